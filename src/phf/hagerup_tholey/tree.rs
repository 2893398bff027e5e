//! Trees of seeds: finding them, Rice-coding them, and walking down one.
//!
//! The seeds are stored in preorder, first all their low bits and then all their high parts in
//! unary. So a walk skips a subtree with one addition and one select.

use super::node::{Nodes, multiplier};
use crate::bits::{self, BitWriter};

/// Solves a tree for each of `roots`, whose residues it reorders, and appends all their seeds.
pub(super) fn encode<'a>(
    nodes: Nodes,
    roots: impl IntoIterator<Item = &'a mut [u32]>,
    out: &mut BitWriter,
) -> Option<()> {
    let mut highs = Vec::new();
    for root in roots {
        solve(nodes, root, out, &mut highs)?;
    }
    highs.into_iter().for_each(|high| out.push_unary(high));
    Some(())
}

fn solve(
    nodes: Nodes,
    residues: &mut [u32],
    lows: &mut BitWriter,
    highs: &mut Vec<u64>,
) -> Option<()> {
    let size = residues.len() as u32;
    let node = nodes.get(size);
    if node.seeds == 0 {
        return Some(());
    }
    let seed = node.search(residues)?;
    lows.push(u64::from(seed) & bits::mask(node.rice.into()), node.rice.into());
    highs.push((seed >> node.rice).into());
    if node.unit > 1 {
        let multiplier = multiplier(size, seed);
        residues.sort_unstable_by_key(|&residue| node.child(residue, multiplier));
        for child in residues.chunks_mut(node.unit.into()) {
            solve(nodes, child, lows, highs)?;
        }
    }
    Some(())
}

/// Where the two parts of the next seed start.
pub(super) struct Cursor {
    pub low: u64,
    pub high: u64,
}

/// The slot of `residue` in a bucket of `size` keys that is one tree, stored from bit `at`.
#[inline(always)]
pub(super) fn slot(nodes: Nodes, bytes: &[u8], at: u64, size: u32, residue: u32) -> u32 {
    let cursor = Cursor { low: at, high: at + u64::from(nodes.get(size).low_bits) };
    walk(nodes, bytes, cursor, size, residue)
}

/// The slot of `residue` in the tree of `size` keys whose root's seed is at `cursor`.
///
/// Whatever the seeds, each step goes to a real child, so there are at most 10.
#[inline(always)]
pub(super) fn walk(
    nodes: Nodes,
    bytes: &[u8],
    mut cursor: Cursor,
    mut size: u32,
    residue: u32,
) -> u32 {
    let mut slot = 0;
    loop {
        let node = nodes.get(size);
        if node.seeds == 0 {
            return slot;
        }
        let (rice, unit) = (u32::from(node.rice), u32::from(node.unit));
        let high = bits::read(bytes, cursor.high, bits::MAX_WIDTH).trailing_zeros();
        let seed = high << rice | bits::read(bytes, cursor.low, rice) as u32;
        let child = node.child(residue, multiplier(size, seed));
        slot += child * unit;
        if unit == 1 {
            return slot;
        }
        let sibling = nodes.get(unit);
        cursor.low += u64::from(rice + child * u32::from(sibling.low_bits));
        // From the bit that ends this seed, so that skipping no sibling is no special case.
        let end = cursor.high + u64::from(high);
        cursor.high = bits::select_from(bytes, end, child * u32::from(sibling.seeds)) + 1;
        size = unit.min(size - child * unit);
    }
}
