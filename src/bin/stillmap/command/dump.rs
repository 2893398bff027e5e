//! `stillmap dump`.

use std::ffi::OsString;
use std::path::PathBuf;

use stillmap::fst::{Fuzzy, search};
use stillmap::{DiskTable, Salvage};

use crate::failure::{Failure, Result};
use crate::print::{Format, Printer};
use crate::table_file::{TableFile, with_table};
use crate::text::{counted, entries, key_argument, say};

/// Print a table's entries, in key order if its layout keeps one
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stillmap dump fruit.smap --prefix ap
  stillmap dump fruit.smap --from b --to d --reverse
  stillmap dump ids.smap --hex --from 00a0 --through 00ff --format hex
  stillmap dump words.smap --fuzzy recieve --distance 2
  stillmap dump damaged.smap --salvage --format cdb | stillmap build - --format cdb -o saved.smap")]
pub struct Args {
    /// The table; `-` is standard input
    table: PathBuf,
    /// Only keys that begin with this
    #[arg(long, allow_negative_numbers = true)]
    prefix: Option<OsString>,
    /// Only keys from this one on
    #[arg(long, value_name = "KEY", allow_negative_numbers = true)]
    from: Option<OsString>,
    /// Only keys below this one
    #[arg(long, value_name = "KEY", allow_negative_numbers = true)]
    to: Option<OsString>,
    /// Only keys up to this one, and this one too
    #[arg(long, value_name = "KEY", allow_negative_numbers = true)]
    through: Option<OsString>,
    /// The arguments of --prefix, --from, --to and --through are in hexadecimal
    #[arg(long)]
    hex: bool,
    /// From the largest key down
    #[arg(long)]
    reverse: bool,
    /// Only keys within --distance edits of this word
    #[arg(long, value_name = "WORD")]
    fuzzy: Option<String>,
    /// How many characters may be inserted, removed or replaced [default: 1]
    #[arg(long, value_name = "N", requires = "fuzzy")]
    distance: Option<u32>,
    /// Print what survives in a damaged table, and say how much is lost
    #[arg(long, conflicts_with_all = ["reverse", "fuzzy"])]
    salvage: bool,
    /// Only cdb and hex carry every key and value
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

pub fn run(args: &Args) -> Result<()> {
    let span = Span::new(args).map_err(Failure::Refused)?;
    with_table(&args.table, |file| {
        let mut printer = Printer::new(args.format);
        if args.salvage {
            return salvage(file, &span, printer);
        }
        match &args.fuzzy {
            Some(word) => print_near(file, word, &span, args, &mut printer)?,
            None => print_span(&file.reader()?, &span, args.reverse, &mut printer)?,
        }
        printer.finish()
    })
}

/// The keys that --prefix, --from, --to and --through all allow.
struct Span {
    from: Option<Vec<u8>>,
    to: Option<Vec<u8>>,
}

impl Span {
    fn new(args: &Args) -> Result<Self, String> {
        let key = |argument: &Option<OsString>| {
            argument.as_deref().map(|argument| key_argument(argument, args.hex)).transpose()
        };
        let prefix = key(&args.prefix)?;
        let past_prefix = prefix.as_deref().and_then(|prefix| {
            let last = prefix.iter().rposition(|&byte| byte < u8::MAX)?;
            Some([&prefix[..last], &[prefix[last] + 1]].concat())
        });
        // The least key above another is that one and a zero byte.
        let past_through = key(&args.through)?.map(|last| [&last[..], &[0]].concat());
        let to = [key(&args.to)?, past_prefix, past_through].into_iter().flatten().min();
        Ok(Self { from: key(&args.from)?.max(prefix), to })
    }

    #[inline]
    fn contains(&self, key: &[u8]) -> bool {
        self.from.as_deref().is_none_or(|from| from <= key)
            && self.to.as_deref().is_none_or(|to| key < to)
    }
}

fn print_span(table: &DiskTable, span: &Span, reverse: bool, printer: &mut Printer) -> Result<()> {
    if reverse || span.from.is_some() || span.to.is_some() {
        // Asked for its error alone: a cursor would walk an unordered table in slot order.
        table.key_range()?;
    }
    let mut cursor = table.cursor();
    let mut entry = match (reverse, &span.from, &span.to) {
        (false, Some(from), _) => cursor.seek(from)?,
        (false, None, _) => cursor.next()?,
        (true, _, Some(to)) if cursor.seek(to)?.is_some() => cursor.prev()?,
        (true, ..) => cursor.seek_last()?,
    };
    while let Some((key, value)) = entry.filter(|(key, _)| span.contains(key)) {
        printer.entry(key, value)?;
        entry = if reverse { cursor.prev()? } else { cursor.next()? };
    }
    Ok(())
}

fn print_near(
    file: &TableFile,
    word: &str,
    span: &Span,
    args: &Args,
    printer: &mut Printer,
) -> Result<()> {
    let table = file.reader()?;
    // The search runs forwards only.
    let mut held = Vec::new();
    for entry in search(&table, Fuzzy::new(word, args.distance.unwrap_or(1)))? {
        let (key, value) = entry?;
        match (span.contains(&key), args.reverse) {
            (true, true) => held.push((key, value)),
            (true, false) => printer.entry(&key, &value)?,
            (false, _) => {}
        }
    }
    held.iter().rev().try_for_each(|(key, value)| printer.entry(key, value))
}

fn salvage(file: &TableFile, span: &Span, mut printer: Printer) -> Result<()> {
    let (mut saved, mut deleted) = (0, 0);
    let lost = Salvage::new(file.clone())?.for_each(|key, value| {
        let Some(value) = value else {
            deleted += 1;
            return Ok(());
        };
        saved += 1;
        if span.contains(key) { printer.entry(key, value) } else { Ok(()) }
    })?;
    printer.finish()?;
    let mut outcome = format!("salvaged {}, lost {lost}", entries(saved));
    if deleted > 0 {
        let keys = counted(deleted, "deleted key", "deleted keys");
        outcome += &format!("; could not print {keys}, which older tables may still hold");
    }
    if lost > 0 {
        return Err(Failure::BadTable(outcome));
    }
    say(outcome);
    Ok(())
}
