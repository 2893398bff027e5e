//! Choosing one bucket's seed.
#![allow(clippy::indexing_slicing, reason = "construction indexes only its own arrays")]

use std::hint::select_unpredictable;

use super::level::{BUMPED, Level, RING, SLICE, STRIDE, offset};

/// A larger bucket would find no room, so it is bumped without a search.
pub(super) const MAX_BUCKET: usize = 31;

/// What it costs to take each slot of a slice: the logarithm of its distance from a point a little
/// before the slice. The first slots are cheap because later buckets will not reach them. The
/// logarithm is a sum of reciprocals in integers, which is the same on every CPU.
static COSTS: [u16; SLICE] = {
    const BEFORE: usize = 160;
    let (mut costs, mut sum, mut slot) = ([0; SLICE], 0u32, 0);
    while slot < SLICE {
        costs[slot] = (sum >> 16) as u16;
        sum += (1 << 30) / (BEFORE + slot) as u32;
        slot += 1;
    }
    costs
};

/// A bit for each slot. A word holds slots that are a stride apart, so a ring lies in two words.
pub(super) struct Taken(Vec<u64>);

impl Taken {
    pub(super) fn new(slots: usize) -> Self {
        Self(vec![0; (slots / SLICE + 3) * STRIDE])
    }

    #[inline(always)]
    fn word_and_bit(slot: usize) -> (usize, usize) {
        (slot / SLICE * STRIDE + slot % STRIDE, slot / STRIDE % RING)
    }

    /// Returns whether the slot is now taken.
    #[inline(always)]
    pub(super) fn flip(&mut self, slot: usize) -> bool {
        let (word, bit) = Self::word_and_bit(slot);
        self.0[word] ^= 1 << bit;
        self.0[word] >> bit & 1 == 1
    }

    /// The bits of the ring that starts at `first`.
    #[inline(always)]
    fn ring(&self, first: usize) -> u64 {
        let (word, bit) = Self::word_and_bit(first);
        let high = u128::from(self.0[word + STRIDE]);
        ((high << RING | u128::from(self.0[word])) >> bit) as u64
    }

    /// The slots that are not taken, in no order, and some past the last.
    pub(super) fn free(&self) -> impl Iterator<Item = usize> {
        self.0.iter().enumerate().flat_map(|(word, &bits)| {
            let first = word / STRIDE * SLICE + word % STRIDE;
            let rests =
                std::iter::successors(Some(!bits), |rest| Some(rest & rest.wrapping_sub(1)));
            let rests = rests.take_while(|&rest| rest != 0);
            rests.map(move |rest| first + rest.trailing_zeros() as usize * STRIDE)
        })
    }
}

/// The search for one bucket's seed, with room for its work.
pub(super) struct Search<const PATTERNS: usize> {
    /// For each key and pattern, the offset in the slice before any rotation.
    offsets: [[u16; PATTERNS]; MAX_BUCKET],
}

impl<const PATTERNS: usize> Search<PATTERNS> {
    pub(super) fn new() -> Self {
        Self { offsets: [[0; PATTERNS]; MAX_BUCKET] }
    }

    /// Takes slots for `keys` in the slice that starts at `slice`, and returns their seed.
    #[inline(always)]
    pub(super) fn place(
        &mut self,
        level: Level,
        keys: &[u64],
        slice: usize,
        taken: &mut Taken,
    ) -> usize {
        // The common sizes get code of their own, which has no loop over the keys to mispredict.
        macro_rules! by_size {
            ($($size:literal)*) => {
                match keys.len() {
                    $($size => self.place_few(level, &keys[..$size], slice, taken),)*
                    ..=MAX_BUCKET => self.place_few(level, keys, slice, taken),
                    _ => BUMPED,
                }
            };
        }
        by_size!(1 2 3 4 5 6 7 8)
    }

    #[inline(always)]
    fn place_few(&mut self, level: Level, keys: &[u64], slice: usize, taken: &mut Taken) -> usize {
        let offsets = &mut self.offsets[..keys.len()];
        // A bit for each seed: whether it sends a key to a taken slot, or to the start of its ring.
        let (mut blocked, mut wraps) = ([0u64; PATTERNS], [1u64; PATTERNS]);
        blocked[0] = 1 << BUMPED;
        for (&key, offsets) in keys.iter().zip(&mut *offsets) {
            let fraction = level.bucket(key).fraction;
            for pattern in 0..PATTERNS {
                let offset = offset(fraction, pattern * RING);
                let turned = (offset / STRIDE) as u32;
                blocked[pattern] |= taken.ring(slice + offset % STRIDE).rotate_right(turned);
                wraps[pattern] |= 1u64.rotate_right(turned);
                offsets[pattern] = offset as u16;
            }
        }
        // The cost rises with the rotation until a key wraps around, so only the first free rotation
        // from each wrap on can be the cheapest. A carry runs to it through the blocked ones.
        let mut candidates: [u64; PATTERNS] = std::array::from_fn(|pattern| {
            let (blocked, wraps) = (blocked[pattern], wraps[pattern]);
            (blocked.wrapping_add(wraps & blocked) | wraps) & !blocked
        });
        loop {
            let seed = cheapest(candidates, offsets);
            if seed == BUMPED {
                return BUMPED;
            }
            let mut flip_all = || {
                let slots = offsets.iter().map(|offsets| slice + rotated(offsets, seed));
                slots.fold(true, |are_taken, slot| are_taken & taken.flip(slot))
            };
            if flip_all() {
                return seed;
            }
            // Two of the keys share a slot, as they do under every rotation of this pattern.
            std::hint::cold_path();
            flip_all();
            candidates[seed / RING] = 0;
        }
    }
}

/// A key's offset under `seed`.
#[inline(always)]
fn rotated<const PATTERNS: usize>(offsets: &[u16; PATTERNS], seed: usize) -> usize {
    (usize::from(offsets[seed / RING % PATTERNS]) + seed * STRIDE) % SLICE
}

/// The seed among `candidates` whose slots cost least, or [`BUMPED`] if there is none.
#[inline(always)]
fn cheapest<const PATTERNS: usize>(
    mut candidates: [u64; PATTERNS],
    offsets: &[[u16; PATTERNS]],
) -> usize {
    let mut patterns = (0..PATTERNS).fold(0, |set, i| set | u32::from(candidates[i] != 0) << i);
    let mut best = u64::MAX << 16 | BUMPED as u64;
    // One loop over all the patterns, since the end of each loop is mispredicted.
    while patterns != 0 {
        let pattern = patterns.trailing_zeros() as usize % PATTERNS;
        let rotations = candidates[pattern];
        let seed = pattern * RING + rotations.trailing_zeros() as usize;
        let cost: u64 = offsets.iter().map(|key| u64::from(COSTS[rotated(key, seed)])).sum();
        best = best.min(cost << 16 | seed as u64);
        candidates[pattern] = rotations & rotations.wrapping_sub(1);
        patterns =
            select_unpredictable(candidates[pattern] == 0, patterns & (patterns - 1), patterns);
    }
    usize::from(best as u16)
}
