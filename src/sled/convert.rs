//! A sled tree as a store, and copies between a tree and a table.

use std::io::{self, Write};
use std::path::Path;

use sled::{IVec, Tree};

use super::database::{READ, WRITE, failed, without_panic};
use crate::overlay::{self, Bounds, OrderedStore, WritableStore};
use crate::{AtomicFile, Info, Options, Reader, Result};

impl OrderedStore for Tree {
    type Bytes = IVec;

    fn get(&self, key: &[u8]) -> io::Result<Option<IVec>> {
        Ok(Self::get(self, key).map_err(failed(READ))?)
    }

    fn range(
        &self,
        bounds: Bounds<'_>,
    ) -> io::Result<impl DoubleEndedIterator<Item = io::Result<(IVec, IVec)>>> {
        Ok(Self::range::<&[u8], _>(self, bounds).map(|entry| Ok(entry.map_err(failed(READ))?)))
    }
}

impl WritableStore for &Tree {
    fn set(&mut self, key: &[u8], value: Option<&[u8]>) -> io::Result<()> {
        Ok(swap(self, key, value).map(drop).map_err(failed(WRITE))?)
    }
}

impl WritableStore for Tree {
    fn set(&mut self, key: &[u8], value: Option<&[u8]>) -> io::Result<()> {
        WritableStore::set(&mut &*self, key, value)
    }
}

/// Sets or removes `key`, and returns what the tree held.
pub(super) fn swap(tree: &Tree, key: &[u8], value: Option<&[u8]>) -> sled::Result<Option<IVec>> {
    value.map_or_else(|| tree.remove(key), |value| tree.insert(key, value))
}

/// Writes every entry of `tree` as a table at `path`, which appears whole or not at all.
///
/// It takes one pass over the tree. sled's iterator is no snapshot, so stop the tree's writers
/// first if the table has to show a single moment.
///
/// # Errors
///
/// Those of [`Writer`](crate::Writer), and `Io` or `Damaged` if sled cannot read the tree. A tree does not know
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
pub fn freeze(tree: &Tree, path: impl AsRef<Path>, options: Options) -> Result<Info> {
    AtomicFile::write_with(path.as_ref(), |file| write_tree(tree, file, options))
}

/// Every value is copied as it is, even an overlay's mark for a removed key.
pub(super) fn write_tree(tree: &Tree, sink: impl Write, options: Options) -> Result<Info> {
    without_panic(READ, || overlay::write_store(tree, Some, sink, options))?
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
pub fn thaw(table: &impl Reader, tree: &Tree) -> Result<u64> {
    let inserted = overlay::thaw(table, tree)?;
    tree.flush().map_err(failed(WRITE))?;
    Ok(inserted)
}
