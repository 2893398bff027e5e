//! `stillmap get`.

use std::ffi::OsString;
use std::io;
use std::path::PathBuf;

use stillmap::{DiskTable, Layout, MAX_KEY_LEN, ReadAt, Table};

use crate::failure::{Failure, Result};
use crate::input::KeyBatches;
use crate::print::{Format, Printer};
use crate::source::{LineEndChoice, line_end};
use crate::table_file::{TableFile, with_table};
use crate::text::{from_hex, is_dash, key_argument, quoted, say};

/// Fewer keys at once are someone asking line by line, who would not notice pipelined lookups.
const BULK_KEYS: usize = 64;

/// A page fault costs more than a read, so a mapping pays only if its pages are touched again.
/// That is expected once a key has been asked for every so many bytes of the table.
const BYTES_PER_KEY_ASKED: u64 = 1 << 20;

/// Look keys up
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stillmap get fruit.smap apple pear
  stillmap get fruit.smap --stdin < keys.txt
  stillmap get ids.smap --hex 00000000000004d2
  stillmap get ids.smap --hex 00000000000004d2 --format hex
  stillmap get options.smap -- --key-with-dashes")]
pub struct Args {
    /// The table; `-` is standard input
    table: PathBuf,
    /// Each value is printed on a line, and an absent key is named on standard error
    #[arg(value_name = "KEY", required_unless_present = "stdin", allow_negative_numbers = true)]
    keys: Vec<OsString>,
    /// Read keys by line; print key, tab and value for each that is found
    #[arg(long, conflicts_with = "keys")]
    stdin: bool,
    /// With --stdin, whether every carriage return is data (lf) or ends a key (any)
    #[arg(long, value_name = "END", conflicts_with = "keys")]
    line_end: Option<LineEndChoice>,
    /// Keys are in hexadecimal
    #[arg(long)]
    hex: bool,
    /// Print each key found, as given, with its value in this format
    #[arg(long)]
    format: Option<Format>,
}

pub fn run(args: &Args) -> Result<()> {
    if args.stdin && is_dash(&args.table) {
        return Err(Failure::refused("standard input cannot hold both the table and the keys"));
    }
    let keys = args.keys.iter().map(|key| key_argument(key, args.hex));
    let keys = keys.collect::<Result<Vec<_>, _>>().map_err(Failure::Refused)?;
    let mut printer = Printer::new(args.format.unwrap_or_default());
    let found_all = with_table(&args.table, |file| {
        if args.stdin {
            answer_lines(file, args, &mut printer)
        } else {
            answer_arguments(&file.reader()?, &keys, args, &mut printer)
        }
    })?;
    printer.finish()?;
    if found_all { Ok(()) } else { Err(Failure::Absent) }
}

fn answer_arguments(
    table: &DiskTable,
    keys: &[Vec<u8>],
    args: &Args,
    printer: &mut Printer,
) -> Result<bool> {
    let mut found_all = true;
    for (key, given) in keys.iter().zip(&args.keys) {
        let given = given.as_encoded_bytes();
        match table.get(key)? {
            Some(value) if args.format.is_some() => printer.answer(key, given, &value)?,
            Some(value) => printer.value(&value)?,
            None => {
                // Keeps values and messages in order where both go to one place.
                printer.flush()?;
                say(format_args!("stillmap: key {} not found", quoted(given)));
                found_all = false;
            }
        }
    }
    Ok(found_all)
}

/// Answers whatever has arrived before it waits for more, so one key alone is answered at once.
fn answer_lines(file: &TableFile, args: &Args, printer: &mut Printer) -> Result<bool> {
    let bad_keys = |error| Failure::in_input("standard input", error);
    let mut lookups = Lookups { file, reader: file.reader()?, mapped: None, asked: 0 };
    let max_line_len = if args.hex { "0x".len() + 2 * MAX_KEY_LEN } else { MAX_KEY_LEN };
    let mut batches = KeyBatches::new(io::stdin().lock(), line_end(args.line_end), max_line_len)
        .map_err(bad_keys)?;
    let mut found_all = true;
    while let Some((first_line, lines)) = batches.next_batch().map_err(bad_keys)? {
        let mut answer = |index: usize, key: &[u8], value: Option<&[u8]>| match value {
            Some(value) => printer.answer(key, lines[index], value),
            None => {
                // A blank line asks for the empty key only of a table that has it.
                found_all &= lines[index].is_empty();
                Ok(())
            }
        };
        if args.hex {
            let decode = |(line, number): (&&[u8], u64)| {
                from_hex(line)
                    .map_err(|cause| bad_keys(crate::input::Error { line: Some(number), cause }))
            };
            let keys = lines.iter().zip(first_line..).map(decode).collect::<Result<Vec<_>>>()?;
            lookups.run(&keys, &mut answer)?;
        } else {
            lookups.run(&lines, &mut answer)?;
        }
        printer.flush()?;
    }
    Ok(found_all)
}

struct Lookups<'a> {
    file: &'a TableFile,
    reader: DiskTable,
    mapped: Option<Table>,
    asked: u64,
}

impl Lookups<'_> {
    fn suits_mapping(&self) -> bool {
        let info = self.reader.info();
        // A paged table may not fit in memory, where a mapping's read-ahead would only thrash.
        info.layout() != Layout::Paged
            && self.asked >= info.bytes() / BYTES_PER_KEY_ASKED
            // A file that was cut while we waited goes to the reader that can say so.
            && self.file.size().is_ok_and(|size| size == info.bytes())
    }

    fn run(
        &mut self,
        keys: &[impl AsRef<[u8]>],
        mut answer: impl FnMut(usize, &[u8], Option<&[u8]>) -> Result<()>,
    ) -> Result<()> {
        self.asked += keys.len() as u64;
        if keys.len() < BULK_KEYS || !self.suits_mapping() {
            let mut keys = keys.iter().enumerate();
            return keys.try_for_each(|(index, key)| {
                answer(index, key.as_ref(), self.reader.get(key)?.as_deref())
            });
        }
        let table = match &self.mapped {
            Some(table) => table,
            None => self.mapped.insert(self.file.map()?),
        };
        table
            .get_batch(keys)
            .enumerate()
            .try_for_each(|(index, value)| answer(index, keys[index].as_ref(), value?))
    }
}
