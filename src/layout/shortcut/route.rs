//! When a table's lookups may take the shortcut.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::{Acquire, Release};

use super::{Direct, Shortcut};
use crate::format::{MappedFile, Section, Source};
use crate::layout::{Geometry, Layout};
use crate::phf::Vetted;

/// [`Mapped::route`] is a layout's number once the function has passed its CRCs and been vetted,
/// with this bit added once the locators and fingerprints have too, if it has any of the latter.
const INDEXED: u8 = 0x10;
const LAYOUT: u8 = 0x0F;
const NOT_YET: u8 = 0;
const NEVER: u8 = 0xF0;

/// A mapped file, and whether its lookups may take the shortcut.
pub(crate) struct Mapped {
    file: MappedFile,
    table: Geometry,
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

    /// Opens the shortcut as far as the pages checked by now allow.
    #[inline(always)]
    pub(crate) fn try_opening(&self) {
        let (route, pages) = (self.route.load(Acquire), self.file.passed());
        let is_whole = |section| pages.whole(section).is_some();
        if route == NOT_YET && is_whole(Section::Function) {
            self.vet();
        } else if route != NOT_YET
            && route & INDEXED == 0
            && self.table.fingerprint_bytes > 0
            && INDEX.into_iter().all(is_whole)
        {
            self.route.store(route | INDEXED, Release);
        }
    }

    #[cold]
    fn vet(&self) {
        let (table, source) = (&self.table, self.file.source());
        let len = |section| self.file.container().section_len(section);
        let slots = table.function.range;
        let is_sound =
            Vetted::vet(&table.function, self.file.passed().ahead_of_check(Section::Function))
                && (table.fingerprint_bytes == 0
                    || len(Section::Fingerprints) >= slots * table.fingerprint_bytes + 2)
                && (table.layout == Layout::Fixed
                    || len(Section::Locators) >= slots * u64::from(table.locator_bits) / 8 + 8);
        for section in INDEX {
            // A last page of nothing but slack is one that no lookup would ever check. If it is
            // damaged, lookups that do not touch it must still succeed.
            let _ = source.read(section, len(section).saturating_sub(1), len(section).min(1));
        }
        self.route.store(if is_sound { table.layout.number() } else { NEVER }, Release);
    }

    /// The shortcut, if it is open and the layout is `L`'s. With `WHOLE_INDEX` it is open only once
    /// the fingerprints and the locators have all passed, and then reads them with no test.
    #[inline(always)]
    pub(crate) fn shortcut<L: Direct, const WHOLE_INDEX: bool>(
        &self,
    ) -> Option<Shortcut<'_, L, WHOLE_INDEX>> {
        let route = self.route.load(Acquire) | if WHOLE_INDEX { 0 } else { INDEXED };
        if route != L::LAYOUT.number() | INDEXED {
            return None;
        }
        let (table, pages) = (&self.table, self.file.passed());
        // SAFETY: the route is open.
        let function = unsafe { self.vetted() };
        Some(Shortcut { table, pages, function, layout: std::marker::PhantomData })
    }

    /// The function, if the shortcut is open.
    #[inline(always)]
    fn function(&self) -> Option<Vetted<'_>> {
        // SAFETY: the route is open.
        (self.route.load(Acquire) & LAYOUT != 0).then(|| unsafe { self.vetted() })
    }

    /// # Safety
    ///
    /// The route must have been seen to name a layout.
    #[inline(always)]
    unsafe fn vetted(&self) -> Vetted<'_> {
        // SAFETY: the route names a layout only after this shape and this section were vetted, and
        // neither can change.
        unsafe {
            Vetted::new(&self.table.function, self.file.passed().ahead_of_check(Section::Function))
        }
    }
}

/// How many tables [`rule_out`] takes.
pub(crate) const STACKED: usize = 16;

/// The set of those tables whose fingerprints show that they hold no key of `hash`. It does each
/// step for all of them before the next, so that their cache misses overlap.
#[inline(always)]
pub(crate) fn rule_out<'a>(tables: impl Iterator<Item = &'a Mapped> + Clone, hash: u64) -> u32 {
    let open = tables.map(|table| Some((table, table.function()?)));
    for (table, function) in open.clone().flatten() {
        function.prefetch(table.table.function.remix(hash));
    }
    // Each table's remixed hash, and where its fingerprint lies.
    let mut places = [(0, 0); STACKED];
    for (open, place) in open.clone().zip(&mut places) {
        if let Some((Mapped { table, file, .. }, function)) = open {
            let mixed = table.function.remix(hash);
            *place = (mixed, function.index(mixed) * table.fingerprint_bytes);
            file.passed().prefetch(Section::Fingerprints, place.1);
        }
    }
    let mut ruled_out = 0;
    for (i, (open, &(mixed, at))) in open.zip(&places).enumerate() {
        if let Some((Mapped { table, file, .. }, _)) = open
            && let Some(stored) = file.passed().array(Section::Fingerprints, at)
        {
            ruled_out |= u32::from(!table.fingerprint_matches(stored, mixed)) << i;
        }
    }
    ruled_out
}

const INDEX: [Section; 2] = [Section::Fingerprints, Section::Locators];
