//! `stillmap build`.

mod loader;
mod sample;
mod shards;

use std::fs;
use std::path::{Path, PathBuf};

use stillmap::dataset::Folder;
use stillmap::{Builder, DiskTable, Encoding, ErrorKind, Options, Types};

use crate::destination::{Destination, refuse_overwriting};
use crate::failure::{Failure, Result};
use crate::notation::named;
use crate::progress::Bars;
use crate::source::{Format, InputOptions};
use crate::table_options::{TableOptions, writing_failure};
use crate::text::{entries, is_dash, say};
use loader::{Insert, Loader, Places, cannot_open};

/// Build a table from text, Parquet, cdb or fst files, or a sled database
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stillmap build fruit.tsv -o fruit.smap
  stillmap build users.csv.gz --key email --value name -o users.smap
  stillmap build events.jsonl --key id --whole-line -o events.smap
  stillmap build users.parquet --key id --value email -o users.smap
  stillmap build /etc/postfix/access --format map -o access.smap
  stillmap build words.txt --format lines --layout compact -o words.smap
  stillmap build digests.tsv --key-type hex --value-type u64 --layout fixed -o digests.smap
  stillmap build tags.tsv --duplicates all --values shared --layout hashed -o tags.smap
  stillmap build users.tsv --shards 16 -o users
  zcat part-*.gz | stillmap build - --duplicates last --memory 256M -o all.smap")]
pub struct Args {
    /// Files to read, plain or compressed with gzip or zstd; `-` is standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Make the output a dataset, a folder that keeps each build as a version, and split this
    /// version into N tables
    #[arg(long, value_name = "N")]
    shards: Option<u32>,
    #[command(flatten)]
    table: TableOptions,
    #[command(flatten)]
    input: InputOptions,
}

pub fn run(args: &Args) -> Result<()> {
    let formats: Vec<_> = args.inputs.iter().map(|path| args.input.format_of(path)).collect();
    check_inputs(args, &formats)?;
    let bars = Bars::new(args.table.quiet);
    let options = bars.watch(args.table.over(Options::new(), Encoding::Plain)?);
    if let Some(count) = args.shards {
        return shards::run(args, &formats, count, options, bars);
    }
    // Before any input is read, so that a mistyped output costs no wait.
    if stillmap::dataset::versions(&Folder::new(&args.table.output)).is_ok_and(|it| !it.is_empty())
    {
        return Err(Failure::refused(format!(
            "the output, {}, is a folder with a dataset; pass --shards to publish a new version",
            args.table.output.display()
        )));
    }
    let mut destination = Destination::create(&args.table.output)?;

    let mut builder = Builder::with_options(options);
    let Loader { mut places, mut notes, sample, types, .. } =
        load(args, &formats, &bars, &mut |key, value| builder.insert(key, value))?;
    let emptied = if places.insertions() == 0 { entries_in(&args.table.output) } else { 0 };
    let info = builder.write_to(&mut destination).map_err(|it| explain(it, &mut places, types))?;
    destination.publish()?;
    drop(bars);

    let values = if info.has_lists() { places.insertions() } else { info.stored_keys() };
    let dropped = places.insertions() - values;
    if dropped > 0 {
        notes.push(format!("dropped {} with a repeated key", entries(dropped)));
    }
    if let Some(sample) = sample {
        notes.extend(sample.advice(&info, values as f64 / places.insertions().max(1) as f64));
    }
    args.table.summarise(&notes, &info, Some(values));
    warn_if_emptied(args, emptied);
    Ok(())
}

fn load<'a>(
    args: &Args,
    formats: &[Format],
    bars: &Bars,
    insert: Insert<'a>,
) -> Result<Loader<'a>> {
    let mut loader = Loader::new(insert, &args.table);
    for (path, &format) in args.inputs.iter().zip(formats) {
        loader.load(path, format, formats, &args.input, bars)?;
    }
    Ok(loader)
}

fn explain(error: stillmap::Error, places: &mut Places, types: Types) -> Failure {
    match error.kind() {
        ErrorKind::DuplicateKey { key, first, second, .. } => {
            let [first, second] = [first, second].map(|&at| places.of(at));
            Failure::refused(format!(
                "{second}: the key {} is repeated, first at {first}; --duplicates first or \
                 --duplicates last keeps one, and --duplicates all keeps every value",
                named(types.key, key)
            ))
        }
        _ => writing_failure(error, types.key),
    }
}

fn warn_if_emptied(args: &Args, emptied: u64) {
    // Even with --quiet: the usual cause is a failed export in a job that nobody watches.
    if emptied > 0 {
        say(format_args!(
            "stillmap: warning: the input is empty, so {}, which had {}, now has none",
            args.table.output.display(),
            entries(emptied)
        ));
    }
}

/// How many entries the table at `path` has; 0 if there is no table.
fn entries_in(path: &Path) -> u64 {
    // Opening a pipe would wait for a writer.
    if is_dash(path) || !path.is_file() {
        return 0;
    }
    DiskTable::open(path).map_or(0, |table| table.info().entries())
}

/// Finds what is wrong with any input before time is spent on the ones before it.
fn check_inputs(args: &Args, formats: &[Format]) -> Result<()> {
    args.input.check(formats)?;
    if let Some(kind) = args.table.types().value {
        args.input.check_value_type(formats, kind)?;
    }
    if args.inputs.iter().filter(|path| is_dash(path)).count() > 1 {
        return Err(Failure::refused("standard input can be read only once"));
    }
    for (path, &format) in args.inputs.iter().zip(formats) {
        if format == Format::Sled && is_dash(path) {
            return Err(Failure::refused("a sled database is a folder, not standard input"));
        }
        if format != Format::Sled && !is_dash(path) {
            path.metadata().map_err(|error| cannot_open(path, error))?;
        }
        if !is_dash(path) && holds_parquet_files(path) {
            return Err(Failure::refused(format!(
                "{} is a folder of Parquet files; name the files, as in {}",
                path.display(),
                path.join("*.parquet").display()
            )));
        }
        refuse_overwriting(path, &args.table.output)?;
    }
    Ok(())
}

/// Spark and pandas write a data set as such a folder, which would be taken for a sled database.
fn holds_parquet_files(path: &Path) -> bool {
    let is_parquet =
        |entry: fs::DirEntry| entry.path().extension().is_some_and(|it| it == "parquet");
    let is_sled = path.join("conf").exists();
    !is_sled && fs::read_dir(path).is_ok_and(|entries| entries.flatten().any(is_parquet))
}
