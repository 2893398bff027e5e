//! Many lookups at once, each a few steps ahead of the next, so that their cache misses overlap.

use std::ops::Range;

use super::MappedTable;
use super::fast::given;
use super::mapped_table::ANY_LEN;
use super::steps::{self, Asked, Route};
use crate::cpu;
use crate::format::Section;
use crate::hash::key_hash;
use crate::layout::{Lookup, Place, Steps, with_layout};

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

impl MappedTable {
    /// Takes these turns for the open lookups. `number` is this table's among those that are asked.
    pub(crate) fn take_turns<'a>(
        &'a self,
        ring: &mut Ring<'a, '_>,
        turns: Range<usize>,
        number: u32,
        asked: Asked,
    ) {
        self.reconsider();
        with_layout!(self.checked().geometry.layout, L => {
            if let Some(fast) = self.fast::<L, { given::RECORDS }>() {
                if const { L::FACTS.has_widths } && self.plain_key_width() == Some(8) {
                    let fast = fast.with_key_len::<8>();
                    cpu::accelerated(#[inline(always)] || self.run::<L, _>(&fast, ring, turns, number, asked));
                } else {
                    cpu::accelerated(#[inline(always)] || self.run::<L, _>(&fast, ring, turns, number, asked));
                }
            } else if let Some(fast) = self.fast::<L, { given::FUNCTION }>() {
                self.run::<L, _>(&fast, ring, turns, number, asked);
            } else {
                self.run::<L, _>(&self.checked(), ring, turns, number, asked);
            }
        });
    }

    #[inline(always)]
    fn run<'a, L: Steps, R: Route<'a, Bytes = &'a [u8]>>(
        &'a self,
        route: &R,
        ring: &mut Ring<'a, '_>,
        turns: Range<usize>,
        number: u32,
        asked: Asked,
    ) {
        let tests_fingerprint = steps::tests_fingerprint::<L>(asked);
        let can_be_stored = |key: &[u8]| R::KEY_LEN == ANY_LEN || key.len() == R::KEY_LEN;
        // A prefetch that misses the TLB holds its place in the core's window. The short steps of
        // `fixed` overlap more of those if each takes a row of lookups; longer steps do not gain.
        let row_len = const { if L::FACTS.has_widths { LAG } else { 1 } };
        for first in turns.clone().step_by(row_len) {
            let row = first..if row_len == 1 { first + 1 } else { turns.end.min(first + row_len) };
            for turn in row.clone() {
                let query = place(ring, turn);
                if query.state != State::Open || query.table != number {
                    continue;
                }
                if can_be_stored(query.key) {
                    query.mixed = steps::remix(route, key_hash(query.key));
                    query.state = State::Searching;
                    route.prefetch_bucket(query.mixed);
                } else {
                    query.take(Ok::<_, ()>(Lookup::Unknown));
                }
            }
            for turn in row.clone() {
                let query = place(ring, turn.wrapping_sub(LAG));
                if query.state != State::Searching {
                    continue;
                }
                match route.slot(query.mixed) {
                    Ok(slot) => query.place.slot = slot,
                    Err(_) => query.state = State::Alone,
                }
                if tests_fingerprint {
                    let width = route.geometry().fingerprint_bytes;
                    route.prefetch(Section::Fingerprints, query.place.slot.wrapping_mul(width));
                }
                L::prefetch_slot(route, query.place.slot);
            }
            for turn in row.clone() {
                let query = place(ring, turn.wrapping_sub(2 * LAG));
                if query.state != State::Searching {
                    continue;
                }
                let slot = query.place.slot;
                match if tests_fingerprint {
                    steps::has_fingerprint::<L, _>(route, slot, query.mixed)
                } else {
                    Ok(true)
                } {
                    Ok(false) => query.take(Ok::<_, ()>(Lookup::Unknown)),
                    Ok(true) if let Ok(start) = L::start(route, slot) => {
                        query.place.start = start;
                        L::prefetch_entry(route, query.place, query.key);
                    }
                    _ => query.take(self.checked().lookup(key_hash(query.key), query.key, asked)),
                }
            }
            for turn in row {
                let query = place(ring, turn.wrapping_sub(DELAY));
                if query.state != State::Searching {
                    continue;
                }
                // Again, since the lookup may have set out before this route was open.
                if !can_be_stored(query.key) {
                    query.take(Ok::<_, ()>(Lookup::Unknown));
                    continue;
                }
                match route.answer::<L>(query.place, query.key) {
                    Err(_) => self.take_over::<L>(query),
                    answer => query.take(answer),
                }
            }
        }
    }

    #[inline(never)]
    fn take_over<'a, L: Steps>(&'a self, query: &mut Query<'a, '_>) {
        query.take(self.checked().answer::<L>(query.place, query.key));
    }
}

impl<'a> Query<'a, '_> {
    #[inline(always)]
    fn take<E>(&mut self, answer: Result<Lookup<&'a [u8]>, E>) {
        match answer {
            Ok(Lookup::Value(value)) => (self.state, self.value) = (State::Found, value),
            Ok(Lookup::Unknown) => (self.state, self.table) = (State::Open, self.table + 1),
            Ok(Lookup::Deleted) => self.state = State::Absent,
            Err(_) => self.state = State::Alone,
        }
    }
}
