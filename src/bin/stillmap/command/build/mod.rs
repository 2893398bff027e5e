//! `stillmap build`.

mod input_options;
mod shards;

use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use stillmap::dataset::Folder;
use stillmap::input::{Files, Insert, Loader, Settings};
use stillmap::{Builder, Encoding, Notice};

use crate::destination::{Destination, refuse_overwriting};
use crate::failure::{Failure, Result};
use crate::progress::Bars;
use crate::table_options::{TableOptions, writing_failure};
use crate::text::{is_dash, say};
pub use input_options::{InputOptions, TextOptions, set_keys};

/// Build a table from text, Parquet, Arrow, cdb or fst files, a folder of parts, or a sled database
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stillmap build fruit.tsv -o fruit.smap
  stillmap build users.csv.gz --key email --value name -o users.smap
  stillmap build events.jsonl --key id --whole-line -o events.smap
  stillmap build users.parquet --key id --value email -o users.smap
  stillmap build features.parquet --key user_id --key country --columns all -o features.smap
  stillmap build prices.csv --key sku --columns name,price --type 'price=decimal(9,2)' -o prices.smap
  stillmap build spark-output --no-header --escape '\\' --nulls skip -o users.smap
  stillmap build /etc/postfix/access --format map -o access.smap
  stillmap build words.txt --format lines --layout compact -o words.smap
  stillmap build digests.tsv --key-type hex --value-type u64 --layout fixed -o digests.smap
  stillmap build tags.tsv --duplicates all --values shared --layout hashed -o tags.smap
  stillmap build today.tsv --delete gone.txt -o today.smap
  stillmap build users.tsv --shards 16 -o users
  zcat part-*.gz | stillmap build - --duplicates last --memory 256M -o all.smap")]
pub struct Args {
    /// Files to read, plain or compressed with gzip or zstd, or folders of them; `-` is standard input
    #[arg(required_unless_present = "delete", value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Mark the keys in this file as deleted, so that the table hides them in older ones; it has one
    /// key a line, unless its extension names a format
    #[arg(long, value_name = "FILE")]
    delete: Option<PathBuf>,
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
    if args.delete.is_some() && args.shards.is_some() {
        return Err(Failure::refused(
            "a build with --shards has all of a version's entries, so there is nothing to delete \
             from; `stillmap update --delete` changes a dataset",
        ));
    }
    let settings = args.input.settings()?;
    let files = Files::new(&args.inputs, &settings)?;
    let deletions = deletions(args.delete.as_deref(), &args.inputs, &settings)?;
    let mut sources = args.inputs.iter().chain(&args.delete);
    sources.try_for_each(|path| refuse_overwriting(path, &args.table.output))?;
    let bars = Bars::new(args.table.quiet);
    let options = bars.watch(args.table.options(Encoding::Plain)?);
    options.check()?;
    if let Some(count) = args.shards {
        return shards::run(args, &files, count, options, bars);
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

    let mut loader = Loader::new(&options);
    if !args.table.quiet {
        loader.sample_entries();
    }
    let mut builder = Builder::with_options(options);
    load(&mut loader, &files, &bars, &mut |key, value| Ok(builder.insert(key, value)?))?;
    loader.schema().cloned().map_or(Ok(()), |schema| builder.set_schema(schema))?;
    let (values, types) = (loader.entries(), loader.chosen_types());
    if let Some(keys) = &deletions {
        if settings.has_rows() && loader.schema().is_none() {
            return Err(Failure::refused(
                "the keys of rows can be deleted only beside an input that shows their columns",
            ));
        }
        loader.load_deletions(keys, &watch(&bars), &mut |key| Ok(builder.delete(key)?))?;
    }
    let replacing = match is_dash(&args.table.output) {
        true => Vec::new(),
        false => Notice::on_replacing(&args.table.output, loader.entries(), types),
    };
    let written = builder.write_to(&mut destination);
    let info = written.map_err(|error| writing_failure(loader.explain(error), types.key))?;
    destination.publish()?;
    drop(bars);

    tell(args.table.quiet, loader.finish(info.stored_keys(), Some(&info)));
    args.table.summarise(&info, Some(values));
    tell(args.table.quiet, replacing);
    Ok(())
}

/// The file that `--delete` names, beside these inputs.
pub fn deletions(
    path: Option<&Path>,
    inputs: &[PathBuf],
    settings: &Settings,
) -> Result<Option<Files>> {
    if path.is_some_and(is_dash) && inputs.iter().any(|input| is_dash(input)) {
        return Err(Failure::refused("standard input can be read only once"));
    }
    Ok(path.map(|path| Files::of_keys(path, settings)).transpose()?)
}

pub fn load(loader: &mut Loader, files: &Files, bars: &Bars, insert: Insert<'_>) -> Result<()> {
    Ok(loader.load_files(files, &watch(bars), insert)?)
}

/// Shows a bar for each input as it is read.
pub fn watch(bars: &Bars) -> impl Fn(Box<dyn Read>, &str, Option<u64>) -> Box<dyn Read> {
    |source, name, len| {
        // A bar would be drawn over what is being typed.
        let is_typed = len.is_none() && name == "standard input" && io::stdin().is_terminal();
        if is_typed { source } else { bars.reading(source, name, len) }
    }
}

pub fn tell(is_quiet: bool, notices: Vec<Notice>) {
    for notice in notices {
        if notice.is_warning() {
            say(format_args!("stillmap: warning: {notice}"));
        } else if !is_quiet {
            say(notice);
        }
    }
}
