//! The steps of a lookup, which are the same for every layout and on both routes.

use crate::format::Section;
use crate::layout::{Lookup, Place, Sections, Steps};

/// What the routes do differently, besides how they read bytes.
pub(super) trait Route<'a>: Sections<'a> {
    /// Starts to fetch what [`slot`](Self::slot) will read.
    fn prefetch_bucket(&self, mixed: u64);

    /// Evaluates the perfect hash function. The table must have a key.
    fn slot(&self, mixed: u64) -> Result<u64, Self::Stop>;

    /// Compares `key` with the entry at `place`, and reads the value if they are equal.
    fn answer<L: Steps>(&self, place: Place, key: &[u8])
    -> Result<Lookup<Self::Bytes>, Self::Stop>;
}

/// Whether other tables are asked for the same key.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Asked {
    Alone,
    /// Then this one probably lacks it, so the fingerprint is worth testing in any layout.
    AmongOthers,
}

impl Asked {
    pub(crate) fn among(tables: usize) -> Self {
        if tables > 1 { Self::AmongOthers } else { Self::Alone }
    }
}

/// The first half of a lookup: from a key's hash to its slot, or to `None` if the fingerprint there
/// shows that the key is absent.
#[inline(always)]
pub(super) fn to_slot<'a, L: Steps, R: Route<'a>>(
    route: &R,
    hash: u64,
    asked: Asked,
) -> Result<Option<u64>, R::Stop> {
    let mixed = remix(route, hash);
    let slot = route.slot(mixed)?;
    Ok((!tests_fingerprint::<L>(asked) || has_fingerprint::<L, _>(route, slot, mixed)?)
        .then_some(slot))
}

/// The second half: from the slot to the record, and to the answer.
#[inline(always)]
pub(super) fn to_answer<'a, L: Steps, R: Route<'a>>(
    route: &R,
    slot: u64,
    key: &[u8],
) -> Result<Lookup<R::Bytes>, R::Stop> {
    L::prefetch_guess(route, slot);
    let place = Place { slot, start: L::start(route, slot)? };
    L::prefetch_rest(route, place, key);
    route.answer::<L>(place, key)
}

/// The salted bijection of a hash. Its high bits choose the slot, and its low bits are the
/// fingerprint.
#[inline(always)]
pub(super) fn remix<'a, F: Sections<'a>>(file: &F, hash: u64) -> u64 {
    let function = &file.geometry().function;
    if F::IS_USUAL { function.remix_plain(hash) } else { function.remix(hash) }
}

#[inline(always)]
pub(super) fn tests_fingerprint<L: Steps>(asked: Asked) -> bool {
    asked == Asked::AmongOthers
        || const { Section::set_of(L::FACTS.index) & Section::Fingerprints.bit() != 0 }
}

/// True also if the table has no fingerprints.
#[inline(always)]
pub(super) fn has_fingerprint<'a, L: Steps, F: Sections<'a>>(
    file: &F,
    slot: u64,
    mixed: u64,
) -> Result<bool, F::Stop> {
    let geometry = file.geometry();
    Ok(match geometry.fingerprint_bytes {
        width if width == 1 || F::IS_USUAL && !L::FACTS.has_widths => {
            file.array(Section::Fingerprints, slot)? == [mixed as u8]
        }
        0 => true,
        width => {
            let stored = file.array(Section::Fingerprints, slot.wrapping_mul(width))?;
            (u16::from_le_bytes(stored) ^ mixed as u16) & geometry.fingerprint_mask == 0
        }
    })
}
