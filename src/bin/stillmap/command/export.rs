//! `stillmap export`.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use stillmap::sled::open_existing_database;
use stillmap::{Access, Map, Opened, Verify};

use crate::dataset_folder::VersionChoice;
use crate::destination::{
    Destination, Unfinished, folder_of, output_name, refuse_overwriting, spilling_beside,
    sync_new_folder,
};
use crate::failure::{Failure, Result};
use crate::text::{counted, entries, say};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    /// The entries or the rows, as a Parquet file
    Parquet,
    /// The entries, as a tree of a sled database
    Sled,
    /// The keys, as an fst set
    Fst,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum LaterValues {
    Error,
    First,
}

/// Write a table or a dataset as a Parquet file, a sled database or an fst set
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stillmap export features.smap --format parquet -o features.parquet
  stillmap export words.smap --format fst -o words.fst
  stillmap export users.smap --format sled --tree users -o app.db")]
pub struct Args {
    /// The table, or a dataset's folder; `-` is standard input
    table: PathBuf,
    #[command(flatten)]
    version: VersionChoice,
    /// What to write
    #[arg(long)]
    format: Format,
    /// The file, or the database's folder, which may exist if the tree is new or empty
    #[arg(short, long, value_name = "PATH")]
    output: PathBuf,
    /// The sled tree to fill [default: the default tree]
    #[arg(long, value_name = "NAME")]
    tree: Option<String>,
    /// For sled, whether a key with several values is an error, or keeps its first [default: error]
    #[arg(long, value_name = "WHICH")]
    duplicates: Option<LaterValues>,
    /// Show no summary
    #[arg(short, long)]
    quiet: bool,
}

pub fn run(args: &Args) -> Result<()> {
    if args.tree.is_some() && args.format != Format::Sled {
        return Err(Failure::refused("--tree applies to --format sled"));
    }
    if args.duplicates.is_some() && args.format != Format::Sled {
        return Err(Failure::refused("--duplicates applies to --format sled"));
    }
    refuse_overwriting(&args.table, &args.output)?;
    let written = if args.format == Format::Parquet { to_parquet(args) } else { as_stored(args) }?;
    if !args.quiet {
        say(format_args!("wrote {}: {written}", output_name(&args.output)));
    }
    Ok(())
}

fn to_parquet(args: &Args) -> Result<String> {
    args.version.with_opened(&args.table, Access::Read, |table, _| {
        let mut destination = Destination::create(&args.output)?;
        let rows = stillmap::output::write_parquet(table, &mut destination)?;
        destination.publish().map(|()| counted(rows, "row", "rows"))
    })
}

/// For the formats that take keys and values as they are stored.
fn as_stored(args: &Args) -> Result<String> {
    args.version.with_opened(&args.table, Access::Read, |table, _| {
        let values = count_values(table)?;
        let later = values.saturating_sub(table.len());
        if later > 0 && args.format == Format::Sled && args.duplicates != Some(LaterValues::First) {
            return Err(Failure::refused(format!(
                "sled has room for one value a key, so {} would be lost; --duplicates first keeps \
                 each key's first, and `dump` prints them all",
                counted(later, "value", "values")
            )));
        }
        let written = match args.format {
            Format::Fst => counted(to_fst(table, &args.output)?, "key", "keys"),
            _ => entries(to_sled(table, &args.output, args.tree.as_deref())?),
        };
        Ok(match args.format {
            _ if later == 0 => written,
            Format::Fst => format!("{written}; a set has no values, so all {values} are left out"),
            _ => {
                format!("{written}; left out {}", counted(later, "later value", "later values"))
            }
        })
    })
}

fn count_values(table: &Opened) -> Result<u64> {
    Ok(match table {
        Opened::Table(table) => table.value_stats()?.map_or(table.len(), |stats| stats.count),
        // The files' own counts include the values that layers hide.
        Opened::Dataset(dataset) if dataset.shard_info(0)?.has_lists() => {
            let count = |key: stillmap::Result<_>| dataset.get_all(key?).map(|it| it.len() as u64);
            dataset.keys()?.map(count).sum::<stillmap::Result<_>>()?
        }
        Opened::Dataset(dataset) => dataset.len(),
    })
}

fn to_fst(table: &Opened, path: &Path) -> Result<u64> {
    let mut destination = Destination::create(path)?;
    stillmap::fst::export_set(&table.to_stack()?, &mut destination, spilling_beside(path))?;
    destination.publish()?;
    Ok(table.len())
}

fn to_sled(table: &Opened, path: &Path, tree: Option<&str>) -> Result<u64> {
    let failed = |error| Failure::io(format_args!("create {}", path.display()), error);
    let Some(folder) = folder_of(path) else {
        return Err(Failure::refused("a sled database is a folder; name one with -o"));
    };
    match fs::read_dir(path).map(|mut entries| entries.next().is_none()) {
        Ok(false) => return add_to_database(table, path, tree),
        Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(failed(error)),
        _ => {}
    }
    // A new database appears whole or not at all. It lies one level down so that it gets the
    // usual permissions rather than a temporary folder's.
    let scratch = Unfinished::create(|| {
        tempfile::Builder::new().prefix(".stillmap.").tempdir_in(folder).map_err(failed)
    })?;
    let new = scratch.with(|scratch| scratch.path().join("database"));
    let database = scratch.with(|_| sled::open(&new)).map_err(cannot_write)?;
    let count = fill(table, &open_tree(&database, tree)?)?;
    drop(database);
    sync_contents(&new).map_err(failed)?;
    scratch.finish(|_scratch| fs::rename(&new, path)).map_err(failed)?;
    sync_new_folder(path).map_err(failed)?;
    Ok(count)
}

fn add_to_database(table: &Opened, path: &Path, name: Option<&str>) -> Result<u64> {
    // A folder that is no database is a bad output, not a bad table.
    let database =
        open_existing_database(path).map_err(|error| Failure::refused(error.to_string()))?;
    // Damage found halfway would leave the tree half filled.
    table.verify(Verify::Checksums)?;
    let tree = open_tree(&database, name)?;
    if !tree.is_empty() {
        return Err(Failure::refused(format!(
            "that tree of {} already has entries; name a new one with --tree",
            path.display()
        )));
    }
    let count = fill(table, &tree)?;
    drop((tree, database));
    sync_contents(path).map_err(|e| Failure::io(format_args!("sync {}", path.display()), e))?;
    Ok(count)
}

/// Fills an empty tree. A key with several values gives its first, which the user has agreed to by now,
/// and which is why this is not the library's `thaw`.
fn fill(table: &Opened, tree: &sled::Tree) -> Result<u64> {
    for entry in table.iter()? {
        let (key, value) = entry?;
        tree.insert(key, &*value).map_err(cannot_write)?;
    }
    tree.flush().map_err(cannot_write)?;
    Ok(table.len())
}

fn open_tree(database: &sled::Db, name: Option<&str>) -> Result<sled::Tree> {
    match name {
        Some(name) => database.open_tree(name).map_err(cannot_write),
        None => Ok(sled::Tree::clone(database)),
    }
}

/// On Linux sled's flush syncs neither its log nor its blobs.
fn sync_contents(folder: &Path) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let synced = if path.is_dir() {
            sync_contents(&path)
        } else {
            // Windows syncs only through a handle that may write.
            File::options().write(true).open(path).and_then(|file| file.sync_data())
        };
        // sled's threads may still be removing a blob that a newer page has replaced.
        synced.or_else(|e| if e.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(e) })?;
    }
    // Only Unix can sync a folder, and needs to.
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}

fn cannot_write(error: sled::Error) -> Failure {
    Failure::refused(format!("cannot write the sled database: {error}"))
}
