//! `stillmap dump`.

mod span;

use std::ffi::OsString;
use std::ops::Bound;
use std::path::PathBuf;

use stillmap::fst::{Fuzzy, search};
use stillmap::{Access, AnyTable, Dataset, ErrorKind, Opened, Salvage};

use crate::dataset_folder::VersionChoice;
use crate::failure::{Failure, Result};
use crate::notation::KeyNotation;
use crate::print::{Format, Printer, Style};
use crate::table_file::{TableFile, with_table};
use crate::text::{counted, entries, say};
use span::Span;

/// Print a table's entries, in key order if its layout keeps one
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stillmap dump fruit.smap --prefix ap
  stillmap dump fruit.smap --from b --to d --reverse
  stillmap dump numbers.smap --from -10 --through 10
  stillmap dump ids.smap --hex --from 00a0 --through 00ff --format hex
  stillmap dump features.smap --prefix 7 --format csv
  stillmap dump features.smap --from 7 --from DE --through 9
  stillmap dump words.smap --fuzzy recieve --distance 2
  stillmap dump damaged.smap --salvage --format cdb | stillmap build - --format cdb -o saved.smap")]
pub struct Args {
    /// The table, or a dataset's folder; `-` is standard input
    table: PathBuf,
    #[command(flatten)]
    version: VersionChoice,
    /// Only keys that begin with this. For a key of several columns, give this option or one of the
    /// next three once for each of the leading columns
    #[arg(long, allow_negative_numbers = true)]
    prefix: Vec<OsString>,
    /// Only keys from this one on
    #[arg(long, value_name = "KEY", allow_negative_numbers = true)]
    from: Vec<OsString>,
    /// Only keys below this one
    #[arg(long, value_name = "KEY", allow_negative_numbers = true)]
    to: Vec<OsString>,
    /// Only keys up to this one, and this one too
    #[arg(long, value_name = "KEY", allow_negative_numbers = true)]
    through: Vec<OsString>,
    /// The arguments of --prefix, --from, --to and --through are the stored bytes, in hexadecimal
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
    /// The output format; only cdb and hex can hold any bytes [default: tsv; jsonl for rows]
    #[arg(long)]
    format: Option<Format>,
    #[command(flatten)]
    style: Style,
}

pub fn run(args: &Args) -> Result<()> {
    if args.version.is_dataset(&args.table)? && (args.salvage || args.fuzzy.is_some()) {
        let message = "--fuzzy and --salvage take one table, such as a shard's file";
        return Err(Failure::refused(message).about(args.table.display()));
    } else if args.salvage {
        return with_table(&args.table, |file| salvage(file, args));
    }
    args.version.with_opened(&args.table, Access::Read, |opened, _| {
        let (schema, types) = (opened.schema()?, opened.types()?);
        let notation = KeyNotation::new(schema.as_ref(), types, args.hex);
        let span = Span::new(args, notation).map_err(Failure::Refused)?;
        let mut printer = Printer::new(args.format, &args.style, schema.as_ref(), types)?;
        match (opened, &args.fuzzy, notation.kind) {
            (_, Some(_), None) if schema.is_some() => {
                Err(Failure::refused("--fuzzy needs a key of one column of text"))
            }
            (_, Some(_), Some(kind)) if !kind.is_verbatim() => {
                let message = format!("--fuzzy searches text, but the keys are of type {kind}");
                Err(Failure::Refused(message))
            }
            (Opened::Table(table), Some(word), _) => {
                print_near(table, word, &span, args, &mut printer)
            }
            (Opened::Table(table), None, _) => print_span(table, &span, args.reverse, &mut printer),
            (Opened::Dataset(dataset), ..) => print_dataset(dataset, &span, args, &mut printer),
        }?;
        printer.finish()
    })
}

fn print_dataset(dataset: &Dataset, span: &Span, args: &Args, printer: &mut Printer) -> Result<()> {
    let mut has_lists = false;
    for number in 0..dataset.shards() {
        has_lists |= dataset.shard_info(number)?.has_lists();
    }
    let entries: Box<dyn Iterator<Item = _>> = match (&span.from, &span.to) {
        (None, None) if !args.reverse => Box::new(dataset.iter()?),
        (from, to) => {
            let range = dataset.range::<&[u8]>((
                from.as_deref().map_or(Bound::Unbounded, Bound::Included),
                to.as_deref().map_or(Bound::Unbounded, Bound::Excluded),
            ))?;
            if args.reverse { Box::new(range.rev()) } else { Box::new(range) }
        }
    };
    for entry in entries {
        let (key, first) = entry?;
        match has_lists {
            true => dataset.get_all(&key)?.iter().try_for_each(|it| printer.entry(&key, it))?,
            false => printer.entry(&key, &first)?,
        }
    }
    Ok(())
}

fn print_span(table: &AnyTable, span: &Span, reverse: bool, printer: &mut Printer) -> Result<()> {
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
        if table.info().has_lists() {
            let key = key.to_vec();
            cursor.all_values()?.iter().try_for_each(|value| printer.entry(&key, value))?;
        } else {
            printer.entry(key, value)?;
        }
        entry = if reverse { cursor.prev()? } else { cursor.next()? };
    }
    Ok(())
}

fn print_near(
    table: &AnyTable,
    word: &str,
    span: &Span,
    args: &Args,
    printer: &mut Printer,
) -> Result<()> {
    let mut print = |key: &[u8], first: &[u8]| match table.info().has_lists() {
        true => table.get_all(key)?.iter().try_for_each(|value| printer.entry(key, value)),
        false => printer.entry(key, first),
    };
    // The search runs forwards only.
    let mut held = Vec::new();
    for entry in search(table, Fuzzy::new(word, args.distance.unwrap_or(1)))? {
        let (key, value) = entry?;
        match (span.contains(&key), args.reverse) {
            (true, true) => held.push((key, value)),
            (true, false) => print(&key, &value)?,
            (false, _) => {}
        }
    }
    held.iter().rev().try_for_each(|(key, value)| print(key, value))
}

fn salvage(file: &TableFile, args: &Args) -> Result<()> {
    let salvage = Salvage::new(file.clone()).map_err(|error| match error.kind() {
        ErrorKind::Unordered { layout, .. } => Failure::refused(format!(
            "--salvage reads the layouts sorted, compact and hashed, not {layout}"
        )),
        _ => error.into(),
    })?;
    let schema = salvage.table().schema();
    let types = salvage.table().types().ok().filter(|_| schema.is_ok());
    let schema = schema.ok().flatten();
    let has_bounds =
        [&args.prefix, &args.from, &args.to, &args.through].iter().any(|it| !it.is_empty());
    if types.is_none() && has_bounds && !args.hex {
        let message = "the table's types are lost, so give the bounds as stored bytes, with --hex";
        return Err(Failure::BadTable(message.into()));
    }
    let (schema, known) = (schema.as_ref().filter(|_| types.is_some()), types.unwrap_or_default());
    let span =
        Span::new(args, KeyNotation::new(schema, known, args.hex)).map_err(Failure::Refused)?;
    let mut printer = Printer::new(args.format, &args.style, schema, known)?;
    if types.is_none() {
        // Now, since stored bytes may well be more than the format can carry.
        say(
            "warning: the table's types are lost, so keys and values are printed as they are stored",
        );
    }
    let (mut values, mut deleted) = (0, 0);
    let lost = salvage.for_each(|key, value| {
        let Some(value) = value else {
            deleted += 1;
            return Ok(());
        };
        values += 1;
        if span.contains(key) { printer.entry(key, value) } else { Ok(()) }
    })?;
    printer.finish()?;
    let info = salvage.table().info();
    let mut outcome = if info.has_lists() {
        let saved = entries(info.stored_keys().saturating_sub(lost + deleted));
        format!("salvaged {saved} with {}, lost {lost}", counted(values, "value", "values"))
    } else {
        format!("salvaged {}, lost {lost}", entries(values))
    };
    if deleted > 0 {
        let keys = counted(deleted, "deleted key", "deleted keys");
        outcome += &format!("; could not print {keys}, which older tables may still hold");
    }
    if lost > 0 || types.is_none() {
        return Err(Failure::BadTable(outcome));
    }
    say(outcome);
    Ok(())
}
