//! The inputs of `build` that other libraries read: fst files and sled databases.

use std::io::Read;
use std::path::Path;

use fst::Streamer;
use fst::raw::Fst;
use stillmap::Builder;
use stillmap::sled::ReadOnlyDatabase;

use crate::failure::{Failure, Result};
use crate::input::decompress;
use crate::text::{quoted, say};

/// The one version of the fst format that has a checksum, as a file begins with it.
const FST_VERSION: u64 = 3;

/// Gives the number of entries, and a note on what the values are.
pub fn fst(source: impl Read, builder: &mut Builder) -> Result<(u64, &'static str)> {
    let fst = read_fst(source)?;
    // A set is stored as a map whose values are all zero; nothing else tells them apart.
    let mut stream = fst.stream();
    let mut is_set = true;
    while is_set && let Some((_, output)) = stream.next() {
        is_set = output.is_zero();
    }
    Ok(if is_set {
        let count = stillmap::fst::import_set(&fst::Set::from(fst), builder)?;
        (count, "read as a set, since it has no value but zero")
    } else {
        let count = stillmap::fst::import_map(&fst::Map::from(fst), builder)?;
        (count, "read as a map; each value is 8 big-endian bytes")
    })
}

/// The fst crate may panic or loop on bad bytes, so it walks none whose checksum has not passed.
fn read_fst(source: impl Read) -> Result<Fst<Vec<u8>>> {
    let failed = |error| Failure::io("read", error);
    let mut source = decompress(source).map_err(failed)?;
    let mut bytes = Vec::new();
    (&mut source).take(size_of::<u64>() as u64).read_to_end(&mut bytes).map_err(failed)?;
    match bytes.first_chunk().copied().map(u64::from_le_bytes) {
        Some(FST_VERSION) => {}
        Some(1..FST_VERSION) => {
            return Err(Failure::refused(
                "an fst file from before fst 0.4 has no checksum, and cannot be read safely",
            ));
        }
        _ => return Err(Failure::refused("this is no fst file")),
    }
    source.read_to_end(&mut bytes).map_err(failed)?;
    let damaged = |_| Failure::refused("the fst file is damaged or cut short");
    let fst = Fst::new(bytes).map_err(damaged)?;
    fst.verify().map_err(damaged)?;
    Ok(fst)
}

/// Gives the number of entries. It changes nothing in the database's folder.
pub fn sled(path: &Path, tree: Option<&str>, builder: &mut Builder) -> Result<u64> {
    // A folder that is no sound database is bad input, not a bad table.
    let refused = |error: stillmap::Error| Failure::refused(error.to_string());
    let database = ReadOnlyDatabase::open(path).map_err(refused)?;
    for warning in database.warnings() {
        say(format_args!("warning: {}: {warning}", path.display()));
    }
    let mut count = 0;
    for entry in database.entries(tree.map(str::as_bytes)).map_err(refused)? {
        let (key, value) = entry.map_err(refused)?;
        builder.insert(key, value).map_err(|error| Failure::from(error).about(path.display()))?;
        count += 1;
    }
    match trees_left_out(&database, tree) {
        Some(trees) if count == 0 && tree.is_none() => Err(Failure::refused(format!(
            "{}: the default tree is empty, and the entries are in {trees}; choose one with --tree",
            path.display()
        ))),
        Some(trees) => {
            say(format_args!("{}: left out {trees}; --tree chooses another tree", path.display()));
            Ok(count)
        }
        None => Ok(count),
    }
}

/// The trees other than `chosen` that are not empty, for a message.
fn trees_left_out(database: &ReadOnlyDatabase, chosen: Option<&str>) -> Option<String> {
    /// sled's own name for the default tree, which `--tree` takes too.
    const DEFAULT: &str = "__sled__default";
    /// Enough to recognise the database.
    const SHOWN: usize = 40;
    let chosen = chosen.unwrap_or(DEFAULT).as_bytes();
    let is_empty = |name| database.entries(Some(name)).is_ok_and(|mut all| all.next().is_none());
    let names = database.named_trees().chain([DEFAULT.as_bytes()]);
    let names: Vec<_> = names.filter(|&name| name != chosen && !is_empty(name)).collect();
    let shown = names.iter().take(SHOWN).map(|name| quoted(name)).collect::<Vec<_>>().join(", ");
    match names.len() {
        0 => None,
        1 => Some(format!("the tree {shown}")),
        2..=SHOWN => Some(format!("the trees {shown}")),
        count => Some(format!("the trees {shown} and {} more", count - SHOWN)),
    }
}
