//! `stillmap build --shards`.

use stillmap::dataset::{Builder, Folder};
use stillmap::input::{Files, Loader};
use stillmap::{Dataset, Notice, Options};

use super::{Args, load, tell};
use crate::destination::{folder_of, is_interrupted, with_own_cleanup};
use crate::failure::{Failure, Result};
use crate::progress::Bars;
use crate::table_options::writing_failure;
use crate::text::{counted, entries, say};

pub fn run(args: &Args, files: &Files, shards: u32, options: Options, bars: Bars) -> Result<()> {
    let path = &args.table.output;
    // Before any input is read, so that a mistyped output costs no wait.
    let can_be_made = !path.exists() && folder_of(path).is_some_and(|parent| parent.is_dir());
    if !path.is_dir() && !can_be_made {
        return Err(Failure::refused(format!(
            "with --shards the output is a folder, but {} is not one and cannot be made one",
            path.display()
        )));
    }
    let mut loader = Loader::new(&options);
    let mut builder = Builder::new(shards, options.cancel_when(is_interrupted))?;
    load(&mut loader, files, &bars, &mut |key, value| Ok(builder.insert(key, value)?))?;
    loader.schema().cloned().map_or(Ok(()), |schema| builder.set_schema(schema))?;
    let types = loader.chosen_types();
    let old = Dataset::open(Folder::new(path)).ok();
    let mut replacing = Notice::on_replacing(path, loader.entries(), types);
    let published = with_own_cleanup(|| builder.publish(path))?;
    let version = published.map_err(|error| writing_failure(loader.explain(error), types.key))?;
    drop(bars);

    let new = Dataset::open_version(Folder::new(path), &version)?;
    replacing.extend(old.and_then(|old| Notice::on_changing_schema(&old, &new)));
    let len = new.len();
    tell(args.table.quiet, loader.finish(len, None));
    if !args.table.quiet {
        say(format_args!(
            "{}: published version {version}, with {} in {}",
            path.display(),
            entries(len),
            counted(shards.into(), "shard", "shards")
        ));
    }
    tell(args.table.quiet, replacing);
    Ok(())
}
