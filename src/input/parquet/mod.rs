//! Parquet, through the parquet crate's Arrow reader. Only the key's and the value's column are read.
//!
//! A second thread decodes the pages, so that the builder is kept as busy as it is by text.

pub mod counts;
mod guard;
mod leaf;

use std::fs::File;
use std::io::{self, Read, Seek};
use std::sync::Arc;
use std::sync::mpsc::sync_channel;
use std::thread;

use arrow_array::ArrayRef;
use parquet::file::metadata::ParquetMetaData;

use super::columns::Columns;
use super::compression::is_compressed;
use super::report::{Error, Report, Result, Unit};
use super::window::Window;
use super::{Flag, Format, Parser, Settings, Sink, arrow, decompress};
use guard::{Chunk, damaged, guarded};
use leaf::Listed;

pub const PARQUET: Format = Format {
    names: &["parquet"],
    extensions: &["parquet"],
    flags: &[Flag::Key, Flag::Value, Flag::NoValue],
    parser: Parser::Seeking(read_file, read_stream),
};

const MAGIC: &[u8] = b"PAR1";
const ENCRYPTED_MAGIC: &[u8] = b"PARE";

/// Decoded rows keep their pages in memory, so a batch has no more than fill about this many bytes.
const BATCH_LEN: i64 = 256 << 10;
const MAX_BATCH_ROWS: i64 = 1024;
const BATCHES_AHEAD: usize = 4;

/// A Parquet file is read from its end, so a stream is copied to a file with no name.
fn read_stream(
    stream: Window<'_>,
    settings: &Settings,
    report: &mut Report,
    sink: Sink<'_>,
) -> Result<()> {
    let mut stream = Window::new(decompress(stream)?);
    check_magic(stream.peek(MAGIC.len())?)?;
    let copy = tempfile::tempfile_in(&settings.spill_dir)
        .and_then(|mut copy| io::copy(&mut stream, &mut copy).map(|_| copy));
    let copy = copy.map_err(|error| {
        Error::whole(format!("cannot copy it to {}: {error}", settings.spill_dir.display()))
    })?;
    read_file(copy, settings, report, sink)
}

fn read_file(
    mut file: File,
    settings: &Settings,
    report: &mut Report,
    sink: Sink<'_>,
) -> Result<()> {
    let mut head = Vec::new();
    file.rewind()?;
    (&file).take(MAGIC.len() as u64).read_to_end(&mut head)?;
    if is_compressed(&head) {
        file.rewind()?;
        return read_stream(Window::new(file), settings, report, sink);
    }
    check_magic(&head)?;
    let (metadata, file) = (guard::read_footer(&mut file)?, Arc::new(file));
    report.unit = Unit::Row;
    let all = guarded(|| Ok(leaf::list(metadata.file_metadata().schema_descr())))?;
    let names: Vec<_> = all.iter().map(|column| column.field.name().as_bytes()).collect();
    let columns = Columns::choose_named(&names, settings)?;
    report.notes.push(columns.describe(Some(&names), settings));
    let pick = |at: usize| {
        all.get(at).ok_or_else(|| format!("there is no column {}; --no-value reads keys alone", at + 1))
    };
    let chosen = [columns.key].into_iter().chain(columns.value).map(pick);
    let chosen = chosen.collect::<Result<Vec<_>, _>>()?;

    thread::scope(|scope| {
        let (sender, batches) = sync_channel(BATCHES_AHEAD);
        let (file, metadata, chosen) = (&file, &metadata, &chosen);
        thread::Builder::new().spawn_scoped(scope, move || {
            if let Err(error) = decode(file, metadata, chosen, |it| sender.send(Ok(it)).is_ok()) {
                _ = sender.send(Err(error));
            }
        })?;
        let fields: Vec<_> = chosen.iter().map(|column| &column.field).collect();
        arrow::read(&fields, batches, 1, settings, sink)
    })
}

fn check_magic(head: &[u8]) -> Result<()> {
    match head {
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
    for group in metadata.row_groups().iter().filter(|group| group.num_rows() != 0) {
        let end = group.num_rows().saturating_add(done);
        let fault = |done: i64, column: &Listed, cause: &str| {
            let cause = format!("column {:?}: {}", column.field.name(), damaged(cause));
            Error::at(done as u64 + 1, cause)
        };
        let chunks = columns.iter().filter_map(|column| group.columns().get(column.leaf));
        // A null takes no room in a page, but its full width in an array.
        let widths = chunks.map(|it| {
            (it.uncompressed_size() / end.saturating_sub(done).max(1)).max(it.column_descr().type_length().into())
        });
        let rows = (BATCH_LEN / widths.fold(1, i64::max)).clamp(1, MAX_BATCH_ROWS) as usize;
        let mut readers = Vec::new();
        for &column in columns {
            let chunk = Chunk { file, metadata, group, leaf: column.leaf };
            let arrays = guarded(|| leaf::arrays(group.column(column.leaf).column_descr(), &chunk, rows));
            readers.push((column, arrays.map_err(|cause| fault(done, column, &cause))?));
        }
        // The last round expects no rows, and finds out whether the columns hold more.
        loop {
            let (count, mut batch) = ((end - done).min(rows as i64), Vec::new());
            for (column, arrays) in &mut readers {
                let array = guarded(|| arrays.next().transpose());
                let array = array.map_err(|cause| fault(done, column, &cause))?;
                if array.as_ref().map_or(0, |array| array.len() as i64) != count {
                    return Err(fault(done, column, "it does not have as many rows as its row group"));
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
    if done != metadata.file_metadata().num_rows() {
        return Err(Error::whole(damaged("its row groups do not add up to its count of rows")));
    }
    Ok(())
}
