//! Copies between a sled tree and a table.

use std::io::Write;
use std::path::Path;

use sled::IVec;

use super::database::{READ, WRITE, failed, without_panic};
use crate::{AtomicFile, Error, Info, Options, Reader, Result, Writer};

/// Writes every entry of `tree` as a table at `path`, which appears whole or not at all.
///
/// It takes one pass over the tree. sled's iterator is no snapshot, so stop the tree's writers
/// first if the table has to show a single moment.
///
/// # Errors
///
/// Those of [`Writer`], and `Io` or `Damaged` if sled cannot read the tree. A tree does not know
/// its folder, so open it with [`open_existing`](super::open_existing), which finds damage before
/// sled meets it and names the file.
///
/// # Example
///
/// ```
/// use stillmap::sled::{freeze, thaw};
/// use stillmap::{DiskTable, Options};
///
/// # let scratch = tempfile::tempdir()?;
/// # let folder = scratch.path();
/// let database = sled::open(folder.join("fruit.sled"))?;
/// database.insert("apple", "red")?;
/// freeze(&database, folder.join("fruit.smap"), Options::new())?;
///
/// let table = DiskTable::open(folder.join("fruit.smap"))?;
/// let copy = database.open_tree("copy")?;
/// assert_eq!(thaw(&table, &copy)?, 1);
/// assert_eq!(copy.get("apple")?.unwrap(), "red");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn freeze(tree: &sled::Tree, path: impl AsRef<Path>, options: Options) -> Result<Info> {
    AtomicFile::write_with(path.as_ref(), |file| write_entries(entries_of(tree), file, options))
}

pub(super) fn entries_of(tree: &sled::Tree) -> impl Iterator<Item = Result<(IVec, IVec)>> {
    let mut entries = tree.iter();
    std::iter::from_fn(move || {
        let next = without_panic(READ, || entries.next()).transpose()?;
        Some(next.and_then(|entry| entry.map_err(failed(READ))))
    })
}

/// The keys must ascend.
pub(super) fn write_entries<B: AsRef<[u8]>>(
    entries: impl Iterator<Item = Result<(B, B)>>,
    sink: impl Write,
    options: Options,
) -> Result<Info> {
    let mut writer = Writer::new(sink, options)?;
    for entry in entries {
        let (key, value) = entry?;
        writer.insert(key, value)?;
    }
    writer.finish()
}

/// Inserts every entry of `table` into `tree`, flushes it, and returns how many there were.
///
/// A key that the table marks as deleted is removed from the tree, and the tree's other keys stay.
/// So thawing the tables of a stack, oldest first, gives the contents of the stack. It costs one
/// sled write for each stored key.
///
/// The flush is sled's own. On Linux that does not sync the database's files, so the entries
/// survive the end of the process, but a power cut only after you have synced them.
///
/// # Errors
///
/// `Damaged` or `Io` if the table cannot be read or the tree cannot be written. The entries that
/// were copied until then stay in the tree. `InvalidOption`, before any is copied, if a key may have
/// several values in the table.
pub fn thaw(table: &impl Reader, tree: &sled::Tree) -> Result<u64> {
    let write_failed = failed(WRITE);
    let mut inserted = 0;
    require_single_values(table.table_info())?;
    let table = table.to_any();
    let mut cursor = table.cursor().with_deleted();
    while cursor.next()?.is_some() {
        let Some((key, value)) = cursor.entry() else { break };
        if cursor.is_deleted() {
            tree.remove(key).map_err(&write_failed)?;
        } else {
            tree.insert(key, &*value).map_err(&write_failed)?;
            inserted += 1;
        }
    }
    tree.flush().map_err(write_failed)?;
    Ok(inserted)
}

/// A tree has room for one value for each key, and must not lose the others without a word.
pub(super) fn require_single_values(info: &Info) -> Result<()> {
    match info.has_lists() {
        true => Err(Error::invalid_option(
            "the table may have several values for a key, and a tree holds only one",
        )),
        false => Ok(()),
    }
}
