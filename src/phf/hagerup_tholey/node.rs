//! One node of a bucket: how it deals its keys to its children, and the search for its seed.
//!
//! Everything but the seed follows from the node's size. All children but the last get `unit` keys.
//! A leaf is the node whose unit is 1, so one search serves leaves and splits.

use once_cell::race::OnceBox;

use crate::{bits, cpu};

/// A leaf of 16 keys takes about 900,000 trials.
pub(super) const MIN_LEAF: u32 = 2;
pub(super) const MAX_LEAF: u32 = 16;

/// The largest node that the format allows.
pub(super) const MAX_BUCKET_KEYS: u32 = 2560;

/// The fanouts of the two levels above the leaves; higher levels split in two. Wider nodes would
/// mean fewer seeds, but would take as long to search as the leaves.
const LOWER_FANOUT: u32 = 4;
const UPPER_FANOUT: u32 = 3;

/// The bits of a hash that choose a child, and the fraction bits of [`Node::spread`]. With the 16
/// children of the largest leaf, their product just fits 32 bits.
const HASH_BITS: u32 = 16;
const SPREAD_SHIFT: u32 = 12;

/// How many seeds are tried together, with no branch between them.
const LANES: usize = 32;

/// Odd constants with no pattern.
const SEED_STEP: u32 = (crate::hash::GOLDEN >> 32) as u32;
const SIZE_STEP: u32 = (crate::hash::ROOT_2 >> 32) as u32;

/// Function number `seed` of the sequence for nodes of `size` keys: an odd multiplier. A node's
/// keys are those on which its ancestors' functions agree, so each size has its own sequence.
#[inline(always)]
pub(super) fn multiplier(size: u32, seed: u32) -> u32 {
    let x = seed.wrapping_add(size.wrapping_mul(SIZE_STEP)).wrapping_mul(SEED_STEP);
    (x ^ x >> 15) | 1
}

/// The hash of a residue, as a fraction of `range`, which is at most 2^16.
#[inline(always)]
pub(super) fn hash(residue: u32, multiplier: u32, range: u32) -> u32 {
    ((residue.wrapping_mul(multiplier) >> (32 - HASH_BITS)) * range) >> HASH_BITS
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Node {
    /// The size over the unit, in fixed point.
    spread: u32,
    pub unit: u16,
    /// The number of seeds in the whole subtree, and the sum of their Rice parameters.
    pub seeds: u16,
    pub low_bits: u16,
    /// How many low bits of this node's seed are stored in binary.
    pub rice: u8,
}

/// The node of every size, for one leaf size.
#[derive(Clone, Copy)]
pub(super) struct Nodes {
    pub leaf_size: u32,
    by_size: &'static [Node],
}

impl Nodes {
    /// `None` for a leaf size outside the format.
    #[inline(always)]
    pub(super) fn for_leaf_size(leaf_size: u32) -> Option<Self> {
        const SIZES: usize = (MAX_LEAF - MIN_LEAF + 1) as usize;
        static TABLES: [OnceBox<Vec<Node>>; SIZES] = [const { OnceBox::new() }; SIZES];
        let table = TABLES.get(leaf_size.wrapping_sub(MIN_LEAF) as usize)?;
        Some(Self { leaf_size, by_size: table.get_or_init(|| Box::new(tabulate(leaf_size))) })
    }

    /// A size below 2 needs no seed, and one outside the format is treated alike.
    #[inline(always)]
    pub(super) fn get(self, size: u32) -> Node {
        self.by_size.get(size as usize).copied().unwrap_or_default()
    }
}

#[cold]
#[allow(clippy::indexing_slicing, reason = "children are smaller, so already in the table")]
fn tabulate(leaf_size: u32) -> Vec<Node> {
    let mut nodes = Vec::with_capacity(MAX_BUCKET_KEYS as usize + 1);
    nodes.resize(2, Node::default());
    let mut fanouts = [leaf_size, LOWER_FANOUT, UPPER_FANOUT].into_iter();
    let (mut unit, mut capacity) = (1, 1);
    for size in 2..=MAX_BUCKET_KEYS {
        if size > capacity {
            unit = capacity;
            capacity *= fanouts.next().unwrap_or(2);
        }
        let rice = rice_parameter(size, unit);
        let spread = (size << SPREAD_SHIFT).div_ceil(unit);
        let mut node = Node { spread, unit: unit as u16, seeds: 1, low_bits: rice.into(), rice };
        for child in child_sizes(size, unit) {
            node.seeds += nodes[child as usize].seeds;
            node.low_bits += nodes[child as usize].low_bits;
        }
        nodes.push(node);
    }
    nodes
}

fn child_sizes(size: u32, unit: u32) -> impl Iterator<Item = u32> {
    (0..size).step_by(unit as usize).map(move |first| unit.min(size - first))
}

/// The best parameter for a search of T trials on average is near log2(0.96 (T - 1/2)). By Gosper's
/// form of Stirling's formula, T² is the product of (6k + 1) π/3 over the children's sizes k,
/// divided by the same term for the node's size.
fn rice_parameter(size: u32, unit: u32) -> u8 {
    const ONE: u64 = 16;
    let term = |keys: u32| 22 * (6 * u64::from(keys) + 1);
    let product = child_sizes(size, unit).fold(ONE * ONE, |x, keys| x * term(keys) / 21);
    let trials = (product * 21 / term(size)).isqrt();
    ((trials - ONE / 2) * 24 / (25 * ONE)).max(1).ilog2() as u8
}

impl Node {
    /// The number of the child that gets `residue`.
    #[inline(always)]
    pub(super) fn child(self, residue: u32, multiplier: u32) -> u32 {
        hash(residue, multiplier, self.spread) >> SPREAD_SHIFT
    }

    /// The first seed that gives every child its exact size. The search ends where the seed's
    /// unary part would outgrow one read, which is after more than 20 times the average.
    pub(super) fn search(self, residues: &[u32]) -> Option<u32> {
        let limit = bits::MAX_WIDTH << self.rice;
        let fanout = (residues.len() as u32).div_ceil(self.unit.into());
        cpu::accelerated(
            #[inline(always)]
            || match fanout {
                _ if self.unit == 1 => self.first_seed::<1>(residues, limit),
                2 => self.first_seed::<16>(residues, limit),
                _ => self.first_seed::<8>(residues, limit),
            },
        )
    }

    /// Counts each child's keys in a digit of `DIGIT` bits, which must hold the unit. A count that
    /// overflows cannot pass for the goal: a carry lowers the sum of the digits below the size.
    #[inline(always)]
    fn first_seed<const DIGIT: u32>(self, residues: &[u32], limit: u32) -> Option<u32> {
        let size = residues.len() as u32;
        let mut goal = 0;
        for (child, keys) in (0..).zip(child_sizes(size, self.unit.into())) {
            goal |= keys << (DIGIT * child);
        }
        for base in (0..limit).step_by(LANES) {
            let mut multipliers = [0; LANES];
            for (lane, out) in multipliers.iter_mut().enumerate() {
                *out = multiplier(size, base + lane as u32);
            }
            let mut counts = [0u32; LANES];
            for &residue in residues {
                for (count, &multiplier) in counts.iter_mut().zip(&multipliers) {
                    let one = 1u32.wrapping_shl(DIGIT * self.child(residue, multiplier));
                    *count = count.wrapping_add(one);
                }
            }
            if counts.iter().fold(false, |found, &count| found | (count == goal)) {
                return (base..limit).zip(counts).find(|&(_, count)| count == goal).map(|x| x.0);
            }
        }
        None
    }
}
