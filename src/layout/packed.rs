//! Sections that are arrays of integers of one bit width.

use super::Sections;
use crate::Result;
use crate::bits::{self, BitWriter};
use crate::format::{AnyOutput, Section};
use crate::spill::{Budget, Spool};

/// The zeros after an array, which let any element be read with one 8-byte load.
const SLACK: u64 = 8;

pub(super) struct PackedWriter {
    pub width: u32,
    bits: BitWriter,
    spool: Spool,
}

impl PackedWriter {
    pub(super) fn new(width: u32, budget: &Budget) -> Self {
        Self { width, bits: BitWriter::default(), spool: Spool::new(budget) }
    }

    pub(super) fn extend(&mut self, values: impl IntoIterator<Item = u64>) -> Result<()> {
        values.into_iter().for_each(|value| self.bits.push(value, self.width));
        self.spool.write(&self.bits.take_words())
    }

    pub(super) fn finish(self, out: &mut AnyOutput, section: Section) -> Result<()> {
        out.write_spool(&self.spool)?;
        out.write(&self.bits.into_bytes())?;
        out.write_zeros(SLACK)?;
        out.end_section(section)
    }
}

/// The bits from element `index` on; the caller masks them.
#[inline(always)]
fn unmasked<'a, F: Sections<'a>>(
    file: &F,
    section: Section,
    index: u64,
    width: u32,
) -> Result<u64, F::Stop> {
    let bit = index.wrapping_mul(width.into());
    Ok(u64::from_le_bytes(file.array(section, bit / 8)?) >> (bit % 8))
}

#[inline(always)]
pub(super) fn get<'a, F: Sections<'a>>(
    file: &F,
    section: Section,
    index: u64,
    width: u32,
) -> Result<u64, F::Stop> {
    Ok(unmasked(file, section, index, width)? & bits::mask(width))
}

#[inline(always)]
pub(super) fn locator<'a, F: Sections<'a>>(file: &F, slot: u64) -> Result<u64, F::Stop> {
    let geometry = file.geometry();
    Ok(geometry.locator(unmasked(file, Section::Locators, slot, geometry.locator_bits)?))
}

#[inline(always)]
pub(super) fn prefetch_locator<'a>(file: &impl Sections<'a>, slot: u64) {
    file.prefetch(Section::Locators, slot.wrapping_mul(file.geometry().locator_bits.into()) / 8);
}
