//! The inherent reads of a table, so that users need import no trait.
//!
//! `Table`, `DiskTable` and `AnyTable` each have this file as a module, and say what `This` and `Value`
//! stand for in it. The reads that scan are `#[inline]`, so that a scan is compiled only in the
//! programs that use it.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};
use std::ops::{RangeBounds, RangeInclusive};
use std::slice::from_ref;

use super::{This, Value};
use crate::layout::Walker;
use crate::layout::metadata::{read_metadata, read_value_type};
use crate::read::{
    Backend, Cursor, Entry, Iter, OwnedCursor, OwnedValue, Verify, prefixes, tables, verify,
};
use crate::rows::Schema;
use crate::{Info, Lookup, Result, Types, ValueStats};

impl This {
    /// The value of `key`, or `None` if the key is absent or deleted. Takes constant time.
    ///
    /// # Errors
    ///
    /// Like every read, it fails with [`Damaged`](crate::ErrorKind::Damaged) if a page that the
    /// answer rests on fails its checksum, and with [`Io`](crate::ErrorKind::Io) if a
    /// [`DiskTable`](crate::DiskTable) cannot read one. A [`Table`](crate::Table) cannot lend a
    /// compressed value, and fails with [`Compressed`](crate::ErrorKind::Compressed).
    #[inline(always)]
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Value<'_>>> {
        self.lookup(key).map(Lookup::into_value)
    }

    /// Like [`get`](Self::get), but tells a deleted key from one that the table does not mention.
    /// Errors and cost are the same.
    #[inline(always)]
    pub fn lookup(&self, key: impl AsRef<[u8]>) -> Result<Lookup<Value<'_>>> {
        tables::value(from_ref(self), key.as_ref())
    }

    /// Every value of `key`, in the order in which they were given; none if it is absent or
    /// deleted. Only [`Duplicates::KeepAll`](crate::Duplicates::KeepAll) gives a key more than
    /// one. It fails as [`get`](Self::get) does.
    pub fn get_all(&self, key: impl AsRef<[u8]>) -> Result<Vec<Value<'_>>> {
        tables::get_all(from_ref(self), key.as_ref(), Self::own)
    }

    /// Makes `buffer` the value of `key`, and says whether there is one; if not, it is left empty.
    /// It reads compressed values too, and allocates nothing once the buffer is large enough.
    /// Other errors are those of [`get`](Self::get).
    #[inline]
    pub fn get_into(&self, key: impl AsRef<[u8]>, buffer: &mut Vec<u8>) -> Result<bool> {
        tables::get_into(from_ref(self), key.as_ref(), buffer)
    }

    /// Like [`get`](Self::get), but the value keeps its table open and has no lifetime. That
    /// costs an atomic count. It reads compressed values too.
    pub fn get_owned(&self, key: impl AsRef<[u8]>) -> Result<Option<OwnedValue>> {
        OwnedValue::get(from_ref(self), key.as_ref())
    }

    /// Whether [`get`](Self::get) finds a value. Errors and cost are the same, except that
    /// damage in the value is no error, and a [`DiskTable`](crate::DiskTable) does not fetch it.
    #[inline]
    pub fn contains_key(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        tables::contains_key(from_ref(self), key.as_ref())
    }

    /// Asks only the function and the fingerprints, and reads no record. It is true for every
    /// stored key, deleted or not. With 8-bit fingerprints it is also true for one other key in
    /// 256. A table without fingerprints, such as a `paged` one, says true for every
    /// key unless it is empty. Takes constant time, and fails as [`get`](Self::get) does.
    pub fn may_contain(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        tables::may_contain(from_ref(self), key.as_ref())
    }

    /// What [`get`](Self::get) gives for each key, in order. In mapped tables it overlaps the
    /// lookups' cache misses, which is several times faster once they outgrow the cache. A key
    /// whose lookup fails does not affect the others.
    #[inline]
    pub fn get_batch<K: AsRef<[u8]>>(
        &self,
        keys: &[K],
    ) -> impl ExactSizeIterator<Item = Result<Option<Value<'_>>>> {
        tables::get_batch(from_ref(self), keys)
    }

    /// The entries whose keys lie in `range`, in key order. An inverted range is empty. Each
    /// end that is used costs one seek.
    ///
    /// Borrow owned bounds as slices, as in `&a[..]..&b[..]`, since `&a..&b` leaves `K` open.
    ///
    /// # Errors
    ///
    /// [`Unordered`](crate::ErrorKind::Unordered) for a layout that keeps no key order. The
    /// iterator fails as [`get`](Self::get) does, but reads no value outside the range.
    pub fn range<K: AsRef<[u8]>>(&self, range: impl RangeBounds<K>) -> Result<Iter<'_, Self>> {
        let (start, end) = (range.start_bound(), range.end_bound());
        Iter::between(from_ref(self), start.map(K::as_ref), end.map(K::as_ref))
    }

    /// The entries whose keys start with `prefix`. Errors and cost as for [`range`](Self::range).
    pub fn prefix(&self, prefix: impl AsRef<[u8]>) -> Result<Iter<'_, Self>> {
        Iter::with_prefix(from_ref(self), prefix.as_ref())
    }

    /// The entry with the smallest key. Errors and cost as for [`range`](Self::range).
    #[inline]
    pub fn first(&self) -> Result<Option<Entry<'_, Self>>> {
        self.range::<&[u8]>(..)?.next().transpose()
    }

    /// The entry with the largest key. Errors and cost as for [`range`](Self::range).
    #[inline]
    pub fn last(&self) -> Result<Option<Entry<'_, Self>>> {
        self.range::<&[u8]>(..)?.next_back().transpose()
    }

    /// The nearest entry below `key`. Errors and cost as for [`range`](Self::range).
    pub fn get_lt(&self, key: impl AsRef<[u8]>) -> Result<Option<Entry<'_, Self>>> {
        self.range(..key)?.next_back().transpose()
    }

    /// The nearest entry at or below `key`. Errors and cost as for [`range`](Self::range).
    pub fn get_le(&self, key: impl AsRef<[u8]>) -> Result<Option<Entry<'_, Self>>> {
        self.range(..=key)?.next_back().transpose()
    }

    /// The nearest entry above `key`. Errors and cost as for [`range`](Self::range).
    pub fn get_gt(&self, key: impl AsRef<[u8]>) -> Result<Option<Entry<'_, Self>>> {
        self.range::<&[u8]>((Excluded(key.as_ref()), Unbounded))?.next().transpose()
    }

    /// The nearest entry at or above `key`. Errors and cost as for [`range`](Self::range).
    pub fn get_ge(&self, key: impl AsRef<[u8]>) -> Result<Option<Entry<'_, Self>>> {
        self.range(key..)?.next().transpose()
    }

    /// Finds the longest prefix of `key` that has a value, which may be all of `key` or the empty
    /// key, and gives its length and its value. It works in every layout, and fails as
    /// [`get`](Self::get) does.
    ///
    /// An ordered layout needs a few seeks and lookups. The others need a lookup for each byte that
    /// is cut off, and each lookup hashes its prefix, so limit the length of keys from strangers.
    pub fn longest_prefix(&self, key: impl AsRef<[u8]>) -> Result<Option<(usize, Value<'_>)>> {
        prefixes::longest_in(from_ref(self), key.as_ref())
    }

    /// A number below [`Info::stored_keys`] that no other key has, for arrays kept beside the
    /// table; `None` if the key is absent or deleted. The numbers are in no useful order.
    /// Errors and cost as for [`get`](Self::get), but it does not read the value.
    pub fn index_of(&self, key: impl AsRef<[u8]>) -> Result<Option<u64>> {
        self.checked().index_of(key.as_ref())
    }

    /// The number of keys that have a value.
    pub fn len(&self) -> u64 {
        self.info().entries()
    }

    /// Whether no key has a value.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The table's counts, settings and sections.
    pub fn info(&self) -> &Info {
        self.table_info()
    }

    /// Every entry: in key order if the layout keeps one, and otherwise in slot order. A
    /// step takes constant time, and fails as [`get`](Self::get) does.
    #[inline]
    pub fn iter(&self) -> Iter<'_, Self> {
        Iter::all(from_ref(self))
    }

    /// A cursor before the first entry of [`iter`](Self::iter). Making it reads nothing.
    #[inline]
    pub fn cursor(&self) -> Cursor<'_, Self> {
        Cursor::new(from_ref(self))
    }

    /// A [`cursor`](Self::cursor) that keeps the table open and has no lifetime.
    #[inline]
    pub fn owned_cursor(&self) -> OwnedCursor {
        OwnedCursor::new(from_ref(self))
    }

    /// The keys of [`iter`](Self::iter). It reads no value.
    #[inline]
    pub fn keys(&self) -> impl DoubleEndedIterator<Item = Result<Cow<'_, [u8]>>> {
        self.iter().keys()
    }

    /// The values of [`iter`](Self::iter).
    #[inline]
    pub fn values(&self) -> impl DoubleEndedIterator<Item = Result<Value<'_>>> {
        self.iter().values()
    }

    /// The smallest and the largest stored key, deleted or not, in constant time. Errors as for
    /// [`range`](Self::range).
    #[inline]
    pub fn key_range(&self) -> Result<Option<RangeInclusive<Vec<u8>>>> {
        Walker::new(self.checked()).key_range()
    }

    /// A copy of what [`Options::metadata`](crate::Options::metadata) stored. Each call
    /// reads all of it, and fails as [`get`](Self::get) does.
    pub fn metadata(&self) -> Result<BTreeMap<String, Vec<u8>>> {
        read_metadata(&self.source())
    }

    /// What [`Options::value_type`](crate::Options::value_type) stored. Each call
    /// reads all of it, and fails as [`get`](Self::get) does.
    pub fn value_type(&self) -> Result<Option<String>> {
        read_value_type(&self.source())
    }

    /// What [`Options::types`](crate::Options::types) stored. It fails as [`get`](Self::get) does.
    pub fn types(&self) -> Result<Types> {
        Types::read(&self.source())
    }

    /// What [`Options::schema`](crate::Options::schema) stored. Each call parses it, so keep the
    /// result. It fails as [`get`](Self::get) does, and with [`TooNew`](crate::ErrorKind::TooNew) for
    /// a column type that this release does not know.
    pub fn schema(&self) -> Result<Option<Schema>> {
        Schema::read(&self.source())
    }

    /// The sizes of the values, if they are encoded or a key may have several. It fails as
    /// [`get`](Self::get) does.
    pub fn value_stats(&self) -> Result<Option<ValueStats>> {
        ValueStats::read(&self.source())
    }

    /// Reads and checks the whole table, trusting no earlier check, in time linear in its size.
    ///
    /// # Errors
    ///
    /// [`Damaged`](crate::ErrorKind::Damaged), with the section and the bytes of the first fault,
    /// or [`Io`](crate::ErrorKind::Io) if a [`DiskTable`](crate::DiskTable) cannot read.
    #[inline]
    pub fn verify(&self, depth: Verify) -> Result<()> {
        verify::table(self, depth)
    }
}

impl<'a> IntoIterator for &'a This {
    type Item = Result<Entry<'a, This>>;
    type IntoIter = Iter<'a, This>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}
