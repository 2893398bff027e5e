//! Keys grouped in buckets, and one deterministic round of displacement over them.
//!
//! The round is that of Hagerup, Miltersen and Pagh, "Deterministic Dictionaries". A key's *bucket*
//! is their f, its *offset* their g, and a bucket's *displacement* their d. Its bounds are the round
//! lemma of `format-spec/schemes/double-displacement.md`.

#![allow(clippy::indexing_slicing, reason = "construction indexes only its own arrays")]

#[cfg(test)]
pub(super) mod tests;

use crate::bits::{self, BitWriter};

/// Items grouped by bucket, in their given order within each.
pub(super) struct Buckets<T> {
    /// Where each bucket starts in `items`, and where the last one ends.
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T: Copy + Default + PartialEq> Buckets<T> {
    /// Sorts pairs of a bucket below `count` and an item, in linear time.
    pub(super) fn new(count: u32, pairs: impl Iterator<Item = (u32, T)> + Clone) -> Self {
        // Bucket i is counted at i + 2, so that filling moves its start from i + 1 to its end.
        let mut starts = vec![0; count as usize + 2];
        pairs.clone().for_each(|(bucket, _)| starts[bucket as usize + 2] += 1);
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        let mut items = vec![T::default(); total as usize];
        pairs.for_each(|(bucket, item)| {
            let next = &mut starts[bucket as usize + 1];
            items[*next as usize] = item;
            *next += 1;
        });
        starts.pop();
        Self { starts, items }
    }

    /// The number of buckets, empty ones included.
    pub(super) fn count(&self) -> usize {
        self.starts.len() - 1
    }

    pub(super) fn get(&self, bucket: u32) -> &[T] {
        &self.items
            [self.starts[bucket as usize] as usize..self.starts[bucket as usize + 1] as usize]
    }

    /// All items, by ascending bucket.
    pub(super) fn into_items(self) -> Vec<T> {
        self.items
    }

    pub(super) fn sizes(&self) -> impl Iterator<Item = u32> + Clone {
        self.starts.windows(2).map(|ends| ends[1] - ends[0])
    }

    /// The buckets that are not empty, by descending size.
    pub(super) fn largest_first(&self) -> Vec<u32> {
        let largest = self.sizes().max().unwrap_or(0);
        let ranked = self.sizes().zip(0..).map(|(size, bucket)| (largest - size, bucket));
        let Buckets { starts, mut items } = Buckets::new(largest + 1, ranked);
        items.truncate(starts[largest as usize] as usize);
        items
    }

    /// The number of pairs of items that share a bucket.
    pub(super) fn collisions(&self) -> u64 {
        self.sizes().map(u64::from).map(|size| size * size.saturating_sub(1) / 2).sum()
    }

    /// The sum of the squared sizes of the buckets with two items or more. When buckets are placed
    /// largest first, none of those finds this many displacements blocked.
    pub(super) fn crowding(&self) -> u64 {
        self.sizes().map(|size| if size > 1 { u64::from(size).pow(2) } else { 0 }).sum()
    }

    /// Whether some bucket holds an item twice. Takes time in proportion to the crowding.
    pub(super) fn has_repeat(&self) -> bool {
        (0..self.count() as u32).any(|bucket| {
            let items = self.get(bucket);
            (1..items.len()).any(|i| items[..i].contains(&items[i]))
        })
    }
}

/// ⌈log₂ n⌉, for n from 1.
pub(super) fn ceil_log2(n: u64) -> u32 {
    bits::width(n - 1)
}

/// Appends a table of `width`-bit entries, as [`bits::packed`] reads it.
pub(super) fn pack(out: &mut BitWriter, table: &[u32], width: u32) {
    table.iter().for_each(|&entry| out.push(entry.into(), width));
}

/// A displacement for each bucket of `width`-bit offsets, to be XORed with them. Offsets may repeat
/// within a bucket. Takes O(n · width) time beside clearing 2^width counters.
///
/// Each bucket meets the keys placed before it no more often than a random displacement would on
/// average. So, leaving aside the repeats, which nothing can part, at most C(n, 2)/2^width pairs
/// collide, and none if both n and the crowding are at most 2^width.
pub(super) fn round(buckets: &Buckets<u32>, width: u32) -> Vec<u32> {
    let mut placed = CountTree::new(width);
    let mut displacements = vec![0; buckets.count()];
    for bucket in buckets.largest_first() {
        let offsets = buckets.get(bucket);
        let displacement = placed.below_average_displacement(offsets);
        offsets.iter().for_each(|&offset| placed.insert(offset ^ displacement));
        displacements[bucket as usize] = displacement;
    }
    displacements
}

/// For every prefix of a `width`-bit value, how many of the values inserted start with it. A
/// prefix's node is the prefix with a one bit before it.
struct CountTree {
    width: u32,
    counts: Vec<u32>,
}

impl CountTree {
    fn new(width: u32) -> Self {
        Self { width, counts: vec![0; 2 << width] }
    }

    fn insert(&mut self, value: u32) {
        let leaf = (1 << self.width | value) as usize;
        (0..self.width).for_each(|shift| self.counts[leaf >> shift] += 1);
    }

    /// Fixes the bits from the top. The counts under the displaced prefixes add up to the
    /// collisions over all ways to finish, so taking the smaller half never raises the average.
    fn below_average_displacement(&self, offsets: &[u32]) -> u32 {
        (0..self.width).rev().fold(0, |prefix, shift| {
            let (mut with_zero, mut with_one) = (0, 0);
            for &offset in offsets {
                let node = ((1 << self.width | offset) >> shift ^ prefix << 1) as usize;
                with_zero += u64::from(self.counts[node]);
                with_one += u64::from(self.counts[node ^ 1]);
            }
            prefix << 1 | u32::from(with_one < with_zero)
        })
    }
}
