//! The five steps of a lookup. They are the same for every layout and on both routes.

use crate::format::Section;
use crate::layout::{Lookup, Pace, Place, Sections, Steps};

/// What the routes do differently, besides how they read bytes.
pub(super) trait Route<'a>: Sections<'a> {
    /// Starts to fetch what [`evaluate`](Self::evaluate) will read.
    fn prefetch_bucket(&self, mixed: u64);

    /// Evaluates the perfect hash function.
    fn evaluate(&self, mixed: u64) -> Result<u64, Self::Stop>;

    /// Step 5: compares `key` with the entry at `place`, and reads the value if they are equal.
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

    #[inline(always)]
    fn tests_fingerprint<L: Steps>(self) -> bool {
        self == Self::AmongOthers || const { L::FACTS.reads(Section::Fingerprints) }
    }
}

/// A whole lookup of a key whose hash is `hash`.
#[inline(always)]
pub(super) fn lookup<'a, L: Steps, R: Route<'a>>(
    route: &R,
    hash: u64,
    key: &[u8],
    asked: Asked,
) -> Result<Lookup<R::Bytes>, R::Stop> {
    match to_slot::<L, R>(route, mix(route, hash), asked)? {
        Some(slot) => to_answer::<L, R>(route, slot, key),
        None => Ok(Lookup::Unknown),
    }
}

/// Steps 2 and 3, which is as far as a filter goes. `None` is for a key that is surely absent.
#[inline(always)]
pub(super) fn to_slot<'a, L: Steps, R: Route<'a>>(
    route: &R,
    mixed: u64,
    asked: Asked,
) -> Result<Option<u64>, R::Stop> {
    if !has_slots(route) {
        return Ok(None);
    }
    let slot = slot::<L, R>(route, mixed, asked, Pace::Single)?;
    Ok(filter::<L, R>(route, mixed, slot, asked)?.then_some(slot))
}

/// Steps 4 and 5, which the checked route repeats if the fast one gives up in them.
#[inline(always)]
pub(super) fn to_answer<'a, L: Steps, R: Route<'a>>(
    route: &R,
    slot: u64,
    key: &[u8],
) -> Result<Lookup<R::Bytes>, R::Stop> {
    route.answer::<L>(locate::<L, R>(route, slot, key, Pace::Single)?, key)
}

/// An empty table has no function to evaluate, and never has the fast route.
#[inline(always)]
pub(super) fn has_slots<'a, R: Route<'a>>(route: &R) -> bool {
    R::IS_FAST || route.geometry().keys > 0
}

/// Step 1: the salted bijection of the key's hash. Its high bits choose the slot, and its low bits
/// are the fingerprint.
#[inline(always)]
pub(super) fn mix<'a, R: Route<'a>>(route: &R, hash: u64) -> u64 {
    let function = &route.geometry().function;
    if R::IS_USUAL { function.remix_plain(hash) } else { function.remix(hash) }
}

/// Step 2: the slot.
#[inline(always)]
pub(super) fn slot<'a, L: Steps, R: Route<'a>>(
    route: &R,
    mixed: u64,
    asked: Asked,
    pace: Pace,
) -> Result<u64, R::Stop> {
    let slot = L::slot(
        route,
        mixed,
        #[inline(always)]
        || route.evaluate(mixed),
    )?;
    if pace == Pace::Batch {
        if asked.tests_fingerprint::<L>() {
            let width = route.geometry().fingerprint_bytes;
            route.prefetch(Section::Fingerprints, slot.wrapping_mul(width));
        }
        L::prefetch_slot(route, slot);
    }
    Ok(slot)
}

/// Step 3: false if the slot's fingerprint shows that the key is absent.
#[inline(always)]
pub(super) fn filter<'a, L: Steps, R: Route<'a>>(
    route: &R,
    mixed: u64,
    slot: u64,
    asked: Asked,
) -> Result<bool, R::Stop> {
    let geometry = route.geometry();
    let is_one_byte = R::IS_USUAL && const { L::FACTS.reads(Section::Fingerprints) };
    Ok(match geometry.fingerprint_bytes {
        _ if !asked.tests_fingerprint::<L>() => true,
        width if is_one_byte || width == 1 => {
            route.array(Section::Fingerprints, slot)? == [mixed as u8]
        }
        0 => true,
        width => {
            let stored = route.array(Section::Fingerprints, slot.wrapping_mul(width))?;
            (u16::from_le_bytes(stored) ^ mixed as u16) & geometry.fingerprint_mask == 0
        }
    })
}

/// Step 4: where the slot's entry starts.
#[inline(always)]
pub(super) fn locate<'a, L: Steps, R: Route<'a>>(
    route: &R,
    slot: u64,
    key: &[u8],
    pace: Pace,
) -> Result<Place, R::Stop> {
    if pace == Pace::Single {
        L::prefetch_guess(route, slot);
    }
    let place = Place { slot, start: L::start(route, slot)? };
    L::prefetch_entry(route, place, key, pace);
    Ok(place)
}
