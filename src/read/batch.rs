//! Many lookups at once.

use super::{Bytes, Reader};
use crate::hash::key_hash;
use crate::layout::lookup::{GROUP, Lookup, Query};
use crate::{Result, cpu};

/// Answers keys a group at a time, and hands the answers out one by one.
pub(crate) struct Batch<'a, 'k, T: Reader, K> {
    tables: &'a [T],
    keys: &'k [K],
    group: [Query<'k, Bytes<'a, T>>; GROUP],
    next: usize,
    len: usize,
    /// Some lookup of the group failed, so each is done again alone, to give each its own result.
    failed: bool,
}

impl<'a, 'k, T: Reader, K: AsRef<[u8]>> Batch<'a, 'k, T, K> {
    pub(crate) fn new(tables: &'a [T], keys: &'k [K]) -> Self {
        let group = std::array::from_fn(|_| Query { key: &[], hash: 0, found: Lookup::Unknown });
        Self { tables, keys, group, next: 0, len: 0, failed: false }
    }

    #[inline(never)]
    fn refill(&mut self) {
        let (keys, later) = self.keys.split_at(self.keys.len().min(T::GROUP));
        for (query, key) in self.group.iter_mut().zip(keys) {
            let key = key.as_ref();
            *query = Query { key, hash: key_hash(key), found: Lookup::Unknown };
        }
        later.iter().take(T::GROUP).for_each(|key| cpu::prefetch(key.as_ref(), 0));
        let queries = self.group.get_mut(..keys.len()).unwrap_or_default();
        let filter = self.tables.len() > 1;
        self.failed = self.tables.iter().any(|table| table.find_group(queries, filter).is_err());
        (self.keys, self.next, self.len) = (later, 0, keys.len());
    }
}

impl<'a, T: Reader, K: AsRef<[u8]>> Iterator for Batch<'a, '_, T, K> {
    type Item = Result<Option<T::Value<'a>>>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        if self.next == self.len {
            if self.keys.is_empty() {
                return None;
            }
            self.refill();
        }
        let query = self.group.get_mut(self.next)?;
        self.next += 1;
        let found = if self.failed {
            std::hint::cold_path();
            T::find_in(self.tables, query.hash, query.key)
        } else {
            Ok(std::mem::replace(&mut query.found, Lookup::Unknown))
        };
        Some(found.map(|found| found.into_value().map(T::value)))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let left = self.keys.len() + self.len - self.next;
        (left, Some(left))
    }
}

impl<T: Reader, K: AsRef<[u8]>> ExactSizeIterator for Batch<'_, '_, T, K> {}
