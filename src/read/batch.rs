//! The answers for many keys, in order.

use super::{Backend, Bytes, tables};
use crate::hash::key_hash;
use crate::lookup::Asked;
use crate::lookup::batch::{DELAY, Query, RING, Ring, State, Turns, place};
use crate::{Result, cpu};

/// How many keys set out together: as many as the ring holds beside those still on their way.
const GROUP: usize = RING - DELAY;
const _: () = assert!(GROUP > DELAY, "the first group must bring an answer");

/// Hands out each value as it is stored, with its table. The key at an index has the turn of that
/// number.
pub(crate) struct Batch<'a, 'k, T, K> {
    tables: &'a [T],
    keys: &'k [K],
    ring: Ring<'a, 'k>,
    /// How many keys have set out, have been answered, and have been handed out.
    started: usize,
    answered: usize,
    next: usize,
}

impl<'a, 'k, T: Backend, K: AsRef<[u8]>> Batch<'a, 'k, T, K> {
    pub(crate) fn new(tables: &'a [T], keys: &'k [K]) -> Self {
        Self { tables, keys, ring: [Query::default(); RING], started: 0, answered: 0, next: 0 }
    }

    #[inline(never)]
    fn refill(&mut self) {
        let first = self.started;
        self.started = self.keys.len().min(first + GROUP);
        // A positional read blocks, so there is nothing to overlap.
        let can_overlap = self.tables.iter().all(|table| table.mapped().is_some());
        let state = if can_overlap { State::Open } else { State::Alone };
        for (turn, key) in (first..self.started).zip(self.keys.get(first..).unwrap_or_default()) {
            let query = place(&mut self.ring, turn);
            (query.key, query.state, query.table) = (key.as_ref(), state, 0);
            if let Some(later) = self.keys.get(turn + GROUP) {
                cpu::prefetch(later.as_ref(), 0);
            }
        }
        if let [newest, _, ..] = self.tables
            && newest.mapped().is_some_and(|mapped| !mapped.sieve().is_open())
        {
            for turn in first..self.started {
                let query = place(&mut self.ring, turn);
                let rest = tables::past_sieves(self.tables, key_hash(query.key));
                query.table = (self.tables.len() - rest.len()) as u32;
            }
        }
        // One table goes on where it left off. Of several, each must finish before the next starts.
        let goes_on = self.tables.len() == 1 && self.started < self.keys.len();
        let end = if goes_on { self.started } else { self.started + DELAY };
        let asked = Asked::among(self.tables.len());
        for (table, mapped) in (0..).zip(self.tables.iter().filter_map(T::mapped)) {
            mapped.take_turns(&mut self.ring, Turns { turns: first..end, table, asked });
        }
        self.answered = end - DELAY;
    }
}

impl<'a, T: Backend, K: AsRef<[u8]>> Iterator for Batch<'a, '_, T, K> {
    type Item = Result<Option<(&'a T, Bytes<'a, T>)>>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        if self.next == self.answered {
            if self.next == self.keys.len() {
                return None;
            }
            self.refill();
        }
        let query = place(&mut self.ring, self.next);
        self.next += 1;
        Some(match query.state {
            State::Found => {
                Ok(self.tables.get(query.table as usize).map(|it| (it, query.value.into())))
            }
            State::Absent | State::Open => Ok(None),
            State::Alone | State::Searching => {
                std::hint::cold_path();
                tables::lookup(self.tables, query.key).map(|answer| answer.into_value())
            }
        })
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.keys.len() - self.next, Some(self.keys.len() - self.next))
    }
}

impl<T: Backend, K: AsRef<[u8]>> ExactSizeIterator for Batch<'_, '_, T, K> {}

#[test]
fn an_empty_table_leaves_the_others_their_batches() {
    let keys = [*b"a", *b"b"];
    let tables = [0, 1, 0].map(|count| {
        let mut builder = crate::Builder::new();
        keys[..count].iter().for_each(|key| builder.insert(key, "value").unwrap());
        builder.into_table().unwrap()
    });
    let mut batch = Batch::new(&tables, &keys);
    batch.refill();
    // A lookup that is left to be done by itself would be `Alone`.
    assert!([batch.ring[0].state, batch.ring[1].state] == [State::Found, State::Open]);
}
