//! Parquet, through the parquet crate's Arrow reader. Only the chosen columns are read.
//!
//! A second thread decodes the pages, so that the builder is kept as busy as it is by text.

pub mod counts;
mod guard;
mod hints;
mod leaf;
mod typed;

use std::fs::File;
use std::sync::Arc;
use std::sync::mpsc::sync_channel;
use std::thread;

use arrow_array::ArrayRef;
use parquet::file::metadata::ParquetMetaData;

use super::arrow::{Index, Selection};
use super::panics::guarded;
use super::report::{Error, Report, Result};
use super::{Flag, Format, Parser, Settings, Sink};
use guard::{Chunk, damaged};
use leaf::Listed;

pub const PARQUET: Format = Format {
    names: &["parquet"],
    extensions: &["parquet"],
    flags: &[Flag::Key, Flag::Value, Flag::Columns, Flag::NoValue, Flag::Nulls],
    parser: Parser::Seeking(read, check_magic),
};

const MAGIC: &[u8] = b"PAR1";
const ENCRYPTED_MAGIC: &[u8] = b"PARE";

/// Decoded rows keep their pages in memory, so a batch has no more than fill about this many bytes.
const BATCH_LEN: i64 = 256 << 10;
const MAX_BATCH_ROWS: i64 = 1024;
const BATCHES_AHEAD: usize = 4;

fn read(mut file: File, settings: &Settings, report: &mut Report, sink: Sink<'_>) -> Result<()> {
    let (metadata, file) = (guard::read_footer(&mut file)?, Arc::new(file));
    let note = |name: &str| {
        let mut notes = metadata.file_metadata().key_value_metadata().into_iter().flatten();
        notes.find(|it| it.key == name)?.value.as_deref()
    };
    let schema = metadata.file_metadata().schema_descr();
    let hints = hints::columns(note("ARROW:schema").unwrap_or_default());
    let list = if settings.reads_rows() { typed::list } else { leaf::list };
    let all = guarded(|| Ok::<_, String>(list(schema, &hints))).map_err(damaged)?;
    let fields: Vec<_> = all.iter().map(|column| &column.field).collect();
    let (roots, index) = (schema.root_schema().get_fields().len(), Index::new(note("pandas")));
    let selection = Selection::new(&fields, roots, &index, settings, report)?;
    let chosen: Vec<_> = selection.places.iter().map(|&at| &all[at]).collect();

    thread::scope(|scope| {
        let (sender, batches) = sync_channel(BATCHES_AHEAD);
        let (file, metadata, chosen) = (&file, &metadata, &chosen);
        thread::Builder::new().spawn_scoped(scope, move || {
            if let Err(error) = decode(file, metadata, chosen, |it| sender.send(Ok(it)).is_ok()) {
                _ = sender.send(Err(error));
            }
        })?;
        selection.read(batches, settings, report, sink)
    })
}

fn check_magic(head: &[u8]) -> Result<()> {
    match &head[..head.len().min(MAGIC.len())] {
        MAGIC => Ok(()),
        ENCRYPTED_MAGIC => Err(Error::whole("the Parquet file is encrypted; decrypt it first")),
        [] => Err(Error::whole("the input is empty, so it is no Parquet file")),
        _ => Err(Error::whole("this is no Parquet file; --format names another format")),
    }
}

/// Gives `take` an array for each column, batch after batch, until it declines.
fn decode(
    file: &Arc<File>,
    metadata: &ParquetMetaData,
    columns: &[&Listed],
    take: impl Fn(Vec<ArrayRef>) -> bool,
) -> Result<()> {
    let mut done = 0;
    for group in
        metadata.row_groups().iter().filter(|group| group.num_rows() != 0 && !columns.is_empty())
    {
        let end = group.num_rows().saturating_add(done);
        let fault = |done: i64, column: &Listed, cause: &str| {
            let cause = format!("column {:?}: {}", column.field.name(), damaged(cause));
            Error::at(done as u64 + 1, cause)
        };
        // A null or a repeated number takes no room in a page, but its full width in an array.
        let widths = columns.iter().filter_map(|column| {
            let (chunk, rows) = (group.columns().get(column.leaf)?, group.num_rows().max(1));
            let cells = (chunk.num_values() / rows).max(column.least_cells());
            let cell_width = i64::from(chunk.column_descr().type_length()).max(4);
            Some((chunk.uncompressed_size() / rows).max(cells.saturating_mul(cell_width)))
        });
        let rows =
            (BATCH_LEN / widths.fold(1, i64::saturating_add)).clamp(1, MAX_BATCH_ROWS) as usize;
        let mut readers = Vec::new();
        for &column in columns {
            let chunk = Chunk { file, metadata, group, leaf: column.leaf };
            let arrays =
                guarded(|| column.arrays(group.column(column.leaf).column_descr(), &chunk, rows));
            readers.push((column, arrays.map_err(|cause| fault(done, column, &cause))?));
        }
        // The last round expects no rows, and finds out whether the columns hold more.
        loop {
            let (count, mut batch) = ((end - done).min(rows as i64), Vec::new());
            for (column, arrays) in &mut readers {
                let array = guarded(|| arrays.next().transpose());
                let array = array.map_err(|cause| fault(done, column, &cause))?;
                if array.as_ref().map_or(0, |array| array.len() as i64) != count {
                    return Err(fault(
                        done,
                        column,
                        "it does not have as many rows as its row group",
                    ));
                }
                batch.extend(array);
            }
            if count == 0 {
                break;
            } else if !take(batch) {
                return Ok(());
            }
            done += count;
        }
    }
    // Some writers leave the total at 0.
    if ![done, 0].contains(&metadata.file_metadata().num_rows()) {
        return Err(Error::whole(damaged("its row groups do not add up to its count of rows")));
    }
    Ok(())
}
