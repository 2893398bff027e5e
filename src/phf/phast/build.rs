//! Solving a part: level after level, each cut into stretches that are swept independently.

use std::borrow::Cow;

use zerocopy::IntoBytes;

use super::body::{Header, Tail, rehash};
use super::level::{Level, RING, SLICE};
use super::sweep::{Stretch, Swept};
use super::{Density, Phast, Seeds};
use crate::bits::elias_fano;
use crate::phf::pilot::Pilot;
use crate::phf::solver::{Solution, Solver};
use crate::{cpu, parallel};

/// Fewer keys take less room in `pilot` than in a level.
pub(super) const LEAST_LEVEL_KEYS: usize = 1 << 14;

/// From here on a level's ends cost under a hundredth of a bit a key.
const LONG_LEVEL_KEYS: usize = 1_000_000;

/// The most keys that one thread sweeps at a time. Each cut between stretches bumps some 400 keys.
pub(super) const STRETCH_KEYS: usize = 1 << 20;

/// Where the slots are cut, from the start of the first slice after the cut. This bumps the fewest.
const CUT: u64 = SLICE as u64 * 9 / 16;

/// A stretch starts at a multiple of this many buckets, so that its seeds start at a whole byte.
const BUCKET_ALIGNMENT: u64 = 8;

/// How many more keys than usual a level may bump. Keys with a pattern, such as evenly spaced ones,
/// may bump many, and are better off with another salt.
#[derive(Clone, Copy)]
pub(super) enum Margin {
    /// Random keys exceed it now and then, which costs a second attempt.
    Narrow,
    /// Random keys stay within it by over eight standard deviations.
    Wide,
}

impl Density {
    fn most_bumped(self, keys: usize, margin: Margin) -> usize {
        const AT_THE_ENDS: usize = 1200;
        let margin = match margin {
            Margin::Narrow => keys.isqrt(),
            Margin::Wide => 7 * keys.isqrt(),
        };
        keys / 1000 * self.bumped_per_thousand_keys + AT_THE_ENDS + margin
    }
}

fn sorted_rehashes(keys: &[u64]) -> Vec<u64> {
    let mut keys: Vec<_> = keys.iter().copied().map(rehash).collect();
    keys.sort_unstable();
    keys
}

impl Phast {
    pub(super) fn solve_levels(
        &self,
        keys: &[u64],
        mut margin: Margin,
        threads: usize,
    ) -> Option<Solution> {
        let (mut body, mut levels) = (Vec::new(), 0);
        let mut rest = Cow::Borrowed(keys);
        while rest.len() >= LEAST_LEVEL_KEYS {
            rest = sorted_rehashes(&self.push_level(&mut body, &rest, margin, threads)?).into();
            // Rehashed keys have no pattern.
            (levels, margin) = (levels + 1, Margin::Wide);
        }
        let pilot = Pilot::SETTING.solve(&sorted_rehashes(&rest))?;
        let tail = Tail { range: pilot.range.into(), params: pilot.params.map(Into::into) };
        body.extend_from_slice(tail.as_bytes());
        body.extend_from_slice(&pilot.body);
        Some(Solution { range: keys.len() as u32, params: [levels, self.seeds as u32], body })
    }

    /// Appends a level with a slot for each of `keys`, and returns those that it bumped.
    fn push_level(
        &self,
        body: &mut Vec<u8>,
        keys: &[u64],
        margin: Margin,
        threads: usize,
    ) -> Option<Vec<u64>> {
        let density = if keys.len() < LONG_LEVEL_KEYS { self.short } else { self.long };
        let slots = keys.len() as u64;
        let level = Level::new(slots * 100 / density.keys_per_hundred_buckets, slots);
        let swept = parallel::until_error(stretches(level, keys), threads, |stretch| {
            self.sweep(&stretch, density.most_bumped(stretch.keys.len(), Margin::Wide)).ok_or(())
        });
        let swept: Vec<Swept> = swept.into_iter().collect::<Result<_, ()>>().ok()?;
        let bumped: Vec<_> = swept.iter().flat_map(|it| &it.bumped).copied().collect();
        // A key outside the set may fall in an empty bucket, and there must be a hole to give it.
        if !(1..=density.most_bumped(keys.len(), margin)).contains(&bumped.len()) {
            return None;
        }

        let mut holes = Vec::new();
        elias_fano::encode(&mut holes, swept.iter().flat_map(|it| &it.holes).map(|&it| it.into()));
        let seeds_len: usize = swept.iter().map(|it| it.seeds.len()).sum();
        let header = Header {
            slope: level.slope.into(),
            buckets: (level.buckets as u32).into(),
            holes: (seeds_len as u32).into(),
            end: ((seeds_len + holes.len()) as u32).into(),
        };
        body.extend_from_slice(header.as_bytes());
        swept.iter().for_each(|it| body.extend_from_slice(&it.seeds));
        body.extend_from_slice(&holes);
        Some(bumped)
    }

    fn sweep(&self, stretch: &Stretch<'_>, most_bumped: usize) -> Option<Swept> {
        const fn patterns(seeds: Seeds) -> usize {
            (1 << seeds as u32) / RING
        }
        match self.seeds {
            Seeds::Narrow => cpu::accelerated(
                #[inline(always)]
                || stretch.sweep::<{ patterns(Seeds::Narrow) }>(&self.leads, most_bumped),
            ),
            Seeds::Wide => cpu::accelerated(
                #[inline(always)]
                || stretch.sweep::<{ patterns(Seeds::Wide) }>(&self.leads, most_bumped),
            ),
        }
    }
}

/// The cuts depend on the number of keys alone, so the threads have no effect on the bytes. There
/// is a power of two of stretches, which most numbers of threads share out evenly.
fn stretches(level: Level, mut keys: &[u64]) -> Vec<Stretch<'_>> {
    let count = keys.len().div_ceil(STRETCH_KEYS).next_power_of_two() as u64;
    let last_ends = (level.buckets, keys.len() as u64);
    let cuts = (1..count).map(|i| {
        let bucket = (level.buckets * i / count).next_multiple_of(BUCKET_ALIGNMENT);
        (bucket, level.slice(bucket) + CUT)
    });
    let (mut first_bucket, mut first_slot) = (0, 0);
    let stretch = |(bucket, slot)| {
        let own;
        (own, keys) = keys.split_at(keys.partition_point(|&key| level.bucket(key).number < bucket));
        let (buckets, slots) = (first_bucket..bucket, first_slot..slot);
        (first_bucket, first_slot) = (bucket, slot);
        Stretch { level, buckets, slots, keys: own }
    };
    cuts.chain([last_ends]).map(stretch).collect()
}
