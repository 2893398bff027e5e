//! The inputs of `build` that other libraries read: fst files and sled databases.

use std::io::Read;
use std::path::Path;

use fst::Streamer;
use fst::raw::Fst;
use stillmap::Type;
use stillmap::sled::ReadOnlyDatabase;

use crate::failure::{Failure, Result};
use crate::input::{Form, decompress};
use crate::notation::is_integer;
use crate::text::{quoted, say};

/// The one version of the fst format that has a checksum, as a file begins with it.
const FST_VERSION: u64 = 3;

/// Takes a key, a value and their forms, or says what is wrong with them.
pub type Store<'a> = &'a mut dyn FnMut(&[u8], &[u8], [Form; 2]) -> Result<(), String>;

/// Gives the number of entries, and a note on what the values are.
pub fn fst(
    source: impl Read,
    value_type: Option<Type>,
    store: Store<'_>,
) -> Result<(u64, &'static str)> {
    let fst = read_fst(source)?;
    // A set is stored as a map whose values are all zero; only a type tells them apart.
    let mut stream = fst.stream();
    let mut is_set = !is_integer(value_type);
    while is_set && let Some((_, output)) = stream.next() {
        is_set = output.is_zero();
    }
    let as_number = is_integer(value_type) || value_type == Some(Type::Text);
    let (mut stream, mut count) = (fst.stream(), 0);
    while let Some((key, output)) = stream.next() {
        count += 1;
        let number = output.value();
        let stored = match (is_set, as_number) {
            (true, _) => store(key, b"", [Form::Stored; 2]),
            (false, true) => {
                store(key, number.to_string().as_bytes(), [Form::Stored, Form::Number])
            }
            (false, false) => store(key, &number.to_be_bytes(), [Form::Stored; 2]),
        };
        stored.map_err(|cause| at_entry(count, key, &cause))?;
    }
    let note = match (is_set, as_number) {
        (true, _) => "read as a set, since it has no value but zero",
        (false, true) => "read as a map; each value is its number",
        (false, false) => "read as a map; each value is 8 big-endian bytes",
    };
    Ok((count, note))
}

/// These inputs have no lines, so the key is what finds an entry in them.
fn at_entry(number: u64, key: &[u8], cause: &str) -> Failure {
    Failure::refused(format!("entry {number}, {}: {cause}", quoted(key)))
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

/// Gives the number of entries, and a note if other trees have some. It changes nothing in the
/// database's folder.
pub fn sled(path: &Path, tree: Option<&str>, store: Store<'_>) -> Result<(u64, Option<String>)> {
    // A folder that is no sound database is bad input, not a bad table.
    let refused = |error: stillmap::Error| Failure::refused(error.to_string());
    let database = ReadOnlyDatabase::open(path).map_err(refused)?;
    // Even with --quiet, since entries may be missing that the user asked for.
    for warning in database.warnings() {
        say(format_args!("warning: {}: {warning}", path.display()));
    }
    let mut count = 0;
    for entry in database.entries(tree.map(str::as_bytes)).map_err(refused)? {
        let (key, value) = entry.map_err(refused)?;
        count += 1;
        store(&key, &value, [Form::Stored; 2])
            .map_err(|cause| at_entry(count, &key, &cause).about(path.display()))?;
    }
    match trees_left_out(&database, tree) {
        Some(trees) if count == 0 && tree.is_none() => Err(Failure::refused(format!(
            "{}: the default tree is empty, and the entries are in {trees}; choose one with --tree",
            path.display()
        ))),
        trees => Ok((count, trees.map(|it| format!("left out {it}; --tree chooses another tree")))),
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
