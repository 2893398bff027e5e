//! Bit strings, read in place. Bit `i` is bit `i % 8` of byte `i / 8`.
//!
//! Every reader here is total: bits past the end of the bytes read as zero, so hostile bytes give
//! nonsense but no panic, and no loop runs past the end.

pub(crate) mod elias_fano;
pub(crate) mod rank;
pub(crate) mod varint;

/// The widest field that [`read`] takes: what one unaligned 8-byte load always covers.
pub(crate) const MAX_WIDTH: u32 = 57;

/// The number of bits that `max` needs: 0 for 0.
#[inline]
pub(crate) fn width(max: u64) -> u32 {
    u64::BITS - max.leading_zeros()
}

/// The lowest `width` bits, for a width below 64.
#[inline(always)]
pub(crate) fn mask(width: u32) -> u64 {
    1u64.wrapping_shl(width).wrapping_sub(1)
}

/// The little-endian word that starts at byte `at`.
#[inline(always)]
pub(crate) fn word(bytes: &[u8], at: usize) -> u64 {
    #[cold]
    #[inline(never)]
    fn padded(bytes: &[u8], at: usize) -> u64 {
        let tail = bytes.get(at..).unwrap_or_default();
        tail.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
    }
    match bytes.get(at..at.wrapping_add(8)).and_then(<[u8]>::first_chunk) {
        Some(chunk) => u64::from_le_bytes(*chunk),
        None => padded(bytes, at),
    }
}

/// The field of `width` bits, at most [`MAX_WIDTH`], that starts at bit `at`.
#[inline(always)]
pub(crate) fn read(bytes: &[u8], at: u64, width: u32) -> u64 {
    (word(bytes, (at / 8) as usize) >> (at % 8)) & mask(width)
}

/// Element `index` of an array of `width`-bit integers that starts at the first bit.
#[inline(always)]
pub(crate) fn packed(bytes: &[u8], index: u64, width: u32) -> u64 {
    read(bytes, index.wrapping_mul(width.into()), width)
}

/// How many bytes two strings share at their start.
#[inline]
pub(crate) fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let words = a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0);
    let whole = 8 * words.take_while(|(a, b)| a == b).count();
    whole + a.iter().skip(whole).zip(b.iter().skip(whole)).take_while(|(a, b)| a == b).count()
}

/// The position of the set bit in `word` that has `rank` set bits below it. There must be one for
/// the answer to mean anything.
#[inline(always)]
pub(crate) fn select_in_word(word: u64, rank: u32) -> u32 {
    const BYTES: u64 = 0x0101_0101_0101_0101;
    const TOPS: u64 = BYTES << 7;
    static IN_BYTE: [[u8; 8]; 256] = {
        let mut table = [[0; 8]; 256];
        let mut byte = 0;
        while byte < 256 {
            let (mut rest, mut rank) = (byte, 0);
            while rest != 0 {
                #[allow(clippy::indexing_slicing, reason = "evaluated at compile time")]
                let position = &mut table[byte][rank];
                *position = rest.trailing_zeros() as u8;
                rest &= rest - 1;
                rank += 1;
            }
            byte += 1;
        }
        table
    };
    let pairs = word - ((word >> 1) & (0x55 * BYTES));
    let nibbles = (pairs & (0x33 * BYTES)) + ((pairs >> 2) & (0x33 * BYTES));
    // Byte i of `sums` counts the set bits of bytes 0 to i.
    let sums = ((nibbles + (nibbles >> 4)) & (0x0F * BYTES)).wrapping_mul(BYTES);
    let passed = (((u64::from(rank & 63) * BYTES) | TOPS) - sums) & TOPS;
    let shift = (!passed & TOPS).trailing_zeros() & 56;
    let rest = rank.wrapping_sub(u32::from(((sums << 8) >> shift) as u8));
    #[allow(clippy::indexing_slicing, reason = "both indices are masked to the table's size")]
    let within = IN_BYTE[usize::from((word >> shift) as u8)][rest as usize & 7];
    shift + u32::from(within)
}

/// The position of the set bit, at or after bit `from`, that has `rank` set bits between `from`
/// and itself. If there is none, some position past the end. Scans, so keep `rank` small.
#[inline(always)]
pub(crate) fn select_from(bytes: &[u8], from: u64, mut rank: u32) -> u64 {
    let mut at = (from / 8) as usize;
    let mut bits = word(bytes, at) & (u64::MAX << (from % 8));
    while at < bytes.len() {
        let ones = bits.count_ones();
        if rank < ones {
            return at as u64 * 8 + u64::from(select_in_word(bits, rank));
        }
        rank -= ones;
        at += 8;
        bits = word(bytes, at);
    }
    bytes.len() as u64 * 8
}

/// A bit string that grows at its end.
#[derive(Clone, Debug, Default)]
pub(crate) struct BitWriter {
    bytes: Vec<u8>,
    /// The bits that do not fill a word yet, and their number.
    pending: u64,
    pending_len: u32,
}

impl BitWriter {
    /// The number of bits held.
    pub(crate) fn len(&self) -> u64 {
        self.bytes.len() as u64 * 8 + u64::from(self.pending_len)
    }

    /// Appends `value`, which must fit in `width` bits, at most 64.
    #[inline]
    pub(crate) fn push(&mut self, value: u64, width: u32) {
        debug_assert!(self::width(value) <= width && width <= 64);
        let both = u128::from(self.pending) | u128::from(value) << self.pending_len;
        self.pending = both as u64;
        self.pending_len += width;
        if self.pending_len >= 64 {
            self.bytes.extend_from_slice(&self.pending.to_le_bytes());
            self.pending = (both >> 64) as u64;
            self.pending_len -= 64;
        }
    }

    /// Appends `zeros` zero bits and a one.
    pub(crate) fn push_unary(&mut self, zeros: u64) {
        (0..zeros / 64).for_each(|_| self.push(0, 64));
        self.push(1 << (zeros % 64), (zeros % 64) as u32 + 1);
    }

    /// Removes and returns the whole words written so far, so that a long string can stream out.
    pub(crate) fn take_words(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.bytes)
    }

    /// The bits, padded with zeros to a whole byte.
    pub(crate) fn into_bytes(mut self) -> Vec<u8> {
        let tail = self.pending.to_le_bytes();
        self.bytes.extend(tail.iter().take(self.pending_len.div_ceil(8) as usize));
        self.bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_of_every_width_read_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        let widths = (0..2000).map(|i| i % (MAX_WIDTH + 1));
        let fields: Vec<_> = widths.map(|width| (rng.u64(..) & mask(width), width)).collect();
        let mut writer = BitWriter::default();
        fields.iter().for_each(|&(value, width)| writer.push(value, width));
        let bytes = writer.into_bytes();
        let mut at = 0;
        for (value, width) in fields {
            assert_eq!(read(&bytes, at, width), value);
            at += u64::from(width);
        }
        assert_eq!(bytes.len() as u64, at.div_ceil(8));
        assert_eq!(read(&bytes, u64::MAX, 57), 0);
    }

    #[test]
    fn select_finds_every_set_bit() {
        let mut rng = fastrand::Rng::with_seed(2);
        for longest_gap in [0, 1, 5, 200] {
            let mut writer = BitWriter::default();
            let mut ones = Vec::new();
            for _ in 0..300 {
                writer.push_unary(rng.u64(0..=longest_gap));
                ones.push(writer.len() - 1);
            }
            let bytes = writer.into_bytes();
            for (i, &from) in ones.iter().enumerate() {
                for (rank, &one) in ones.iter().skip(i).enumerate() {
                    assert_eq!(select_from(&bytes, from, rank as u32), one);
                }
            }
            assert_eq!(select_from(&bytes, 0, 300), bytes.len() as u64 * 8);
        }
    }
}
