//! Finding the seeds of one part.
//!
//! Large buckets go first. Each takes the seed that sends its keys to the emptiest bins. A seed only
//! shifts a key along the part, so one pass over neighbouring bins prices all seeds for that key.

#![allow(clippy::indexing_slicing, reason = "the indices are bins and buckets of the part")]

use super::bins::{Bins, Home, NO_SEED};
use crate::cpu;

const SEEDS: usize = 256;

/// The price of a full bin, and so of a seed that does not fit.
const FULL: u16 = u16::MAX;

/// What it costs to take one of a bin's last `free` cells. The last ones are dear, since the small
/// buckets that come last will need some room everywhere.
fn price(free: i32) -> u16 {
    if free > 0 { 256 >> free.min(8) } else { FULL }
}

/// Sets the seed of each bucket that has one of `homes`, whose buckets ascend. `seeds` are
/// those of the part that they all belong to.
pub(super) fn solve(bins: &Bins, homes: &[Home], seeds: &mut [u8]) {
    let mut buckets: Vec<_> = homes.chunk_by(|a, b| a.bucket == b.bucket).collect();
    buckets.sort_unstable_by_key(|bucket| (!bucket.len(), bucket[0].bucket));
    let (len, cells) = (bins.part_mask as usize + 1, bins.cells.count as i32);
    let mut room = Room { free: vec![cells; len], prices: vec![price(cells); len + SEEDS] };
    cpu::accelerated(
        #[inline(always)]
        || {
            for bucket in buckets {
                let number = bucket[0].bucket as usize & (seeds.len() - 1);
                seeds[number] = room.place(bucket);
            }
        },
    );
}

struct Room {
    /// The free cells of each bin.
    free: Vec<i32>,
    /// Each bin's price, and after the last bin's those of the first again.
    prices: Vec<u16>,
}

impl Room {
    #[inline(always)]
    fn place(&mut self, bucket: &[Home]) -> u8 {
        let mask = self.free.len() - 1;
        let mut totals = [0u16; SEEDS];
        // Half of the totals fit the registers of AVX2.
        for (half, totals) in totals.as_chunks_mut::<{ SEEDS / 2 }>().0.iter_mut().enumerate() {
            let mut sums = [0u16; SEEDS / 2];
            for home in bucket {
                let prices =
                    &self.prices[(home.place as usize & mask) + half * SEEDS / 2..][..SEEDS / 2];
                sums.iter_mut().zip(prices).for_each(|(sum, &it)| *sum = sum.saturating_add(it));
            }
            *totals = sums;
        }
        totals[usize::from(NO_SEED)] = FULL;
        loop {
            let with_seed = |(seed, &total): (usize, &u16)| u32::from(total) << 8 | seed as u32;
            let best = totals.iter().enumerate().map(with_seed).fold(u32::MAX, u32::min);
            let seed = best as u8;
            if best >> 8 == u32::from(FULL) {
                return NO_SEED;
            }
            let bins = bucket.iter().map(|it| (it.place as usize).wrapping_add(seed.into()) & mask);
            // The prices do not tell that several keys of the bucket may want the same bin.
            let fits = bins.clone().fold(true, |fits, bin| {
                self.free[bin] -= 1;
                fits & (self.free[bin] >= 0)
            });
            if fits {
                for mut bin in bins {
                    let price = price(self.free[bin]);
                    while let Some(stored) = self.prices.get_mut(bin) {
                        (*stored, bin) = (price, bin + mask + 1);
                    }
                }
                return seed;
            }
            bins.for_each(|bin| self.free[bin] += 1);
            totals[usize::from(seed)] = FULL;
        }
    }
}
