//! Hash and displace with one-byte pilots.
//!
//! A key falls in a *bucket*. Each bucket has a one-byte *pilot*, which is hashed with the key to
//! give its *slot*. Buckets are skewed, so that the large ones are placed while the slots are
//! mostly free, and a bucket for which no pilot works evicts the buckets in its way. There are a few
//! more slots than keys; a small table *remaps* the slots past the last key into the gaps.
//!
//! The technique is that of Groot Koerkamp, "PtrHash: Minimal Perfect Hashing at RAM Throughput".
//! Its λ is keys per bucket and its α keys per slot.

mod search;
mod vetted;

pub(crate) use vetted::{OnlyPart, Unvetted, Vetted};

use super::solver::{Part, Solution, Solver, part_limit};
use crate::hash::{MULTIPLIERS, Multipliers, scale};
use crate::{bits, cpu};

/// Small enough for a remapped slot to fit 16 bits, and for a search to stay in the L2 cache.
const PART_KEYS: u32 = 62_000;
const _: () = assert!(part_limit(PART_KEYS) <= 1 << 16);

/// Each attempt has a few more buckets and slots than the last, which also rehashes the part.
const ATTEMPTS: u32 = 12;

/// A part stores its numbers of buckets and slots, so a reader needs neither of these.
pub(crate) struct Pilot {
    keys_per_ten_buckets: u32,
    keys_per_spare_slot: u32,
}

impl Pilot {
    /// The pilots take 2.22 bits a key, and the remap 0.16.
    pub(crate) const SETTING: Self = Self { keys_per_ten_buckets: 36, keys_per_spare_slot: 100 };

    /// The pilots take 2.11 bits a key, and the remap 0.03. Beyond this, the time of the search
    /// rises steeply.
    pub(crate) const SMALL: Self = Self { keys_per_ten_buckets: 38, keys_per_spare_slot: 500 };
}

/// Squaring the key as a fraction makes the first buckets large and the last ones small.
#[inline(always)]
fn bucket(key: u64, buckets: u64) -> usize {
    let fraction = key >> 32;
    scale(fraction * fraction, buckets) as usize
}

/// The slot before remapping.
#[inline(always)]
fn displace(by: &Multipliers, key: u64, pilot: u8, slots: u64) -> u64 {
    let hash = (key ^ u64::from(pilot).wrapping_mul(by.root_5)).wrapping_mul(by.golden);
    scale(hash, slots)
}

/// The gap that stands for a slot at or past the part's range.
#[inline(always)]
fn remap(part: Part<'_>, slot: u64) -> u64 {
    let [buckets, _] = part.params;
    let table = part.body.get(buckets as usize..).unwrap_or_default();
    bits::packed(table, slot - u64::from(part.range), 16)
}

impl Solver for Pilot {
    fn part_keys(&self) -> u32 {
        PART_KEYS
    }

    fn is_minimal(&self) -> bool {
        true
    }

    fn solve(&self, keys: &[u64]) -> Option<Solution> {
        let range = keys.len() as u32;
        (0..ATTEMPTS).find_map(|attempt| {
            let slack = (1 << attempt) + attempt * range / 128;
            let buckets = range * 10 / self.keys_per_ten_buckets + slack;
            let slots = range + range / self.keys_per_spare_slot + slack;
            let (mut body, taken) = search::find_pilots(keys, buckets, slots)?;
            let (low, high) = taken.split_at(keys.len());
            let mut gaps = (0..=u16::MAX).zip(low).filter(|(_, taken)| !**taken).map(|(i, _)| i);
            for &taken in high {
                let target = if taken { gaps.next()? } else { 0 };
                body.extend_from_slice(&target.to_le_bytes());
            }
            Some(Solution { range, params: [buckets, slots], body })
        })
    }

    #[inline(always)]
    fn slot(part: Part<'_>, key: u64) -> u32 {
        let [buckets, slots] = part.params.map(u64::from);
        let Some(&pilot) = part.body.get(bucket(key, buckets)) else {
            std::hint::cold_path();
            return 0;
        };
        let slot = displace(&MULTIPLIERS, key, pilot, slots);
        (if slot < part.range.into() { slot } else { remap(part, slot) }) as u32
    }

    #[inline(always)]
    fn prefetch(part: Part<'_>, key: u64) {
        let [buckets, _] = part.params;
        cpu::prefetch(part.body, bucket(key, buckets.into()));
    }
}
