//! The universal hashes f and g, and the stored numbers that evaluation needs.

use zerocopy::little_endian::U64;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::hash::scale;

/// The second parameter holds, from its lowest bit: the width, two flags, and the offsets.
const WIDTH_MASK: u32 = 0x3F;
const XOR: u32 = 1 << 6;
const ONE_MULTIPLICATION: u32 = 1 << 7;
const OFFSETS_SHIFT: u32 = 8;

/// What a part's two parameters say.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub offsets: u32,
    pub buckets: u32,
    /// The bits of one displacement.
    pub width: u32,
    pub xor: bool,
    pub one_multiplication: bool,
}

impl Layout {
    #[inline(always)]
    pub(super) fn from_params([buckets, rest]: [u32; 2]) -> Self {
        Self {
            offsets: rest >> OFFSETS_SHIFT,
            buckets,
            width: rest & WIDTH_MASK,
            xor: rest & XOR != 0,
            one_multiplication: rest & ONE_MULTIPLICATION != 0,
        }
    }

    pub(super) fn to_params(self) -> [u32; 2] {
        let flag = |is_set, flag| if is_set { flag } else { 0 };
        let flags = flag(self.xor, XOR) | flag(self.one_multiplication, ONE_MULTIPLICATION);
        [self.buckets, self.width | flags | self.offsets << OFFSETS_SHIFT]
    }

    /// The group operation. Both additions share a path, as a sum of integers is below the range.
    #[inline(always)]
    pub(super) fn displace(self, offset: u32, displacement: u32, range: u32) -> u32 {
        if self.xor {
            return offset ^ displacement;
        }
        let sum = offset.wrapping_add(displacement);
        sum.min(sum.wrapping_sub(range))
    }
}

/// The coefficients of f and g, which open a part's body.
#[derive(FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub(super) struct Hashes([U64; 4]);

impl Hashes {
    /// A uniform choice from the class, given uniform words.
    pub(super) fn draw(layout: Layout, mut word: impl FnMut() -> u64) -> Self {
        let words = if layout.one_multiplication {
            [word(), word(), word(), 0]
        } else {
            [word() | 1, word(), word() | 1, word()]
        };
        Self(words.map(U64::new))
    }

    /// The hashes of a body, and the displacements after them.
    #[inline(always)]
    pub(super) fn read(body: &[u8]) -> Option<(&Self, &[u8])> {
        Self::ref_from_prefix(body).ok()
    }

    /// A key's bucket and offset.
    #[inline(always)]
    pub(super) fn locate(&self, layout: Layout, key: u64) -> (u32, u32) {
        let [a, b, c, d] = &self.0;
        let Layout { buckets, offsets, .. } = layout;
        if layout.one_multiplication {
            let both = pair_multiply_shift([a.get(), b.get(), c.get()], key);
            let rest = both.wrapping_shr(buckets.trailing_zeros());
            (both & buckets.wrapping_sub(1), rest & offsets.wrapping_sub(1))
        } else {
            (universal(a.get(), b.get(), key, buckets), universal(c.get(), d.get(), key, offsets))
        }
    }
}

/// Multiply-add, scaled to any range. It is 1-universal, but for the rounding of 2^64/range.
///
/// Two keys' products differ by a uniform odd multiple of some 2^i, and the addend makes their
/// chance of sharing a cell a convex function of that distance. Its mean over those midpoints is at
/// most its mean over all distances. Without the addend the class is only 2-universal, and would
/// need twice the buckets.
#[inline(always)]
pub(super) fn universal(odd: u64, addend: u64, key: u64, range: u32) -> u32 {
    scale(odd.wrapping_mul(key).wrapping_add(addend), range.into()) as u32
}

/// 32 bits that are (1, 2)-universal, as Lemma 5b needs. Dietzfelbinger's class would take a 96-bit
/// product for 64-bit keys; multiplying the key's halves with each other gets by on 64 bits.
#[inline(always)]
fn pair_multiply_shift([a, b, c]: [u64; 3], key: u64) -> u32 {
    let product = a.wrapping_add(key >> 32).wrapping_mul(b.wrapping_add(u64::from(key as u32)));
    (product.wrapping_add(c) >> 32) as u32
}
