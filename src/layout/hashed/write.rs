//! Putting the records of `hashed` in their places.

use super::spacing::{Histogram, Spacing};
use super::{STUB, fraction_bits};
use crate::Result;
use crate::bits::{self, varint};
use crate::format::{AnyOutput, Section, Summary};
use crate::layout::record;
use crate::layout::writing::{InSlotOrder, Intake, Placer, Placing, Setup};
use crate::phf::Scheme;
use crate::spill::Spool;

/// Notes how long the records are.
pub(super) struct Lengths {
    setup: Setup,
    histogram: Histogram,
    has_tokens: bool,
}

impl Lengths {
    pub(super) fn new(setup: Setup) -> Self {
        Self { setup, histogram: Histogram::default(), has_tokens: false }
    }
}

impl Intake for Lengths {
    fn push(
        &mut self,
        _: &mut AnyOutput,
        _: &[u8],
        key: &[u8],
        value: Option<&[u8]>,
    ) -> Result<Option<u64>> {
        let (key, tag) = (key.len() as u64, value.map_or(0, |value| value.len() as u64 + 1));
        let len = varint::len(key) + varint::len(tag) + key + tag.saturating_sub(1);
        // From one value's start to the next one's is a multiple of the alignment.
        self.histogram.add(len.next_multiple_of(self.setup.alignment));
        Ok(None)
    }

    fn expect_codes(&mut self) {
        self.has_tokens = true;
    }

    fn finish(
        self: Box<Self>,
        _: &mut AnyOutput,
        summary: &mut Summary,
        _: &mut Scheme,
    ) -> Result<Placing> {
        let Setup { alignment, sorting, holding } = self.setup;
        let (count, bytes) = self.histogram.totals();
        let offset_len = bits::width(bytes + count * (alignment - 1)).div_ceil(8);
        let spacing =
            self.histogram.spacing(2 + u64::from(offset_len), fraction_bits(self.has_tokens));
        summary.own = [(spacing.stride as u32).into(), spacing.shift.into()];
        let (drifts, apart) = (Spool::new(&holding), Spool::new(&holding));
        let placement = Placement {
            spacing,
            alignment,
            offset_len,
            slot: 0,
            drifts,
            apart,
            header: Vec::new(),
        };
        Ok(Placing::BySlot(Box::new(Records { part: InSlotOrder::new(sorting), placement })))
    }
}

struct Records {
    part: InSlotOrder,
    placement: Placement,
}

/// Takes the entries in slot order.
struct Placement {
    spacing: Spacing,
    alignment: u64,
    offset_len: u32,
    /// That of the next entry.
    slot: u64,
    drifts: Spool,
    apart: Spool,
    header: Vec<u8>,
}

impl Placement {
    #[inline]
    fn push(&mut self, out: &mut AnyOutput, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        let home = self.spacing.home(self.slot);
        self.slot += 1;
        let drift = self.spacing.drift(out.offset().saturating_sub(home));
        let start = home + (drift << self.spacing.shift);
        self.drifts.write(&[drift as u8])?;
        out.write_zeros(start - out.offset())?;

        record::header(&mut self.header, None, key, value);
        let before_value = (self.header.len() + key.len()) as u64;
        let padding = |start: u64| match value {
            Some(_) => (start + before_value).wrapping_neg() & (self.alignment - 1),
            None => 0,
        };
        let len = before_value + padding(start) + value.map_or(0, <[u8]>::len) as u64;
        if self.spacing.allows(start - home + len) {
            return record::write(out, self.alignment, &self.header, key, value);
        }
        // A stub fits a stride, so it leaves the next drift no larger than this one.
        let offset = self.apart.len();
        out.write(&STUB)?;
        out.write(offset.to_le_bytes().get(..self.offset_len as usize).unwrap_or_default())?;
        let padding = vec![0; padding(offset) as usize];
        let pieces = [&self.header, key, &padding, value.unwrap_or_default()];
        pieces.iter().try_for_each(|piece| self.apart.write(piece))
    }
}

impl Placer for Records {
    fn place(&mut self, slot: u32, payload: &[u8]) -> Result<()> {
        self.part.push(slot, payload)
    }

    fn end_part(&mut self, out: &mut AnyOutput, _: u32) -> Result<()> {
        self.part.drain(|_, key, value| self.placement.push(out, key, value))
    }

    fn finish(self: Box<Self>, out: &mut AnyOutput) -> Result<u32> {
        let Placement { spacing, slot, drifts, apart, offset_len, .. } = self.placement;
        out.write_zeros(spacing.home(slot).saturating_sub(out.offset()))?;
        out.end_section(Section::Records)?;
        out.section(Section::Apart, &apart)?;
        out.section(Section::Drifts, &drifts)?;
        Ok(8 * offset_len)
    }
}
