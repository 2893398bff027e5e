//! The general overlay with sled's own habits: shared writes that return the old value, atomic
//! swaps and batches, and values and iterators that have no lifetime.

use std::fmt;
use std::ops::RangeBounds;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use super::iter::Source;
use super::{Batch, CompareAndSwapError, Iter, Record, Value};
use crate::overlay::scan::{Layers, Span};
use crate::overlay::{self, Frozen, decode};
use crate::read::iter::prefix_range;
use crate::sled::convert::swap;
use crate::sled::database::{READ, WRITE, failed};
use crate::{Info, Options, Result, Stack};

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
    frozen: Frozen,
    /// How many writes have gone through this overlay, which tells its iterators to read again.
    writes: Arc<AtomicU64>,
}

impl Overlay {
    /// The value, in the sled tree, of a key that has been removed from the tables.
    pub const DELETED: &[u8] = overlay::DELETED;

    /// Puts a table, or a stack of them, beneath `tree`. It reads and writes nothing.
    ///
    /// # Errors
    ///
    /// `Unordered` if a table's layout keeps no key order, `Compressed` if its values are compressed,
    /// and `InvalidOption` if a key may have several values in it.
    pub fn new(tree: sled::Tree, tables: impl Into<Stack>) -> Result<Self> {
        Ok(Self { tree, frozen: Frozen::new(tables)?, writes: Arc::default() })
    }

    /// The value of `key`. It costs a sled get and, if the tree lacks the key, a lookup in the tables.
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Value>> {
        let general = self.general();
        // SAFETY: the value comes from an overlay on those tables.
        Ok(general.get(key)?.map(|value| unsafe { Value::from_overlay(value, &self.frozen) }))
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
        let replaced = swap(&self.tree, key, self.frozen.prepare(key, value)?);
        Ok(self.written(replaced)?.map_or(below, record))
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
        let stored = self.frozen.prepare(key, new)?;
        let mut seen = self.tree.get(key).map_err(failed(READ))?;
        loop {
            // The tables never change, so what the tree holds decides the key's value.
            let current = seen.clone().map_or(below.clone(), record);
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
            match self.frozen.prepare(key, value.as_deref())? {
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
        self.range(prefix_range(prefix.as_ref()))
    }

    /// Writes every entry as one table at `path`, which appears whole or not at all.
    ///
    /// That table can take the place of the old ones, and the tree can then be cleared. It costs a
    /// scan, which is no snapshot, so stop the writers first.
    pub fn freeze(&self, path: impl AsRef<Path>, options: Options) -> Result<Info> {
        self.general().freeze(path, options, |_, _| true)
    }

    fn below(&self, key: &[u8]) -> Result<Option<Value>> {
        let found = self.frozen.tables().get(key)?.map(overlay::Value::lent);
        // SAFETY: the value comes from those tables.
        Ok(found.map(|value| unsafe { Value::from_overlay(value, &self.frozen) }))
    }

    fn general(&self) -> overlay::Overlay<&sled::Tree, &Frozen> {
        overlay::Overlay::new(&self.tree, &self.frozen)
    }

    fn written<T>(&self, result: sled::Result<T>) -> Result<T> {
        self.writes.fetch_add(1, SeqCst);
        result.map_err(failed(WRITE))
    }
}

fn record(stored: sled::IVec) -> Record {
    decode(stored).map(Value::from_sled)
}

impl Layers<Value> for Overlay {
    fn writes(&self) -> u64 {
        self.writes.load(SeqCst)
    }

    fn count(&self) -> usize {
        Layers::count(&&self.general())
    }

    fn scan(
        &self,
        tier: usize,
        span: Span,
        mut visit: impl FnMut(Value, Record) -> bool,
    ) -> Result<()> {
        // SAFETY: the bytes come from an overlay on those tables.
        let hold = |bytes| unsafe { Value::from_overlay(bytes, &self.frozen) };
        let general = self.general();
        Layers::scan(&&general, tier, span, |key, value| visit(hold(key), value.map(hold)))
    }
}

impl fmt::Debug for Overlay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let tables = self.frozen.tables().tables().len();
        f.debug_struct("Overlay").field("tables", &tables).finish_non_exhaustive()
    }
}
