//! The reads and writes of a tiered tree, under the names that `sled::Tree` has for them.

use std::fmt;
use std::ops::Bound::{Excluded, Unbounded};
use std::ops::RangeBounds;

use super::iter::Source;
use super::journal::Change;
use super::view::View;
use super::{Batch, Iter, TieredTree, Value};
use crate::Result;
use crate::read::iter::prefix_range;
use crate::write::check_limits;

impl TieredTree {
    /// The value of `key`.
    ///
    /// It costs a lookup in each table down to the one that knows the key. A filter spares it a
    /// search of the live tier for nearly all keys that have not been written of late.
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Value>> {
        let key = key.as_ref();
        self.store.views.read().get(key)
    }

    /// Whether `key` has a value. It costs a [`get`](Self::get).
    pub fn contains_key(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        Ok(self.get(key)?.is_some())
    }

    /// Sets `key` to `value`, and returns the value that it had.
    ///
    /// It costs a lookup in the tables and one write to the journal, with no sync. The first write
    /// after a compaction also creates the journal. It waits while the live tier is
    /// [full](super::Config::live_limit).
    pub fn insert(&self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<Option<Value>> {
        let (key, value) = (key.as_ref(), value.as_ref());
        check_lengths(key, Some(value))?;
        self.write(|view, mut live| {
            // First, so that a damaged table fails the call before anything has changed.
            let below = view.get_below_live(key)?;
            Ok(live.write(&[(key, Change::Value(value))])?.unwrap_or(below))
        })
    }

    /// Removes `key`, and returns the value that it had. It costs an [`insert`](Self::insert).
    pub fn remove(&self, key: impl AsRef<[u8]>) -> Result<Option<Value>> {
        let key = key.as_ref();
        self.write(|view, mut live| {
            let current = view.get(key)?;
            if current.is_some() {
                live.write(&[(key, removal(view, key)?)])?;
            }
            Ok(current)
        })
    }

    /// Sets `key` to `new` if its value is `old`, atomically. `None` stands for no value.
    ///
    /// If it has another value, nothing changes and the inner error holds that value. It costs a
    /// [`get`](Self::get) and an [`insert`](Self::insert).
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// let tree = stillmap::sled::TieredTree::open(&folder)?;
    /// assert!(tree.compare_and_swap("door", None::<&str>, Some("open"))?.is_ok());
    /// let refused = tree.compare_and_swap("door", Some("shut"), Some("locked"))?.unwrap_err();
    /// assert_eq!(refused.current.unwrap(), "open");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn compare_and_swap<K: AsRef<[u8]>, Old: AsRef<[u8]>, New: AsRef<[u8]>>(
        &self,
        key: K,
        old: Option<Old>,
        new: Option<New>,
    ) -> Result<Result<(), CompareAndSwapError>> {
        let key = key.as_ref();
        let (old, new) = (old.as_ref().map(Old::as_ref), new.as_ref().map(New::as_ref));
        check_lengths(key, new)?;
        self.write(|view, mut live| {
            let current = view.get(key)?;
            if current.as_deref() != old {
                return Ok(Err(CompareAndSwapError { current, proposed: new.map(Value::from) }));
            }
            let change = new.map_or_else(|| removal(view, key), |new| Ok(Change::Value(new)))?;
            live.write(&[(key, change)]).map(|_| Ok(()))
        })
    }

    /// Replaces the value of `key` by what `update` makes of it, and returns the new value.
    ///
    /// `update` runs outside every lock, and again if another thread changes the key meanwhile.
    /// Each try costs a [`compare_and_swap`](Self::compare_and_swap).
    pub fn update_and_fetch<K: AsRef<[u8]>, V: AsRef<[u8]>, F>(
        &self,
        key: K,
        update: F,
    ) -> Result<Option<Value>>
    where
        F: FnMut(Option<&[u8]>) -> Option<V>,
    {
        Ok(self.update(key.as_ref(), update)?.1.map(|new| new.as_ref().into()))
    }

    /// As [`update_and_fetch`](Self::update_and_fetch), but returns the old value.
    pub fn fetch_and_update<K: AsRef<[u8]>, V: AsRef<[u8]>, F>(
        &self,
        key: K,
        update: F,
    ) -> Result<Option<Value>>
    where
        F: FnMut(Option<&[u8]>) -> Option<V>,
    {
        Ok(self.update(key.as_ref(), update)?.0)
    }

    fn update<V: AsRef<[u8]>>(
        &self,
        key: &[u8],
        mut update: impl FnMut(Option<&[u8]>) -> Option<V>,
    ) -> Result<(Option<Value>, Option<V>)> {
        let mut old = self.get(key)?;
        loop {
            let new = update(old.as_deref());
            match self.compare_and_swap(key, old.as_ref(), new.as_ref())? {
                Ok(()) => return Ok((old, new)),
                Err(conflict) => old = conflict.current,
            }
        }
    }

    /// Applies all writes of `batch` at once: neither a read nor a crash ever shows only some.
    ///
    /// It costs one write to the journal, and no lookup in the tables.
    pub fn apply_batch(&self, batch: Batch) -> Result<()> {
        batch.writes.iter().try_for_each(|(key, value)| check_lengths(key, value.as_deref()))?;
        let changes = batch.writes.iter().map(|(key, value)| {
            (key.as_slice(), value.as_deref().map_or(Change::Deletion, Change::Value))
        });
        let changes: Vec<_> = changes.collect();
        self.write(|_, mut live| live.write(&changes).map(drop))
    }

    /// All entries, in key order. Costs as for [`range`](Self::range).
    pub fn iter(&self) -> Iter {
        self.range::<&[u8], _>(..)
    }

    /// The entries whose keys lie in `range`, in key order.
    ///
    /// The first step from either end costs a search in each tier. A scan also steps over each
    /// deleted key, until a merge has dropped it.
    pub fn range<K: AsRef<[u8]>, R: RangeBounds<K>>(&self, range: R) -> Iter {
        Iter::range(Source::Tree(self.clone()), range)
    }

    /// The entries whose keys begin with `prefix`, in key order. Costs as for [`range`](Self::range).
    pub fn scan_prefix(&self, prefix: impl AsRef<[u8]>) -> Iter {
        self.range(prefix_range(prefix.as_ref()))
    }

    /// The entry with the smallest key. It costs the first step of a [`range`](Self::range).
    pub fn first(&self) -> Result<Option<(Value, Value)>> {
        self.iter().next().transpose()
    }

    /// The entry with the largest key. It costs the first step of a [`range`](Self::range).
    pub fn last(&self) -> Result<Option<(Value, Value)>> {
        self.iter().next_back().transpose()
    }

    /// The entry with the largest key below `key`. It costs a [`last`](Self::last).
    pub fn get_lt(&self, key: impl AsRef<[u8]>) -> Result<Option<(Value, Value)>> {
        self.range(..key).next_back().transpose()
    }

    /// The entry with the smallest key above `key`. It costs a [`first`](Self::first).
    pub fn get_gt(&self, key: impl AsRef<[u8]>) -> Result<Option<(Value, Value)>> {
        self.range((Excluded(key), Unbounded)).next().transpose()
    }

    /// Removes the entry with the smallest key, and returns it. No two threads get the same one.
    ///
    /// It costs a [`first`](Self::first) and a write. A key that a table holds leaves a deletion,
    /// which later pops step over until a merge has dropped it.
    pub fn pop_min(&self) -> Result<Option<(Value, Value)>> {
        self.pop(Self::first)
    }

    /// Removes the entry with the largest key, and returns it. No two threads get the same one.
    ///
    /// Costs as for [`pop_min`](Self::pop_min).
    pub fn pop_max(&self) -> Result<Option<(Value, Value)>> {
        self.pop(Self::last)
    }

    fn pop(
        &self,
        find: impl Fn(&Self) -> Result<Option<(Value, Value)>>,
    ) -> Result<Option<(Value, Value)>> {
        while let Some((key, value)) = find(self)? {
            if self.compare_and_swap(&key, Some(&value), None::<Value>)?.is_ok() {
                return Ok(Some((key, value)));
            }
        }
        Ok(None)
    }

    /// The number of entries. As in sled this is a full scan, unless all are in one table.
    pub fn len(&self) -> Result<usize> {
        let view = self.store.views.read();
        if let (None, None, [only]) = (&view.live, &view.sealed, view.tables.as_slice()) {
            // A mapped table has fewer entries than there are addresses.
            return Ok(only.table.len() as usize);
        }
        drop(view);
        self.iter().try_fold(0, |count, entry| entry.map(|_| count + 1))
    }

    /// Whether there is no entry. It costs a [`first`](Self::first).
    pub fn is_empty(&self) -> Result<bool> {
        Ok(self.first()?.is_none())
    }
}

impl IntoIterator for &TieredTree {
    type Item = Result<(Value, Value)>;
    type IntoIter = Iter;

    fn into_iter(self) -> Iter {
        self.iter()
    }
}

/// Why [`compare_and_swap`](TieredTree::compare_and_swap) changed nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CompareAndSwapError {
    /// The value that the key had instead of the expected one.
    pub current: Option<Value>,
    /// The value that was not written.
    pub proposed: Option<Value>,
}

impl fmt::Display for CompareAndSwapError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the key did not have the expected value")
    }
}

impl std::error::Error for CompareAndSwapError {}

/// How to remove `key`. A deletion that hides nothing would only slow every later scan and pop.
fn removal(view: &View, key: &[u8]) -> Result<Change<'static>> {
    Ok(if view.get_below_live(key)?.is_some() { Change::Deletion } else { Change::Withdrawal })
}

/// A tier above the tables could take more than they can, and then no compaction could succeed.
fn check_lengths(key: &[u8], value: Option<&[u8]>) -> Result<()> {
    check_limits(0, key, value)
}
