//! `stillmap get`.

mod nearest;

use std::borrow::Cow;
use std::ffi::OsString;
use std::io;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use stillmap::input::{KeyBatches, LineEnd};
use stillmap::{Access, Layout, MAX_KEY_LEN, Map, Opened, Quoted, ReadAt};

use crate::dataset_folder::{VersionChoice, open_dataset};
use crate::failure::{Failure, Result};
use crate::notation::{KeyNotation, is_in_digits};
use crate::print::{Format, Printer, Style};
use crate::table_file::TableFile;
use crate::text::{is_dash, say};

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
  stillmap get fruit.smap --stdin --default unknown < keys.txt
  stillmap get numbers.smap -9
  stillmap get features.smap 7 DE 8 FR --columns ctr --format csv
  stillmap get networks.smap --floor 192.0.2.7
  stillmap get routes.smap --longest-prefix /shop/plums --format tsv
  stillmap get ids.smap --hex 00000000000004d2
  stillmap get ids.smap --hex 00000000000004d2 --format hex
  stillmap get options.smap -- --key-with-dashes")]
pub struct Args {
    /// The table, or a dataset's folder; `-` is standard input
    table: PathBuf,
    #[command(flatten)]
    version: VersionChoice,
    /// The keys; each value is printed on a line, and an absent key is named on standard error. A key of
    /// several columns takes an argument for each
    #[arg(value_name = "KEY", required_unless_present = "stdin", allow_negative_numbers = true)]
    keys: Vec<OsString>,
    /// Read one key from each line of standard input; print key, tab and value for each value that is found.
    /// The columns of a key have tabs between them
    #[arg(long, conflicts_with = "keys")]
    stdin: bool,
    /// With --stdin, whether every carriage return is data (lf) or ends a key (any)
    #[arg(long, value_name = "END", conflicts_with = "keys")]
    #[arg(value_parser = PossibleValuesParser::new(["lf", "any"]).try_map(|it| it.parse::<LineEnd>()))]
    line_end: Option<LineEnd>,
    /// Answer every key with one line: its first value, or this text if it is absent or not of the type
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, value_parser = one_line)]
    default: Option<String>,
    #[command(flatten)]
    nearest: nearest::Choice,
    /// The keys are given as their stored bytes, in hexadecimal
    #[arg(long)]
    hex: bool,
    /// Print each key found with its value in this format [default for rows: jsonl]
    #[arg(long)]
    format: Option<Format>,
    #[command(flatten)]
    style: Style,
}

fn one_line(text: &str) -> Result<String, &'static str> {
    if text.contains(['\n', '\r']) { Err("it must fit on one line") } else { Ok(text.into()) }
}

pub fn run(args: &Args) -> Result<()> {
    if args.stdin && is_dash(&args.table) {
        return Err(Failure::refused("standard input cannot hold both the table and the keys"));
    }
    let found_all = args.version.with_opened(&args.table, Access::Read, |reader, file| {
        let (schema, types) = (reader.schema()?, reader.types()?);
        let notation = KeyNotation::new(schema.as_ref(), types, args.hex);
        args.nearest.which().map(|it| nearest::check(reader, it, notation)).transpose()?;
        let mut printer = Printer::new(args.format, &args.style, schema.as_ref(), types)?;
        let found_all = match args.stdin {
            true => answer_lines(Readers::new(reader, file, args)?, notation, args, &mut printer),
            false => answer_arguments(reader, notation, args, &mut printer),
        }?;
        printer.finish().map(|()| found_all)
    })?;
    if found_all { Ok(()) } else { Err(Failure::Absent) }
}

/// A key that is asked for.
struct Question<'a> {
    given: &'a [u8],
    /// `None` if it is not of the table's type, which --default allows.
    stored: Option<Cow<'a, [u8]>>,
}

impl<'a> Question<'a> {
    #[inline]
    fn new(
        given: &'a [u8],
        stored: Result<Cow<'a, [u8]>, String>,
        args: &Args,
    ) -> Result<Self, String> {
        match stored {
            Err(cause) if args.default.is_none() => Err(cause),
            stored => Ok(Self { given, stored: stored.ok() }),
        }
    }

    /// Prints the key's `values`, or else the default. Says whether there was either.
    #[inline]
    fn answer(&self, values: &[Cow<'_, [u8]>], args: &Args, printer: &mut Printer) -> Result<bool> {
        let is_bare = !args.stdin && args.format.is_none() && !printer.has_rows();
        let stored = self.stored.as_deref();
        let Some(stored) = stored.filter(|_| !values.is_empty()) else {
            match &args.default {
                Some(default) if is_bare => printer.line(default.as_bytes())?,
                Some(default) => printer.absent(stored, self.given, args.hex, default)?,
                None => return Ok(false),
            }
            return Ok(true);
        };
        for value in if args.default.is_some() { &values[..1] } else { values } {
            match (is_bare, args.hex) {
                (true, _) => printer.value(value),
                (false, true) => printer.answer_to_hex(stored, self.given, value),
                (false, false) => printer.entry(stored, value),
            }?;
        }
        Ok(true)
    }
}

/// A key that is not of the type is looked up as the empty key, and the answer is ignored.
impl AsRef<[u8]> for Question<'_> {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self.stored.as_deref().unwrap_or_default()
    }
}

fn answer_one(
    table: &Opened,
    question: &Question<'_>,
    args: &Args,
    printer: &mut Printer,
) -> Result<bool> {
    match args.nearest.which() {
        Some(which) => nearest::answer(table, which, question, args, printer),
        None => question.answer(&table.get_all(question)?, args, printer),
    }
}

fn answer_arguments(
    table: &Opened,
    notation: KeyNotation<'_>,
    args: &Args,
    printer: &mut Printer,
) -> Result<bool> {
    let texts = Vec::from_iter(args.keys.iter().map(|key| key.as_encoded_bytes()));
    if !texts.len().is_multiple_of(notation.width()) {
        return Err(Failure::refused(format!("{}; give an argument for each", notation.demand())));
    }
    let keys = Vec::from_iter(texts.chunks(notation.width()).map(|it| (it.join(&b'\t'), it)));
    let questions =
        keys.iter().map(|(given, it)| Question::new(given, notation.parse_columns(it), args));
    let mut found_all = true;
    for question in questions.collect::<Result<Vec<_>, _>>().map_err(Failure::Refused)? {
        if !answer_one(table, &question, args, printer)? {
            // Keeps values and messages in order where both go to one place.
            printer.flush()?;
            let key = match notation.schema.filter(|it| it.keys().len() > 1) {
                Some(schema) => schema.quote_key(question.as_ref()),
                None => Quoted(question.given).to_string(),
            };
            say(format_args!("stillmap: key {key} not found"));
            found_all = false;
        }
    }
    Ok(found_all)
}

/// Answers whatever has arrived before it waits for more, so one key alone is answered at once.
fn answer_lines(
    mut readers: Readers<'_>,
    notation: KeyNotation<'_>,
    args: &Args,
    printer: &mut Printer,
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
            match Question::new(line, notation.parse(line), args) {
                Ok(question) => questions.push(question),
                Err(_) if line.is_empty() => {}
                Err(cause) => {
                    fault = Some(format!("standard input, line {number}: {cause}"));
                    break;
                }
            }
        }
        found_all &= answer_batch(readers.for_keys(questions.len())?, &questions, args, printer)?;
        printer.flush()?;
        // Only now, so that the answers do not depend on how the lines fell into batches.
        if let Some(fault) = fault {
            return Err(Failure::refused(fault));
        }
    }
    Ok(found_all)
}

fn answer_batch(
    table: &Opened,
    questions: &[Question<'_>],
    args: &Args,
    printer: &mut Printer,
) -> Result<bool> {
    let mut found_all = true;
    // A blank line asks for the empty key only of a table that has it.
    let mut note =
        |question: &Question<'_>, found: bool| found_all &= found || question.given.is_empty();
    if args.nearest.which().is_some() || questions.iter().any(|it| has_lists(table, it.as_ref())) {
        for question in questions {
            note(question, answer_one(table, question, args, printer)?);
        }
    } else {
        for (question, value) in questions.iter().zip(table.get_batch(questions)) {
            note(question, question.answer(value?.as_slice(), args, printer)?);
        }
    }
    Ok(found_all)
}

/// Whether `key` may have several values.
#[inline]
fn has_lists(table: &Opened, key: &[u8]) -> bool {
    match table {
        Opened::Table(table) => table.info().has_lists(),
        // A failure is left to the lookup, after the answers before it.
        Opened::Dataset(dataset) => {
            let info = dataset.shard_info(stillmap::dataset::shard_of(key, dataset.shards()));
            // A layer may have the key even if its shard is lost.
            info.map_or(dataset.layers() > 0, |it| it.has_lists())
        }
    }
}

/// A table or a dataset, behind reads and, once that pays, behind mappings too.
struct Readers<'a> {
    reader: &'a Opened,
    file: Option<&'a TableFile>,
    mapped: Option<Opened>,
    asked: u64,
}

impl<'a> Readers<'a> {
    fn new(reader: &'a Opened, file: Option<&'a TableFile>, args: &Args) -> Result<Self> {
        let mapped = match reader {
            // Mapped shards hold no descriptors, so none has to be opened again for each read.
            Opened::Dataset(it) => {
                Some(open_dataset(&args.table, Access::Map, Some(it.version()))?)
            }
            Opened::Table(_) => None,
        };
        Ok(Self { reader, file, mapped, asked: 0 })
    }

    /// The one in which to look up the next `count` keys.
    fn for_keys(&mut self, count: usize) -> Result<&Opened> {
        self.asked += count as u64;
        if let (Opened::Table(table), Some(file)) = (self.reader, self.file)
            && count >= BULK_KEYS
        {
            let info = table.info();
            // A paged table may not fit in memory, where a mapping's read-ahead would only thrash.
            let pays =
                info.layout() != Layout::Paged && self.asked >= info.bytes() / BYTES_PER_KEY_ASKED;
            // A file that was cut while we waited goes to the reader that can say so.
            if !pays || !file.size().is_ok_and(|size| size == info.bytes()) {
                return Ok(self.reader);
            } else if self.mapped.is_none() {
                self.mapped = Some(Opened::Table(file.table(Access::Map)?));
            }
        }
        Ok(self.mapped.as_ref().filter(|_| count >= BULK_KEYS).unwrap_or(self.reader))
    }
}
