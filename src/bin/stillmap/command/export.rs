//! `stillmap export`.

use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use stillmap::DiskTable;

use crate::destination::{Destination, Unfinished, folder_of, output_name, refuse_overwriting};
use crate::failure::{Failure, Result};
use crate::table_file::with_table;
use crate::text::{counted, entries, say};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    /// The entries, as a tree of a sled database
    Sled,
    /// The keys, as an fst set
    Fst,
}

/// Write a table as a sled database or an fst set
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stillmap export words.smap --format fst -o words.fst
  stillmap export users.smap --format sled --tree users -o app.db")]
pub struct Args {
    /// The table; `-` is standard input
    table: PathBuf,
    /// What to write
    #[arg(long)]
    format: Format,
    /// The file, or the database's folder, which may exist if the tree is new or empty
    #[arg(short, long, value_name = "PATH")]
    output: PathBuf,
    /// The sled tree to fill [default: the default tree]
    #[arg(long, value_name = "NAME")]
    tree: Option<String>,
    /// Show no summary
    #[arg(short, long)]
    quiet: bool,
}

pub fn run(args: &Args) -> Result<()> {
    if args.tree.is_some() && args.format != Format::Sled {
        return Err(Failure::refused("--tree applies to --format sled"));
    }
    refuse_overwriting(&args.table, &args.output)?;
    let written = with_table(&args.table, |file| {
        let table = file.reader()?;
        Ok(match args.format {
            Format::Fst => counted(to_fst(&table, &args.output)?, "key", "keys"),
            Format::Sled => entries(to_sled(&table, &args.output, args.tree.as_deref())?),
        })
    })?;
    if !args.quiet {
        say(format_args!("wrote {}: {written}", output_name(&args.output)));
    }
    Ok(())
}

fn to_fst(table: &DiskTable, path: &Path) -> Result<u64> {
    let mut destination = Destination::create(path)?;
    let mut sink = BufWriter::new(&mut destination);
    stillmap::fst::export_set(table, &mut sink)?;
    sink.flush()
        .map_err(|error| Failure::io(format_args!("write {}", output_name(path)), error))?;
    drop(sink);
    destination.publish()?;
    Ok(table.len())
}

fn to_sled(table: &DiskTable, path: &Path, tree: Option<&str>) -> Result<u64> {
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
    let database = scratch.with(|_| open_database(&new))?;
    let count = fill(table, &open_tree(&database, tree)?)?;
    drop(database);
    scratch.finish(|_scratch| fs::rename(&new, path)).map_err(failed)?;
    Ok(count)
}

fn add_to_database(table: &DiskTable, path: &Path, name: Option<&str>) -> Result<u64> {
    // sled would create its files among whatever else is there.
    if !path.join("conf").is_file() || !path.join("db").is_file() {
        let path = path.display();
        return Err(Failure::refused(format!("{path} is neither empty nor a sled database")));
    }
    // Damage found halfway would leave the tree half filled.
    table.verify(stillmap::Verify::Checksums)?;
    let database = open_database(path)?;
    let tree = open_tree(&database, name)?;
    if !tree.is_empty() {
        return Err(Failure::refused(format!(
            "that tree of {} already has entries; name a new one with --tree",
            path.display()
        )));
    }
    fill(table, &tree)
}

fn open_database(path: &Path) -> Result<sled::Db> {
    sled::open(path).map_err(|error| {
        // sled tells a held lock from other failures by its message alone.
        let is_held = error.to_string().contains("could not acquire lock");
        let cause = if is_held { "another process has it open".into() } else { error.to_string() };
        Failure::refused(format!("cannot open the sled database {}: {cause}", path.display()))
    })
}

fn open_tree(database: &sled::Db, name: Option<&str>) -> Result<sled::Tree> {
    match name {
        Some(name) => database.open_tree(name).map_err(cannot_write),
        None => Ok(sled::Tree::clone(database)),
    }
}

fn fill(table: &DiskTable, tree: &sled::Tree) -> Result<u64> {
    let count = stillmap::sled::thaw(table, tree)?;
    tree.flush().map_err(cannot_write)?;
    Ok(count)
}

fn cannot_write(error: sled::Error) -> Failure {
    Failure::refused(format!("cannot write the sled database: {error}"))
}
