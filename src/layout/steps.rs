//! What a layout must say about itself, and its steps from a slot to an answer.

use super::record::{self, Record, Span};
use super::sections::{Checked, Sections};
use super::writing::{Intake, Setup};
use super::{Geometry, packed};
use crate::Result;
use crate::format::{Container, Section, Source};

/// What a table says about a key, for callers that lay tables over one another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Lookup<V> {
    /// The key has this value, which may be empty.
    Value(V),
    /// The key is deleted: whatever older tables say of it no longer holds.
    Deleted,
    /// The key is not mentioned.
    Unknown,
}

impl<V> Lookup<V> {
    /// The value, if there is one.
    #[inline(always)]
    pub fn into_value(self) -> Option<V> {
        match self {
            Self::Value(value) => Some(value),
            Self::Deleted | Self::Unknown => None,
        }
    }

    #[inline(always)]
    pub(crate) fn try_map<U, E>(self, to: impl FnOnce(V) -> Result<U, E>) -> Result<Lookup<U>, E> {
        Ok(match self {
            Self::Value(value) => Lookup::Value(to(value)?),
            Self::Deleted => Lookup::Deleted,
            Self::Unknown => Lookup::Unknown,
        })
    }
}

/// What a table says about a key, with the place of a value that has not been read yet.
pub(crate) type Found = Lookup<Span>;

/// A slot, and the offset in the records at which its entry starts.
#[derive(Clone, Copy, Default)]
pub(crate) struct Place {
    pub slot: u64,
    pub start: u64,
}

pub(crate) struct Facts {
    pub name: &'static str,
    /// The layout's number in a file.
    pub number: u8,
    /// Whether the records lie in key order, with blocks and a key index.
    pub is_ordered: bool,
    /// Whether a slot is a bin of several keys. Such a layout needs `chd`, and has no fingerprints.
    pub has_bins: bool,
    /// Whether all keys have one width, and all values another.
    pub has_widths: bool,
    /// Whether a *position*, by which a scan names an entry, is its slot rather than its start.
    pub scans_slots: bool,
    /// The sections that a lookup in a lone table reads between the function and the records. It
    /// tests the fingerprint only if that is among them.
    pub index: &'static [Section],
    /// The sections that a `DiskTable` keeps in memory, besides the function.
    pub resident: &'static [Section],
}

/// A layout. The steps that take any [`Sections`] serve both routes of a lookup. The provided ones
/// are those of records that a locator leads to.
pub(crate) trait Steps {
    const FACTS: Facts;

    fn intake(setup: Setup) -> Box<dyn Intake>;

    /// Checks what the footer says against the sections' lengths, so that the size of the file
    /// bounds the work of any scan, and completes the geometry.
    fn measure(geometry: &mut Geometry, container: &Container) -> Result<()>;

    /// Starts to fetch what [`start`](Self::start) will read.
    #[inline(always)]
    fn prefetch_slot<'a>(file: &impl Sections<'a>, slot: u64) {
        packed::prefetch_locator(file, slot);
    }

    /// For a lone lookup: starts to fetch whatever of the entry the slot alone points to.
    #[inline(always)]
    fn prefetch_guess<'a, F: Sections<'a>>(_: &F, _slot: u64) {}

    /// Where the slot's first entry starts.
    #[inline(always)]
    fn start<'a, F: Sections<'a>>(file: &F, slot: u64) -> Result<u64, F::Stop> {
        packed::locator(file, slot)
    }

    /// For a lone lookup: starts to fetch what [`confirm`](Self::confirm) will read after the
    /// entry's first byte.
    fn prefetch_rest<'a, F: Sections<'a>>(file: &F, place: Place, key: &[u8]);

    /// For a batch: starts to fetch all that [`confirm`](Self::confirm) will read.
    #[inline(always)]
    fn prefetch_entry<'a>(file: &impl Sections<'a>, place: Place, key: &[u8]) {
        file.prefetch(Section::Records, place.start);
        Self::prefetch_rest(file, place, key);
    }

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

    /// Checks whatever a scan and a lookup of each key would not notice.
    fn verify<'a>(_: &Checked<'_, impl Source<'a>>) -> Result<()> {
        Ok(())
    }

    #[inline(always)]
    fn position(place: Place) -> u64 {
        if Self::FACTS.scans_slots { place.slot } else { place.start }
    }
}
