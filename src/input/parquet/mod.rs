//! Parquet, through the parquet crate. Only the key's and the value's column are read.
//!
//! A second thread decodes the pages, so that the builder is kept as busy as it is by text.

mod column;
pub mod counts;
mod guard;

use std::fs::File;
use std::io::{self, Read, Seek};
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread;

use parquet::file::reader::{FileReader, SerializedFileReader};

use super::columns::Columns;
use super::compression::is_compressed;
use super::report::{Error, Report, Result, Unit};
use super::settings::check_lengths;
use super::window::Window;
use super::{Entry, Flag, Form, Format, Parser, Settings, Sink, decompress};
use column::{Cells, Column};
use guard::{damaged, guarded};

pub const PARQUET: Format = Format {
    names: &["parquet"],
    extensions: &["parquet"],
    flags: &[Flag::Key, Flag::Value, Flag::NoValue],
    parser: Parser::Seeking(read_file, read_stream),
};

const MAGIC: &[u8] = b"PAR1";
const ENCRYPTED_MAGIC: &[u8] = b"PARE";

/// Decoded rows keep their pages in memory, so few are decoded at once.
const ROWS_AT_ONCE: u64 = 256;

/// A batch is handed over at this size, which stays in the second-level cache.
const BATCH_LEN: usize = 128 << 10;
const BATCHES_AHEAD: usize = 4;

type Parquet = SerializedFileReader<File>;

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
    guard::check_footer(&mut file)?;
    report.unit = Unit::Row;
    let parquet = guarded(|| Parquet::new(file)).map_err(|cause| Error::whole(damaged(cause)))?;
    let (key, value) = choose(&parquet, settings, report)?;
    let forms = [key.form(), value.as_ref().map_or(Form::Written, Column::form)];

    thread::scope(|scope| {
        let (sender, batches) = sync_channel(BATCHES_AHEAD);
        let mut decoder = Decoder { sender, batch: Batch::default(), row: 0 };
        let (parquet, key, value) = (&parquet, &key, value.as_ref());
        let decoding = thread::Builder::new().spawn_scoped(scope, move || {
            let outcome = decoder.decode(parquet, key, value);
            // The rows before a fault go first, since one of them may have an earlier fault.
            decoder.hand_over().and(outcome)
        })?;
        let mut row = 0;
        for Batch { bytes, lens, first_null } in batches {
            let mut rest = &bytes[..];
            for (key_len, value_len) in lens {
                let (key, value) = rest[..key_len + value_len].split_at(key_len);
                rest = &rest[key_len + value_len..];
                row += 1;
                sink(Entry { key, value, forms, line: row })
                    .map_err(|cause| Error::at(row, cause))?;
            }
            if let Some(row) = first_null {
                report.notice(row, "a null value is stored as an empty one");
            }
        }
        decoding.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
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

fn choose(
    parquet: &Parquet,
    settings: &Settings,
    report: &mut Report,
) -> Result<(Column, Option<Column>)> {
    let all = column::list(parquet.metadata().file_metadata().schema_descr());
    let names: Vec<_> = all.iter().map(|column| column.name.as_bytes()).collect();
    let chosen = Columns::choose_named(&names, settings).map_err(Error::whole)?;
    report.notes.push(chosen.describe(Some(&names), settings));
    let pick = |at: usize| {
        all.get(at).cloned().ok_or_else(|| {
            Error::whole(format!("there is no column {}; --no-value reads keys alone", at + 1))
        })
    };
    Ok((pick(chosen.key)?, chosen.value.map(pick).transpose()?))
}

/// Rows on their way from one thread to the other.
#[derive(Default)]
struct Batch {
    bytes: Vec<u8>,
    /// Of each key and its value.
    lens: Vec<(usize, usize)>,
    /// The first row whose value is null.
    first_null: Option<u64>,
}

struct Decoder {
    sender: SyncSender<Batch>,
    batch: Batch,
    /// How many rows are done.
    row: u64,
}

impl Decoder {
    fn decode(&mut self, parquet: &Parquet, key: &Column, value: Option<&Column>) -> Result<()> {
        for (number, group) in parquet.metadata().row_groups().iter().enumerate() {
            let mut left = u64::try_from(group.num_rows())
                .map_err(|_| Error::whole(damaged("a count of rows is negative")))?;
            if left == 0 {
                continue;
            }
            let open = |column| Cells::open(parquet, number, column);
            let at_next_row = |row: u64| move |cause| Error::at(row + 1, cause);
            let mut keys = open(key).map_err(at_next_row(self.row))?;
            let mut values = value.map(open).transpose().map_err(at_next_row(self.row))?;
            // The last round asks for no rows, and finds out whether the columns hold more.
            loop {
                let count = left.min(ROWS_AT_ONCE);
                for cells in [Some(&mut keys), values.as_mut()].into_iter().flatten() {
                    cells.decode(count as usize).map_err(at_next_row(self.row))?;
                }
                if count == 0 {
                    break;
                }
                for _ in 0..count {
                    self.copy_row(&mut keys, values.as_mut())?;
                }
                left -= count;
            }
        }
        if i64::try_from(self.row) != Ok(parquet.metadata().file_metadata().num_rows()) {
            return Err(Error::whole(damaged("its row groups do not add up to its count of rows")));
        }
        Ok(())
    }

    fn copy_row(&mut self, keys: &mut Cells<'_>, values: Option<&mut Cells<'_>>) -> Result<()> {
        self.row += 1;
        let (row, column) = (self.row, keys.column);
        let at_row = |cause| Error::at(row, cause);
        let key = keys.take().ok_or_else(|| at_row(column.fault("the key is null")))?;
        let value = values.map_or(Some(&[][..]), Cells::take).unwrap_or_else(|| {
            self.batch.first_null.get_or_insert(row);
            &[]
        });
        check_lengths(key.len(), value.len()).map_err(at_row)?;
        self.batch.bytes.extend_from_slice(key);
        self.batch.bytes.extend_from_slice(value);
        self.batch.lens.push((key.len(), value.len()));
        if self.batch.bytes.len() + size_of_val(&self.batch.lens[..]) >= BATCH_LEN {
            self.hand_over()?;
        }
        Ok(())
    }

    fn hand_over(&mut self) -> Result<()> {
        let next = Batch { bytes: Vec::with_capacity(BATCH_LEN), ..Batch::default() };
        // Nobody sees this error: the receiver has left with one of its own.
        let batch = std::mem::replace(&mut self.batch, next);
        self.sender.send(batch).map_err(|_| Error::whole("the build has stopped"))
    }
}
