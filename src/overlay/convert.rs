//! Copies between a store and a table.

use std::io::Write;
use std::ops::Bound::Unbounded;
use std::path::Path;

use super::frozen::decode;
use super::store::{read_failed, write_failed};
use super::{OrderedStore, WritableStore};
use crate::{AtomicFile, Cursor, Error, Info, Options, Reader, Result, Writer};

/// Writes every entry of `store` as a table at `path`, which appears whole or not at all.
///
/// A key that an overlay has marked as [`DELETED`](super::DELETED) becomes a tombstone, so the
/// table can go on top of that overlay's tables. It takes one pass over the store. Unless the store
/// is a snapshot or a transaction, stop its writers first if the table has to show a single moment.
///
/// # Errors
///
/// Those of [`Writer`], and `Io` or `Damaged` if the store cannot be read.
pub fn freeze(store: &impl OrderedStore, path: impl AsRef<Path>, options: Options) -> Result<Info> {
    AtomicFile::write_with(path.as_ref(), |file| write_store(store, decode, file, options))
}

/// `record` turns what the store holds into a value, or into `None` for a tombstone.
pub(crate) fn write_store<S: OrderedStore>(
    store: &S,
    record: impl Fn(S::Bytes) -> Option<S::Bytes>,
    sink: impl Write,
    options: Options,
) -> Result<Info> {
    let mut writer = Writer::new(sink, options)?;
    for entry in store.range((Unbounded, Unbounded)).map_err(read_failed)? {
        let (key, stored) = entry.map_err(read_failed)?;
        writer.push(key.as_ref(), record(stored).as_ref().map(AsRef::as_ref))?;
    }
    writer.finish()
}

/// Inserts every entry of `table` into `store`, and returns how many there were.
///
/// A key that the table marks as deleted is removed from the store, and the store's other keys
/// stay. So thawing the tables of a stack, oldest first, gives the contents of the stack. It costs
/// one write for each stored key. Commit or flush the store afterwards, as after any write.
///
/// # Errors
///
/// `Damaged` or `Io` if the table cannot be read or the store cannot be written, and `InvalidValue`
/// or `TooLarge` for a key that the store cannot hold. The entries that were copied until then stay
/// in the store. `InvalidOption`, before any is copied, if a key may have several values in the table.
pub fn thaw(table: &impl Reader, mut store: impl WritableStore) -> Result<u64> {
    require_single_values(table.table_info())?;
    let mut inserted = 0;
    Cursor::for_each(std::slice::from_ref(table), |key, found| {
        let value = found.map(|(table, stored)| table.decode(stored)).transpose()?;
        inserted += u64::from(value.is_some());
        store.set(key, value.as_deref()).map_err(write_failed)
    })?;
    Ok(inserted)
}

/// A store has room for one value for each key, and must not lose the others without a word.
pub(crate) fn require_single_values(info: &Info) -> Result<()> {
    match info.has_lists() {
        true => Err(Error::invalid_option(
            "the table may have several values for a key, and a tree or a store holds only one",
        )),
        false => Ok(()),
    }
}
