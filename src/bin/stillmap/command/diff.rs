//! `stillmap diff`.

use std::io::Write;
use std::path::{Path, PathBuf};

use stillmap::dataset::{self, Folder};
use stillmap::{Diff, Opened, Options};

use crate::dataset_folder::open_any;
use crate::failure::{Failure, Result};
use crate::print::{Format, Printer, Side, Style};
use crate::text::{input_name, is_dash};

/// Print the entries that differ between two tables, datasets or versions
#[derive(clap::Args)]
#[command(after_help = "\
Entries come in key order. An old one is marked with -, and a new one with +, so a key whose value has
changed has one of each. In JSON Lines the marks are {\"old\": ...} and {\"new\": ...}. The exit status is 0 if
nothing differs, and 1 if something does.

Examples:
  stillmap diff users
  stillmap diff users --since 0000000007-5f0c2d9e41a7b368 --count
  stillmap diff yesterday.smap today.smap --format jsonl")]
pub struct Args {
    /// A table or a dataset; a dataset alone is compared with its version before
    old: PathBuf,
    /// A table or a dataset
    new: Option<PathBuf>,
    /// The version to take as the old side [default: the newest; of a dataset alone, the one before]
    #[arg(long, value_name = "VERSION")]
    since: Option<String>,
    /// The version to take as the new side [default: the newest]
    #[arg(long, value_name = "VERSION")]
    at: Option<String>,
    /// The output format; only cdb and hex can hold any bytes [default: tsv; jsonl for rows]
    #[arg(long, value_enum)]
    format: Option<Format>,
    #[command(flatten)]
    style: Style,
    /// Print only how many keys were added, changed and deleted
    #[arg(long, conflicts_with = "format")]
    count: bool,
    /// Print nothing, and stop at the first difference
    #[arg(short, long, conflicts_with_all = ["format", "count"])]
    quiet: bool,
    /// The memory limit for sorting a layout that keeps no order; at least 16M [default: 1G]
    #[arg(long, value_name = "SIZE")]
    memory: Option<String>,
    /// Where to put the sorted copies [default: the system's temporary folder]
    #[arg(long, value_name = "FOLDER")]
    spill_dir: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<()> {
    let mut options = Options::new();
    args.memory.iter().try_for_each(|size| options.set("memory", size))?;
    args.spill_dir.iter().try_for_each(|dir| options.set("spill-dir", dir))?;
    let (old, new) = open(args)?;
    let mut changes = Diff::new(&old, &new, options).map_err(Failure::naming_table)?;
    let differs = match (args.quiet, args.count) {
        (true, _) => changes.next().transpose().map_err(Failure::naming_table)?.is_some(),
        (_, true) => count(changes)?,
        _ => print(changes, args)?,
    };
    if differs { Err(Failure::Different) } else { Ok(()) }
}

fn open(args: &Args) -> Result<(Opened, Opened)> {
    let side = |path: &Path, flag: &str, version: Option<&str>| {
        if version.is_some() && !path.is_dir() {
            let name = input_name(path);
            return Err(Failure::refused(format!(
                "{flag} is for a dataset, but {name} is not a folder"
            )));
        }
        open_any(path, version)
    };
    if is_dash(&args.old) && args.new.as_deref().is_some_and(is_dash) {
        return Err(Failure::refused("standard input can be read only once"));
    }
    let new = side(args.new.as_ref().unwrap_or(&args.old), "--at", args.at.as_deref())?;
    let since = match (&new, &args.new, &args.since) {
        (Opened::Table(_), None, _) => {
            let name = input_name(&args.old);
            return Err(Failure::refused(format!(
                "{name} is a table; name another to compare it with"
            )));
        }
        (Opened::Dataset(new), None, None) => {
            let before = dataset::version_before(&Folder::new(&args.old), new.version());
            Some(before.map_err(|error| Failure::from(error).about(input_name(&args.old)))?)
        }
        (.., since) => since.clone(),
    };
    Ok((side(&args.old, "--since", since.as_deref())?, new))
}

fn count(changes: Diff) -> Result<bool> {
    let (mut added, mut changed, mut deleted) = (0u64, 0u64, 0u64);
    for change in changes {
        match change.map_err(Failure::naming_table)? {
            it if it.old.is_empty() => added += 1,
            it if it.new.is_empty() => deleted += 1,
            _ => changed += 1,
        }
    }
    let printed =
        writeln!(std::io::stdout(), "{added} added, {changed} changed, {deleted} deleted");
    conclude(printed.map_err(Failure::writing_output), added + changed + deleted > 0)
}

fn print(mut changes: Diff, args: &Args) -> Result<bool> {
    let mut printer = Printer::new(args.format, &args.style, changes.schema(), changes.types())?;
    let mut differs = false;
    let printed = changes.try_for_each(|change| {
        let change = change.map_err(Failure::naming_table)?;
        differs = true;
        for (side, values) in [(Side::Old, &change.old), (Side::New, &change.new)] {
            values.iter().try_for_each(|value| printer.change(side, &change.key, value))?;
        }
        Ok(())
    });
    conclude(printed.and_then(|()| if differs { printer.finish() } else { Ok(()) }), differs)
}

/// A reader that has seen enough must not make the sides pass for equal.
fn conclude(printed: Result<()>, differs: bool) -> Result<bool> {
    match printed {
        Ok(()) | Err(Failure::PipeClosed) => Ok(differs),
        Err(failure) => Err(failure),
    }
}
