//! Minimal perfect hashing by brute force on tiny groups.
//!
//! Keys fall in *buckets* of bounded size, and are reduced modulo a prime to 32-bit *residues*.
//! Each bucket is split again, into *leaves* of a few keys: in one step in the flat form, by a
//! tree of exact splits otherwise. A leaf stores a *seed*, the index of the first function in a
//! fixed sequence that is a bijection on it. Two-level prefix sums locate a bucket's slots and seeds.
//!
//! The construction is that of Hagerup and Tholey, "Efficient Minimal Perfect Hashing in Nearly
//! Minimal Space". Their groups of size l are the buckets, their groups G the leaves, n̂ the leaf
//! size and F* the sequence. The tree is from Esposito, Mueller Graf and Vigna, "RecSplit: Minimal
//! Perfect Hashing via Recursive Splitting". `format-spec/schemes/hagerup-tholey.md` lists the
//! departures.

mod flat;
mod node;
mod params;
mod sums;
#[cfg(test)]
mod tests;
mod tree;

use self::node::{MAX_BUCKET_KEYS, MAX_LEAF, MIN_LEAF, Nodes};
use self::params::{Form, Params};
use self::sums::{Sum, Sums};
use super::solver::{Part, Solution, Solver, part_limit};
use crate::bits::BitWriter;
use crate::hash::scale;
use crate::{Error, Result, cpu};

/// The directory entry then costs 0.004 bits a key.
const PART_KEYS: u32 = 1 << 16;

/// The range of the average bucket size. Below it, the prefix sums outweigh the seeds.
const MIN_BUCKET: u32 = 4;
const MAX_BUCKET: u32 = 2000;
const _: () = assert!(part_limit(MAX_BUCKET) <= MAX_BUCKET_KEYS);

/// With the default leaves, most buckets of this average size are three nodes deep.
const TREE_BUCKET: u32 = 100;

/// A bucket's bits lie within this many bytes, about three times what the largest needs. It bounds
/// the scans of an evaluation, whatever the bytes.
const WINDOW: usize = 2048;

/// The largest primes below 2^32, as their distances from it. With the largest buckets, each makes
/// two residues of some bucket equal in one part of 65.
const PRIME_GAPS: [u8; 8] = [5, 17, 65, 99, 107, 135, 153, 185];

/// The parameters of the `hagerup-tholey` scheme, which is minimal and takes the least space.
///
/// | setting | leaf size | bucket size | bits a key |
/// |---|---|---|---|
/// | [`new`](Self::new) | 10 | 100 | 1.76 |
/// | [`smallest`](Self::smallest) | 12 | 2000 | 1.63 |
/// | [`flat`](Self::flat) | 12 | 96 | 1.93 |
///
/// No minimal function can take less than 1.44 bits a key. Building takes linear time and
/// evaluation constant time. The first use of a leaf size in a process fills a table of 30 KB.
///
/// ```
/// use stillmap::phf::{Builder, HagerupTholey, Scheme};
///
/// let keys: Vec<u64> = (0..20_000).collect();
/// let setting = HagerupTholey::new().leaf_size(8).bucket_size(500);
/// let function = Builder::new().scheme(Scheme::HagerupTholey(setting)).build(&keys)?;
/// assert_eq!(function.range(), 20_000);
/// assert!(function.bits_per_key() < 1.8);
/// # Ok::<(), stillmap::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HagerupTholey {
    form: Form,
    leaf_size: u32,
    /// `None` for the size that suits the form and the leaves.
    bucket_size: Option<u32>,
}

impl Default for HagerupTholey {
    fn default() -> Self {
        Self::new()
    }
}

impl HagerupTholey {
    /// The default: a shallow tree of splits in each bucket.
    pub const fn new() -> Self {
        Self { form: Form::Tree, leaf_size: 10, bucket_size: None }
    }

    /// Larger leaves and deeper trees: less space, but slower to build and to evaluate.
    pub const fn smallest() -> Self {
        Self::new().leaf_size(12).bucket_size(MAX_BUCKET)
    }

    /// The paper's form: each bucket is split in one step, into leaves whose sizes are stored.
    pub const fn flat() -> Self {
        Self { form: Form::Flat, leaf_size: 12, bucket_size: None }
    }

    /// The most keys in a leaf, from 2 to 16. Each key more saves a little space, and makes the
    /// search for the leaves about 2.6 times as long.
    ///
    /// Any other size fails the build with [`InvalidOption`](crate::ErrorKind::InvalidOption).
    #[must_use]
    pub const fn leaf_size(mut self, keys: u32) -> Self {
        self.leaf_size = keys;
        self
    }

    /// The average number of keys in a bucket, from 4 to 2000. Larger buckets save space and are
    /// slower to evaluate. A flat bucket holds at most 16 average leaves, and 12 by default; an
    /// average leaf has two thirds of the leaf size, rounded down.
    ///
    /// Any other size fails the build with [`InvalidOption`](crate::ErrorKind::InvalidOption).
    #[must_use]
    pub const fn bucket_size(mut self, keys: u32) -> Self {
        self.bucket_size = Some(keys);
        self
    }

    fn average_bucket(&self) -> u32 {
        self.bucket_size.unwrap_or(match self.form {
            Form::Tree => TREE_BUCKET,
            Form::Flat => flat::DEFAULT_LEAVES * flat::average_leaf(self.leaf_size),
        })
    }

    /// One attempt at a part, which fails if the prime is not injective on some bucket or a search
    /// runs out of seeds.
    fn solve_modulo(&self, prime_gap: u8, buckets: &[&[u64]]) -> Option<Solution> {
        let nodes = Nodes::for_leaf_size(self.leaf_size)?;
        let mut seeds = BitWriter::default();
        let mut total = Sum::default();
        let mut sums = vec![total];
        let mut residues = Vec::new();
        for keys in buckets {
            residues.clear();
            residues.extend(keys.iter().map(|&key| residue(key, prime_gap)));
            residues.sort_unstable();
            if !residues.is_sorted_by(|a, b| a < b) {
                return None;
            }
            match self.form {
                Form::Tree => tree::encode(nodes, [residues.as_mut_slice()], &mut seeds)?,
                Form::Flat => flat::encode(nodes, &mut residues, &mut seeds)?,
            }
            if seeds.len().div_ceil(8) - total.bits / 8 > WINDOW as u64 {
                return None;
            }
            total = Sum { keys: total.keys + keys.len() as u64, bits: seeds.len() };
            sums.push(total);
        }
        let (coding, mut body) = sums::encode(&sums);
        body.append(&mut seeds.into_bytes());
        let Self { form, leaf_size, .. } = *self;
        let params = Params { prime_gap, form, leaf_size, buckets: buckets.len() as u32, coding };
        Some(Solution { range: total.keys as u32, params: params.pack(), body })
    }
}

/// The range reduction of the paper's Lemma 2.
#[inline(always)]
fn residue(key: u64, prime_gap: u8) -> u32 {
    (key % ((1 << 32) - u64::from(prime_gap))) as u32
}

impl Solver for HagerupTholey {
    fn check(&self) -> Result<()> {
        let leaf = self.leaf_size;
        if !(MIN_LEAF..=MAX_LEAF).contains(&leaf) {
            return Err(Error::invalid_option(format!(
                "hagerup-tholey takes a leaf size from {MIN_LEAF} to {MAX_LEAF}, not {leaf}"
            )));
        }
        let (most, with) = match self.form {
            Form::Tree => (MAX_BUCKET, String::new()),
            Form::Flat => (
                flat::MAX_LEAVES * flat::average_leaf(leaf),
                format!(" in its flat form with leaf size {leaf}"),
            ),
        };
        let bucket = self.average_bucket();
        if !(MIN_BUCKET..=most).contains(&bucket) {
            return Err(Error::invalid_option(format!(
                "hagerup-tholey{with} takes a bucket size from {MIN_BUCKET} to {most}, not {bucket}"
            )));
        }
        Ok(())
    }

    fn part_keys(&self) -> u32 {
        PART_KEYS
    }

    fn is_minimal(&self) -> bool {
        true
    }

    fn solve(&self, keys: &[u64]) -> Option<Solution> {
        let count = (keys.len() as u64).div_ceil(self.average_bucket().into());
        let limit = part_limit(self.average_bucket()) as usize;
        let mut rest = keys;
        let buckets = (0..count).map(|bucket| {
            let size = rest.iter().take_while(|&&key| scale(key, count) == bucket).count();
            rest.split_off(..size).filter(|_| size <= limit)
        });
        let buckets: Vec<_> = buckets.collect::<Option<_>>()?;
        PRIME_GAPS.into_iter().find_map(|prime_gap| self.solve_modulo(prime_gap, &buckets))
    }

    #[inline(always)]
    fn slot(part: Part<'_>, key: u64) -> u32 {
        let params = Params::unpack(part.params);
        let Some(nodes) = Nodes::for_leaf_size(params.leaf_size) else {
            std::hint::cold_path();
            return 0;
        };
        let sums = Sums::new(params.coding, params.buckets, part.range);
        let bucket = scale(key, params.buckets.into());
        // The seeds then arrive along with the sums that locate them.
        cpu::prefetch(part.body, sums.expected_start(bucket));
        let before = sums.get(part.body, bucket);
        let size = sums.get(part.body, bucket + 1).keys.wrapping_sub(before.keys) as u32;

        let start = sums.byte_len().wrapping_add(before.bits / 8);
        let seeds = part.body.get(start as usize..).unwrap_or_default();
        let seeds = seeds.get(..WINDOW).unwrap_or(seeds);
        let (at, residue) = (before.bits % 8, residue(key, params.prime_gap));
        let within = match params.form {
            Form::Tree => tree::slot(nodes, seeds, at, size, residue),
            Form::Flat => flat::slot(nodes, seeds, at, size, residue),
        };
        // A key outside the set can fall in an empty bucket or leaf after the last key.
        (before.keys as u32).wrapping_add(within).min(part.range.wrapping_sub(1))
    }

    fn counts_bits() -> bool {
        true
    }

    #[inline(always)]
    fn prefetch(part: Part<'_>, key: u64) {
        let params = Params::unpack(part.params);
        let sums = Sums::new(params.coding, params.buckets, part.range);
        let bucket = scale(key, params.buckets.into());
        cpu::prefetch(part.body, (sums.offsets_at(bucket) / 8) as usize);
        cpu::prefetch(part.body, sums.expected_start(bucket));
    }
}
