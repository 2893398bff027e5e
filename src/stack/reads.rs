//! The reads that a [`Stack`] shares with a table.

use std::ops::Bound::{Excluded, Unbounded};
use std::ops::RangeBounds;

use super::Stack;
use crate::read::prefixes;
use crate::read::tables::{self, AsTables, Tables};
use crate::{Entry, Iter, Lookup, OwnedValue, Reader, Result};

/// Each answer comes from the newest table that mentions the key. A lookup takes constant time for
/// each table that it has to ask.
impl<T: Reader> Stack<T> {
    /// As [`crate::Table::get`].
    #[inline(always)]
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<T::Value<'_>>> {
        self.lookup(key).map(Lookup::into_value)
    }

    /// As [`crate::Table::lookup`].
    #[inline(always)]
    pub fn lookup(&self, key: impl AsRef<[u8]>) -> Result<Lookup<T::Value<'_>>> {
        tables::value(&self.tables, key.as_ref())
    }

    /// As [`crate::Table::get_all`].
    pub fn get_all(&self, key: impl AsRef<[u8]>) -> Result<Vec<T::Value<'_>>> {
        tables::get_all(&self.tables, key.as_ref(), T::own)
    }

    /// As [`crate::Table::get_into`].
    #[inline]
    pub fn get_into(&self, key: impl AsRef<[u8]>, buffer: &mut Vec<u8>) -> Result<bool> {
        tables::get_into(&self.tables, key.as_ref(), buffer)
    }

    /// As [`crate::Table::get_owned`].
    pub fn get_owned(&self, key: impl AsRef<[u8]>) -> Result<Option<OwnedValue>> {
        OwnedValue::get(&self.tables, key.as_ref())
    }

    /// As [`crate::Table::contains_key`].
    #[inline]
    pub fn contains_key(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        tables::contains_key(&self.tables, key.as_ref())
    }

    /// As [`crate::Table::may_contain`].
    pub fn may_contain(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        tables::may_contain(&self.tables, key.as_ref())
    }

    /// As [`crate::Table::get_batch`].
    #[inline]
    pub fn get_batch<K: AsRef<[u8]>>(
        &self,
        keys: &[K],
    ) -> impl ExactSizeIterator<Item = Result<Option<T::Value<'_>>>> {
        tables::get_batch(&self.tables, keys)
    }

    /// As [`crate::Table::range`].
    pub fn range<K: AsRef<[u8]>>(&self, range: impl RangeBounds<K>) -> Result<Iter<'_, T>> {
        let (start, end) = (range.start_bound(), range.end_bound());
        Iter::between(&self.tables, start.map(K::as_ref), end.map(K::as_ref))
    }

    /// As [`crate::Table::prefix`].
    pub fn prefix(&self, prefix: impl AsRef<[u8]>) -> Result<Iter<'_, T>> {
        Iter::with_prefix(&self.tables, prefix.as_ref())
    }

    /// As [`crate::Table::first`].
    pub fn first(&self) -> Result<Option<Entry<'_, T>>> {
        self.range::<&[u8]>(..)?.next().transpose()
    }

    /// As [`crate::Table::last`].
    pub fn last(&self) -> Result<Option<Entry<'_, T>>> {
        self.range::<&[u8]>(..)?.next_back().transpose()
    }

    /// As [`crate::Table::get_lt`].
    pub fn get_lt(&self, key: impl AsRef<[u8]>) -> Result<Option<Entry<'_, T>>> {
        self.range(..key)?.next_back().transpose()
    }

    /// As [`crate::Table::get_le`].
    pub fn get_le(&self, key: impl AsRef<[u8]>) -> Result<Option<Entry<'_, T>>> {
        self.range(..=key)?.next_back().transpose()
    }

    /// As [`crate::Table::get_gt`].
    pub fn get_gt(&self, key: impl AsRef<[u8]>) -> Result<Option<Entry<'_, T>>> {
        self.range::<&[u8]>((Excluded(key.as_ref()), Unbounded))?.next().transpose()
    }

    /// As [`crate::Table::get_ge`].
    pub fn get_ge(&self, key: impl AsRef<[u8]>) -> Result<Option<Entry<'_, T>>> {
        self.range(key..)?.next().transpose()
    }

    /// As [`crate::Table::longest_prefix`].
    pub fn longest_prefix(&self, key: impl AsRef<[u8]>) -> Result<Option<(usize, T::Value<'_>)>> {
        prefixes::longest_in(self.tables(), key.as_ref())
    }
}

impl<T: Reader> Tables for Stack<T> {
    type Table = T;
}

impl<T: Reader> AsTables for Stack<T> {
    #[inline(always)]
    fn as_tables(&self) -> &[<Self as Tables>::Table] {
        &self.tables
    }
}
