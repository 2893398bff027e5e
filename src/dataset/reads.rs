//! The reads that a dataset shares with tables and stacks.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};
use std::ops::RangeBounds;

use super::batch::Batch;
use super::iter::{self, Entry};
use super::{Dataset, shard_of};
use crate::hash::key_hash;
use crate::read::{Backend, prefixes, tables};
use crate::{AnyTable, Cursor, Lookup, Map, OwnedCursor, OwnedValue, Result, Stack};

/// Each of these costs and fails as its namesake on [`AnyTable`] does, and also fails if it cannot
/// open a shard that it needs. An error names the shard's file.
impl Dataset {
    /// The value of `key`, or `None` if the key is absent.
    #[inline(always)]
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Cow<'_, [u8]>>> {
        self.version.get(key.as_ref())
    }

    /// Like [`get`](Self::get), but tells a tombstone in the key's shard from a key that the shard does
    /// not mention. A key that an [`Update`](super::Update) has deleted is not mentioned.
    pub fn lookup(&self, key: impl AsRef<[u8]>) -> Result<Lookup<Cow<'_, [u8]>>> {
        let place = self.version.place_with(key_hash(key.as_ref()), key.as_ref())?;
        Ok(match self.version.read(place, |table| table.lookup(key))? {
            Lookup::Deleted if place < self.version.place_of_shard(0) => Lookup::Unknown,
            answer => answer,
        })
    }

    /// Every value of `key`, in the order in which they were given.
    pub fn get_all(&self, key: impl AsRef<[u8]>) -> Result<Vec<Cow<'_, [u8]>>> {
        let values = self.version.ask(key.as_ref(), |table, stored| table.all_values(stored, Ok));
        Ok(values?.unwrap_or_default())
    }

    /// Makes `buffer` the value of `key`, and says whether there is one; if not, it is left empty.
    pub fn get_into(&self, key: impl AsRef<[u8]>, buffer: &mut Vec<u8>) -> Result<bool> {
        buffer.clear();
        let found =
            self.version.ask(key.as_ref(), |table, it| table.decoder().first_into(it, buffer));
        Ok(found.inspect_err(|_| buffer.clear())?.is_some())
    }

    /// Like [`get`](Self::get), but the value keeps its shard open and has no lifetime.
    pub fn get_owned(&self, key: impl AsRef<[u8]>) -> Result<Option<OwnedValue>> {
        let place = self.version.place_with(key_hash(key.as_ref()), key.as_ref())?;
        self.version.read(place, |table| table.get_owned(key))
    }

    /// Whether [`get`](Self::get) finds a value.
    pub fn contains_key(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        let hash = key_hash(key.as_ref());
        let place = self.version.place_with(hash, key.as_ref())?;
        self.version.read(place, |table| tables::contains_by_hash(table, hash, key.as_ref()))
    }

    /// Whether the function and the fingerprints of the key's shard, or of a layer, leave it open that
    /// it is there.
    pub fn may_contain(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        for place in self.version.places_for(shard_of(&key, self.shards())) {
            if self.version.read(place, |table| table.may_contain(&key))? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// What [`get`](Self::get) gives for each key, in order. Mapped shards overlap the lookups' cache
    /// misses, and a store across a network gets its requests side by side.
    pub fn get_batch<K: AsRef<[u8]>>(
        &self,
        keys: &[K],
    ) -> impl ExactSizeIterator<Item = Result<Option<Cow<'_, [u8]>>>> {
        Batch::new(&self.version, keys)
    }

    /// Every entry, from either end: in key order if the layout keeps one, and otherwise table by
    /// table. It ends after its first error.
    pub fn iter(&self) -> Result<impl DoubleEndedIterator<Item = Result<Entry<'_>>>> {
        iter::all(&self.version)
    }

    /// The keys of [`iter`](Self::iter).
    pub fn keys(&self) -> Result<impl DoubleEndedIterator<Item = Result<Cow<'_, [u8]>>>> {
        Ok(self.iter()?.map(|entry| Ok(entry?.0)))
    }

    /// The values of [`iter`](Self::iter).
    pub fn values(&self) -> Result<impl DoubleEndedIterator<Item = Result<Cow<'_, [u8]>>>> {
        Ok(self.iter()?.map(|entry| Ok(entry?.1)))
    }

    /// The entries whose keys lie in `range`, in key order. It opens every shard and seeks in each,
    /// and a step takes time logarithmic in their number. It ends after its first error.
    pub fn range<K: AsRef<[u8]>>(
        &self,
        range: impl RangeBounds<K>,
    ) -> Result<impl DoubleEndedIterator<Item = Result<Entry<'_>>>> {
        Ok(iter::merged(&self.version, self.ordered()?.range(range)?))
    }

    /// The entries whose keys start with `prefix`, as for [`range`](Self::range).
    pub fn prefix(
        &self,
        prefix: impl AsRef<[u8]>,
    ) -> Result<impl DoubleEndedIterator<Item = Result<Entry<'_>>>> {
        Ok(iter::merged(&self.version, self.ordered()?.prefix(prefix)?))
    }

    /// The entry with the smallest key. Like the five below, it seeks in every shard.
    pub fn first(&self) -> Result<Option<Entry<'_>>> {
        self.range::<&[u8]>(..)?.next().transpose()
    }

    /// The entry with the largest key.
    pub fn last(&self) -> Result<Option<Entry<'_>>> {
        self.range::<&[u8]>(..)?.next_back().transpose()
    }

    /// The nearest entry below `key`.
    pub fn get_lt(&self, key: impl AsRef<[u8]>) -> Result<Option<Entry<'_>>> {
        self.range(..key)?.next_back().transpose()
    }

    /// The nearest entry at or below `key`.
    pub fn get_le(&self, key: impl AsRef<[u8]>) -> Result<Option<Entry<'_>>> {
        self.range(..=key)?.next_back().transpose()
    }

    /// The nearest entry above `key`.
    pub fn get_gt(&self, key: impl AsRef<[u8]>) -> Result<Option<Entry<'_>>> {
        self.range::<&[u8]>((Excluded(key.as_ref()), Unbounded))?.next().transpose()
    }

    /// The nearest entry at or above `key`.
    pub fn get_ge(&self, key: impl AsRef<[u8]>) -> Result<Option<Entry<'_>>> {
        self.range(key..)?.next().transpose()
    }

    /// The length and the value of the longest prefix of `key` that has a value. Each prefix has a
    /// shard of its own, so it may open any of them.
    pub fn longest_prefix(&self, key: impl AsRef<[u8]>) -> Result<Option<(usize, Cow<'_, [u8]>)>> {
        let floor = |prefix: &[u8]| Ok(self.get_le(prefix)?.map(|(key, _)| key));
        prefixes::longest(key.as_ref(), |prefix| self.get(prefix), floor, self.shards() as usize)
    }

    /// A cursor before the first entry, as for [`Stack::cursor`](crate::Stack::cursor). It opens
    /// every shard. The errors of its steps do not name a file.
    pub fn cursor(&self) -> Result<Cursor<'_, AnyTable>> {
        self.ordered()?.cursor()
    }

    /// A [`cursor`](Self::cursor) that keeps the shards open and has no lifetime.
    pub fn owned_cursor(&self) -> Result<OwnedCursor> {
        self.ordered()?.owned_cursor()
    }

    /// A copy of what [`Options::metadata`](crate::Options::metadata) stored, from the first shard.
    pub fn metadata(&self) -> Result<BTreeMap<String, Vec<u8>>> {
        self.version.read(self.version.place_of_shard(0), AnyTable::metadata)
    }
}

impl Dataset {
    /// All the tables, for a read in key order. An error names the layout of the shards, which need
    /// not be that of the layers.
    fn ordered(&self) -> Result<&Stack<AnyTable>> {
        self.shard_info(0)?.geometry.require_order()?;
        self.version.stack()
    }
}

impl Map for Dataset {
    type Value<'a> = Cow<'a, [u8]>;

    #[inline(always)]
    fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Cow<'_, [u8]>>> {
        self.get(key)
    }

    fn iter(&self) -> Result<impl Iterator<Item = Result<Entry<'_>>>> {
        self.iter()
    }

    fn get_all(&self, key: impl AsRef<[u8]>) -> Result<Vec<Cow<'_, [u8]>>> {
        self.get_all(key)
    }

    fn get_into(&self, key: impl AsRef<[u8]>, buffer: &mut Vec<u8>) -> Result<bool> {
        self.get_into(key, buffer)
    }

    fn contains_key(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        self.contains_key(key)
    }

    fn get_batch<K: AsRef<[u8]>>(
        &self,
        keys: &[K],
    ) -> impl ExactSizeIterator<Item = Result<Option<Cow<'_, [u8]>>>> {
        self.get_batch(keys)
    }
}
