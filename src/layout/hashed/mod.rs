//! The `hashed` layout: records in slot order, each near an address that its slot alone gives.
//!
//! A slot's *home* is its number times the *stride*, which is a little more than the mean record. A
//! record starts at its home, or just after the record before if that one ran past it, and the slot's
//! *drift* byte says how far. So a lookup can fetch the record at the same time as the fingerprint
//! and the drift, and waits for memory once where a locator would make it wait twice.
//!
//! A record that would push the next one further than a drift can say lies *apart*, in a section of
//! its own, and a *stub* that points to it takes its place.

mod spacing;
mod write;

use std::marker::PhantomData;

use super::keys::{Keys, Whole};
use super::record::{self, Record, WRONG_LENGTH};
use super::writing::{Intake, Setup};
use super::{Checked, Facts, Found, Geometry, Pace, Place, Sections, Steps};
use crate::format::{Container, Section, Source};
use crate::{Result, bits};

/// How a stub starts. No record does, since it is a number written in more bytes than it needs.
const STUB: [u8; 2] = [0x80, 0];

const CACHE_LINE: u64 = 64;

/// With token keys, records are so short that the stride counts eighths of a byte.
const TOKEN_FRACTION_BITS: u32 = 3;

pub(crate) struct Hashed<K = Whole>(PhantomData<K>);

impl<K: Keys> Hashed<K> {
    #[inline(always)]
    fn home<'a, F: Sections<'a>>(file: &F, slot: u64) -> u64 {
        let geometry = file.geometry();
        let has_tokens = if F::IS_FAST { K::ARE_TOKENS } else { geometry.has_key_tokens() };
        slot.wrapping_mul(geometry.own.hashed.stride) >> fraction_bits(has_tokens)
    }
}

/// The bits of the stride that lie after its point.
#[inline(always)]
fn fraction_bits(has_tokens: bool) -> u32 {
    if has_tokens { TOKEN_FRACTION_BITS } else { 0 }
}

/// The footer holds the stride, and the logarithm of the unit.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Homes {
    stride: u64,
    /// The bytes in a unit of drift.
    drift_unit: u64,
}

/// The record that starts at `start`, or the one that a stub there points to. Its positions are
/// offsets in the section where it lies.
#[inline(always)]
fn record_at<'a, F: Sections<'a>>(file: &F, start: u64) -> Result<Record, F::Stop> {
    if file.array(Section::Records, start)? == STUB {
        let offset = file.read(Section::Records, start + 2, offset_len(file.geometry()))?;
        return record::read(file, Section::Apart, bits::word(&offset, 0), Whole::SHARES);
    }
    record::read(file, Section::Records, start, Whole::SHARES)
}

/// The bytes of a stub that say where its record lies.
fn offset_len(geometry: &Geometry) -> u64 {
    (geometry.locator_bits / 8).into()
}

impl<K: Keys> Steps for Hashed<K> {
    type Keys = K;
    type Own = Homes;

    const FACTS: Facts = Facts {
        name: "hashed",
        number: 5,
        is_ordered: false,
        has_scheme: true,
        has_fast_route: true,
        has_short_steps: false,
        has_widths: false,
        scans_slots: true,
        index: &[Section::Fingerprints, Section::Drifts],
        resident: &[Section::Drifts],
    };

    fn intake(setup: Setup) -> Box<dyn Intake> {
        Box::new(write::Lengths::new(setup))
    }

    fn measure(geometry: &Geometry, container: &Container) -> Result<Homes> {
        let [stride, shift] = container.summary.own.map(|number| number.get());
        let fraction_bits = fraction_bits(geometry.has_key_tokens());
        let has_spacing =
            (stride >> fraction_bits).checked_shr(shift).is_some_and(|units| units > 0)
                && geometry.locator_bits.is_multiple_of(8)
                && u64::from(stride >> fraction_bits) >= 2 + offset_len(geometry);
        container.require(has_spacing, "no such stride, unit of drift or stub")?;
        let homes = geometry.keys.checked_mul(stride.into());
        let has_room = homes
            .is_some_and(|homes| homes >> fraction_bits <= container.section_len(Section::Records));
        container.require(has_room, WRONG_LENGTH)?;
        Ok(Homes { stride: stride.into(), drift_unit: 1 << shift })
    }

    fn is_usual(geometry: &Geometry, container: &Container) -> bool {
        geometry.own.hashed.drift_unit == 1 && record::are_usual(geometry, container)
    }

    #[inline(always)]
    fn prefetch_slot<'a>(file: &impl Sections<'a>, slot: u64) {
        file.prefetch(Section::Drifts, slot);
    }

    /// The core guesses the fingerprint's test, so this starts as soon as the slot is known.
    #[inline(always)]
    fn prefetch_guess<'a, F: Sections<'a>>(file: &F, slot: u64) {
        let Homes { stride, drift_unit } = file.geometry().own.hashed;
        // A larger unit of drift leaves too wide a range to guess in.
        if F::IS_USUAL || drift_unit == 1 {
            let home = Self::home(file, slot);
            let line =
                |number| file.prefetch(Section::Records, home.wrapping_add(number * CACHE_LINE));
            line(0);
            line(1);
            if stride >> fraction_bits(K::ARE_TOKENS) > CACHE_LINE / 2 {
                line(2);
                line(3);
            }
        }
    }

    #[inline(always)]
    fn start<'a, F: Sections<'a>>(file: &F, slot: u64) -> Result<u64, F::Stop> {
        let (homes, [drift]) = (&file.geometry().own.hashed, file.array(Section::Drifts, slot)?);
        let unit = if F::IS_USUAL { 1 } else { homes.drift_unit };
        Ok(Self::home(file, slot).wrapping_add(u64::from(drift) * unit))
    }

    #[inline(always)]
    fn prefetch_entry<'a, F: Sections<'a>>(file: &F, place: Place, key: &[u8], pace: Pace) {
        let fetch = |offset| file.prefetch(Section::Records, place.start.wrapping_add(offset));
        if K::ARE_TOKENS {
            // The key's length says little of its record's.
            return if pace == Pace::Batch {
                [0, 32].into_iter().for_each(fetch)
            };
        }
        let key_end = key.len() as u64 + 2;
        if pace == Pace::Batch {
            fetch(0);
            fetch(key_end.min(CACHE_LINE));
        }
        if pace == Pace::Batch || !F::IS_USUAL {
            // The value's start, and a little further.
            fetch(key_end + 30);
        }
    }

    #[inline(always)]
    fn confirm<'a, F: Sections<'a>>(
        file: &F,
        place: &mut Place,
        key: &[u8],
    ) -> Result<Found, F::Stop> {
        Self::Keys::confirm(
            file,
            place.start,
            key,
            #[inline(always)]
            || record_at(file, place.start),
        )
    }

    #[inline(always)]
    fn record<'a, F: Sections<'a>>(file: &F, slot: u64) -> Result<Record, F::Stop> {
        Ok(Record {
            position: slot,
            next: slot.wrapping_add(1),
            ..record_at(file, Self::start(file, slot)?)?
        })
    }

    fn earlier<'a>(_: &Checked<'_, impl Source<'a>>, position: u64) -> Result<u64> {
        Ok(position - 1)
    }

    /// No two records may overlap, in either section.
    fn verify<'a>(file: &Checked<'_, impl Source<'a>>) -> Result<()> {
        let (mut free, mut free_apart) = (0, 0);
        for slot in 0..file.geometry.keys {
            let start = Self::start(file, slot)?;
            let record = record_at(file, start)?;
            let is_apart = record.key.section == Section::Apart;
            if start < free || is_apart && record.position != free_apart {
                return Err(file.malformed(Section::Records, start, "this record is out of place"));
            }
            (free, free_apart) = match is_apart {
                true => (start + 2 + offset_len(file.geometry), record.next),
                false => (record.next, free_apart),
            };
        }
        Ok(())
    }
}
