//! `stillmap get`.

use std::borrow::Cow;
use std::ffi::OsString;
use std::io;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use stillmap::input::{KeyBatches, LineEnd};
use stillmap::{AnyTable, Dataset, Layout, MAX_KEY_LEN, Map, ReadAt};

use crate::dataset_folder::{Access, VersionChoice, folder};
use crate::failure::{Failure, Result};
use crate::notation::{KeyNotation, is_in_digits};
use crate::print::{Format, Printer};
use crate::table_file::{TableFile, with_table};
use crate::text::{is_dash, quoted, say};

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
  stillmap get numbers.smap -9
  stillmap get ids.smap --hex 00000000000004d2
  stillmap get ids.smap --hex 00000000000004d2 --format hex
  stillmap get options.smap -- --key-with-dashes")]
pub struct Args {
    /// The table, or a dataset's folder; `-` is standard input
    table: PathBuf,
    #[command(flatten)]
    version: VersionChoice,
    /// The keys; each value is printed on a line, and an absent key is named on standard error
    #[arg(value_name = "KEY", required_unless_present = "stdin", allow_negative_numbers = true)]
    keys: Vec<OsString>,
    /// Read one key from each line of standard input; print key, tab and value for each value that is found
    #[arg(long, conflicts_with = "keys")]
    stdin: bool,
    /// With --stdin, whether every carriage return is data (lf) or ends a key (any)
    #[arg(long, value_name = "END", conflicts_with = "keys")]
    #[arg(value_parser = PossibleValuesParser::new(["lf", "any"]).try_map(|it| it.parse::<LineEnd>()))]
    line_end: Option<LineEnd>,
    /// The keys are given as their stored bytes, in hexadecimal
    #[arg(long)]
    hex: bool,
    /// Print each key found with its value in this format
    #[arg(long)]
    format: Option<Format>,
}

pub fn run(args: &Args) -> Result<()> {
    if args.stdin && is_dash(&args.table) {
        return Err(Failure::refused("standard input cannot hold both the table and the keys"));
    }
    let found_all = match args.version.is_dataset(&args.table)? {
        true => args.version.with_dataset(&args.table, Access::Reads, |it| ask_dataset(it, args)),
        false => ask_table(args),
    }?;
    if found_all { Ok(()) } else { Err(Failure::Absent) }
}

fn ask_dataset(dataset: &Dataset, args: &Args) -> Result<bool> {
    let types = dataset.types()?;
    let notation = KeyNotation { kind: types.key, is_hex: args.hex };
    let mut printer = Printer::new(args.format.unwrap_or_default(), types);
    let found_all = if args.stdin {
        // Mapped shards hold no descriptors, so none has to be opened again for each read.
        let mapped =
            Dataset::open_version(folder(&args.table, Access::Mappings), dataset.version())?;
        answer_lines(notation, args, &mut printer, |questions, printer| {
            let chosen = if questions.len() < BULK_KEYS { dataset } else { &mapped };
            let mut has_lists = false;
            for question in questions {
                let shard = stillmap::dataset::shard_of(question, chosen.shards());
                // A failure is left to the lookup, after the answers before it.
                has_lists |= chosen.shard(shard).is_ok_and(|it| it.info().has_lists());
            }
            answer_batch(chosen, has_lists, questions, printer)
        })?
    } else {
        answer_arguments(dataset, notation, args, &mut printer)?
    };
    printer.finish().map(|()| found_all)
}

fn ask_table(args: &Args) -> Result<bool> {
    with_table(&args.table, |file| {
        let table = AnyTable::from(file.reader()?);
        let types = table.types()?;
        let notation = KeyNotation { kind: types.key, is_hex: args.hex };
        let mut printer = Printer::new(args.format.unwrap_or_default(), types);
        let found_all = if args.stdin {
            let mut tables = Tables { file, reader: table, mapped: None, asked: 0 };
            answer_lines(notation, args, &mut printer, |questions, printer| {
                let table = tables.for_keys(questions.len())?;
                answer_batch(table, table.info().has_lists(), questions, printer)
            })?
        } else {
            answer_arguments(&table, notation, args, &mut printer)?
        };
        printer.finish().map(|()| found_all)
    })
}

/// A key that is asked for.
struct Question<'a> {
    given: &'a [u8],
    stored: Cow<'a, [u8]>,
    is_hex: bool,
}

impl<'a> Question<'a> {
    #[inline]
    fn new(given: &'a [u8], notation: KeyNotation) -> Result<Self, String> {
        Ok(Self { given, stored: notation.parse(given)?, is_hex: notation.is_hex })
    }

    #[inline]
    fn answer(&self, value: &[u8], printer: &mut Printer) -> Result<()> {
        match self.is_hex {
            true => printer.answer_to_hex(&self.stored, self.given, value),
            false => printer.entry(&self.stored, value),
        }
    }
}

impl AsRef<[u8]> for Question<'_> {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        &self.stored
    }
}

fn answer_arguments(
    table: &impl Map,
    notation: KeyNotation,
    args: &Args,
    printer: &mut Printer,
) -> Result<bool> {
    let questions = args.keys.iter().map(|key| Question::new(key.as_encoded_bytes(), notation));
    let mut found_all = true;
    for question in questions.collect::<Result<Vec<_>, _>>().map_err(Failure::Refused)? {
        let values = table.get_all(&question)?;
        values.iter().try_for_each(|value| match args.format {
            Some(_) => question.answer(value, printer),
            None => printer.value(value),
        })?;
        if values.is_empty() {
            // Keeps values and messages in order where both go to one place.
            printer.flush()?;
            say(format_args!("stillmap: key {} not found", quoted(question.given)));
            found_all = false;
        }
    }
    Ok(found_all)
}

/// Answers whatever has arrived before it waits for more, so one key alone is answered at once.
fn answer_lines(
    notation: KeyNotation,
    args: &Args,
    printer: &mut Printer,
    mut answer: impl FnMut(&[Question<'_>], &mut Printer) -> Result<bool>,
) -> Result<bool> {
    let in_digits = args.hex || is_in_digits(notation.kind);
    let max_line_len = if in_digits { "0x".len() + 2 * MAX_KEY_LEN } else { MAX_KEY_LEN };
    let line_end = args.line_end.unwrap_or_default();
    let mut batches =
        KeyBatches::new(io::stdin().lock(), "standard input", line_end, max_line_len)?;
    let mut found_all = true;
    while let Some((first_line, lines)) = batches.next_batch()? {
        let (mut questions, mut fault) = (Vec::with_capacity(lines.len()), None);
        for (line, number) in lines.into_iter().zip(first_line..) {
            match Question::new(line, notation) {
                Ok(question) => questions.push(question),
                Err(_) if line.is_empty() => {}
                Err(cause) => {
                    fault = Some(format!("standard input, line {number}: {cause}"));
                    break;
                }
            }
        }
        found_all &= answer(&questions, printer)?;
        printer.flush()?;
        // Only now, so that the answers do not depend on how the lines fell into batches.
        if let Some(fault) = fault {
            return Err(Failure::refused(fault));
        }
    }
    Ok(found_all)
}

fn answer_batch<'a, M: Map>(
    table: &'a M,
    has_lists: bool,
    questions: &[Question<'_>],
    printer: &mut Printer,
) -> Result<bool> {
    let mut found_all = true;
    let mut answer = |question: &Question<'_>, values: &[M::Value<'a>]| {
        // A blank line asks for the empty key only of a table that has it.
        found_all &= !values.is_empty() || question.given.is_empty();
        values.iter().try_for_each(|value| question.answer(value, printer))
    };
    if has_lists {
        questions.iter().try_for_each(|question| answer(question, &table.get_all(question)?))?;
    } else {
        let mut answers = questions.iter().zip(table.get_batch(questions));
        answers.try_for_each(|(question, value)| answer(question, value?.as_slice()))?;
    }
    Ok(found_all)
}

/// One table, behind reads and, once that pays, behind a mapping too.
struct Tables<'a> {
    file: &'a TableFile,
    reader: AnyTable,
    mapped: Option<AnyTable>,
    asked: u64,
}

impl Tables<'_> {
    fn suits_mapping(&self) -> bool {
        let info = self.reader.info();
        // A paged table may not fit in memory, where a mapping's read-ahead would only thrash.
        info.layout() != Layout::Paged
            && self.asked >= info.bytes() / BYTES_PER_KEY_ASKED
            // A file that was cut while we waited goes to the reader that can say so.
            && self.file.size().is_ok_and(|size| size == info.bytes())
    }

    /// The one in which to look up the next `count` keys.
    fn for_keys(&mut self, count: usize) -> Result<&AnyTable> {
        self.asked += count as u64;
        if count < BULK_KEYS || !self.suits_mapping() {
            return Ok(&self.reader);
        }
        Ok(match &mut self.mapped {
            Some(table) => table,
            none => none.insert(self.file.map()?.into()),
        })
    }
}
