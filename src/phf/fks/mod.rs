//! Two levels of odd-multiply-shift hashes.
//!
//! The first hash sends a key to a *bucket*, and is kept if it collides no more than the class's
//! bound on the average. Each bucket has a *leaf*: a run of slots so long that a second hash, found
//! by trying *seeds*, keeps the bucket's keys apart. Two keys get two slots, and a lone key takes a
//! slot that the larger leaves left free.
//!
//! The source is Fredman, Komlós and Szemerédi, "Storing a Sparse Table with O(1) Worst Case Access
//! Time". `format-spec/schemes/fks.md` derives the sizes of the leaves and the number of buckets.

#[cfg(test)]
mod tests;

use super::displace::{self, Buckets, ceil_log2};
use super::odd_multiply_shift::{hash, injective_width, multiplier, seeds_in_class};
use super::solver::{Part, Solution, Solver};
use crate::bits::{self, BitWriter};
use crate::cpu;

/// Over four standard deviations below 2^14, the most keys that get 2^14 buckets.
const PART_KEYS: u32 = 15_800;

/// The α and β of [`bucket_width`]. A bucket's entry is about twice as wide as a slot of log n bits.
const ENTRY_COST: u64 = 2;
const SLOT_COST: u64 = 1;

/// An entry holds, from its lowest bit: the width of the leaf's hash, its seed, and its first slot.
/// The bound on collisions keeps a leaf within 2^15 slots. A seed works about half of the time or
/// more, so a leaf all but never runs out, and then the part takes another first hash.
const WIDTH_BITS: u32 = 4;
const SEED_BITS: u32 = 5;
const START_SHIFT: u32 = WIDTH_BITS + SEED_BITS;

/// The seeds of the first hash follow those of the leaves, since the multiplier that put keys in
/// one bucket cannot part them. Most are good.
const FIRST_SEEDS: std::ops::Range<u32> = 1 << SEED_BITS..512;

pub(crate) struct Fks;

impl Fks {
    pub(crate) const SETTING: Self = Self;
}

/// log₂ of the slots in a leaf, for one key or more.
fn leaf_width(keys: u64) -> u32 {
    if keys == 2 { 1 } else { injective_width(keys) }
}

/// The s that minimises α 2^s + β max(n, 4n(n − 1)/2^s). More buckets stop paying when
/// the two terms balance, or when the leaves fit in n slots. That is at 2^s ≥ 4(n − 1).
fn bucket_width(n: u64, alpha: u64, beta: u64) -> u32 {
    // Doubling the buckets costs α 2^s. Both sides are scaled by 2^(s + 1) to stay whole.
    let saved = |s: u32| {
        let slots = 8 * n * (n - 1);
        slots.saturating_sub((slots / 2).max(n << (s + 1)))
    };
    (0..u32::BITS).find(|&s| alpha << (2 * s + 1) >= beta * saved(s)).unwrap_or(0)
}

/// The entry of a key's bucket: its index, and its width in bits.
#[inline(always)]
fn locate([seed, widths]: [u32; 2], key: u64) -> (u64, u32) {
    (hash(multiplier(seed), key, widths >> 8), widths & 0xFF)
}

/// Marks the slots of `keys` in a clear `leaf`, under the first seed that keeps them apart.
#[allow(clippy::indexing_slicing, reason = "a hash is below the leaf's length")]
fn fill_leaf(keys: &[u64], leaf: &mut [bool]) -> Option<u32> {
    let width = leaf.len().ilog2();
    // No odd multiplier gives different top bits to two keys whose sum is 2^63. So a two-slot
    // leaf may take an even one.
    let is_allowed = |&seed: &u32| width == 1 || multiplier(seed) % 2 == 1;
    (0..1 << SEED_BITS).filter(is_allowed).find(|&seed| {
        leaf.fill(false);
        let mut slots = keys.iter().map(|&key| hash(multiplier(seed), key, width));
        slots.all(|slot| !std::mem::replace(&mut leaf[slot as usize], true))
    })
}

/// Each bucket's entry, and the range.
#[allow(clippy::indexing_slicing, reason = "construction indexes only its own arrays")]
fn place_leaves(buckets: &Buckets<u64>) -> Option<(Vec<u32>, u32)> {
    let order = buckets.largest_first();
    let (shared, lone) = order.split_at(order.partition_point(|&i| buckets.get(i).len() > 1));
    let mut entries = vec![0; buckets.count()];
    let mut taken = Vec::new();
    for &bucket in shared {
        let keys = buckets.get(bucket);
        let (start, width) = (taken.len(), leaf_width(keys.len() as u64));
        taken.resize(start + (1 << width), false);
        let seed = fill_leaf(keys, &mut taken[start..])?;
        entries[bucket as usize] = width | seed << WIDTH_BITS | (start as u32) << START_SHIFT;
    }
    let range = buckets.sizes().sum::<u32>().max(taken.len() as u32);
    let gaps = (0..range).filter(|&slot| taken.get(slot as usize) != Some(&true));
    lone.iter().zip(gaps).for_each(|(&bucket, gap)| entries[bucket as usize] = gap << START_SHIFT);
    Some((entries, range))
}

impl Solver for Fks {
    fn part_keys(&self) -> u32 {
        PART_KEYS
    }

    fn is_minimal(&self) -> bool {
        false
    }

    fn solve(&self, keys: &[u64]) -> Option<Solution> {
        let n = keys.len() as u64;
        let s = bucket_width(n, ENTRY_COST, SLOT_COST);
        seeds_in_class(FIRST_SEEDS).find_map(|seed| {
            let pairs = keys.iter().map(|&key| (hash(multiplier(seed), key, s) as u32, key));
            let buckets = Buckets::new(1 << s, pairs);
            if buckets.collisions() > (n * (n - 1)) >> s {
                return None;
            }
            let (entries, range) = place_leaves(&buckets)?;
            let width = START_SHIFT + ceil_log2(range.into());
            let mut body = BitWriter::default();
            displace::pack(&mut body, &entries, width);
            Some(Solution { range, params: [seed, width | s << 8], body: body.into_bytes() })
        })
    }

    #[inline(always)]
    fn slot(part: Part<'_>, key: u64) -> u32 {
        let (bucket, width) = locate(part.params, key);
        let entry = bits::packed(part.body, bucket, width) as u32;
        let seed = entry >> WIDTH_BITS & bits::mask(SEED_BITS) as u32;
        let within = hash(multiplier(seed), key, entry & bits::mask(WIDTH_BITS) as u32);
        (entry >> START_SHIFT) + within as u32
    }

    #[inline(always)]
    fn prefetch(part: Part<'_>, key: u64) {
        let (bucket, width) = locate(part.params, key);
        cpu::prefetch(part.body, (bucket.wrapping_mul(width.into()) / 8) as usize);
    }
}
