//! A bit vector with constant-time rank: blocks of 64 bits, each after a 32-bit count of the set
//! bits in the blocks before it.

use super::{mask, word};

const BLOCK_BYTES: usize = 12;

/// The size of a vector of `len` bits.
#[inline(always)]
pub(crate) fn byte_len(len: u32) -> usize {
    len.div_ceil(64) as usize * BLOCK_BYTES
}

/// Appends a vector of `len` bits in which the positions `ones` are set.
pub(crate) fn encode(out: &mut Vec<u8>, len: u32, ones: impl Iterator<Item = u32>) {
    let mut words = vec![0u64; len.div_ceil(64) as usize];
    for one in ones {
        if let Some(word) = words.get_mut(one as usize / 64) {
            *word |= 1 << (one % 64);
        }
    }
    let mut before = 0u32;
    for word in words {
        out.extend_from_slice(&before.to_le_bytes());
        out.extend_from_slice(&word.to_le_bytes());
        before += word.count_ones();
    }
}

/// The number of set bits below `position`.
#[inline(always)]
pub(crate) fn rank(bytes: &[u8], position: u32) -> u32 {
    let block = position as usize / 64 * BLOCK_BYTES;
    let below = word(bytes, block + 4) & mask(position % 64);
    (word(bytes, block) as u32).wrapping_add(below.count_ones())
}
