//! The paper's second split: a bucket is hashed straight into leaves, again and again until none
//! is too large.
//!
//! A bucket stores that split's seed, the sizes of all leaves but the last, and the leaves' seeds.

use super::node::{MAX_BUCKET_KEYS, Nodes, hash, multiplier};
use super::tree::{self, Cursor};
use crate::bits::{self, BitWriter};

/// Leaves in a bucket of average size. The chance that a split succeeds falls exponentially with
/// their number, and an evaluation adds up their sizes.
pub(super) const DEFAULT_LEAVES: u32 = 12;
pub(super) const MAX_LEAVES: u32 = 16;

/// Far beyond what a bucket needs at any setting, and its Elias gamma code fits one read.
const SPLIT_SEEDS: u32 = 1 << 20;

/// At two thirds of the leaf size, from one leaf in 7 to one in 40 comes out too large.
#[inline(always)]
pub(super) fn average_leaf(leaf_size: u32) -> u32 {
    2 * leaf_size / 3
}

#[inline(always)]
fn leaf_count(nodes: Nodes, size: u32) -> u32 {
    size.div_ceil(average_leaf(nodes.leaf_size)).max(1)
}

/// Solves a bucket, whose residues it reorders, and appends its bits.
#[allow(clippy::indexing_slicing, reason = "construction indexes only its own arrays")]
pub(super) fn encode(nodes: Nodes, mut residues: &mut [u32], out: &mut BitWriter) -> Option<()> {
    let size = residues.len() as u32;
    if size <= nodes.leaf_size {
        return tree::encode(nodes, [residues], out);
    }
    let leaves = leaf_count(nodes, size);
    let leaf = |residue, seed| hash(residue, multiplier(size, seed), leaves) as usize;
    let mut sizes = vec![0; leaves as usize];
    let seed = (1..SPLIT_SEEDS).find(|&seed| {
        sizes.fill(0);
        residues.iter().for_each(|&residue| sizes[leaf(residue, seed)] += 1);
        sizes.iter().all(|&keys| keys <= nodes.leaf_size)
    })?;
    out.push_unary(seed.ilog2().into());
    out.push(u64::from(seed) & bits::mask(seed.ilog2()), seed.ilog2());
    for &keys in &sizes[..sizes.len() - 1] {
        out.push(keys.into(), bits::width(nodes.leaf_size.into()));
    }
    residues.sort_unstable_by_key(|&residue| leaf(residue, seed));
    let roots = sizes.iter().filter_map(|&keys| residues.split_off_mut(..keys as usize));
    tree::encode(nodes, roots, out)
}

/// The slot of `residue` in a bucket of `size` keys that is stored from bit `at`.
#[inline(always)]
pub(super) fn slot(nodes: Nodes, bytes: &[u8], mut at: u64, size: u32, residue: u32) -> u32 {
    if size <= nodes.leaf_size || size > MAX_BUCKET_KEYS {
        return tree::slot(nodes, bytes, at, size, residue);
    }
    let code = bits::read(bytes, at, bits::MAX_WIDTH);
    let log = code.trailing_zeros().min(SPLIT_SEEDS.ilog2());
    let seed = (1 << log | code >> (log + 1) & bits::mask(log)) as u32;
    at += u64::from(2 * log + 1);

    let leaves = leaf_count(nodes, size);
    let leaf = hash(residue, multiplier(size, seed), leaves);
    let width = bits::width(nodes.leaf_size.into());
    let (mut all, mut before, mut own) = (Totals::default(), Totals::default(), 0);
    // The high parts start after every leaf's low bits, so the loop cannot stop at `leaf`.
    for i in 0..leaves {
        let mut keys = size.saturating_sub(all.keys);
        if i + 1 < leaves {
            keys = bits::read(bytes, at, width) as u32;
            at += u64::from(width);
        }
        (before, own) = std::hint::select_unpredictable(i == leaf, (all, keys), (before, own));
        let node = nodes.get(keys);
        all.keys += keys;
        all.seeds += u32::from(node.seeds);
        all.low_bits += u32::from(node.low_bits);
    }
    let mut high = at + u64::from(all.low_bits);
    if let Some(rank) = before.seeds.checked_sub(1) {
        high = bits::select_from(bytes, high, rank) + 1;
    }
    let cursor = Cursor { low: at + u64::from(before.low_bits), high };
    before.keys + tree::walk(nodes, bytes, cursor, own, residue)
}

/// Sums over a run of leaves.
#[derive(Clone, Copy, Default)]
struct Totals {
    keys: u32,
    seeds: u32,
    low_bits: u32,
}
