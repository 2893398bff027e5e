//! The usual lookup in a mapped table, in as few instructions as it takes.
//!
//! A lookup waits on memory, and a core overlaps only as many lookups as fit its window of
//! instructions. So this path has no errors and no rare cases. It needs the `pilot` scheme, pages
//! that have passed their CRCs already, and a live entry with lengths below 16 KiB. For anything else it declines, by
//! returning `None`, and the general lookup answers.

mod confirm;
mod route;

pub(crate) use route::{Mapped, STACKED, rule_out};

use self::confirm::Direct;
use super::lookup::{GROUP, Lookup, Query};
use super::sorted::prefetch_record;
use super::{Geometry, Layout};
use crate::format::{Passed, Section};
use crate::phf::Vetted;

/// A set of queries is the bits of a `u32`.
const _: () = assert!(GROUP <= 32);

pub(crate) struct Shortcut<'a, L, const WHOLE_INDEX: bool> {
    table: &'a Geometry,
    pages: Passed<'a>,
    function: Vetted<'a>,
    layout: std::marker::PhantomData<L>,
}

impl<'a, L: Direct, const WHOLE_INDEX: bool> Shortcut<'a, L, WHOLE_INDEX> {
    /// `filter` asks for the fingerprint test.
    #[inline(always)]
    pub(crate) fn find(&self, hash: u64, key: &[u8], filter: bool) -> Option<Lookup<&'a [u8]>> {
        let mixed = self.table.function.remix(hash);
        let slot = self.function.index(mixed);
        if filter && !self.has_fingerprint(slot, mixed)? {
            return Some(Lookup::Unknown);
        }
        self.confirm(self.position(slot, key)?, key)
    }

    /// [`find`](Self::find) for each query that is still unknown, one step at a time for all of
    /// them. Returns the set of the queries that it declined.
    #[inline(always)]
    pub(crate) fn find_group(&self, queries: &mut [Query<'_, &'a [u8]>], filter: bool) -> u32 {
        let shape = &self.table.function;
        let is_open = |query: &Query<'_, _>| matches!(query.found, Lookup::Unknown);
        for query in queries.iter().filter(|query| is_open(query)) {
            self.function.prefetch(shape.remix(query.hash));
        }
        // Each query's slot, and then its position.
        let mut places = [0; GROUP];
        for (query, slot) in queries.iter().zip(&mut places).filter(|(query, _)| is_open(query)) {
            *slot = self.function.index(shape.remix(query.hash));
            if filter {
                self.pages.prefetch(Section::Fingerprints, *slot * self.table.fingerprint_bytes);
            }
            match L::LAYOUT {
                Layout::Fixed => {
                    self.pages.prefetch(Section::Records, *slot * self.table.fixed.stride)
                }
                _ => self.pages.prefetch(Section::Locators, self.locator_bit(*slot) / 8),
            }
        }
        let (mut placed, mut declined) = (0u32, 0u32);
        for (i, (query, place)) in queries.iter().zip(&mut places).enumerate() {
            let may_be_here = match filter && is_open(query) {
                true => self.has_fingerprint(*place, shape.remix(query.hash)),
                false => Some(is_open(query)),
            };
            if may_be_here != Some(false) {
                match may_be_here.and(self.position(*place, query.key)) {
                    Some(position) => {
                        self.pages.prefetch(Section::Records, position);
                        (*place, placed) = (position, placed | 1 << i);
                    }
                    None => declined |= 1 << i,
                }
            }
        }
        for (i, (query, position)) in queries.iter_mut().zip(places).enumerate() {
            if placed & 1 << i != 0 {
                match self.confirm(position, query.key) {
                    Some(found) => query.found = found,
                    None => declined |= 1 << i,
                }
            }
        }
        declined
    }

    /// The `N` bytes at which a slot's fingerprint or locator starts.
    ///
    /// # Safety
    ///
    /// The slot must come from the function, and the section must be one that the table has.
    #[inline(always)]
    unsafe fn element<const N: usize>(&self, section: Section, at: u64) -> Option<[u8; N]> {
        if !WHOLE_INDEX {
            return self.pages.array(section, at);
        }
        let bytes = self.pages.ahead_of_check(section);
        debug_assert!(self.pages.whole(section).is_some() && at as usize + N <= bytes.len());
        // SAFETY: `vet` saw room in the section for a load at every slot of the function.
        Some(unsafe { bytes.as_ptr().add(at as usize).cast::<[u8; N]>().read() })
    }

    #[inline(always)]
    fn has_fingerprint(&self, slot: u64, mixed: u64) -> Option<bool> {
        let width = self.table.fingerprint_bytes;
        if !WHOLE_INDEX && width == 0 {
            return Some(true);
        }
        // SAFETY: every caller's slot is the function's, and the table has fingerprints.
        let stored = unsafe { self.element(Section::Fingerprints, slot * width) }?;
        Some(self.table.fingerprint_matches(stored, mixed))
    }

    #[inline(always)]
    fn locator_bit(&self, slot: u64) -> u64 {
        slot * u64::from(self.table.locator_bits)
    }

    /// Where the slot's record starts. Starts to fetch the rest of it.
    #[inline(always)]
    fn position(&self, slot: u64, key: &[u8]) -> Option<u64> {
        if L::LAYOUT == Layout::Fixed {
            return Some(slot * self.table.fixed.stride);
        }
        let bit = self.locator_bit(slot);
        // SAFETY: every caller's slot is the function's, and these layouts have locators.
        let word = u64::from_le_bytes(unsafe { self.element(Section::Locators, bit / 8) }?);
        let position = (word >> (bit % 8)) & self.table.locator_mask;
        prefetch_record(L::LAYOUT, position, key, |section, at| self.pages.prefetch(section, at));
        Some(position)
    }

    #[inline(always)]
    fn confirm(&self, position: u64, key: &[u8]) -> Option<Lookup<&'a [u8]>> {
        // SAFETY: every caller's position is from `position`.
        match unsafe { L::confirm(self.table, self.pages, position, key) }? {
            Lookup::Unknown if self.table.overflow > 0 => None,
            found => Some(found),
        }
    }
}
