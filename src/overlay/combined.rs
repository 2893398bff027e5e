//! A store and the tables beneath it, as one map.

use std::borrow::{Borrow, Cow};
use std::fmt;
use std::ops::Bound::{Excluded, Unbounded};
use std::ops::RangeBounds;
use std::path::Path;

use super::frozen::decode;
use super::scan::{Layers, Scan, Span};
use super::store::{read_failed, write_failed};
use super::{Frozen, OrderedStore, Value, WritableStore};
use crate::read::iter::prefix_range;
use crate::{AtomicFile, Info, Map, Options, Result, Writer};

/// [`Overlay::prune`] removes this many keys after each search, since some stores cannot be written
/// while they are read.
const PRUNED_AT_ONCE: usize = 1024;

/// A key and its value.
type Entry<'a, B> = (Value<'a, B>, Value<'a, B>);

/// A store with read-only tables beneath it.
///
/// Reads see both, and the store comes first. Writes go to the store alone, and are as atomic and
/// as durable as the engine makes them. Values lie in the store as they are, so it may already have
/// entries. A removed key that a table holds gets the value [`DELETED`](super::DELETED) there.
///
/// It may own or borrow each of its parts, and costs nothing to make. So make one for each
/// transaction or thread.
///
/// # Errors
///
/// Every method fails with `Damaged` if its answer would rest on a damaged table, and with `Io` or
/// `Damaged` if the store fails. A write also fails as [`Frozen::prepare`] does, and with
/// `InvalidValue` or `TooLarge` for a key that the store cannot hold.
#[derive(Clone)]
pub struct Overlay<S, F = Frozen> {
    store: S,
    frozen: F,
}

impl<S: OrderedStore, F: Borrow<Frozen>> Overlay<S, F> {
    /// Puts `frozen` beneath `store`.
    pub fn new(store: S, frozen: F) -> Self {
        Self { store, frozen }
    }

    /// The value of `key`.
    ///
    /// It costs a get in the store and, if that lacks the key, a lookup in the tables. With
    /// [a filter](Frozen::with_filter), nearly all frozen keys cost the lookup alone.
    #[inline]
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Value<'_, S::Bytes>>> {
        let key = key.as_ref();
        match self.frozen().get_unchanged(key) {
            Some(value) => Ok(Some(Value::lent(value))),
            None => self.get_from_the_top(key),
        }
    }

    fn get_from_the_top(&self, key: &[u8]) -> Result<Option<Value<'_, S::Bytes>>> {
        Ok(match self.store.get(key).map_err(read_failed)? {
            Some(stored) => decode(stored).map(Value::owned),
            None => self.frozen().tables().get(key)?.map(Value::lent),
        })
    }

    /// Whether `key` has a value. It costs a [`get`](Self::get).
    pub fn contains_key(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        Ok(self.get(key)?.is_some())
    }

    /// All entries, in key order, as [`range`](Self::range) gives them.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Result<Entry<'_, S::Bytes>>> {
        self.range::<&[u8], _>(..)
    }

    /// The entries whose keys lie in `range`, in key order. The iterator ends after an error.
    ///
    /// The first step from either end costs a search in the store and in each table. The iterator
    /// is a snapshot only if the store is one. Otherwise it may miss a write that is made meanwhile,
    /// but it returns each key that is there throughout, once.
    pub fn range<'a, K: AsRef<[u8]>, R: RangeBounds<K>>(
        &'a self,
        range: R,
    ) -> impl DoubleEndedIterator<Item = Result<Entry<'a, S::Bytes>>> + use<'a, K, R, S, F> {
        Iter { tiers: self, scan: Scan::range(range, |key| Value::owned(key.to_vec().into())) }
    }

    /// The entries whose keys begin with `prefix`, as [`range`](Self::range) gives them.
    pub fn prefix<'a, K: AsRef<[u8]>>(
        &'a self,
        prefix: K,
    ) -> impl DoubleEndedIterator<Item = Result<Entry<'a, S::Bytes>>> + use<'a, K, S, F> {
        self.range(prefix_range(prefix.as_ref()))
    }

    /// Writes one table at `path` that can take the place of all the present ones. It appears whole
    /// or not at all, and `path` may be that of a table in use.
    ///
    /// It has the entries whose keys are frozen already, with their present values, and those others
    /// for which `is_cold(key, value)` is true. Put it beneath the store, and [`prune`](Self::prune)
    /// that. It costs a scan. Make the store durable first, and write nothing until you have made
    /// the change: a key that is removed meanwhile would come back.
    pub fn freeze(
        &self,
        path: impl AsRef<Path>,
        options: Options,
        mut is_cold: impl FnMut(&[u8], &[u8]) -> bool,
    ) -> Result<Info> {
        AtomicFile::write_with(path.as_ref(), |file| {
            let mut writer = Writer::new(file, options)?;
            for entry in self.iter() {
                let (key, value) = entry?;
                if is_cold(&key, &value) || self.frozen().tables().contains_key(&key)? {
                    writer.insert(key, value)?;
                }
            }
            writer.finish()
        })
    }

    #[inline]
    fn frozen(&self) -> &Frozen {
        self.frozen.borrow()
    }
}

impl<S: WritableStore, F: Borrow<Frozen>> Overlay<S, F> {
    /// Sets `key` to `value`. It costs a write to the store.
    pub fn insert(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()> {
        self.set(key.as_ref(), Some(value.as_ref()))
    }

    /// Removes `key`, if it is there. It costs a lookup in the tables and a write to the store.
    pub fn remove(&mut self, key: impl AsRef<[u8]>) -> Result<()> {
        self.set(key.as_ref(), None)
    }

    fn set(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        let stored = self.frozen().prepare(key, value)?;
        self.store.set(key, stored).map_err(write_failed)
    }

    /// Removes from the store each entry that says the same as the tables, and returns their number.
    ///
    /// No removal changes an answer, so a crash at any point is harmless, and it can be run again.
    /// Nothing else may write to the store meanwhile, or read it over other tables. It costs a scan
    /// of the store, with a lookup for each entry.
    pub fn prune(&mut self) -> Result<u64> {
        let (mut pruned, mut passed) = (0, None::<S::Bytes>);
        loop {
            let mut needless = Vec::new();
            let low = passed.as_ref().map_or(Unbounded, |key| Excluded(key.as_ref()));
            for entry in self.store.range((low, Unbounded)).map_err(read_failed)? {
                let (key, stored) = entry.map_err(read_failed)?;
                if self.frozen().tables().get(&key)? == decode(stored.as_ref()) {
                    needless.push(key);
                }
                if needless.len() == PRUNED_AT_ONCE {
                    break;
                }
            }
            for key in &needless {
                self.store.set(key.as_ref(), None).map_err(write_failed)?;
            }
            pruned += needless.len() as u64;
            if needless.len() < PRUNED_AT_ONCE {
                return Ok(pruned);
            }
            passed = needless.pop();
        }
    }
}

impl<'a, S: OrderedStore, F: Borrow<Frozen>> Layers<Value<'a, S::Bytes>> for &'a Overlay<S, F> {
    fn count(&self) -> usize {
        1 + self.frozen().tables().tables().len()
    }

    fn scan(
        &self,
        tier: usize,
        span: Span,
        mut visit: impl FnMut(Value<'a, S::Bytes>, Option<Value<'a, S::Bytes>>) -> bool,
    ) -> Result<()> {
        let tables = Overlay::frozen(*self).tables().tables();
        if let Some(table) = tier.checked_sub(1).and_then(|number| tables.get(number)) {
            return span.scan_table(table, |key, value| {
                visit(Value::from_cow(key), value.map(Value::lent))
            });
        }
        for entry in span.direct(self.store.range(span.bounds).map_err(read_failed)?) {
            let (key, stored) = entry.map_err(read_failed)?;
            if !visit(Value::owned(key), decode(stored).map(Value::owned)) {
                break;
            }
        }
        Ok(())
    }
}

struct Iter<L, B> {
    tiers: L,
    scan: Scan<B>,
}

impl<L: Layers<B>, B: AsRef<[u8]> + Clone> Iterator for Iter<L, B> {
    type Item = Result<(B, B)>;

    fn next(&mut self) -> Option<Self::Item> {
        self.scan.next(|| &self.tiers, true)
    }

    fn last(mut self) -> Option<Self::Item> {
        self.next_back()
    }
}

impl<L: Layers<B>, B: AsRef<[u8]> + Clone> DoubleEndedIterator for Iter<L, B> {
    fn next_back(&mut self) -> Option<Self::Item> {
        self.scan.next(|| &self.tiers, false)
    }
}

impl<S: OrderedStore, F: Borrow<Frozen>> Map for Overlay<S, F> {
    type Value<'a>
        = Value<'a, S::Bytes>
    where
        Self: 'a;

    #[inline]
    fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Self::Value<'_>>> {
        Self::get(self, key)
    }

    fn iter(&self) -> Result<impl Iterator<Item = Result<(Cow<'_, [u8]>, Self::Value<'_>)>>> {
        Ok(Self::iter(self).map(|entry| entry.map(|(key, value)| (key.to_vec().into(), value))))
    }
}

impl<S, F: Borrow<Frozen>> fmt::Debug for Overlay<S, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Overlay").field("frozen", self.frozen.borrow()).finish_non_exhaustive()
    }
}
