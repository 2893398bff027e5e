//! The `paged` layout: a k-perfect function names the one *bin* in which a key can lie, and a bin is
//! short enough for one read.
//!
//! This is section 4.2 of Belazzougui, Botelho and Dietzfelbinger, "Hash, displace, and compress".
//! A locator gives each bin's start, and one more gives the end of the last.

use super::bisect::last_where;
use super::keys::Whole;
use super::packed::{self, PackedWriter};
use super::record::{self, MAX_HEADER, Record};
use super::writing::{InSlotOrder, Intake, Placer, Placing, Setup};
use super::{Checked, Facts, Found, Geometry, Indexing, Lookup, Pace, Place, Sections, Steps};
use crate::format::{AnyOutput, Container, Section, Source, Summary};
use crate::phf::{Chd, MAX_K, Scheme};
use crate::{Error, Result, bits};

/// A read is rounded out to whole pages, which adds a page on average. This keeps it below two.
const BIN_BYTES: u64 = 3000;

/// A bin is searched from its start, so it should not hold more records than this.
const MAX_BIN_KEYS: u64 = 64;

pub(crate) struct Paged;

/// Adds up the lengths of the keys and values.
struct Sizes {
    setup: Setup,
    bytes: u64,
}

impl Intake for Sizes {
    fn push(
        &mut self,
        _: &mut AnyOutput,
        _: &[u8],
        key: &[u8],
        value: Option<&[u8]>,
    ) -> Result<Option<u64>> {
        self.bytes += (key.len() + value.map_or(0, <[u8]>::len)) as u64;
        Ok(None)
    }

    fn finish(
        self: Box<Self>,
        _: &mut AnyOutput,
        summary: &mut Summary,
        scheme: &mut Scheme,
    ) -> Result<Placing> {
        let (Setup { alignment, sorting, holding }, keys) = (self.setup, summary.keys.get());
        // A setting other than the default is the caller's own, and is kept.
        if *scheme == Scheme::Chd(Chd::new()) {
            // From one value to the next: two lengths, a key, a value, and padding.
            let record = (self.bytes / keys.max(1) + 2).next_multiple_of(alignment);
            let k = (BIN_BYTES / record).clamp(1, MAX_BIN_KEYS) as u32;
            *scheme = Scheme::Chd(Chd::new().k(k).lambda((2 * k + 2).min(8).into()).alpha(0.95));
        }
        let most_bytes = self.bytes + keys * (MAX_HEADER + alignment - 1);
        Ok(Placing::BySlot(Box::new(Bins {
            alignment,
            part: InSlotOrder::new(sorting),
            keys: 0,
            locators: PackedWriter::new(bits::width(most_bytes), &holding),
            ranks: PackedWriter::new(bits::width(keys), &holding),
        })))
    }
}

struct Bins {
    alignment: u64,
    part: InSlotOrder,
    /// The keys written so far.
    keys: u64,
    locators: PackedWriter,
    ranks: PackedWriter,
}

impl Placer for Bins {
    fn place(&mut self, bin: u32, payload: &[u8]) -> Result<()> {
        self.part.push(bin, payload)
    }

    fn end_part(&mut self, out: &mut AnyOutput, bins: u32) -> Result<()> {
        // Each bin's position and rank. An empty bin has those of the next.
        let (mut starts, mut header) = (Vec::new(), Vec::new());
        self.part.drain(|bin, key, value| {
            starts.resize(bin as usize + 1, (out.offset(), self.keys));
            self.keys += 1;
            record::header(&mut header, None, key, value);
            record::write(out, self.alignment, &header, key, value)
        })?;
        starts.resize(bins as usize, (out.offset(), self.keys));
        self.locators.extend(starts.iter().map(|&(position, _)| position))?;
        self.ranks.extend(starts.iter().map(|&(_, rank)| rank))
    }

    fn finish(mut self: Box<Self>, out: &mut AnyOutput) -> Result<u32> {
        let width = self.locators.width;
        self.locators.extend([out.offset()])?;
        out.end_section(Section::Records)?;
        self.ranks.finish(out, Section::Ranks)?;
        self.locators.finish(out, Section::Locators)?;
        Ok(width)
    }
}

impl Steps for Paged {
    type Keys = Whole;
    type Own = ();

    const FACTS: Facts = Facts {
        name: "paged",
        number: 4,
        is_ordered: false,
        has_scheme: true,
        has_fast_route: false,
        has_short_steps: false,
        has_widths: false,
        scans_slots: false,
        // The table has no fingerprints: they would have to be held in memory.
        index: &[Section::Locators],
        resident: &[Section::Locators],
    };

    fn indexing(scheme: Option<Scheme>, fingerprint_bits: Option<u8>) -> Result<Indexing> {
        let problem = match (scheme.unwrap_or(Scheme::Chd(Chd::new())), fingerprint_bits) {
            (scheme @ Scheme::Chd(_), None | Some(0)) => {
                return Ok(Indexing { scheme, fingerprint_bits: 0, is_minimal: false });
            }
            (Scheme::Chd(_), Some(bits)) => format!("has no fingerprints, so none of {bits} bits"),
            (scheme, _) => format!("needs the chd scheme, not {scheme}"),
        };
        Err(Error::invalid_option(format!("the paged layout {problem}")))
    }

    fn intake(setup: Setup) -> Box<dyn Intake> {
        Box::new(Sizes { setup, bytes: 0 })
    }

    fn measure(geometry: &Geometry, container: &Container) -> Result<()> {
        record::require_room(geometry, container)
    }

    fn fits_function(geometry: &Geometry, container: &Container) -> bool {
        let (bins, locators) = (geometry.function.range, container.section_len(Section::Locators));
        (bins == 0) == (geometry.keys == 0) && bins / 8 <= locators.min(1 << 45)
    }

    #[inline(always)]
    fn prefetch_entry<'a, F: Sections<'a>>(file: &F, place: Place, _: &[u8], _: Pace) {
        for line in (0..BIN_BYTES / 2).step_by(64) {
            file.prefetch(Section::Records, place.start + line);
        }
    }

    fn confirm<'a, F: Sections<'a>>(
        file: &F,
        place: &mut Place,
        key: &[u8],
    ) -> Result<Found, F::Stop> {
        let end = packed::locator(file, place.slot.wrapping_add(1))?;
        // The one read: a source keeps the pages that it read last.
        file.read(Section::Records, place.start, end.wrapping_sub(place.start))?;
        for _ in 0..=MAX_K {
            if place.start >= end {
                return Ok(Lookup::Unknown);
            }
            let record = Self::record(file, place.start)?;
            match record.confirm(file, key)? {
                Lookup::Unknown => place.start = record.next,
                found => return Ok(found),
            }
        }
        Err(file.malformed(Section::Records, place.start, "a bin has too many records"))
    }

    #[inline(always)]
    fn record<'a, F: Sections<'a>>(file: &F, position: u64) -> Result<Record, F::Stop> {
        record::read(file, Section::Records, position, false)
    }

    fn earlier<'a>(file: &Checked<'_, impl Source<'a>>, position: u64) -> Result<u64> {
        let start = |bin| packed::locator(file, bin);
        start(last_where(file.geometry.slots(), |bin| Ok(start(bin)? < position))?)
    }

    fn index<'a>(file: &Checked<'_, impl Source<'a>>, place: Place) -> Result<u64> {
        let width = bits::width(file.geometry.keys);
        let mut index = packed::get(file, Section::Ranks, place.slot, width)?;
        let mut position = packed::locator(file, place.slot)?;
        while position < place.start {
            position = Self::record(file, position)?.next;
            index += 1;
        }
        Ok(index)
    }

    fn slot_end<'a>(file: &Checked<'_, impl Source<'a>>, place: Place) -> Result<u64> {
        packed::locator(file, place.slot.wrapping_add(1))
    }

    /// The locators must ascend from the first record to the end, each on a record's start.
    fn verify<'a>(file: &Checked<'_, impl Source<'a>>) -> Result<()> {
        let (geometry, mut position) = (file.geometry, 0);
        for bin in 0..=geometry.slots() {
            let start = packed::locator(file, bin)?;
            while bin > 0 && position < start {
                position = Self::record(file, position)?.next;
            }
            if position != start || (bin == geometry.slots() && start != geometry.end) {
                let at = bin * u64::from(geometry.locator_bits) / 8;
                return Err(file.malformed(Section::Locators, at, "a bin starts out of place"));
            }
        }
        Ok(())
    }
}
