//! Tables beneath an application's own sled tree.

use std::fmt;
use std::ops::RangeBounds;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use sled::IVec;

use super::iter::Source;
use super::operations::check_lengths;
use super::value::SharedTable;
use super::{Batch, CompareAndSwapError, Iter, Record, Value};
use crate::overlay::scan::{Layers, Span};
use crate::read::tables::require_order;
use crate::sled::convert::{require_single_values, write_entries};
use crate::sled::database::{READ, WRITE, failed};
use crate::{AtomicFile, ErrorKind, Info, Options, Result, Stack};

/// A `sled::Tree` with read-only tables beneath it.
///
/// Reads see both, and the tree comes first. Writes go to the tree alone, each as one atomic sled
/// operation, and are as durable as sled makes them. Values lie in the tree as they are, so it may
/// already have entries, and other code may go on using it. A removed key that a table holds gets
/// the value [`DELETED`](Self::DELETED) there.
///
/// Clones share the tree and the tables, and any number of threads may use them.
///
/// # Errors
///
/// Every method fails with `Damaged` if its answer would rest on a damaged table, and with `Io` or
/// `Damaged` if sled fails. A write fails with `TooLarge` if no table could hold it, and with
/// `InvalidValue` if its value is [`DELETED`](Self::DELETED).
///
/// # Panics
///
/// sled 0.34 can panic in a backward scan over keys that have runs of five `FF` bytes, as small
/// negative integers do. An overlay's iterator passes that on.
///
/// # Example
///
/// ```
/// use stillmap::sled::{Overlay, freeze};
/// use stillmap::{Options, Table};
///
/// # let scratch = tempfile::tempdir()?;
/// # let folder = scratch.path();
/// let database = sled::open(folder.join("fruit.sled"))?;
/// database.insert("apple", "red")?;
/// database.insert("lime", "green")?;
/// freeze(&database, folder.join("fruit.smap"), Options::new())?;
///
/// let table = Table::from_bytes(std::fs::read(folder.join("fruit.smap"))?)?;
/// let fruit = Overlay::new(database.open_tree("changes")?, table)?;
/// fruit.insert("lemon", "yellow")?;
/// assert_eq!(fruit.remove("apple")?.unwrap(), "red");
///
/// let keys: Vec<_> = fruit.iter().keys().collect::<Result<_, _>>()?;
/// assert_eq!(keys, ["lemon", "lime"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Overlay {
    tree: sled::Tree,
    tables: Arc<[Arc<SharedTable>]>,
    /// How many writes have gone through this overlay, which tells its iterators to read again.
    writes: Arc<AtomicU64>,
}

impl Overlay {
    /// The value, in the sled tree, of a key that has been removed from the tables.
    pub const DELETED: &[u8] = b"\x89stillmap deleted\r\n\x1a\n";

    /// Puts a table, or a stack of them, beneath `tree`. It reads and writes nothing.
    ///
    /// # Errors
    ///
    /// `Unordered` if a table's layout keeps no key order, `Compressed` if its values are compressed,
    /// and `InvalidOption` if a key may have several values in it.
    pub fn new(tree: sled::Tree, tables: impl Into<Stack>) -> Result<Self> {
        let stack = tables.into();
        require_order(stack.tables())?;
        for table in stack.tables() {
            table.info().storage.require_lendable()?;
            require_single_values(table.info())?;
        }
        let tables = stack.tables().iter().map(|table| SharedTable::new(table.clone()));
        Ok(Self { tree, tables: tables.collect(), writes: Arc::default() })
    }

    /// The value of `key`. It costs a sled get and, if the tree lacks the key, a lookup in the tables.
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Value>> {
        let key = key.as_ref();
        let stored = self.tree.get(key).map_err(failed(READ))?;
        stored.map_or_else(|| self.below(key), |stored| Ok(decode(stored)))
    }

    /// Whether `key` has a value. It costs a [`get`](Self::get).
    pub fn contains_key(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        Ok(self.get(key)?.is_some())
    }

    /// Sets `key` to `value`, and returns the value that it had. It costs a lookup in the tables and
    /// a sled write.
    pub fn insert(&self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<Option<Value>> {
        self.set(key.as_ref(), Some(value.as_ref()))
    }

    /// Removes `key`, and returns the value that it had. It costs an [`insert`](Self::insert).
    pub fn remove(&self, key: impl AsRef<[u8]>) -> Result<Option<Value>> {
        self.set(key.as_ref(), None)
    }

    fn set(&self, key: &[u8], value: Option<&[u8]>) -> Result<Option<Value>> {
        // First, so that a damaged table fails the call before anything has changed.
        let below = self.below(key)?;
        let replaced = match encode(key, value, below.is_some())? {
            Some(stored) => self.tree.insert(key, stored),
            None => self.tree.remove(key),
        };
        Ok(self.written(replaced)?.map_or(below, decode))
    }

    /// Sets `key` to `new` if its value is `old`, atomically. `None` stands for no value.
    ///
    /// If it has another value, nothing changes and the inner error holds that value. It costs a
    /// [`get`](Self::get) and a sled write.
    pub fn compare_and_swap<K: AsRef<[u8]>, Old: AsRef<[u8]>, New: AsRef<[u8]>>(
        &self,
        key: K,
        old: Option<Old>,
        new: Option<New>,
    ) -> Result<Result<(), CompareAndSwapError>> {
        let key = key.as_ref();
        let (old, new) = (old.as_ref().map(Old::as_ref), new.as_ref().map(New::as_ref));
        let below = self.below(key)?;
        let stored = encode(key, new, below.is_some())?;
        let mut seen = self.tree.get(key).map_err(failed(READ))?;
        loop {
            // The tables never change, so what the tree holds decides the key's value.
            let current = seen.clone().map_or(below.clone(), decode);
            if current.as_deref() != old {
                return Ok(Err(CompareAndSwapError { current, proposed: new.map(Value::from) }));
            }
            match self.written(self.tree.compare_and_swap(key, seen, stored))? {
                Ok(()) => return Ok(Ok(())),
                Err(conflict) => seen = conflict.current,
            }
        }
    }

    /// Applies all writes of `batch` as one sled batch. Each removal costs a lookup in the tables.
    pub fn apply_batch(&self, batch: Batch) -> Result<()> {
        let mut encoded = sled::Batch::default();
        for (key, value) in &batch.writes {
            let is_below = value.is_none() && self.below(key)?.is_some();
            match encode(key, value.as_deref(), is_below)? {
                Some(stored) => encoded.insert(key.as_slice(), stored),
                None => encoded.remove(key.as_slice()),
            }
        }
        self.written(self.tree.apply_batch(encoded))
    }

    /// Calls sled's own `flush`, and returns the number of bytes that it wrote.
    pub fn flush(&self) -> Result<usize> {
        self.tree.flush().map_err(failed("flush the sled tree"))
    }

    /// All entries, in key order. Costs as for [`range`](Self::range).
    pub fn iter(&self) -> Iter {
        self.range::<&[u8], _>(..)
    }

    /// The entries whose keys lie in `range`, in key order.
    ///
    /// The first step from either end costs a search in the tree and in each table. The iterator
    /// reads ahead, so it may miss a write that does not go through this overlay or a clone of it.
    pub fn range<K: AsRef<[u8]>, R: RangeBounds<K>>(&self, range: R) -> Iter {
        Iter::range(Source::Overlay(self.clone()), range)
    }

    /// The entries whose keys begin with `prefix`, in key order. Costs as for [`range`](Self::range).
    pub fn scan_prefix(&self, prefix: impl AsRef<[u8]>) -> Iter {
        Iter::prefix(Source::Overlay(self.clone()), prefix.as_ref())
    }

    /// Writes every entry as one table at `path`, which appears whole or not at all.
    ///
    /// That table can take the place of the old ones, and the tree can then be cleared. It costs a
    /// scan, which is no snapshot, so stop the writers first.
    pub fn freeze(&self, path: impl AsRef<Path>, options: Options) -> Result<Info> {
        AtomicFile::write_with(path.as_ref(), |file| write_entries(self.iter(), file, options))
    }

    fn below(&self, key: &[u8]) -> Result<Option<Value>> {
        SharedTable::get_in(&self.tables, key)
    }

    fn written<T>(&self, result: sled::Result<T>) -> Result<T> {
        self.writes.fetch_add(1, SeqCst);
        result.map_err(failed(WRITE))
    }
}

/// What the tree must hold for `key` to have `value`.
fn encode<'a>(key: &[u8], value: Option<&'a [u8]>, is_below: bool) -> Result<Option<&'a [u8]>> {
    let Some(value) = value else { return Ok(is_below.then_some(Overlay::DELETED)) };
    if value == Overlay::DELETED {
        let detail = "an overlay cannot store Overlay::DELETED, its mark for a removed key".into();
        return Err(ErrorKind::InvalidValue { detail }.into());
    }
    check_lengths(key, Some(value)).map(|()| Some(value))
}

fn decode(stored: IVec) -> Record {
    (stored != Overlay::DELETED).then(|| Value::from_sled(stored))
}

impl Layers<Value> for Overlay {
    fn writes(&self) -> u64 {
        self.writes.load(SeqCst)
    }

    fn count(&self) -> usize {
        1 + self.tables.len()
    }

    fn scan(
        &self,
        tier: usize,
        span: Span,
        mut visit: impl FnMut(Value, Record) -> bool,
    ) -> Result<()> {
        if let Some(table) = tier.checked_sub(1).and_then(|table| self.tables.get(table)) {
            return table.scan(span, visit);
        }
        for entry in span.direct(self.tree.range::<&[u8], _>(span.bounds)) {
            let (key, stored) = entry.map_err(failed(READ))?;
            if !visit(Value::from_sled(key), decode(stored)) {
                break;
            }
        }
        Ok(())
    }
}

impl fmt::Debug for Overlay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Overlay").field("tables", &self.tables.len()).finish_non_exhaustive()
    }
}
