//! What a layout must say about itself, and its steps from a slot to an answer.

use super::found::Found;
use super::keys::Keys;
use super::record::{self, Record};
use super::sections::{Checked, Sections};
use super::writing::{Intake, Setup};
use super::{Geometry, packed};
use crate::Result;
use crate::format::{Container, Section, Source};
use crate::phf::Scheme;

/// A slot, and the offset in the records at which its entry starts.
#[derive(Clone, Copy, Default)]
pub(crate) struct Place {
    pub slot: u64,
    pub start: u64,
}

/// Whether a lookup waits for each fetch, or leaves it to arrive while other lookups take their steps.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pace {
    Single,
    Batch,
}

/// How a table is to be indexed.
#[derive(Clone, Copy)]
pub(crate) struct Indexing {
    pub scheme: Scheme,
    pub fingerprint_bits: u8,
    /// Whether the function must have no more slots than there are keys.
    pub is_minimal: bool,
}

pub(crate) struct Facts {
    pub name: &'static str,
    /// The layout's number in a file.
    pub number: u8,
    /// Whether the records lie in key order, with blocks and a key index.
    pub is_ordered: bool,
    /// Whether one of the schemes finds a key's slot. Otherwise the layout has a function of its own,
    /// in [`Steps::slot`], and searches its overflow itself.
    pub has_scheme: bool,
    /// Whether it can have the fast route, for which a scheme must be `pilot`.
    pub has_fast_route: bool,
    /// Whether all values have one width, which rules out encodings and lists.
    pub has_widths: bool,
    /// Whether a batch should take each step for a row of lookups at a time. A prefetch that misses
    /// the TLB holds its place in the core's window, and short steps then overlap more of those.
    pub has_short_steps: bool,
    /// Whether a *position*, by which a scan names an entry, is its slot rather than its start.
    pub scans_slots: bool,
    /// The sections that a lookup in a lone table reads between the function and the records. It
    /// tests the fingerprint only if that is among them.
    pub index: &'static [Section],
    /// The sections that a `DiskTable` keeps in memory, besides the function.
    pub resident: &'static [Section],
}

impl Facts {
    pub(crate) const fn reads(&self, section: Section) -> bool {
        Section::set_of(self.index) & section.bit() != 0
    }
}

/// Something to be done with a layout's steps.
pub(crate) trait WithSteps {
    type Output;

    fn call<L: Steps>(self) -> Self::Output;
}

/// A layout. The steps that take any [`Sections`] serve both routes of a lookup. The provided ones
/// are those of records that a locator leads to.
pub(crate) trait Steps: Sized {
    const FACTS: Facts;

    /// The length of every key, in a type that [`narrow`](Self::narrow) gave.
    const KEY_LEN: Option<usize> = None;

    type Keys: Keys;

    /// The part of a table's geometry that only this layout has.
    type Own;

    /// Fills in what the caller has left open, and refuses what the layout cannot have.
    fn indexing(scheme: Option<Scheme>, fingerprint_bits: Option<u8>) -> Result<Indexing> {
        Ok(Indexing {
            scheme: scheme.unwrap_or(Scheme::Pilot),
            fingerprint_bits: fingerprint_bits.unwrap_or(8),
            is_minimal: true,
        })
    }

    fn intake(setup: Setup) -> Box<dyn Intake>;

    /// Checks what the footer says against the sections' lengths, so that the size of the file
    /// bounds the work of any scan.
    fn measure(geometry: &Geometry, container: &Container) -> Result<Self::Own>;

    /// Whether the function's range is right for the number of keys.
    fn fits_function(geometry: &Geometry, _: &Container) -> bool {
        geometry.function.range == geometry.keys - geometry.overflow
    }

    /// The position after the last entry.
    fn end(geometry: &Geometry, container: &Container) -> u64 {
        match Self::FACTS.scans_slots {
            true => geometry.keys,
            false => container.section_len(Section::Records),
        }
    }

    /// Whether the table is as the default options nearly always make it, so that the steps can
    /// leave out what they do only if [`Sections::IS_USUAL`] is false.
    fn is_usual(geometry: &Geometry, container: &Container) -> bool {
        record::are_usual(geometry, container)
    }

    /// Does `then` with these steps, or with a type that knows more of this table at compile time.
    fn narrow<T: WithSteps>(_: &Geometry, then: T) -> T::Output {
        then.call::<Self>()
    }

    /// The slot of a remixed hash.
    #[inline(always)]
    fn slot<'a, F: Sections<'a>>(
        _: &F,
        _mixed: u64,
        by_scheme: impl FnOnce() -> Result<u64, F::Stop>,
    ) -> Result<u64, F::Stop> {
        by_scheme()
    }

    /// For a batch: starts to fetch what [`start`](Self::start) will read.
    #[inline(always)]
    fn prefetch_slot<'a>(file: &impl Sections<'a>, slot: u64) {
        packed::prefetch_locator(file, slot);
    }

    /// For a single lookup: starts to fetch whatever of the entry the slot alone points to.
    #[inline(always)]
    fn prefetch_guess<'a, F: Sections<'a>>(_: &F, _slot: u64) {}

    /// Where the slot's first entry starts.
    #[inline(always)]
    fn start<'a, F: Sections<'a>>(file: &F, slot: u64) -> Result<u64, F::Stop> {
        packed::locator(file, slot)
    }

    /// Starts to fetch what [`confirm`](Self::confirm) will read. A single lookup is about to load
    /// the entry's first byte anyway.
    fn prefetch_entry<'a, F: Sections<'a>>(file: &F, place: Place, key: &[u8], pace: Pace);

    /// The offset and the length of the records that [`confirm`](Self::confirm) usually needs. The
    /// fast route tests their pages once, and gives up on any other byte.
    #[inline(always)]
    fn window<'a>(_: &impl Sections<'a>, start: u64) -> (u64, u64) {
        (start, record::LONGEST_SHORT)
    }

    /// Compares `key` with what the slot holds. If one of several records matches, `place` moves
    /// to it. The value is not read.
    fn confirm<'a, F: Sections<'a>>(
        file: &F,
        place: &mut Place,
        key: &[u8],
    ) -> Result<Found, F::Stop>;

    /// The entry at a position.
    fn record<'a, F: Sections<'a>>(file: &F, position: u64) -> Result<Record, F::Stop>;

    /// The position of some entry that lies before `position`, and not far before.
    fn earlier<'a>(file: &Checked<'_, impl Source<'a>>, position: u64) -> Result<u64>;

    /// The dense index of the key that [`confirm`](Self::confirm) found.
    fn index<'a>(_: &Checked<'_, impl Source<'a>>, place: Place) -> Result<u64> {
        Ok(place.slot)
    }

    /// The position after the last entry of the slot whose first entry is at `place`.
    fn slot_end<'a>(_: &Checked<'_, impl Source<'a>>, place: Place) -> Result<u64> {
        Ok(Self::position(place).saturating_add(1))
    }

    /// Checks whatever a scan and a lookup of each key would not notice.
    fn verify<'a>(_: &Checked<'_, impl Source<'a>>) -> Result<()> {
        Ok(())
    }

    #[inline(always)]
    fn position(place: Place) -> u64 {
        if Self::FACTS.scans_slots { place.slot } else { place.start }
    }
}
