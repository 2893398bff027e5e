//! The `fixed` layout: entries of one size in slot order, so that a slot is an address.
//!
//! An entry is the key, padding, the value, and padding up to the next entry.

use super::found::Span;
use super::keys::Whole;
use super::packed::{self, PackedWriter};
use super::record::{Record, WRONG_LENGTH};
use super::writing::{InSlotOrder, Intake, Placer, Placing, Setup};
use super::{Checked, Facts, Found, Geometry, Lookup, Pace, Place, Sections, Steps, WithSteps};
use crate::format::{AnyOutput, Container, Section, Source, Summary};
use crate::phf::Scheme;
use crate::{ErrorKind, Layout, Result};

/// Unless `KEY` is 0: for a table whose keys have that width, and are followed at once by their values.
pub(crate) struct Fixed<const KEY: usize = 0>;

/// The footer holds the first two.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Widths {
    pub key: u32,
    pub value: u32,
    /// Where in an entry the value starts, and where the next entry does.
    pub value_offset: u64,
    pub stride: u64,
}

impl Widths {
    pub(crate) const fn new(key: u32, value: u32, alignment: u64) -> Self {
        let value_offset = (key as u64).next_multiple_of(alignment);
        let stride = (value_offset + value as u64).next_multiple_of(alignment);
        Self { key, value, value_offset, stride }
    }
}

/// The widths of the keys and of the values, once there has been one of each.
pub(super) struct SeenWidths {
    layout: Layout,
    key: Option<usize>,
    value: Option<usize>,
}

impl SeenWidths {
    pub(super) fn new(layout: Layout) -> Self {
        Self { layout, key: None, value: None }
    }

    #[inline]
    pub(super) fn admit(&self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        for (what, expected, found) in [("key", self.key, Some(key)), ("value", self.value, value)]
        {
            if let Some((expected, found)) = expected.zip(found)
                && expected != found.len()
            {
                let (key, expected, found) = (key.to_vec(), expected as u64, found.len() as u64);
                let layout = self.layout.name();
                return Err(ErrorKind::UnevenWidth { layout, what, key, expected, found }.into());
            }
        }
        Ok(())
    }

    #[inline]
    pub(super) fn note(&mut self, key: &[u8], value: Option<&[u8]>) {
        (self.key, self.value) = (Some(key.len()), value.map(<[u8]>::len).or(self.value));
    }

    /// Both widths. One that was never seen is 0.
    pub(super) fn record_in(&self, summary: &mut Summary) -> [u32; 2] {
        let widths = [self.key, self.value].map(|width| width.unwrap_or(0) as u32);
        summary.own = widths.map(Into::into);
        widths
    }
}

struct Even {
    setup: Setup,
    seen: SeenWidths,
}

impl Intake for Even {
    fn admit(&self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        self.seen.admit(key, value)
    }

    fn push(
        &mut self,
        _: &mut AnyOutput,
        _: &[u8],
        key: &[u8],
        value: Option<&[u8]>,
    ) -> Result<Option<u64>> {
        self.seen.note(key, value);
        Ok(None)
    }

    fn finish(
        self: Box<Self>,
        _: &mut AnyOutput,
        summary: &mut Summary,
        _: &mut Scheme,
    ) -> Result<Placing> {
        let [key, value] = self.seen.record_in(summary);
        let Widths { value_offset, stride, .. } = Widths::new(key, value, self.setup.alignment);
        let tombstones = (summary.deleted != 0).then(|| PackedWriter::new(1, &self.setup.holding));
        let part = InSlotOrder::new(self.setup.sorting);
        Ok(Placing::BySlot(Box::new(Entries { value_offset, stride, part, tombstones })))
    }
}

struct Entries {
    value_offset: u64,
    stride: u64,
    part: InSlotOrder,
    tombstones: Option<PackedWriter>,
}

impl Placer for Entries {
    fn place(&mut self, slot: u32, payload: &[u8]) -> Result<()> {
        self.part.push(slot, payload)
    }

    fn end_part(&mut self, out: &mut AnyOutput, _: u32) -> Result<()> {
        let mut deleted = Vec::new();
        self.part.drain(|_, key, value| {
            deleted.push(value.is_none());
            let value = value.unwrap_or_default();
            out.write(key)?;
            out.write_zeros(self.value_offset - key.len() as u64)?;
            out.write(value)?;
            out.write_zeros(self.stride - self.value_offset - value.len() as u64)
        })?;
        let deleted = deleted.into_iter().map(u64::from);
        self.tombstones.as_mut().map_or(Ok(()), |bits| bits.extend(deleted))
    }

    fn finish(self: Box<Self>, out: &mut AnyOutput) -> Result<u32> {
        out.end_section(Section::Records)?;
        self.tombstones.map_or(Ok(()), |bits| bits.finish(out, Section::Tombstones))?;
        Ok(0)
    }
}

impl<const KEY: usize> Fixed<KEY> {
    /// An entry's record, if it is not deleted.
    #[inline(always)]
    fn live_record<'a>(file: &impl Sections<'a>, Place { slot, start }: Place) -> Record {
        let Widths { key, value, value_offset, .. } = file.geometry().own.fixed;
        let [key, value_offset] =
            if KEY > 0 { [KEY as u64; 2] } else { [key.into(), value_offset] };
        let span =
            |offset, len| Span { section: Section::Records, at: start.wrapping_add(offset), len };
        let (key, value) = (span(0, key), Some(span(value_offset, value.into())));
        Record { shared: 0, key, value, position: slot, next: slot.wrapping_add(1) }
    }
}

#[inline(always)]
pub(super) fn is_deleted<'a, F: Sections<'a>>(file: &F, slot: u64) -> Result<bool, F::Stop> {
    let has_tombstones = !F::IS_USUAL && file.geometry().deleted > 0;
    Ok(has_tombstones && packed::get(file, Section::Tombstones, slot, 1)? == 1)
}

impl<const KEY: usize> Steps for Fixed<KEY> {
    type Keys = Whole;
    type Own = Widths;

    const KEY_LEN: Option<usize> = if KEY > 0 { Some(KEY) } else { None };

    const FACTS: Facts = Facts {
        name: "fixed",
        number: 3,
        is_ordered: false,
        has_scheme: true,
        has_fast_route: true,
        has_short_steps: true,
        has_widths: true,
        scans_slots: true,
        // The entry is one cache miss away, and so is the fingerprint.
        index: &[],
        resident: &[],
    };

    fn intake(setup: Setup) -> Box<dyn Intake> {
        Box::new(Even { setup, seen: SeenWidths::new(Layout::Fixed) })
    }

    fn measure(geometry: &Geometry, container: &Container) -> Result<Widths> {
        let ([key, value], keys) = (container.summary.own, geometry.keys);
        let widths = Widths::new(key.get(), value.get(), geometry.align_mask + 1);
        let fills =
            keys.checked_mul(widths.stride) == Some(container.section_len(Section::Records));
        container.require(fills && (key != 0 || keys <= 1), WRONG_LENGTH)?;
        Ok(widths)
    }

    fn is_usual(geometry: &Geometry, _: &Container) -> bool {
        geometry.deleted == 0
    }

    /// The widths of integers and of UUIDs, which then need no branch on a length.
    fn narrow<T: WithSteps>(geometry: &Geometry, then: T) -> T::Output {
        match (geometry.own.fixed.key, geometry.own.fixed.value_offset) {
            (4, 4) => then.call::<Fixed<4>>(),
            (8, 8) => then.call::<Fixed<8>>(),
            (16, 16) => then.call::<Fixed<16>>(),
            _ => then.call::<Self>(),
        }
    }

    #[inline(always)]
    fn prefetch_slot<'a>(file: &impl Sections<'a>, slot: u64) {
        let Widths { stride, value_offset, .. } = file.geometry().own.fixed;
        let start = slot.wrapping_mul(stride);
        file.prefetch(Section::Records, start);
        file.prefetch(Section::Records, start.wrapping_add(value_offset));
    }

    #[inline(always)]
    fn start<'a, F: Sections<'a>>(file: &F, slot: u64) -> Result<u64, F::Stop> {
        Ok(slot.wrapping_mul(file.geometry().own.fixed.stride))
    }

    #[inline(always)]
    fn prefetch_entry<'a, F: Sections<'a>>(_: &F, _: Place, _: &[u8], _: Pace) {}

    #[inline(always)]
    fn window<'a>(file: &impl Sections<'a>, start: u64) -> (u64, u64) {
        let value = Self::live_record(file, Place::default()).value.unwrap_or_default();
        (start, value.at + value.len)
    }

    #[inline(always)]
    fn confirm<'a, F: Sections<'a>>(
        file: &F,
        place: &mut Place,
        key: &[u8],
    ) -> Result<Found, F::Stop> {
        Ok(match Self::live_record(file, *place).confirm(file, key)? {
            Lookup::Value(_) if is_deleted(file, place.slot)? => Lookup::Deleted,
            found => found,
        })
    }

    #[inline(always)]
    fn record<'a, F: Sections<'a>>(file: &F, slot: u64) -> Result<Record, F::Stop> {
        let mut record = Self::live_record(file, Place { slot, start: Self::start(file, slot)? });
        if is_deleted(file, slot)? {
            record.value = None;
        }
        Ok(record)
    }

    fn earlier<'a>(_: &Checked<'_, impl Source<'a>>, position: u64) -> Result<u64> {
        Ok(position - 1)
    }
}
