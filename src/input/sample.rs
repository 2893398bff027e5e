//! Judges from a sample of a plain table's values what another encoding would save.
//!
//! It is a priority sample (Duffield, Lund and Thorup) of the *distinct* values. A value's priority is
//! its length over a fraction that its hash gives, and the sample keeps the highest. So every
//! occurrence of a sampled value is counted, long values are seldom missed, and the order of the input
//! does not matter.

use std::collections::BTreeMap;

use xxhash_rust::xxh3::xxh3_64;

use crate::{Encoding, Info};

/// The sample's memory. It holds at least 400 values, which gives sums to about 5%.
const SAMPLE_LEN: usize = 1 << 20;

/// The most that is kept of one value, and what it takes to keep one besides.
const EXCERPT_LEN: usize = 2 << 10;
const OVERHEAD: usize = 128;

/// About the size of the dictionary that a real build trains.
const DICTIONARY_LEN: usize = 110 << 10;

#[derive(Default)]
pub struct Sample {
    /// By the bits of the priority, which sort as it does, and by hash.
    kept: BTreeMap<(u64, u64), Kept>,
    held: usize,
    /// The highest priority that has been turned away.
    threshold: f64,
    /// Of all the values that are not empty, sampled or not.
    values: u64,
    bytes: u64,
}

struct Kept {
    excerpt: Box<[u8]>,
    len: f64,
    count: f64,
}

impl Sample {
    #[inline]
    pub fn add(&mut self, value: &[u8]) {
        if value.is_empty() {
            return;
        }
        self.values += 1;
        self.bytes += value.len() as u64;
        let hash = xxh3_64(value);
        let fraction = ((hash >> 11) + 1) as f64 / (1u64 << 53) as f64;
        let priority = value.len() as f64 / fraction;
        if priority > self.threshold {
            self.keep((priority.to_bits(), hash), value);
        }
    }

    fn keep(&mut self, rank: (u64, u64), value: &[u8]) {
        let kept = self.kept.entry(rank).or_insert_with(|| {
            // From the middle, since a header says little about what follows it.
            let len = value.len().min(EXCERPT_LEN);
            self.held += len + OVERHEAD;
            let excerpt = value[(value.len() - len) / 2..][..len].into();
            Kept { excerpt, len: value.len() as f64, count: 0.0 }
        });
        kept.count += 1.0;
        while self.held > SAMPLE_LEN
            && let Some(((priority, _), lowest)) = self.kept.pop_first()
        {
            self.held -= lowest.excerpt.len() + OVERHEAD;
            self.threshold = f64::from_bits(priority);
        }
    }

    /// A sentence for each encoding that would save a third of the table or more. `used` is the share
    /// of the input's entries that the table has.
    pub fn advice(&self, info: &Info, used: f64) -> Vec<String> {
        let (size, value_bytes) = (info.bytes() as f64, self.bytes as f64 * used);
        if 3.0 * value_bytes < size {
            return Vec::new();
        }
        let shared = (Encoding::Shared, Some(self.shared_bytes(used)));
        let zstd = (Encoding::Zstd, self.zstd_bytes(value_bytes));
        let advise = |(encoding, bytes): (Encoding, Option<f64>)| {
            let share = (value_bytes - bytes?) / size;
            (3.0 * share >= 1.0).then(|| {
                format!(
                    "hint: --values {encoding} would make the table about {:.0}% smaller, judged \
                     from a sample",
                    (100.0 * share).floor()
                )
            })
        };
        [shared, zstd].into_iter().filter_map(advise).collect()
    }

    /// How many bytes of distinct values a sampled one stands for.
    fn weight(&self, kept: &Kept) -> f64 {
        kept.len.max(self.threshold)
    }

    /// Each distinct value once, and a reference for each entry that does not have its own. An entry
    /// that was dropped may have been the repeat, so all distinct values count.
    fn shared_bytes(&self, used: f64) -> f64 {
        let (mut pool, mut lone_bytes, mut lone_values) = (0.0, 0.0, 0.0);
        for kept in self.kept.values() {
            let values = self.weight(kept) / kept.len;
            if kept.count > 1.0 {
                pool += values * (kept.len + 1.0);
            } else {
                lone_bytes += values * kept.len;
                lone_values += values;
            }
        }
        let reference_len = pool.max(2.0).log(256.0).ceil();
        pool + lone_bytes + reference_len * (self.values as f64 * used - lone_values).max(0.0)
    }

    /// Training a dictionary takes longer than many a build. Some of the values, end to end, serve
    /// nearly as well, and the others are compressed against them.
    fn zstd_bytes(&self, value_bytes: f64) -> Option<f64> {
        let (mut dictionary, mut judges, mut seen) = (Vec::new(), Vec::new(), 0);
        for kept in self.kept.values() {
            seen += kept.excerpt.len();
            if dictionary.len() + kept.excerpt.len() <= DICTIONARY_LEN.min(seen / 8) {
                dictionary.extend_from_slice(&kept.excerpt);
            } else {
                judges.push(kept);
            }
        }
        let level = zstd::DEFAULT_COMPRESSION_LEVEL;
        let mut compressor = zstd::bulk::Compressor::with_dictionary(level, &dictionary).ok()?;
        let (mut before, mut after) = (0.0, 0.0);
        for kept in judges {
            let len = compressor.compress(&kept.excerpt).ok()?.len().min(kept.excerpt.len() + 1);
            let bytes = self.weight(kept) * kept.count;
            before += bytes;
            after += bytes * len as f64 / kept.excerpt.len() as f64;
        }
        (before > 0.0).then(|| value_bytes * after / before + dictionary.len() as f64)
    }
}
