//! The checked route, which serves every table and every question.

use std::cmp::Ordering;

use zerocopy::FromBytes;

use super::steps::{self, Asked, Route};
use crate::Result;
use crate::format::{Section, Source};
use crate::hash::key_hash;
use crate::layout::{Checked, Found, Lookup, Pace, Place, Sections, Steps, Walker, with_layout};
use crate::phf::directory::{ENTRY_LEN, Entry, Shape, split};

impl<'a, S: Source<'a>> Route<'a> for Checked<'_, S> {
    #[inline(always)]
    fn prefetch_bucket(&self, mixed: u64) {
        // An error here comes again when the slot is asked for.
        let _ = self.with_part(mixed, Shape::prefetch);
    }

    fn evaluate(&self, mixed: u64) -> Result<u64> {
        self.with_part(mixed, Shape::index)
    }

    #[inline(always)]
    fn answer<L: Steps>(&self, mut place: Place, key: &[u8]) -> Result<Lookup<S::Bytes>> {
        self.settle::<L>(&mut place, key)?.try_map(
            #[inline(always)]
            |value| value.read(self),
        )
    }
}

/// Where a stored key lies.
pub(crate) struct Located {
    pub position: u64,
    /// The key's dense index.
    pub index: u64,
    pub is_live: bool,
}

impl<'a, S: Source<'a>> Checked<'_, S> {
    /// What the table says about a key whose hash is `hash`.
    pub(crate) fn lookup(&self, hash: u64, key: &[u8], asked: Asked) -> Result<Lookup<S::Bytes>> {
        with_layout!(self.geometry.layout, L => steps::lookup::<L, _>(self, hash, key, asked))
    }

    /// The same, from the key's slot on.
    #[inline(never)]
    pub(super) fn lookup_from(&self, slot: u64, key: &[u8]) -> Result<Lookup<S::Bytes>> {
        with_layout!(self.geometry.layout, L => steps::to_answer::<L, _>(self, slot, key))
    }

    /// Whether the function and the fingerprints leave it open that the table has a key of `hash`.
    pub(crate) fn may_contain(&self, hash: u64) -> Result<bool> {
        if self.geometry.fingerprint_bytes == 0 {
            return Ok(self.geometry.keys > 0);
        }
        Ok(self.to_slot(hash, Asked::AmongOthers)?.is_some())
    }

    /// Whether a key has a value, or `None` if the table does not mention it. It reads no value.
    pub(crate) fn is_live(&self, hash: u64, key: &[u8], asked: Asked) -> Result<Option<bool>> {
        Ok(self.to_place(hash, key, asked)?.map(|(_, is_live)| is_live))
    }

    /// The dense index of a key that has a value.
    pub(crate) fn index_of(&self, key: &[u8]) -> Result<Option<u64>> {
        Ok(self.locate(key)?.filter(|it| it.is_live).map(|it| it.index))
    }

    /// Finds a stored key, deleted or not. It reads no value.
    pub(crate) fn locate(&self, key: &[u8]) -> Result<Option<Located>> {
        let found = self.to_place(key_hash(key), key, Asked::AmongOthers)?;
        let Some((place, is_live)) = found else { return Ok(None) };
        let (position, index) =
            with_layout!(self.geometry.layout, L => (L::position(place), L::index(self, place)?));
        if index >= self.geometry.keys {
            return Err(self.malformed(Section::Function, 0, "an index is out of range"));
        }
        Ok(Some(Located { position, index, is_live }))
    }

    fn to_slot(&self, hash: u64, asked: Asked) -> Result<Option<u64>> {
        let mixed = steps::mix(self, hash);
        with_layout!(self.geometry.layout, L => steps::to_slot::<L, _>(self, mixed, asked))
    }

    /// The place of a stored key, and whether it has a value.
    fn to_place(&self, hash: u64, key: &[u8], asked: Asked) -> Result<Option<(Place, bool)>> {
        let Some(slot) = self.to_slot(hash, asked)? else { return Ok(None) };
        let mut place;
        let found = with_layout!(self.geometry.layout, L => {
            place = steps::locate::<L, _>(self, slot, key, Pace::Single)?;
            self.settle::<L>(&mut place, key)?
        });
        Ok(match found {
            Lookup::Value(_) => Some((place, true)),
            Lookup::Deleted => Some((place, false)),
            Lookup::Unknown => None,
        })
    }

    /// Calls `then` with the part of the function that a remixed hash belongs to, and its key there.
    #[inline(always)]
    fn with_part<T>(
        &self,
        mixed: u64,
        then: impl FnOnce(&Shape, &Entry, &[u8], u64) -> T,
    ) -> Result<T> {
        let (part, key) = split(mixed, self.geometry.function.parts);
        let entry = self.read(Section::Function, part * ENTRY_LEN, ENTRY_LEN)?;
        let entry = Entry::ref_from_bytes(&entry)
            .map_err(|_| self.source.container().out_of_bounds(Section::Function))?;
        let body = self.read(Section::Function, entry.offset.get(), entry.len.get().into())?;
        Ok(then(&self.geometry.function, entry, &body, key))
    }

    /// Compares `key` with the slot's own key, and failing that with the overflow.
    #[inline(always)]
    fn settle<L: Steps>(&self, place: &mut Place, key: &[u8]) -> Result<Found> {
        match L::confirm(self, place, key)? {
            Lookup::Unknown if L::FACTS.has_scheme && self.geometry.overflow > 0 => {
                self.search_overflow(place, key)
            }
            found => Ok(found),
        }
    }

    /// The overflow's slots hold one key each, ordered by remixed hash and then by key.
    #[cold]
    fn search_overflow(&self, place: &mut Place, key: &[u8]) -> Result<Found> {
        let (geometry, hash) = (self.geometry, key_hash(key));
        let first_in = |slot| {
            with_layout!(geometry.layout, L => {
                let start = L::start(self, slot);
                start.map(|start| Place { slot, start }).map(|it| (it, L::position(it)))
            })
        };
        let mut walker = Walker::new(Checked { geometry, source: self.source.clone() });

        // Each of those keys shares its hash with a key in the function, so most misses need no
        // search. This reads only what `confirm` has just read.
        let (first, mut position) = first_in(place.slot)?;
        let end = with_layout!(geometry.layout, L => L::slot_end(self, first))?;
        loop {
            if position >= end.min(geometry.end) {
                return Ok(Lookup::Unknown);
            }
            walker.go_to(position)?;
            if key_hash(walker.key()) == hash {
                break;
            }
            position = walker.next_position();
        }

        let order = |key: &[u8]| geometry.function.remix(key_hash(key));
        let (mut low, mut high) = (geometry.function.range, geometry.slots());
        while low < high {
            (*place, position) = first_in(low.midpoint(high))?;
            walker.go_to(position)?;
            match (order(walker.key()), walker.key()).cmp(&(geometry.function.remix(hash), key)) {
                Ordering::Less => low = place.slot + 1,
                Ordering::Greater => high = place.slot,
                Ordering::Equal => return Ok(walker.found()),
            }
        }
        Ok(Lookup::Unknown)
    }
}
