//! `stillmap rollback` and `stillmap prune`.

use std::path::PathBuf;
use std::time::Duration;

use stillmap::dataset::{self, Folder};

use crate::dataset_folder::require_dataset;
use crate::failure::{Failure, Result};
use crate::text::{counted, input_name, say};

/// Make an older version of a dataset the newest again
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stillmap rollback users
  stillmap rollback users 0000000007-5f0c2d9e41a7b368")]
pub struct Rollback {
    /// The dataset's folder
    dataset: PathBuf,
    /// A name that `info` lists [default: the one before the newest]
    #[arg(value_name = "VERSION")]
    older: Option<String>,
}

/// Remove a dataset's old versions, and the files that killed builds and updates left behind
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stillmap prune users --keep 2")]
pub struct Prune {
    /// The dataset's folder
    dataset: PathBuf,
    /// How many of the newest versions stay
    #[arg(long, value_name = "N")]
    keep: usize,
    /// Keep files that are in no version until they are this old, since a running build or update may be
    /// writing them
    #[arg(long, value_name = "HOURS", default_value_t = 24)]
    grace: u32,
}

pub fn rollback(args: &Rollback) -> Result<()> {
    require_dataset(&args.dataset)?;
    let (folder, name) = (Folder::new(&args.dataset), input_name(&args.dataset));
    let previous = dataset::versions(&folder)?.into_iter().nth_back(1);
    let old = args.older.clone().or(previous);
    let old = old.ok_or_else(|| Failure::refused(format!("{name} has only one version")))?;
    let new = dataset::rollback(&folder, &old).map_err(|it| Failure::from(it).about(&name))?;
    say(format_args!("{name}: published version {new}, with the entries of {old}"));
    Ok(())
}

pub fn prune(args: &Prune) -> Result<()> {
    let (grace, name) = (Duration::from_hours(args.grace.into()), input_name(&args.dataset));
    let removed = dataset::prune(&Folder::new(&args.dataset), args.keep, grace);
    // A first build that was killed has left no version, so that is asked only after a failure.
    if removed.is_err() {
        require_dataset(&args.dataset)?;
    }
    let count = removed.map_err(|error| Failure::from(error).about(&name))?.len();
    say(format_args!("{name}: removed {}", counted(count as u64, "file", "files")));
    Ok(())
}
