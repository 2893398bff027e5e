//! Bucket placement with fixed-width seeds, in under two bits a key.
//!
//! A key falls in a *bucket*, and the bucket has a *slice* of consecutive slots. Buckets and slices
//! ascend together, so a build sweeps over both once. The bucket's *seed* picks each key's slot in
//! the slice. A bucket for which no seed works is *bumped*: its keys go on to a much smaller *level*
//! of the same kind, or at last to `pilot`, whose slots stand for the *holes* that they left.
//!
//! This is Beling and Sanders, "PHast: Perfect Hashing made fast", with the seeds of Vigna, "PHastR:
//! Minimal Perfect Hashing with Rotated Layouts". A seed is a *pattern*, which that paper calls a
//! layout, and a *rotation*, which moves every key along its *ring* of slots.

mod body;
mod build;
mod first_level;
mod level;
mod search;
mod sweep;
#[cfg(test)]
mod tests;

use super::directory::PLAIN_SALT;
use super::solver::{Part, Solution, Solver, part_limit};
use build::Margin;
use sweep::Leads;

pub(super) type NarrowLevel = first_level::FirstLevel<{ Seeds::Narrow as u32 }>;
pub(super) type WideLevel = first_level::FirstLevel<{ Seeds::Wide as u32 }>;

/// The two ends of a level cost some 10,000 bits, so a table's parts are as large as its build allows.
const PART_KEYS: u32 = 255_000;
const _: () = assert!(part_limit(PART_KEYS) <= 1 << 18);

/// A part stores its seeds' width and its numbers of buckets, so a reader needs no setting.
pub(crate) struct Phast {
    seeds: Seeds,
    /// For levels of a million keys or more, and for shorter ones.
    long: Density,
    short: Density,
    leads: Leads,
}

/// The widths of seed that a build can search, in bits.
#[derive(Clone, Copy)]
enum Seeds {
    Narrow = 8,
    Wide = 10,
}

#[derive(Clone, Copy)]
struct Density {
    keys_per_hundred_buckets: u64,
    /// A little more than random keys give, apart from those at a level's ends.
    bumped_per_thousand_keys: usize,
}

impl Phast {
    /// Larger buckets save a little more, but a query for a bumped key is slow. A short level takes
    /// them all the same, to make up for its ends.
    pub(crate) const SETTING: Self = Self {
        seeds: Seeds::Narrow,
        long: Density { keys_per_hundred_buckets: 425, bumped_per_thousand_keys: 5 },
        short: Density { keys_per_hundred_buckets: 450, bumped_per_thousand_keys: 14 },
        leads: Leads([0, 240, 335, 392, 433, 467, 490, 513, 534]),
    };

    pub(crate) const SMALL: Self = Self {
        seeds: Seeds::Wide,
        long: Density { keys_per_hundred_buckets: 575, bumped_per_thousand_keys: 10 },
        short: Density { keys_per_hundred_buckets: 590, bumped_per_thousand_keys: 14 },
        leads: Leads([0, 35, 130, 180, 213, 233, 249, 265, 280]),
    };
}

impl Solver for Phast {
    fn part_keys(&self) -> u32 {
        PART_KEYS
    }

    fn is_minimal(&self) -> bool {
        true
    }

    /// A solve refuses keys whose pattern would cost space, so it can risk the cheapest remix.
    fn integer_salt(&self) -> u64 {
        PLAIN_SALT
    }

    fn solve(&self, keys: &[u64]) -> Option<Solution> {
        self.solve_levels(keys, Margin::Wide, 1)
    }

    fn solve_whole(&self, keys: &[u64], salt: u64, threads: usize) -> Option<Option<Solution>> {
        let margin = if salt == PLAIN_SALT { Margin::Narrow } else { Margin::Wide };
        Some(self.solve_levels(keys, margin, threads))
    }

    #[inline(always)]
    fn slot(part: Part<'_>, key: u64) -> u32 {
        body::slot(part, key)
    }

    #[inline(always)]
    fn prefetch(part: Part<'_>, key: u64) {
        body::prefetch(part, key);
    }
}
