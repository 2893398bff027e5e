//! From a key to its bucket, and from a seed to a slot. Construction and every reader share this.

use crate::hash::GOLDEN;

/// A ring is as many slots as a word has bits, so that one word tests all its rotations.
pub(super) const RING: usize = 64;

/// The distance between the slots of a ring.
pub(super) const STRIDE: usize = 32;

/// The consecutive slots among which a bucket's keys are placed.
pub(super) const SLICE: usize = RING * STRIDE;

/// The width of the widest seed.
pub(super) const MAX_SEED_BITS: u32 = 10;

/// The seed of a bucket whose keys are left to the next level.
pub(super) const BUMPED: usize = 0;

/// A slope has this many bits after the point.
const SLOPE_SHIFT: u32 = 32;

/// Each seed's multiplier: a power of [`GOLDEN`] for its pattern, less its rotation in the top six
/// bits. A [`Bucket::fraction`] is -1 modulo 64, so the product has the rotation added to its top six
/// bits, and one multiplication applies both halves of the seed.
static MULTIPLIERS: [u64; 1 << MAX_SEED_BITS] = {
    let mut table = [0; 1 << MAX_SEED_BITS];
    let mut seed = 0;
    while seed < table.len() {
        let pattern = GOLDEN.wrapping_pow(1 + (seed / RING) as u32);
        #[allow(clippy::indexing_slicing, reason = "evaluated at compile time")]
        let multiplier = &mut table[seed];
        *multiplier = pattern.wrapping_sub((seed as u64) << (u64::BITS - RING.ilog2()));
        seed += 1;
    }
    table
};

/// How a level spreads keys over buckets, and buckets over slots.
#[derive(Clone, Copy, Debug)]
pub(super) struct Level {
    pub buckets: u64,
    /// The slots from one bucket's slice to the next one's, in fixed point.
    pub slope: u64,
}

/// A key's place among the buckets.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bucket {
    pub number: u64,
    /// Where the key lies within the bucket, with the lowest six bits set.
    pub fraction: u64,
}

impl Level {
    /// A level whose last slice ends with its `slots`, of which there are at least a [`SLICE`].
    pub(super) fn new(buckets: u64, slots: u64) -> Self {
        Self { buckets, slope: ((slots - SLICE as u64) << SLOPE_SHIFT) / buckets }
    }

    #[inline(always)]
    pub(super) fn bucket(self, key: u64) -> Bucket {
        let product = u128::from(key) * u128::from(self.buckets);
        Bucket { number: (product >> 64) as u64, fraction: product as u64 | (RING as u64 - 1) }
    }

    /// The first slot of a bucket's slice.
    #[inline(always)]
    pub(super) fn slice(self, bucket: u64) -> u64 {
        bucket.wrapping_mul(self.slope) >> SLOPE_SHIFT
    }

    #[inline(always)]
    pub(super) fn slot(self, bucket: Bucket, seed: usize) -> u64 {
        self.slice(bucket.number) + offset(bucket.fraction, seed) as u64
    }

    /// Whether it has a bucket, and no slot that is not below `slots`.
    pub(super) fn fits(self, slots: u64) -> bool {
        let Some(last) = self.buckets.checked_sub(1) else { return false };
        last.checked_mul(self.slope).is_some() && self.slice(last) + SLICE as u64 <= slots
    }
}

/// A key's slot within its slice.
#[inline(always)]
pub(super) fn offset(fraction: u64, seed: usize) -> usize {
    #[allow(clippy::indexing_slicing, reason = "the index is reduced to the table's size")]
    let multiplier = MULTIPLIERS[seed % MULTIPLIERS.len()];
    (fraction.wrapping_mul(multiplier) >> (u64::BITS - SLICE.ilog2())) as usize
}
