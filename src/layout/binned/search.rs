//! Comparing a key with all those of a bin at once, with no branch that depends on the bin.
//!
//! This is inlined into callers that are compiled with default flags, so it uses only what every CPU
//! of the target has: SSE2 on x86-64, and NEON on AArch64.

use super::BIN;

/// The first of the `cells` keys at the start of `bin` that equals `key`. They must be at least one,
/// and fit the bin.
#[inline(always)]
pub(crate) fn find(bin: &[u8; BIN], cells: u64, key: &[u8]) -> Option<u64> {
    #[cfg(any(
        all(target_arch = "x86_64", target_feature = "sse2"),
        all(target_arch = "aarch64", target_feature = "neon", target_endian = "little")
    ))]
    if let 4 | 8 | 16 = key.len() {
        return vector::first_match(bin, cells, key).map(u64::from);
    }
    portable(bin, cells, key)
}

#[inline(always)]
fn portable(bin: &[u8; BIN], cells: u64, key: &[u8]) -> Option<u64> {
    let mut matches = 0u32;
    for cell in 0..cells as usize {
        let stored = bin.get(cell * key.len()..(cell + 1) * key.len());
        matches |= u32::from(stored == Some(key)) << cell;
    }
    (matches != 0).then(|| matches.trailing_zeros().into())
}

#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod vector {
    use std::arch::x86_64::*;

    use super::BIN;
    use crate::bits::word;

    /// For a key of 4, 8 or 16 bytes. SSE2 compares no more than 4 bytes as one, so the results are
    /// packed, and a key's are then compared together with all ones.
    #[inline(always)]
    pub(super) fn first_match(bin: &[u8; BIN], cells: u64, key: &[u8]) -> Option<u32> {
        // SAFETY: the target has SSE2, and the four loads lie within the bin.
        let (mask, bits_a_key) = unsafe {
            let query = match *key {
                [a, b, c, d] => _mm_set1_epi32(i32::from_le_bytes([a, b, c, d])),
                _ => _mm_set_epi64x(word(key, key.len() - 8) as i64, word(key, 0) as i64),
            };
            let equal =
                |i: usize| _mm_cmpeq_epi32(_mm_loadu_si128(bin.as_ptr().add(16 * i).cast()), query);
            let ones = _mm_set1_epi8(-1);
            let whole_lanes = |it| _mm_movemask_ps(_mm_castsi128_ps(_mm_cmpeq_epi32(it, ones)));
            let low = _mm_packs_epi32(equal(0), equal(1));
            let is_half = cells * key.len() as u64 <= BIN as u64 / 2;
            if key.len() == 8 && is_half {
                (whole_lanes(low), 1)
            } else {
                let high = if is_half { low } else { _mm_packs_epi32(equal(2), equal(3)) };
                let all = _mm_packs_epi16(low, high);
                match key.len() {
                    4 => (_mm_movemask_epi8(all), 1),
                    8 => (_mm_movemask_epi8(_mm_cmpeq_epi16(all, ones)), 2),
                    _ => (whole_lanes(all), 1),
                }
            }
        };
        // A match past the last key is among the values.
        let mask = mask as u32 & !(u32::MAX << (cells * bits_a_key));
        (mask != 0).then(|| mask.trailing_zeros() / bits_a_key as u32)
    }
}

#[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
mod vector {
    use std::arch::aarch64::*;

    use super::BIN;
    use crate::bits::word;

    /// For a key of 4, 8 or 16 bytes. The results are narrowed until each byte of the bin has a bit.
    #[inline(always)]
    pub(super) fn first_match(bin: &[u8; BIN], cells: u64, key: &[u8]) -> Option<u32> {
        // SAFETY: the target has NEON, and the four loads lie within the bin.
        let mask = unsafe {
            let query = match *key {
                [a, b, c, d] => vdupq_n_u32(u32::from_le_bytes([a, b, c, d])),
                _ => vcombine_u32(vcreate_u32(word(key, 0)), vcreate_u32(word(key, key.len() - 8))),
            };
            let equal = |i: usize| {
                let stored = vreinterpretq_u32_u8(vld1q_u8(bin.as_ptr().add(16 * i)));
                vreinterpretq_u16_u32(vceqq_u32(stored, query))
            };
            let pair = |i| vreinterpretq_u8_u16(vuzp1q_u16(equal(i), equal(i + 1)));
            let low = pair(0);
            let is_half = cells * key.len() as u64 <= BIN as u64 / 2;
            let all = vreinterpretq_u16_u8(vuzp1q_u8(low, if is_half { low } else { pair(2) }));
            let keys = match key.len() {
                4 => all,
                8 => vceqq_u16(all, vdupq_n_u16(!0)),
                _ => vreinterpretq_u16_u32(vceqq_u32(vreinterpretq_u32_u16(all), vdupq_n_u32(!0))),
            };
            vget_lane_u64::<0>(vreinterpret_u64_u8(vshrn_n_u16::<4>(keys)))
        };
        // A match past the last key is among the values.
        let mask = mask & u64::MAX >> (BIN as u64 - cells * key.len() as u64);
        (mask != 0).then(|| mask.trailing_zeros() / key.len() as u32)
    }
}

#[test]
fn every_form_finds_the_first_whole_key_and_no_piece_of_one() {
    let mut rng = fastrand::Rng::with_seed(1);
    for len in 1..=32 {
        for cells in 2..=(BIN / len).min(16) {
            for _ in 0..200 {
                // The key everywhere, among the values too, with a byte changed in most places.
                let key: Vec<u8> = (0..len).map(|_| rng.u8(..2)).collect();
                let mut bin: [u8; BIN] = std::array::from_fn(|at| key[at % len]);
                for stored in bin.chunks_exact_mut(len) {
                    stored[rng.usize(..len)] ^= u8::from(rng.usize(..cells) > 0) << rng.u8(..8);
                }
                let expected = bin.chunks_exact(len).take(cells).position(|it| it == key);
                let expected = expected.map(|cell| cell as u64);
                assert_eq!(find(&bin, cells as u64, &key), expected, "{cells} of {len}");
                assert_eq!(portable(&bin, cells as u64, &key), expected, "{cells} of {len}");
            }
        }
    }
}
