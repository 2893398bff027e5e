//! `stillmap update` and `stillmap compact`.

use std::path::{Path, PathBuf};

use stillmap::dataset::{self, Folder, Update};
use stillmap::input::{Files, Loader};
use stillmap::{Duplicates, Options};

use super::build::{InputOptions, deletions, load, tell, watch};
use crate::dataset_folder::require_dataset;
use crate::destination::{is_interrupted, with_own_cleanup};
use crate::failure::{Failure, Result};
use crate::progress::Bars;
use crate::table_options::{Resources, one_of};
use crate::text::{input_name, say};

/// Publish a new version of a dataset: the newest one, with some changes
#[derive(clap::Args)]
#[command(after_help = "\
The new version has the types, the layout and the encodings of the last. The inputs are read as
`build` reads them, so give the same input options.

Examples:
  stillmap update users changes.tsv --delete gone.txt
  stillmap update users changes.csv --key email --value name
  stillmap update users today.tsv --complete")]
pub struct Args {
    /// The dataset's folder
    dataset: PathBuf,
    /// Files of the entries to add or to change, as for `build`; `-` is standard input
    #[arg(required_unless_present = "delete", value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Delete the keys in this file; it has one key a line, unless its extension names a format
    #[arg(long, value_name = "FILE")]
    delete: Option<PathBuf>,
    /// The inputs are all the data, so delete every other key, and write only what differs
    #[arg(long, conflicts_with = "delete")]
    complete: bool,
    /// Which entries of a key that is repeated in the inputs to keep [default: error; all if the
    /// dataset was built with that]
    #[arg(long, value_name = "WHICH")]
    #[arg(value_parser = one_of::<Duplicates>(Duplicates::all().map(Duplicates::name)))]
    duplicates: Option<Duplicates>,
    #[command(flatten)]
    writing: Writing,
    #[command(flatten)]
    input: InputOptions,
}

/// Publish the entries of a dataset's newest version again, with no layers of changes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stillmap compact users")]
pub struct Compact {
    /// The dataset's folder
    dataset: PathBuf,
    #[command(flatten)]
    writing: Writing,
}

#[derive(clap::Args)]
struct Writing {
    /// How hard zstd tries, if the dataset's values are compressed with it, from 1 to 22 [default: 6]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    zstd_level: Option<String>,
    #[command(flatten)]
    resources: Resources,
    /// Show no progress and no summary
    #[arg(short, long)]
    quiet: bool,
}

impl Writing {
    fn options(&self, dataset: &Path, bars: &Bars) -> Result<Options> {
        if !dataset.is_dir() {
            return Err(Failure::refused(format!(
                "{} is not a dataset's folder; `stillmap build --shards` makes one",
                input_name(dataset)
            )));
        }
        require_dataset(dataset)?;
        let mut options = Options::new().spill_beside(dataset);
        self.zstd_level.iter().try_for_each(|level| options.set("zstd-level", level))?;
        self.resources.set(&mut options)?;
        Ok(bars.watch(options).cancel_when(is_interrupted))
    }
}

pub fn run(args: &Args) -> Result<()> {
    let (name, is_quiet) = (input_name(&args.dataset), args.writing.quiet);
    let bars = Bars::new(is_quiet);
    let options = args.writing.options(&args.dataset, &bars)?;
    let options = options.duplicates(args.duplicates.unwrap_or_default());
    let settings = args.input.settings()?;
    let files = Files::new(&args.inputs, &settings)?;
    let deletions = deletions(args.delete.as_deref(), &args.inputs, &settings)?;
    let start = if args.complete { Update::complete } else { Update::new };
    let started = start(Folder::new(&args.dataset), options);
    let mut update = started.map_err(|error| Failure::from(error).about(&name))?;

    let mut loader = Loader::new(update.options());
    load(&mut loader, &files, &bars, &mut |key, value| Ok(update.insert(key, value)?))?;
    loader.schema().cloned().map_or(Ok(()), |schema| update.set_schema(schema))?;
    if let Some(keys) = &deletions {
        loader.load_deletions(keys, &watch(&bars), &mut |key| Ok(update.delete(key)?))?;
    }
    let published = with_own_cleanup(|| update.publish())?;
    let done = published.map_err(|error| Failure::from(loader.explain(error)).about(&name))?;
    drop(bars);

    tell(is_quiet, loader.finish(done.given, None));
    if !is_quiet {
        say(format_args!("{name}: {done}"));
    }
    tell(is_quiet, done.notices(&name));
    Ok(())
}

pub fn compact(args: &Compact) -> Result<()> {
    let (name, bars) = (input_name(&args.dataset), Bars::new(args.writing.quiet));
    let options = args.writing.options(&args.dataset, &bars)?;
    let published = with_own_cleanup(|| dataset::compact(Folder::new(&args.dataset), options))?;
    let done = published.map_err(|error| Failure::from(error).about(&name))?;
    drop(bars);
    match done.is_published {
        _ if args.writing.quiet => {}
        true => say(format_args!("{name}: {done}")),
        false => say(format_args!(
            "{name}: version {} has no layers, so nothing was published",
            done.version
        )),
    }
    Ok(())
}
