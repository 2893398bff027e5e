//! A table's summary, checked and turned into the numbers that lookups use.

use super::Layout;
use crate::format::{ALIGNMENT, Container, Section};
use crate::phf::directory::{PLAIN_SALT, Shape};
use crate::{Error, ErrorKind, Result, bits};

/// Keeps every product of a slot and a width well inside 64 bits.
pub(crate) const MAX_ENTRIES: u64 = 1 << 40;

/// The zeros after the fingerprints, which let one of any width be read with one 2-byte load.
pub(crate) const FINGERPRINT_SLACK: u64 = 2;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Geometry {
    pub layout: Layout,
    pub function: Shape,
    /// Stored keys, the deleted ones included.
    pub keys: u64,
    pub deleted: u64,
    /// The keys that share a hash with a smaller key have the slots after the function's range.
    pub overflow: u64,
    pub fingerprint_bytes: u64,
    pub fingerprint_mask: u16,
    pub locator_bits: u32,
    locator_mask: u64,
    /// One less than the value alignment.
    pub align_mask: u64,
    /// Whether the mean record is one whose value is likely to have a length of one byte.
    has_short_records: bool,
    /// The position after the last entry.
    pub end: u64,
    /// The bytes of records for each slot, where a slot is an address; otherwise 0.
    pub stride: u64,
    /// In `fixed`: the two widths, and where in an entry the value starts.
    pub key_width: u32,
    pub value_width: u32,
    pub value_offset: u64,
    /// In `hashed`: the bytes in a unit of drift.
    pub drift_unit: u64,
}

impl Geometry {
    /// All that does not depend on the layout.
    pub(super) fn new(layout: Layout, container: &Container) -> Result<Self> {
        let summary = &container.summary;
        if summary.reserved != 0 {
            return Err(Error::too_new("a flag of the table"));
        }
        let function = Shape::from_stored(&summary.function)?;
        let require = |holds, detail| container.require(holds, detail);

        let alignment = u64::from(summary.value_alignment);
        let locator_bits = u32::from(summary.locator_bits);
        require(alignment.is_power_of_two() && alignment <= ALIGNMENT as u64, "no such alignment")?;
        require(matches!(summary.fingerprint_bits, 0 | 8 | 16), "no such fingerprint width")?;
        require(locator_bits <= bits::MAX_WIDTH, "no such locator width")?;
        let function_len = container.section_len(Section::Function);
        require(function.fits(function_len), "the function does not fit")?;

        let (keys, deleted, overflow) =
            (summary.keys.get(), summary.deleted.get(), summary.overflow.get());
        require(keys <= MAX_ENTRIES && deleted <= keys && overflow <= keys, "the counts disagree")?;
        let has_slots = if layout.facts().has_bins {
            let locators = container.section_len(Section::Locators);
            (function.range == 0) == (keys == 0) && function.range / 8 <= locators.min(1 << 45)
        } else {
            function.range == keys - overflow
        };
        require(has_slots, "the function's range disagrees with the number of keys")?;

        Ok(Self {
            layout,
            function,
            keys,
            deleted,
            overflow,
            fingerprint_bytes: (summary.fingerprint_bits / 8).into(),
            fingerprint_mask: bits::mask(summary.fingerprint_bits.into()) as u16,
            locator_bits,
            locator_mask: bits::mask(locator_bits),
            align_mask: alignment - 1,
            has_short_records: container.section_len(Section::Records) / 160 < keys,
            end: container.section_len(Section::Records),
            stride: 0,
            key_width: 0,
            value_width: 0,
            value_offset: 0,
            drift_unit: 1,
        })
    }

    /// Whether the fingerprints have one byte, under the first salt.
    pub(crate) fn has_usual_fingerprints(&self) -> bool {
        self.function.salt == PLAIN_SALT && self.fingerprint_bytes == 1
    }

    /// Whether the table is as the default options nearly always make it. It has the first salt, and
    /// if it has widths, no tombstone. Otherwise it has the usual fingerprints, drifts in bytes, and
    /// mostly short records with no padding.
    pub(crate) fn is_usual(&self) -> bool {
        match self.layout.facts().has_widths {
            true => self.function.salt == PLAIN_SALT && self.deleted == 0,
            false => {
                self.has_usual_fingerprints()
                    && self.align_mask == 0
                    && self.drift_unit == 1
                    && self.has_short_records
            }
        }
    }

    /// How many bytes lie between the offset `at` and a value that follows.
    #[inline(always)]
    pub(crate) fn padding(&self, at: u64) -> u64 {
        (at.wrapping_neg() & self.align_mask) % ALIGNMENT as u64
    }

    /// The bits of a word that are a locator.
    #[inline(always)]
    pub(super) fn locator(&self, word: u64) -> u64 {
        // SAFETY: only `new` sets the mask, from a width that it has tested.
        unsafe { std::hint::assert_unchecked(self.locator_mask < 1 << bits::MAX_WIDTH) };
        word & self.locator_mask
    }

    pub(crate) fn require_order(&self) -> Result<()> {
        match self.layout.is_ordered() {
            true => Ok(()),
            false => Err(ErrorKind::Unordered { layout: self.layout.name() }.into()),
        }
    }

    /// The function's slots or bins, and the overflow's.
    pub(crate) fn slots(&self) -> u64 {
        self.function.range + self.overflow
    }
}
