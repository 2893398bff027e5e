//! The reads of an [`AnyTable`].

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::ops::Bound::{Excluded, Unbounded};
use std::ops::{RangeBounds, RangeInclusive};
use std::slice::from_ref;

use crate::layout::Walker;
use crate::layout::metadata::{read_metadata, read_value_type};
use crate::read::{
    AnyTable, Backend, Cursor, Entry, Iter, OwnedCursor, OwnedValue, Verify, prefixes, tables,
    verify,
};
use crate::{Info, Lookup, Result, Types, ValueStats};

/// The reads of a [`Table`](crate::Table). Values are borrowed where they can be, and may be compressed ones.
impl AnyTable {
    /// As [`crate::Table::get`].
    #[inline(always)]
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Cow<'_, [u8]>>> {
        self.lookup(key).map(Lookup::into_value)
    }

    /// As [`crate::Table::lookup`].
    #[inline(always)]
    pub fn lookup(&self, key: impl AsRef<[u8]>) -> Result<Lookup<Cow<'_, [u8]>>> {
        tables::value(from_ref(self), key.as_ref())
    }

    /// As [`crate::Table::get_all`].
    pub fn get_all(&self, key: impl AsRef<[u8]>) -> Result<Vec<Cow<'_, [u8]>>> {
        tables::get_all(from_ref(self), key.as_ref(), Self::own)
    }

    /// As [`crate::Table::get_into`].
    #[inline]
    pub fn get_into(&self, key: impl AsRef<[u8]>, buffer: &mut Vec<u8>) -> Result<bool> {
        tables::get_into(from_ref(self), key.as_ref(), buffer)
    }

    /// As [`crate::Table::get_owned`].
    pub fn get_owned(&self, key: impl AsRef<[u8]>) -> Result<Option<OwnedValue>> {
        OwnedValue::get(from_ref(self), key.as_ref())
    }

    /// As [`crate::Table::contains_key`].
    #[inline]
    pub fn contains_key(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        tables::contains_key(from_ref(self), key.as_ref())
    }

    /// As [`crate::Table::may_contain`].
    pub fn may_contain(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        tables::may_contain(from_ref(self), key.as_ref())
    }

    /// As [`crate::Table::get_batch`].
    #[inline]
    pub fn get_batch<K: AsRef<[u8]>>(
        &self,
        keys: &[K],
    ) -> impl ExactSizeIterator<Item = Result<Option<Cow<'_, [u8]>>>> {
        tables::get_batch(from_ref(self), keys)
    }

    /// As [`crate::Table::range`].
    pub fn range<K: AsRef<[u8]>>(&self, range: impl RangeBounds<K>) -> Result<Iter<'_, Self>> {
        let (start, end) = (range.start_bound(), range.end_bound());
        Iter::between(from_ref(self), start.map(K::as_ref), end.map(K::as_ref))
    }

    /// As [`crate::Table::prefix`].
    pub fn prefix(&self, prefix: impl AsRef<[u8]>) -> Result<Iter<'_, Self>> {
        Iter::with_prefix(from_ref(self), prefix.as_ref())
    }

    /// As [`crate::Table::first`].
    #[inline]
    pub fn first(&self) -> Result<Option<Entry<'_, Self>>> {
        self.range::<&[u8]>(..)?.next().transpose()
    }

    /// As [`crate::Table::last`].
    #[inline]
    pub fn last(&self) -> Result<Option<Entry<'_, Self>>> {
        self.range::<&[u8]>(..)?.next_back().transpose()
    }

    /// As [`crate::Table::get_lt`].
    pub fn get_lt(&self, key: impl AsRef<[u8]>) -> Result<Option<Entry<'_, Self>>> {
        self.range(..key)?.next_back().transpose()
    }

    /// As [`crate::Table::get_le`].
    pub fn get_le(&self, key: impl AsRef<[u8]>) -> Result<Option<Entry<'_, Self>>> {
        self.range(..=key)?.next_back().transpose()
    }

    /// As [`crate::Table::get_gt`].
    pub fn get_gt(&self, key: impl AsRef<[u8]>) -> Result<Option<Entry<'_, Self>>> {
        self.range::<&[u8]>((Excluded(key.as_ref()), Unbounded))?.next().transpose()
    }

    /// As [`crate::Table::get_ge`].
    pub fn get_ge(&self, key: impl AsRef<[u8]>) -> Result<Option<Entry<'_, Self>>> {
        self.range(key..)?.next().transpose()
    }

    /// As [`crate::Table::longest_prefix`].
    pub fn longest_prefix(&self, key: impl AsRef<[u8]>) -> Result<Option<(usize, Cow<'_, [u8]>)>> {
        prefixes::longest_in(from_ref(self), key.as_ref())
    }

    /// As [`crate::Table::index_of`].
    pub fn index_of(&self, key: impl AsRef<[u8]>) -> Result<Option<u64>> {
        self.checked().index_of(key.as_ref())
    }

    /// As [`crate::Table::len`].
    pub fn len(&self) -> u64 {
        self.info().entries()
    }

    /// As [`crate::Table::is_empty`].
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// As [`crate::Table::info`].
    pub fn info(&self) -> &Info {
        self.table_info()
    }

    /// As [`crate::Table::iter`].
    #[inline]
    pub fn iter(&self) -> Iter<'_, Self> {
        Iter::all(from_ref(self))
    }

    /// As [`crate::Table::cursor`].
    #[inline]
    pub fn cursor(&self) -> Cursor<'_, Self> {
        Cursor::new(from_ref(self))
    }

    /// As [`crate::Table::owned_cursor`].
    #[inline]
    pub fn owned_cursor(&self) -> OwnedCursor {
        OwnedCursor::new(from_ref(self))
    }

    /// As [`crate::Table::keys`].
    #[inline]
    pub fn keys(&self) -> impl DoubleEndedIterator<Item = Result<Cow<'_, [u8]>>> {
        self.iter().keys()
    }

    /// As [`crate::Table::values`].
    #[inline]
    pub fn values(&self) -> impl DoubleEndedIterator<Item = Result<Cow<'_, [u8]>>> {
        self.iter().values()
    }

    /// As [`crate::Table::key_range`].
    #[inline]
    pub fn key_range(&self) -> Result<Option<RangeInclusive<Vec<u8>>>> {
        Walker::new(self.checked()).key_range()
    }

    /// As [`crate::Table::metadata`].
    pub fn metadata(&self) -> Result<BTreeMap<String, Vec<u8>>> {
        read_metadata(&self.source())
    }

    /// As [`crate::Table::value_type`].
    pub fn value_type(&self) -> Result<Option<String>> {
        read_value_type(&self.source())
    }

    /// As [`crate::Table::types`].
    pub fn types(&self) -> Result<Types> {
        Types::read(&self.source())
    }

    /// As [`crate::Table::value_stats`].
    pub fn value_stats(&self) -> Result<Option<ValueStats>> {
        ValueStats::read(&self.source())
    }

    /// As [`crate::Table::verify`].
    #[inline]
    pub fn verify(&self, depth: Verify) -> Result<()> {
        verify::table(self, depth)
    }
}

impl<'a> IntoIterator for &'a AnyTable {
    type Item = Result<Entry<'a, AnyTable>>;
    type IntoIter = Iter<'a, AnyTable>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl fmt::Debug for AnyTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AnyTable").field(self.info()).finish()
    }
}
