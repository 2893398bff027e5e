//! `stillmap join`.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::path::PathBuf;

use clap::ValueEnum;
use stillmap::input::Settings;
use stillmap::output::{self, Join, Joined};
use stillmap::{Access, Layout, Opened};

use super::build::{TextOptions, set_keys, tell};
use crate::dataset_folder::{VersionChoice, open_dataset};
use crate::destination::{Destination, refuse_overwriting};
use crate::failure::{Failure, Result};
use crate::print::write_visibly;
use crate::text::{counted, input_name, is_dash, say};

#[derive(Clone, Copy, ValueEnum)]
enum Keep {
    /// Every row; one whose key is absent gets nulls
    All,
    /// The rows whose key is in the table
    Matches,
    /// The other rows, with nothing appended
    Misses,
}

/// Append a table's columns to each row of a CSV, TSV or JSON Lines file
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stillmap join features.smap clicks.csv --on user_id --on country
  stillmap join features.smap clicks.csv --columns ctr,emb --keep matches -o scored.csv
  stillmap join fruit.smap orders.tsv --on 2 --keep misses
  zcat events.gz | stillmap join users.smap - --format jsonl --on user.id --found known")]
pub struct Args {
    /// The table, or a dataset's folder
    table: PathBuf,
    #[command(flatten)]
    version: VersionChoice,
    /// The rows, plain or compressed with gzip or zstd; `-` is standard input
    #[arg(default_value = "-")]
    input: PathBuf,
    /// The input's column that holds the key, by name or by number from 1, or its JSON field; repeat it
    /// for each column of the table's key [default: the names that the table has]
    #[arg(long, value_name = "COLUMN")]
    on: Vec<String>,
    /// The table's columns to append, with commas between them [default: all]
    #[arg(long, value_name = "LIST")]
    columns: Vec<String>,
    /// Which rows to write
    #[arg(long, value_name = "WHICH", default_value = "all")]
    keep: Keep,
    /// Also append a column of this name, which is true where the key is in the table
    #[arg(long, value_name = "NAME")]
    found: Option<String>,
    /// End the names of the table's columns with this, if the input has the same names
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    suffix: Option<String>,
    /// In CSV, put no apostrophe before text that a spreadsheet would run as a formula
    #[arg(long)]
    verbatim: bool,
    /// The file to write, which appears only when it is complete [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// How many threads look keys up [default: one for each core, up to 8]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Show no summary
    #[arg(short, long)]
    quiet: bool,
    /// The format of the input, and so of the output [default: by extension, else tsv]
    #[arg(long, ignore_case = true, value_parser = ["csv", "tsv", "jsonl"], help_heading = "Input options")]
    format: Option<String>,
    #[command(flatten, next_help_heading = "Input options")]
    text: TextOptions,
}

impl Args {
    fn join(&self) -> Result<Join> {
        let mut settings = Settings::new();
        self.format.iter().try_for_each(|name| settings.set("format", name))?;
        set_keys(&mut settings, &self.on)?;
        self.text.set(&mut settings)?;
        let mut join = Join::new(settings).verbatim(self.verbatim).keep(match self.keep {
            Keep::All => output::Keep::All,
            Keep::Matches => output::Keep::Matches,
            Keep::Misses => output::Keep::Misses,
        });
        if !self.columns.is_empty() {
            join = join.columns(self.columns.join(","));
        }
        let join = self.suffix.iter().fold(self.found.iter().fold(join, Join::found), Join::suffix);
        Ok(join.threads(self.threads.unwrap_or(0)))
    }
}

pub fn run(args: &Args) -> Result<()> {
    if is_dash(&args.table) && is_dash(&args.input) {
        return Err(Failure::refused("standard input cannot hold both the table and the rows"));
    }
    let (join, name, table) = (args.join()?, input_name(&args.input), open(args)?);
    let source: Box<dyn Read> = match is_dash(&args.input) {
        true => Box::new(io::stdin().lock()),
        false => Box::new(
            File::open(&args.input).map_err(|it| Failure::io(format_args!("open {name}"), it))?,
        ),
    };
    let output = args.output.as_ref().filter(|it| !is_dash(it));
    let failed = |error: stillmap::Error| match error.into() {
        Failure::Undelivered if output.is_none() => Failure::PipeClosed,
        failure @ Failure::BadTable(_) => failure.about(input_name(&args.table)),
        failure => failure,
    };
    let Joined { rows, matches, notices, .. } = match output {
        Some(path) => {
            refuse_overwriting(&args.table, path)?;
            refuse_overwriting(&args.input, path)?;
            let mut destination = Destination::create(path)?;
            let joined = join.run(&table, source, &name, &mut destination).map_err(failed)?;
            destination.publish().map(|()| joined)?
        }
        None => join.run(&table, source, &name, Stdout).map_err(failed)?,
    };
    tell(args.quiet, notices);
    if !args.quiet {
        say(format_args!("{name}: {matches} of {} matched", counted(rows, "row", "rows")));
    }
    Ok(())
}

/// Scattered reads are fastest through a mapping. But a paged table may not fit in memory, where a
/// mapping's read-ahead would only thrash.
fn open(args: &Args) -> Result<Opened> {
    args.version.with_opened(&args.table, Access::Map, |opened, file| match (opened, file) {
        (Opened::Table(table), Some(file)) if table.info().layout() == Layout::Paged => {
            Ok(Opened::Table(file.table(Access::Read)?))
        }
        (Opened::Dataset(it), _) if it.shard_info(0)?.layout() == Layout::Paged => {
            open_dataset(&args.table, Access::Read, Some(it.version()))
        }
        _ => Ok(opened.clone()),
    })
}

/// It is given whole lines, and escapes them on a terminal.
struct Stdout;

impl Write for Stdout {
    fn write(&mut self, lines: &[u8]) -> io::Result<usize> {
        let mut out = io::stdout().lock();
        let written =
            if out.is_terminal() { write_visibly(&mut out, lines) } else { out.write_all(lines) };
        written.map(|()| lines.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}
