//! An odd-multiply-shift hash, then one round of displacement.
//!
//! The hash has t + r bits: the top t are a key's *bucket*, and the other r its *offset*. A
//! multiplier is kept if it tells all keys apart and crowds the buckets little. Then one
//! deterministic round finds an r-bit *displacement* for each bucket such that offset XOR
//! displacement, the *slot*, never collides.
//!
//! The round is that of Hagerup, Miltersen and Pagh, "Deterministic Dictionaries".
//! `format-spec/schemes/oms-displacement.md` shows why one is enough, and derives r and t.

use super::displace::{self, Buckets, ceil_log2};
use super::odd_multiply_shift::{hash, injective_width, multiplier, seeds_in_class};
use super::solver::{Part, Solution, Solver};
use crate::bits::{self, BitWriter};
use crate::cpu;

/// Over four standard deviations below 2^14, the most keys for which r and t are both 15.
const PART_KEYS: u32 = 15_800;

/// The α and β of [`widths`]. Whatever a slot holds takes log n bits or more, as a displacement does.
const SLOT_COST: u64 = 1;
const DISPLACEMENT_COST: u64 = 1;

/// Most multipliers are good, so only keys chosen against these very ones can use them up.
const SEEDS: u32 = 512;

pub(crate) struct OmsDisplacement;

impl OmsDisplacement {
    pub(crate) const SETTING: Self = Self;
}

/// The r and t that minimise α 2^r + β 2^t, if r + t ≥ s and 2^r ≥ max(n, 4c), where
/// c = n(n − 1)/2^t bounds the expected collisions in buckets.
fn widths(n: u64, s: u32, alpha: u64, beta: u64) -> (u32, u32) {
    let w = s.max(ceil_log2((4 * n * (n - 1)).max(1)));
    // From here on, moving a bit from t to r adds at least as much as it saves.
    let is_balanced = |&r: &u32| u128::from(2 * alpha) << r >= u128::from(beta) << (w - r);
    let r = (ceil_log2(n)..w).find(is_balanced).unwrap_or(w);
    (r, w - r)
}

/// The seed, then r in the lowest byte and r + t in the next.
fn encode(seed: u32, r: u32, t: u32) -> [u32; 2] {
    [seed, r | (r + t) << 8]
}

/// A key's bucket and offset, and r.
#[inline(always)]
fn locate([seed, widths]: [u32; 2], key: u64) -> (u64, u64, u32) {
    let (hash, r) = (hash(multiplier(seed), key, widths >> 8), widths & 0xFF);
    (hash.wrapping_shr(r), hash & bits::mask(r), r)
}

impl Solver for OmsDisplacement {
    fn part_keys(&self) -> u32 {
        PART_KEYS
    }

    fn is_minimal(&self) -> bool {
        false
    }

    fn solve(&self, keys: &[u64]) -> Option<Solution> {
        let n = keys.len() as u64;
        let (r, t) = widths(n, injective_width(n), SLOT_COST, DISPLACEMENT_COST);
        seeds_in_class(0..SEEDS).find_map(|seed| {
            let params = encode(seed, r, t);
            let located = keys.iter().map(|&key| locate(params, key));
            let pairs = located.map(|(bucket, offset, _)| (bucket as u32, offset as u32));
            let buckets = Buckets::new(1 << t, pairs);
            // Unless one of these holds, the round cannot fail.
            if buckets.crowding() > 1 << r || buckets.has_repeat() {
                return None;
            }
            let mut body = BitWriter::default();
            displace::pack(&mut body, &displace::round(&buckets, r), r);
            Some(Solution { range: 1 << r, params, body: body.into_bytes() })
        })
    }

    #[inline(always)]
    fn slot(part: Part<'_>, key: u64) -> u32 {
        let (bucket, offset, r) = locate(part.params, key);
        (offset ^ bits::packed(part.body, bucket, r)) as u32
    }

    #[inline(always)]
    fn prefetch(part: Part<'_>, key: u64) {
        let (bucket, _, r) = locate(part.params, key);
        cpu::prefetch(part.body, (bucket.wrapping_mul(r.into()) / 8) as usize);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::phf::displace::tests::{key_sets, solved};

    #[test]
    fn the_widths_match_a_search_of_all_widths() {
        let costs =
            [(1, 1), (1, 2), (2, 1), (3, 20), (64, 15), (1, 1000), (1000, 1), (0, 1), (1, 0)];
        for n in (1..70).chain([1000, 11_585, 11_586, 16_384, 16_385, 1 << 20]) {
            for s in [0, 5, injective_width(n), 33, 64] {
                let allowed = |&(r, t): &(u32, u32)| {
                    let n = u128::from(n);
                    r + t >= s && 1 << r >= n && 1 << (r + t).min(100) >= 4 * n * (n - 1)
                };
                let all = (0..=64).flat_map(|r| (0..=64).map(move |t| (r, t)));
                let all: Vec<_> = all.filter(allowed).collect();
                for (alpha, beta) in costs {
                    let cost = |&(r, t): &_| (u128::from(alpha) << r) + (u128::from(beta) << t);
                    let chosen = widths(n, s, alpha, beta);
                    assert!(allowed(&chosen), "n {n}, s {s}, α {alpha}, β {beta}");
                    let least: Option<u128> = all.iter().map(cost).min();
                    assert_eq!(Some(cost(&chosen)), least, "n {n}, s {s}, α {alpha}, β {beta}");
                }
            }
        }
    }

    #[test]
    fn one_round_leaves_no_collision_in_linear_space() {
        for n in (1..=200).chain([11_585, 16_384, 16_385]) {
            for keys in key_sets(n) {
                let solution = solved(&OmsDisplacement, &keys);
                let r = u64::from(solution.range.ilog2());
                // Taking the keys' own 64 bits for s would make both of these about 2^32.
                assert!(u64::from(solution.range) < 3 * n, "{n} keys");
                assert!(solution.body.len() as u64 <= (4 * n * r).div_ceil(8), "{n} keys");
            }
        }
    }
}
