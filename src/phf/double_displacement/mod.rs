//! Deterministic double displacement: no randomness, and no retries.
//!
//! A key is read from the top in *chunks* of r bits, where 2^r ≥ √2 n. A *stage* maps distinct pairs
//! of chunks to distinct r-bit values by two rounds of displacement: the first leaves few
//! collisions, and the second, with the roles swapped, none. Its result is paired with the next
//! chunk for the next stage, until the chunks read tell all keys apart.
//!
//! The source is Hagerup, Miltersen and Pagh, "Deterministic Dictionaries". The constants are those
//! of the round lemma and the stage lemma in `format-spec/schemes/double-displacement.md`. In a stage's
//! first round, `value` is the bucket, `chunk` the offset, and `middle` the result.

use std::iter::repeat_n;

use super::displace::{self, Buckets};
use super::solver::{Part, Solution, Solver};
use crate::bits::{self, BitWriter};
use crate::cpu;

/// Four standard deviations below 11,585, the most keys for which r is 14.
const PART_KEYS: u32 = 11_150;

/// One-bit chunks would need this many. As a mask, it bounds the work on hostile bytes.
const MAX_STAGES: u32 = u64::BITS - 1;

pub(crate) struct DoubleDisplacement;

impl DoubleDisplacement {
    pub(crate) const SETTING: Self = Self;
}

/// r = ⌈log₂(√2 n)⌉.
fn chunk_width(keys: u64) -> u32 {
    displace::ceil_log2(2 * keys * keys).div_ceil(2)
}

/// Removes the top `width` bits from `rest`, which zeros refill from below.
#[inline(always)]
fn take_chunk(rest: &mut u64, width: u32) -> u64 {
    let chunk = rest.wrapping_shr(width.wrapping_neg());
    *rest = rest.wrapping_shl(width);
    chunk
}

/// Appends the two tables of a stage to `out`, and returns a distinct value for each of
/// the distinct `pairs`.
#[allow(clippy::indexing_slicing, reason = "a table has an entry for every value of its width")]
fn stage(mut pairs: Vec<(u32, u32)>, width: u32, out: &mut BitWriter) -> Vec<u32> {
    for _ in 0..2 {
        let table = displace::round(&Buckets::new(1 << width, pairs.iter().copied()), width);
        for (bucket, offset) in &mut pairs {
            (*bucket, *offset) = (*offset ^ table[*bucket as usize], *bucket);
        }
        displace::pack(out, &table, width);
    }
    pairs.into_iter().map(|(value, _)| value).collect()
}

impl Solver for DoubleDisplacement {
    fn part_keys(&self) -> u32 {
        PART_KEYS
    }

    fn is_minimal(&self) -> bool {
        false
    }

    fn solve(&self, keys: &[u64]) -> Option<Solution> {
        let width = chunk_width(keys.len() as u64);
        let chunk = |key: u64, index| take_chunk(&mut (key << (index * width)), width) as u32;
        // What the stages so far make of each key. Keys share a value only if they share every
        // chunk read, and then they are neighbours, since the keys ascend.
        let mut values: Vec<u32> = keys.iter().map(|&key| chunk(key, 0)).collect();
        let mut body = BitWriter::default();
        let mut stages = 0;
        loop {
            stages += 1;
            let pairs: Vec<_> =
                values.iter().zip(keys).map(|(&value, &key)| (value, chunk(key, stages))).collect();
            // A stage needs distinct pairs, so one stands in for each run of equal ones.
            let runs = pairs.chunk_by(|a, b| a == b);
            let distinct =
                stage(runs.clone().flat_map(<[_]>::first).copied().collect(), width, &mut body);
            if distinct.len() == keys.len() {
                let params = [width, stages];
                return Some(Solution { range: 1 << width, params, body: body.into_bytes() });
            }
            values =
                runs.zip(distinct).flat_map(|(run, value)| repeat_n(value, run.len())).collect();
        }
    }

    #[inline(always)]
    fn slot(part: Part<'_>, mut key: u64) -> u32 {
        let [width, stages] = part.params;
        let entry = |index| bits::packed(part.body, index, width);
        let mut value = take_chunk(&mut key, width);
        let mut table = 0u64;
        for _ in 0..stages & MAX_STAGES {
            let middle = take_chunk(&mut key, width) ^ entry(table.wrapping_add(value));
            table += u64::from(part.range);
            value ^= entry(table.wrapping_add(middle));
            table += u64::from(part.range);
        }
        value as u32
    }

    #[inline(always)]
    fn prefetch(part: Part<'_>, mut key: u64) {
        let [width, _] = part.params;
        let bit = take_chunk(&mut key, width).wrapping_mul(width.into());
        cpu::prefetch(part.body, (bit / 8) as usize);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::phf::displace::tests::{key_sets, solved};

    #[test]
    fn the_range_is_the_least_power_of_two_from_root_2_n() {
        for n in 1..20_000 {
            assert_eq!(chunk_width(n), (2f64.sqrt() * n as f64).log2().ceil() as u32);
        }
    }

    /// 2, 5, 11, 22, 45, 90, 181 and 11,585 keys fill their ranges as far as the stage lemma allows.
    #[test]
    fn a_stage_leaves_no_collision_on_any_keys() {
        for n in (1..=200).chain([11_585]) {
            for keys in key_sets(n) {
                let solution = solved(&DoubleDisplacement, &keys);
                let [r, stages] = solution.params;
                assert_eq!(solution.range, 1 << chunk_width(n));
                assert_eq!(solution.body.len() as u32, ((2 * stages * r) << r).div_ceil(8));
            }
        }
    }

    #[test]
    fn stages_are_added_until_the_first_bit_that_differs() {
        for bit in 0..63 {
            let keys = [0, 1 << bit, 1 << 63];
            let [r, stages] = solved(&DoubleDisplacement, &keys).params;
            assert_eq!((r, stages), (3, (64u32 - bit).div_ceil(3).max(2) - 1), "bit {bit}");
        }
    }
}
