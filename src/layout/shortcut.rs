//! The usual lookup in a mapped table, in as few instructions as it takes.
//!
//! A lookup waits on memory, and a core overlaps only as many lookups as fit its window of
//! instructions. So this path has no errors and no rare cases. It needs the `pilot` scheme, pages
//! that have passed their CRCs already, and lengths below 16 KiB. For anything else it declines, by
//! returning `None`, and the general lookup answers.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use super::lookup::{GROUP, Lookup, Query};
use super::record::same;
use super::sorted::{BLOCK, prefetch_record};
use super::{Geometry, Layout};
use crate::format::{MappedFile, Passed, Section};
use crate::phf::Vetted;
use crate::phf::directory::remix;

/// A set of queries is the bits of a `u32`.
const _: () = assert!(GROUP <= 32);

/// What [`Mapped::route`] holds when it is not a layout's number.
const NOT_YET: u8 = 0;
const NEVER: u8 = u8::MAX;

/// A mapped file, and whether its lookups may take the shortcut.
pub(crate) struct Mapped {
    file: MappedFile,
    table: Geometry,
    /// The layout's number, once the function has passed its CRCs and has been vetted.
    route: AtomicU8,
}

impl Mapped {
    pub(crate) fn new(file: MappedFile, table: Geometry) -> Self {
        let has_shortcut = table.function.is_pilot()
            && match table.layout {
                Layout::Sorted | Layout::Compact => true,
                Layout::Fixed => table.deleted == 0,
                Layout::Paged => false,
            };
        Self { file, table, route: AtomicU8::new(if has_shortcut { NOT_YET } else { NEVER }) }
    }

    #[inline(always)]
    pub(crate) fn file(&self) -> &MappedFile {
        &self.file
    }

    /// Opens the shortcut if lookups have by now checked the whole function.
    #[inline]
    pub(crate) fn try_opening(&self) {
        if self.route.load(Relaxed) == NOT_YET
            && let Some(bytes) = self.file.passed().whole(Section::Function)
        {
            let is_sound = Vetted::vet(&self.table.function, bytes);
            self.route.store(if is_sound { self.table.layout.number() } else { NEVER }, Relaxed);
        }
    }

    /// The shortcut, if it is open and the layout is `L`'s.
    #[inline(always)]
    pub(crate) fn shortcut<L: Direct>(&self) -> Option<Shortcut<'_, L>> {
        if self.route.load(Relaxed) != L::LAYOUT.number() {
            return None;
        }
        let pages = self.file.passed();
        // SAFETY: the route is set only after this shape and this section were vetted, and neither
        // can change.
        let function =
            unsafe { Vetted::new(&self.table.function, pages.whole(Section::Function)?) };
        Some(Shortcut { table: &self.table, pages, function, layout: std::marker::PhantomData })
    }
}

/// How the shortcut gets from a slot to a value. `None` declines.
pub(crate) trait Direct {
    const LAYOUT: Layout;

    /// Starts to fetch what [`position`](Self::position) will read.
    fn prefetch_slot(table: &Geometry, pages: Passed<'_>, slot: u64);

    /// Where the slot's record starts. Starts to fetch the rest of it.
    fn position(table: &Geometry, pages: Passed<'_>, slot: u64, key: &[u8]) -> Option<u64>;

    /// Compares `key` with that of the record.
    fn confirm<'a>(
        table: &Geometry,
        pages: Passed<'a>,
        position: u64,
        key: &[u8],
    ) -> Option<Lookup<&'a [u8]>>;
}

pub(crate) struct Shortcut<'a, L> {
    table: &'a Geometry,
    pages: Passed<'a>,
    function: Vetted<'a>,
    layout: std::marker::PhantomData<L>,
}

impl<'a, L: Direct> Shortcut<'a, L> {
    /// `filter` asks for the fingerprint test.
    #[inline(always)]
    pub(crate) fn find(&self, hash: u64, key: &[u8], filter: bool) -> Option<Lookup<&'a [u8]>> {
        let mixed = remix(hash, self.table.function.salt);
        let slot = self.function.index(mixed);
        if filter && !self.has_fingerprint(slot, mixed)? {
            return Some(Lookup::Unknown);
        }
        self.confirm(L::position(self.table, self.pages, slot, key)?, key)
    }

    /// [`find`](Self::find) for each query that is still unknown, one step at a time for all of
    /// them. Returns the set of the queries that it declined.
    #[inline(always)]
    pub(crate) fn find_group(&self, queries: &mut [Query<'_, &'a [u8]>], filter: bool) -> u32 {
        let salt = self.table.function.salt;
        let is_open = |query: &Query<'_, _>| matches!(query.found, Lookup::Unknown);
        for query in queries.iter().filter(|query| is_open(query)) {
            self.function.prefetch(remix(query.hash, salt));
        }
        // Each query's slot, and then its position.
        let mut places = [0; GROUP];
        for (query, slot) in queries.iter().zip(&mut places).filter(|(query, _)| is_open(query)) {
            *slot = self.function.index(remix(query.hash, salt));
            if filter {
                self.pages.prefetch(Section::Fingerprints, *slot * self.table.fingerprint_bytes);
            }
            L::prefetch_slot(self.table, self.pages, *slot);
        }
        let (mut placed, mut declined) = (0u32, 0u32);
        for (i, (query, place)) in queries.iter().zip(&mut places).enumerate() {
            let may_be_here = match filter && is_open(query) {
                true => self.has_fingerprint(*place, remix(query.hash, salt)),
                false => Some(is_open(query)),
            };
            if may_be_here != Some(false) {
                match may_be_here.and(L::position(self.table, self.pages, *place, query.key)) {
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

    #[inline(always)]
    fn has_fingerprint(&self, slot: u64, mixed: u64) -> Option<bool> {
        match self.pages.array(Section::Fingerprints, slot * self.table.fingerprint_bytes) {
            Some(stored) => Some(self.table.fingerprint_matches(stored, mixed)),
            None => (self.table.fingerprint_bytes == 0).then_some(true),
        }
    }

    #[inline(always)]
    fn confirm(&self, position: u64, key: &[u8]) -> Option<Lookup<&'a [u8]>> {
        match L::confirm(self.table, self.pages, position, key)? {
            Lookup::Unknown if self.table.overflow > 0 => None,
            found => Some(found),
        }
    }
}

impl Direct for super::Fixed {
    const LAYOUT: Layout = Layout::Fixed;

    #[inline(always)]
    fn prefetch_slot(table: &Geometry, pages: Passed<'_>, slot: u64) {
        pages.prefetch(Section::Records, slot * table.fixed.stride + table.fixed.value_at);
    }

    #[inline(always)]
    fn position(table: &Geometry, _: Passed<'_>, slot: u64, _: &[u8]) -> Option<u64> {
        Some(slot * table.fixed.stride)
    }

    #[inline(always)]
    fn confirm<'a>(
        table: &Geometry,
        pages: Passed<'a>,
        position: u64,
        key: &[u8],
    ) -> Option<Lookup<&'a [u8]>> {
        let widths = &table.fixed;
        let entry = pages.read(Section::Records, position, widths.value_at + widths.value)?;
        if widths.key == key.len() as u64 && same(entry.get(..key.len())?, key) {
            entry.get(widths.value_at as usize..).map(Lookup::Value)
        } else {
            Some(Lookup::Unknown)
        }
    }
}

impl<const COMPACT: bool> Direct for super::Sorted<COMPACT> {
    const LAYOUT: Layout = if COMPACT { Layout::Compact } else { Layout::Sorted };

    #[inline(always)]
    fn prefetch_slot(table: &Geometry, pages: Passed<'_>, slot: u64) {
        pages.prefetch(Section::Locators, slot * u64::from(table.locator_bits) / 8);
    }

    #[inline(always)]
    fn position(table: &Geometry, pages: Passed<'_>, slot: u64, key: &[u8]) -> Option<u64> {
        let bit = slot * u64::from(table.locator_bits);
        let word = u64::from_le_bytes(pages.array(Section::Locators, bit / 8)?);
        let position = (word >> (bit % 8)) & table.locator_mask;
        prefetch_record::<COMPACT>(position, key, |section, at| pages.prefetch(section, at));
        Some(position)
    }

    #[inline(always)]
    fn confirm<'a>(
        table: &Geometry,
        pages: Passed<'a>,
        position: u64,
        key: &[u8],
    ) -> Option<Lookup<&'a [u8]>> {
        let ([shared, key_len, tag], key_at) = numbers::<COMPACT>(pages, position)?;
        if shared + key_len != key.len() as u64 {
            return Some(Lookup::Unknown);
        }
        // The query's length is known long before the record arrives, so branches should use it.
        let (prefix, rest) = key.split_at_checked(shared as usize)?;
        if !same(pages.read(Section::Records, key_at, rest.len() as u64)?, rest) {
            return Some(Lookup::Unknown);
        }
        if shared > 0 {
            let offset = u16::from_le_bytes(pages.array(Section::Blocks, position / BLOCK * 2)?);
            let (_, head_at) =
                numbers::<COMPACT>(pages, position / BLOCK * BLOCK + u64::from(offset))?;
            if pages.read(Section::Records, head_at, shared)? != prefix {
                return Some(Lookup::Unknown);
            }
        }
        let Some(value_len) = tag.checked_sub(1) else { return Some(Lookup::Deleted) };
        let value_at = (key_at + rest.len() as u64 + table.align_mask) & !table.align_mask;
        pages.read(Section::Records, value_at, value_len).map(Lookup::Value)
    }
}

/// A record's shared length, key length and tag, if each has at most two bytes, and where they end.
#[inline(always)]
fn numbers<const COMPACT: bool>(pages: Passed<'_>, position: u64) -> Option<([u64; 3], u64)> {
    let mut word = u64::from_le_bytes(pages.array(Section::Records, position)?);
    let mut end = position;
    let mut take = || {
        if word & 0x80 == 0 {
            let number = word & 0x7F;
            (word, end) = (word >> 8, end + 1);
            return Some(number);
        }
        std::hint::cold_path();
        let number = (word & 0x8000 == 0).then_some(word & 0x7F | (word & 0x7F00) >> 1);
        (word, end) = (word >> 16, end + 2);
        number
    };
    let shared = if COMPACT { take()? } else { 0 };
    Some(([shared, take()?, take()?], end))
}
