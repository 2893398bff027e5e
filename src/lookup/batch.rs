//! Many lookups at once, each a few steps ahead of the next, so that their cache misses overlap.

use std::ops::Range;

use super::MappedTable;
use super::steps::{self, Asked, Route};
use crate::hash::key_hash;
use crate::layout::{Lookup, Pace, Place, Steps};

/// How many turns lie between one step of a lookup and the next: enough for its fetches to arrive.
const LAG: usize = 8;

/// A lookup is answered this many turns after its own.
pub(crate) const DELAY: usize = 3 * LAG;

/// The lookups that are on their way. Each has a turn, and lies at its [`place`] for that.
pub(crate) type Ring<'a, 'k> = [Query<'a, 'k>; RING];
pub(crate) const RING: usize = 64;

#[inline(always)]
#[allow(clippy::indexing_slicing, reason = "the index is below the length")]
pub(crate) fn place<'r, 'a, 'k>(ring: &'r mut Ring<'a, 'k>, turn: usize) -> &'r mut Query<'a, 'k> {
    &mut ring[turn % RING]
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Query<'a, 'k> {
    pub key: &'k [u8],
    pub state: State,
    /// The number of the table that is asked, or is to be asked next.
    pub table: u32,
    pub value: &'a [u8],
    /// The hash, as that table remixes it.
    mixed: u64,
    place: Place,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum State {
    /// There is no value, or no lookup in this place.
    #[default]
    Absent,
    /// No table has mentioned the key so far.
    Open,
    /// On its way through a table.
    Searching,
    Found,
    /// It has to be done again by itself, which gives it an error of its own if there is one.
    Alone,
}

/// Some turns for one table to take, for the lookups that are open.
pub(crate) struct Turns {
    pub turns: Range<usize>,
    /// The table's number among those that are asked.
    pub table: u32,
    pub asked: Asked,
}

/// In each turn one lookup sets out, and three earlier ones take their next steps.
#[inline(always)]
pub(super) fn run<'a, L: Steps, R: Route<'a, Bytes = &'a [u8]>>(
    table: &'a MappedTable,
    route: &R,
    ring: &mut Ring<'a, '_>,
    Turns { turns, table: number, asked }: Turns,
) {
    let can_be_stored = |key: &[u8]| L::KEY_LEN.is_none_or(|len| key.len() == len);
    let row_len = const { if L::FACTS.has_short_steps { LAG } else { 1 } };
    for first in turns.clone().step_by(row_len) {
        let row = first..if row_len == 1 { first + 1 } else { turns.end.min(first + row_len) };
        for turn in row.clone() {
            let query = place(ring, turn);
            if query.state != State::Open || query.table != number {
                continue;
            }
            if steps::has_slots(route) && can_be_stored(query.key) {
                query.mixed = steps::mix(route, key_hash(query.key));
                query.state = State::Searching;
                match L::FACTS.has_scheme {
                    true => route.prefetch_bucket(query.mixed),
                    false => query.find_own_place::<L, R>(route),
                }
            } else {
                query.take(Lookup::Unknown);
            }
        }
        let middle = if L::FACTS.has_scheme { row.clone() } else { 0..0 };
        for turn in middle.clone() {
            let Some(query) = searching(ring, turn, LAG) else { continue };
            match steps::slot::<L, R>(route, query.mixed, asked, Pace::Batch) {
                Ok(slot) => query.place.slot = slot,
                Err(_) => query.state = State::Alone,
            }
        }
        for turn in middle {
            let Some(query) = searching(ring, turn, 2 * LAG) else { continue };
            let (key, slot) = (query.key, query.place.slot);
            match steps::filter::<L, R>(route, query.mixed, slot, asked) {
                Ok(false) => query.take(Lookup::Unknown),
                Ok(true)
                    if let Ok(place) = steps::locate::<L, R>(route, slot, key, Pace::Batch) =>
                {
                    query.place.start = place.start;
                }
                _ => query.start_over(table, asked),
            }
        }
        for turn in row {
            let Some(query) = searching(ring, turn, DELAY) else { continue };
            // Again, since the lookup may have set out before this route was open.
            if !can_be_stored(query.key) {
                query.take(Lookup::Unknown);
            } else if let Ok(answer) = route.answer::<L>(query.place, query.key) {
                query.take(answer);
            } else {
                query.go_on_checked(table);
            }
        }
    }
}

/// The lookup that set out `lag` turns before this one, if it is still on its way.
#[inline(always)]
fn searching<'r, 'a, 'k>(
    ring: &'r mut Ring<'a, 'k>,
    turn: usize,
    lag: usize,
) -> Option<&'r mut Query<'a, 'k>> {
    Some(place(ring, turn.wrapping_sub(lag))).filter(|query| query.state == State::Searching)
}

impl<'a> Query<'a, '_> {
    /// Takes all the steps before the last at once, for a layout with a function of its own. That is
    /// small enough to be in the cache, and nothing else lies between it and the entry.
    #[inline(always)]
    fn find_own_place<L: Steps, R: Route<'a>>(&mut self, route: &R) {
        match steps::slot::<L, R>(route, self.mixed, Asked::Alone, Pace::Batch) {
            Ok(slot) if let Ok(start) = L::start(route, slot) => self.place = Place { slot, start },
            _ => self.state = State::Alone,
        }
    }

    #[inline(never)]
    fn start_over(&mut self, table: &'a MappedTable, asked: Asked) {
        self.take_checked(table.checked().lookup(key_hash(self.key), self.key, asked));
    }

    #[inline(never)]
    fn go_on_checked(&mut self, table: &'a MappedTable) {
        self.take_checked(table.checked().lookup_from(self.place.slot, self.key));
    }

    fn take_checked(&mut self, answer: crate::Result<Lookup<&'a [u8]>>) {
        match answer {
            Ok(answer) => self.take(answer),
            Err(_) => self.state = State::Alone,
        }
    }

    #[inline(always)]
    fn take(&mut self, answer: Lookup<&'a [u8]>) {
        match answer {
            Lookup::Value(value) => (self.state, self.value) = (State::Found, value),
            Lookup::Unknown => (self.state, self.table) = (State::Open, self.table + 1),
            Lookup::Deleted => self.state = State::Absent,
        }
    }
}
