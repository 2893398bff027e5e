//! `stillmap build --shards`.

use stillmap::dataset::{Builder, Folder};
use stillmap::{Dataset, Options, Type};

use super::loader::Loader;
use super::{Args, explain, load, warn_if_emptied};
use crate::destination::folder_of;
use crate::failure::{Failure, Result};
use crate::progress::Bars;
use crate::source::Format;
use crate::text::{counted, entries, say};

pub fn run(
    args: &Args,
    formats: &[Format],
    shards: u32,
    options: Options,
    bars: Bars,
) -> Result<()> {
    let path = &args.table.output;
    // Before any input is read, so that a mistyped output costs no wait.
    let can_be_made = !path.exists() && folder_of(path).is_some_and(|parent| parent.is_dir());
    if !path.is_dir() && !can_be_made {
        return Err(Failure::refused(format!(
            "with --shards the output is a folder, but {} is not one and cannot be made one",
            path.display()
        )));
    }
    let mut builder = Builder::new(shards, options)?;
    let Loader { mut places, notes, types, .. } =
        load(args, formats, &bars, &mut |key, value| builder.insert(key, value))?;
    let old = Dataset::open(Folder::new(path)).ok();
    let emptied = old.as_ref().filter(|_| places.insertions() == 0).map_or(0, Dataset::len);
    let version = builder.publish(path).map_err(|error| explain(error, &mut places, types))?;
    drop(bars);

    if !args.table.quiet {
        notes.iter().for_each(say);
        let dataset = Dataset::open_version(Folder::new(path), &version)?;
        let dropped = places.insertions() - dataset.len();
        if dropped > 0 && !dataset.shard(0)?.info().has_lists() {
            say(format_args!("dropped {} with a repeated key", entries(dropped)));
        }
        say(format_args!(
            "{}: published version {version}, with {} in {}",
            path.display(),
            entries(dataset.len()),
            counted(shards.into(), "shard", "shards")
        ));
    }
    warn_if_emptied(args, emptied);
    // Even with --quiet: a service that asks with the old type would find every key absent.
    if let Some(old) = old.and_then(|old| old.types().ok()).filter(|old| *old != args.table.types())
    {
        let name = |kind: Option<Type>| kind.map_or("not recorded", Type::name);
        say(format_args!(
            "stillmap: warning: the types have changed; in the version before, the key type was {} \
             and the value type {}",
            name(old.key),
            name(old.value)
        ));
    }
    Ok(())
}
