//! The answers for many keys, in order.

use super::{Backend, Bytes, tables};
use crate::Result;
use crate::lookup::Asked;
use crate::lookup::batch::{GROUP, Query, State};

/// Answers keys a group at a time, and hands out each value as it is stored, with its table.
pub(crate) struct Batch<'a, 'k, T, K> {
    tables: &'a [T],
    keys: &'k [K],
    group: [Query<'a, 'k>; GROUP],
    len: usize,
    next: usize,
}

impl<'a, 'k, T: Backend, K: AsRef<[u8]>> Batch<'a, 'k, T, K> {
    pub(crate) fn new(tables: &'a [T], keys: &'k [K]) -> Self {
        Self { tables, keys, group: [Query::default(); GROUP], len: 0, next: 0 }
    }

    #[inline(never)]
    fn refill(&mut self) {
        let (keys, later) = self.keys.split_at(self.keys.len().min(GROUP));
        (self.keys, self.next, self.len) = (later, 0, keys.len());
        let group = self.group.get_mut(..keys.len()).unwrap_or_default();
        for (query, key) in group.iter_mut().zip(keys) {
            (query.key, query.state) = (key.as_ref(), State::Unknown);
        }
        for (number, table) in self.tables.iter().enumerate() {
            let Some(mapped) = table.mapped() else {
                // A positional read blocks, so there is nothing to overlap.
                let open = group.iter_mut().filter(|it| matches!(it.state, State::Unknown));
                return open.for_each(|query| query.state = State::Alone);
            };
            mapped.answer_group(group, number, Asked::among(self.tables.len()));
        }
    }
}

impl<'a, T: Backend, K: AsRef<[u8]>> Iterator for Batch<'a, '_, T, K> {
    type Item = Result<Option<(&'a T, Bytes<'a, T>)>>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        if self.next == self.len {
            if self.keys.is_empty() {
                return None;
            }
            self.refill();
        }
        let query = self.group.get(self.next)?;
        self.next += 1;
        Some(match query.state {
            State::Value(value) => Ok(self.tables.get(query.table).map(|it| (it, value.into()))),
            State::Unknown | State::Deleted => Ok(None),
            State::Alone | State::Searching => {
                std::hint::cold_path();
                tables::lookup(self.tables, query.key).map(|answer| answer.into_value())
            }
        })
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let left = self.keys.len() + self.len - self.next;
        (left, Some(left))
    }
}

impl<T: Backend, K: AsRef<[u8]>> ExactSizeIterator for Batch<'_, '_, T, K> {}
