//! Tells the clean end of sled's log from what a crash leaves, and both from damage.
//!
//! sled notes nowhere how much it has flushed, and writes several buffers at once, over segments
//! that it has used before. So a crash can leave a record cut short, zeros or old bytes in the
//! place of whole sectors, and sound records after those. It cannot leave one changed bit.

use super::record::{self, Head, MAX_HEAD};

/// The least that a disk writes at once.
const SECTOR: usize = 512;

/// A search for sound records checks at most this many times the bytes that it looks through.
const SEARCH_EFFORT: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    /// Nothing suggests that more was ever written.
    End,
    /// More was written, and a crash may be why it cannot be read.
    Torn,
    Damaged,
}

/// Judges the bytes from `at` on, which are no sound record of the segment with this `number`.
/// `is_reused` says that they may hold what an earlier segment left.
pub(super) fn judge(segment: &[u8], at: usize, number: u64, is_reused: bool) -> Verdict {
    let rest = segment.get(at..).unwrap_or_default();
    if is_one_bit_off(rest, number) {
        return Verdict::Damaged;
    }
    let begun = Head::decode(rest).filter(|head| head.segment == number);
    let follower = find_record(rest, number);
    if is_reused || follower > Some(number) {
        // A record of a later segment shows that sled had finished with this one.
        let has_more = follower.map_or(begun.is_some(), |found| found == number);
        return if has_more { Verdict::Torn } else { Verdict::End };
    }
    if is_zero(rest) {
        return Verdict::End;
    }
    // In a fresh segment, what was not written is zero or lies past the end of the file.
    let unsound = segment.get(at..at.saturating_add(begun.map_or(MAX_HEAD, |head| head.len)));
    match unsound {
        Some(bytes) if !has_blank_sector(bytes, at) => Verdict::Damaged,
        _ => Verdict::Torn,
    }
}

/// Judges the bytes of a blob whose CRC is off by `difference`.
pub(super) fn judge_blob(blob: &[u8], difference: u32) -> Verdict {
    let is_cut = blob.len().is_multiple_of(SECTOR) || blob.len() < MAX_HEAD;
    match !is_one_bit(difference, blob.len()) && (is_cut || has_blank_sector(blob, 0)) {
        true => Verdict::Torn,
        false => Verdict::Damaged,
    }
}

/// The segment number of the first sound record in `bytes` that has at least `lowest`.
pub(super) fn find_record(bytes: &[u8], lowest: u64) -> Option<u64> {
    let mut effort = SEARCH_EFFORT * bytes.len();
    for rest in (0..bytes.len()).filter_map(|at| bytes.get(at..)) {
        if let Some(head) = Head::decode(rest)
            && head.segment >= lowest
            && head.len <= rest.len()
        {
            effort = effort.checked_sub(head.len)?;
            if head.crc_difference(rest) == Some(0) {
                return Some(head.segment);
            }
        }
    }
    None
}

pub(super) fn is_zero(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

/// Whether `bytes`, which lie at `offset`, have nothing but zeros in one of their sectors.
fn has_blank_sector(bytes: &[u8], offset: usize) -> bool {
    let (first, rest) = bytes.split_at(bytes.len().min(SECTOR - offset % SECTOR));
    // A write may also begin inside a sector, after a buffer that was not written.
    is_zero(first.get(..8).unwrap_or(first)) || rest.chunks(SECTOR).any(is_zero)
}

/// Whether changing one bit would make `bytes` begin with a sound record of segment `number`.
fn is_one_bit_off(bytes: &[u8], number: u64) -> bool {
    let head = Head::decode(bytes).filter(|head| head.segment == number);
    if head.is_some_and(|head| head.crc_difference(bytes).is_some_and(|d| is_one_bit(d, head.len)))
    {
        return true;
    }
    // A bit in the head can change where the record ends, so each is tried.
    let mut bytes = bytes.to_vec();
    let flip = |bytes: &mut [u8], bit: usize| bytes.get_mut(bit / 8).map(|b| *b ^= 1 << (bit % 8));
    (0..8 * MAX_HEAD).any(|bit| {
        flip(&mut bytes, bit);
        let is_mended = record::decode(&bytes, number).is_some();
        flip(&mut bytes, bit);
        is_mended
    })
}

/// Whether one bit, of a CRC-32 or of the `len` bytes under it, would change it by `difference`.
fn is_one_bit(difference: u32, len: usize) -> bool {
    const POLYNOMIAL: u32 = 0xEDB8_8320;
    let shifted = |crc: &u32| Some((crc >> 1) ^ ((crc & 1) * POLYNOMIAL));
    let bits = (len + size_of::<u32>()).saturating_mul(8);
    let mut differences = std::iter::successors(Some(1 << 31), shifted).take(bits);
    differences.any(|one_bit| one_bit == difference)
}
