//! Many lookups at once, each a few steps ahead of the next, so that their cache misses overlap.

use super::MappedTable;
use super::fast::given;
use super::steps::{self, Asked, Route};
use crate::cpu;
use crate::format::Section;
use crate::hash::key_hash;
use crate::layout::{Lookup, Place, Steps, with_layout};

/// How many lookups go through a table together.
pub(crate) const GROUP: usize = 64;

/// How many lookups lie between one step and the next: enough for its fetches to arrive.
const LAG: usize = 8;

/// One lookup of a group.
#[derive(Clone, Copy, Default)]
pub(crate) struct Query<'a, 'k> {
    pub key: &'k [u8],
    pub state: State<'a>,
    /// The number of the last table that was asked.
    pub table: usize,
    hash: u64,
    place: Place,
}

#[derive(Clone, Copy, Default)]
pub(crate) enum State<'a> {
    /// No table has mentioned the key so far.
    #[default]
    Unknown,
    /// On its way through a table.
    Searching,
    Value(&'a [u8]),
    Deleted,
    /// It has to be done again by itself, which gives it an error of its own if there is one.
    Alone,
}

impl MappedTable {
    /// Asks this table about each query that is still unknown. `number` is its place among the
    /// tables that are asked, and the first one hashes the keys.
    pub(crate) fn answer_group<'a>(
        &'a self,
        queries: &mut [Query<'a, '_>],
        number: usize,
        asked: Asked,
    ) {
        self.reconsider();
        let checked = self.checked();
        with_layout!(checked.geometry.layout, L => {
            if checked.geometry.keys == 0 {
                queries.iter_mut().for_each(|query| query.hash = key_hash(query.key));
            } else if let Some(fast) = self.fast::<L, { given::RECORDS }>() {
                cpu::accelerated(#[inline(always)] || run::<L, _>(self, &fast, queries, number, asked));
            } else if let Some(fast) = self.fast::<L, { given::FUNCTION }>() {
                run::<L, _>(self, &fast, queries, number, asked);
            } else {
                run::<L, _>(self, &checked, queries, number, asked);
            }
        });
    }
}

#[inline(always)]
fn run<'a, L: Steps, R: Route<'a, Bytes = &'a [u8]>>(
    table: &'a MappedTable,
    route: &R,
    queries: &mut [Query<'a, '_>],
    number: usize,
    asked: Asked,
) {
    let tests_fingerprint = steps::tests_fingerprint::<L>(asked);
    for turn in 0..queries.len() + 3 * LAG {
        if let Some(later) = queries.get(turn + LAG) {
            cpu::prefetch(later.key, 0);
        }
        if let Some(query) = queries.get_mut(turn)
            && let State::Unknown = query.state
        {
            if number == 0 {
                query.hash = key_hash(query.key);
            }
            (query.state, query.table) = (State::Searching, number);
            route.prefetch_bucket(steps::remix(route, query.hash));
        }
        if let Some(query) = searching(queries, turn, LAG) {
            match route.slot(steps::remix(route, query.hash)) {
                Ok(slot) => query.place.slot = slot,
                Err(_) => query.state = State::Alone,
            }
            if tests_fingerprint {
                let width = route.geometry().fingerprint_bytes;
                route.prefetch(Section::Fingerprints, query.place.slot.wrapping_mul(width));
            }
            L::prefetch_slot(route, query.place.slot);
        }
        if let Some(query) = searching(queries, turn, 2 * LAG) {
            let (slot, mixed) = (query.place.slot, steps::remix(route, query.hash));
            let may_be_here = if tests_fingerprint {
                steps::has_fingerprint(route, slot, mixed)
            } else {
                Ok(true)
            };
            match may_be_here {
                Ok(false) => query.state = State::Unknown,
                Ok(true) if let Ok(start) = L::start(route, slot) => {
                    query.place.start = start;
                    L::prefetch_entry(route, query.place, query.key);
                }
                _ => query.state = take_over(table, query.hash, query.key, asked),
            }
        }
        if let Some(query) = searching(queries, turn, 3 * LAG) {
            query.state = match route.answer::<L>(query.place, query.key) {
                Ok(answer) => answer.into(),
                Err(_) => take_over_at::<L>(table, query.place, query.key),
            };
        }
    }
}

/// The query that came `behind` turns ago, if it is still on its way.
#[inline(always)]
fn searching<'q, 'a, 'k>(
    queries: &'q mut [Query<'a, 'k>],
    turn: usize,
    behind: usize,
) -> Option<&'q mut Query<'a, 'k>> {
    queries.get_mut(turn.wrapping_sub(behind)).filter(|it| matches!(it.state, State::Searching))
}

#[cold]
#[inline(never)]
fn take_over<'a>(table: &'a MappedTable, hash: u64, key: &[u8], asked: Asked) -> State<'a> {
    table.checked().lookup(hash, key, asked).map_or(State::Alone, State::from)
}

#[inline(never)]
fn take_over_at<'a, L: Steps>(table: &'a MappedTable, place: Place, key: &[u8]) -> State<'a> {
    table.checked().answer::<L>(place, key).map_or(State::Alone, State::from)
}

impl<'a> From<Lookup<&'a [u8]>> for State<'a> {
    #[inline(always)]
    fn from(answer: Lookup<&'a [u8]>) -> Self {
        match answer {
            Lookup::Value(value) => Self::Value(value),
            Lookup::Deleted => Self::Deleted,
            Lookup::Unknown => Self::Unknown,
        }
    }
}
