//! What a part keeps in its directory entry, so that its body needs no header.

use super::sums::Coding;
use crate::bits;

/// How a bucket is split into leaves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Form {
    Tree,
    Flat,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Params {
    /// The modulus of the range reduction is 2^32 less this.
    pub prime_gap: u8,
    pub form: Form,
    pub leaf_size: u32,
    pub buckets: u32,
    pub coding: Coding,
}

/// The widths of the fields, from the lowest bit of the first word up.
const FIELDS: [u32; 9] = [8, 1, 5, 18, 12, 5, 5, 5, 5];

impl Params {
    pub(super) fn pack(self) -> [u32; 2] {
        let Coding { slope, anchor_widths: anchors, offset_widths: offsets } = self.coding;
        let values = [
            self.prime_gap.into(),
            (self.form == Form::Flat).into(),
            self.leaf_size,
            self.buckets,
            slope,
            anchors[0],
            anchors[1],
            offsets[0],
            offsets[1],
        ];
        let both = values.into_iter().zip(FIELDS).rev().fold(0, |both, (value, width)| {
            debug_assert!(bits::width(value.into()) <= width);
            both << width | u64::from(value)
        });
        [both as u32, (both >> 32) as u32]
    }

    #[inline(always)]
    pub(super) fn unpack([low, high]: [u32; 2]) -> Self {
        let mut both = u64::from(low) | u64::from(high) << 32;
        let mut values = FIELDS;
        for value in &mut values {
            let width = *value;
            *value = (both & bits::mask(width)) as u32;
            both >>= width;
        }
        let [prime_gap, flat, leaf_size, buckets, slope, a0, a1, o0, o1] = values;
        Self {
            prime_gap: prime_gap as u8,
            form: if flat == 1 { Form::Flat } else { Form::Tree },
            leaf_size,
            buckets,
            coding: Coding { slope, anchor_widths: [a0, a1], offset_widths: [o0, o1] },
        }
    }
}
