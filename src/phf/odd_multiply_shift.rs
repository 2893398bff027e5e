//! Odd-multiply-shift hashing: the top bits of a key times an odd multiplier, modulo 2^64.
//!
//! Two keys share a hash of `s` bits under at most 2/2^s of the multipliers (Dietzfelbinger,
//! Hagerup, Katajainen and Penttonen, "A Reliable Randomized Algorithm for the Closest-Pair
//! Problem"). `format-spec/schemes/oms-displacement.md` calls this the collision bound.

use std::ops::Range;

use crate::bits;
use crate::hash::{GOLDEN, ROOT_2};

/// The multiplier that a stored `seed` stands for, which is odd if the seed is even. Without the
/// XOR the multipliers would form a progression, and two keys that collide under the first few
/// would collide under many more.
#[inline(always)]
pub(super) fn multiplier(seed: u32) -> u64 {
    u64::from(seed).wrapping_mul(GOLDEN) ^ ROOT_2
}

/// Those of `seeds` whose multipliers are odd, and so belong to the class.
pub(super) fn seeds_in_class(seeds: Range<u32>) -> impl Iterator<Item = u32> {
    seeds.filter(|&seed| multiplier(seed) % 2 == 1)
}

/// The top `width` bits of the product. Only the low six bits of `width` count.
#[inline(always)]
pub(super) fn hash(multiplier: u64, key: u64, width: u32) -> u64 {
    // Two shifts, since a width of 0 would need one of 64 bits.
    (multiplier.wrapping_mul(key) >> 1).wrapping_shr(!width)
}

/// The least width at which fewer than one collision is expected among any `keys` keys, so that
/// some multiplier gives none: ⌈log(n(n − 1) + 1)⌉.
pub(super) fn injective_width(keys: u64) -> u32 {
    bits::width(keys * keys.saturating_sub(1))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of the 2^(u − 1) odd multipliers give two `u`-bit keys one `s`-bit hash.
    fn colliding(u: u32, s: u32, x: u64, y: u64) -> u64 {
        let hash = |a, key| hash(a, key << (64 - u), s);
        (1..1 << u).step_by(2).filter(|&a| hash(a, x) == hash(a, y)).count() as u64
    }

    fn pairs(u: u32) -> impl Iterator<Item = (u64, u64)> {
        (0..1 << u).flat_map(|y| (0..y).map(move |x| (x, y)))
    }

    #[test]
    fn a_hash_is_the_top_bits_of_the_product() {
        for seed in 0..64 {
            let (a, key) = (multiplier(seed), 0x0123_4567_89AB_CDEF);
            assert_ne!(a % 2, u64::from(seed % 2));
            let expected = u128::from(a.wrapping_mul(key)) >> (64 - seed);
            assert_eq!(u128::from(hash(a, key, seed)), expected);
        }
    }

    #[test]
    fn the_collision_bound_holds_for_every_pair_of_a_small_universe() {
        for u in 1..=7 {
            for s in 1..=u {
                for (x, y) in pairs(u) {
                    let colliding = colliding(u, s, x, y);
                    assert!(colliding << s <= 2 << (u - 1), "u {u}, s {s}: {x} and {y}");
                    if (y - x) % (1 << (u - s)) == 0 {
                        assert_eq!(colliding, 0, "u {u}, s {s}: {x} and {y}");
                    }
                }
            }
        }
    }

    #[test]
    fn the_collision_bound_is_tight() {
        assert_eq!(colliding(4, 2, 13, 15), 4);
    }

    /// The bound promises nothing at one bit, so the two-slot leaves of `fks` need even multipliers.
    #[test]
    fn one_bit_can_separate_any_two_keys_but_not_always_with_an_odd_multiplier() {
        assert_eq!(colliding(8, 1, 63, 65), 128);
        for (x, y) in pairs(8) {
            let separating = (0..256).filter(|&a| hash(a, x << 56, 1) != hash(a, y << 56, 1));
            assert!(separating.count() >= 256 / 4, "{x} and {y}");
        }
    }

    #[test]
    fn the_injective_width_is_the_least_that_expects_no_collision() {
        for n in 1..2000 {
            assert_eq!(Some(injective_width(n)), (0..).find(|&s| n * (n - 1) < 1 << s));
        }
    }
}
