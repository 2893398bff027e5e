//! Hash, displace and compress.
//!
//! A key falls in a *bucket* of λ keys on average. From the largest bucket to the smallest, each
//! takes the first *displacement* under which all its keys find room among the *slots*, which hold
//! k keys each and end up filled to a fraction α. Most displacements are small, so they are stored
//! in a code of variable length with constant-time access.
//!
//! The source is Belazzougui, Botelho and Dietzfelbinger, "Hash, displace, and compress": its
//! Algorithm 1, in the practical form of its Appendix A. It calls the number of buckets r, the
//! number of slots m, and a displacement σ. This module departs from it as follows.
//!
//! - A displacement stands for a pair (d₀, d₁) and the slot (f₁ + d₀f₂ + d₁) mod m as there. But d₀
//!   moves on after a *round* of at most 64 values of d₁ instead of m, and f₁ + d₀f₂ is a 64-bit
//!   fraction that is scaled to m. One word of a bitmap then tests a whole round, and evaluation
//!   needs no division.
//! - The paper does not say what its Elias-Fano variant codes. Here it is the running sums of the
//!   displacements, which take 2.27 bits a key at λ = 5 and α = 0.99, where it reports 2.08. Even
//!   with ideal hash functions those sums need 2.23, as a test shows, so it coded something else.
//! - A minimal function *remaps* the slots past the last key into the gaps, where the paper ranks
//!   every slot. That is as small, and only a fraction 1 - α of the keys pay for it.
//! - A part whose search takes far longer than expected starts again with more buckets. This is
//!   for sets of a few dozen keys, where the paper's averages do not hold.

mod body;
mod effort;
mod search;
mod setting;
#[cfg(test)]
mod tests;

pub(crate) use setting::MAX_K;
pub use setting::{Chd, ChdCoding};

use super::solver::{Part, Solution, Solver};
use crate::Result;
use crate::hash::{GOLDEN, ROOT_5, scale};
use body::Body;

/// A part's directory entry and headers then cost 0.005 bits a key, and its search, which takes
/// under 50 bytes a key, stays within the solver's memory.
const PART_KEYS: u32 = 1 << 17;

/// The most displacements in a round: as many as a word has bits.
const ROUND: u32 = u64::BITS;

/// Each attempt has a quarter more buckets than the one before: seven times as many in the end.
const ATTEMPTS: usize = 10;

#[inline(always)]
fn bucket(key: u64, buckets: u32) -> u32 {
    scale(key, buckets.into()) as u32
}

/// Displacements count from 1. Those of one round share d₀, which is the first of them.
///
/// The first rounds have lengths 1, 2, 4 and so on. Full slots come in runs, so a bucket that fails
/// does better to jump than to step, and among small displacements that shows in the code's length.
#[inline(always)]
fn round_len(displacement: u32) -> u32 {
    1 << (displacement | 1).min(ROUND).ilog2()
}

/// The slot of `key` under the first displacement of `round`. With f₁ = key × GOLDEN and
/// f₂ = key × 2 ROOT_5, the sum f₁ + d₀f₂ is one multiplication by an odd number.
#[inline(always)]
fn first_slot(key: u64, round: u32, slots: u32) -> u32 {
    let multiplier = GOLDEN.wrapping_add(u64::from(round).wrapping_mul(ROOT_5 << 1));
    scale(key.wrapping_mul(multiplier), slots.into()) as u32
}

/// The slot before remapping.
#[inline(always)]
fn displace(key: u64, displacement: u32, slots: u32) -> u32 {
    let offset = displacement & (round_len(displacement) - 1);
    let slot = first_slot(key, displacement - offset, slots).wrapping_add(offset);
    if slot < slots {
        return slot;
    }
    std::hint::cold_path();
    slot.checked_rem(slots).unwrap_or(0)
}

impl Solver for Chd {
    fn check(&self) -> Result<()> {
        self.check_ranges()?;
        effort::check_hope(self)
    }

    fn part_keys(&self) -> u32 {
        PART_KEYS
    }

    fn is_minimal(&self) -> bool {
        self.minimal && self.k == 1
    }

    fn keys_per_slot(&self) -> u32 {
        self.k
    }

    fn solve(&self, keys: &[u64]) -> Option<Solution> {
        let count = keys.len() as u32;
        let slots = self.slots(count);
        let range = if self.is_minimal() { count } else { slots };
        let budget = effort::budget(self, count);
        // More buckets than keys would hardly help, and would outgrow the solver's memory.
        let more = |&fewer: &u32| Some(fewer + fewer.div_ceil(4)).filter(|&more| more <= count);
        std::iter::successors(Some(self.buckets(count)), more).take(ATTEMPTS).find_map(|buckets| {
            let (displacements, table) = search::place(self, keys, buckets, slots, budget)?;
            let body = body::encode(self.coding, &displacements, &table.remap(range));
            Some(Solution { range, params: [buckets, slots], body })
        })
    }

    #[inline(always)]
    fn slot(part: Part<'_>, key: u64) -> u32 {
        let [buckets, slots] = part.params;
        let Some(body) = Body::new(part.body) else {
            std::hint::cold_path();
            return 0;
        };
        let bucket = bucket(key, buckets);
        // Each of three reads tells where the next lies. Guessing lets their cache misses overlap.
        body.prefetch(bucket);
        let slot = displace(key, body.displacement(bucket), slots);
        if slot < part.range {
            return slot;
        }
        std::hint::cold_path();
        body.remap(slot - part.range)
    }

    fn counts_bits() -> bool {
        true
    }

    #[inline(always)]
    fn prefetch(part: Part<'_>, key: u64) {
        let [buckets, _] = part.params;
        if let Some(body) = Body::new(part.body) {
            body.prefetch(bucket(key, buckets));
        }
    }
}
