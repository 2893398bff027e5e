//! Comparing a short key with a stored one, with no call and no branch on the stored bytes.
//!
//! A branch on a record that is still on its way from memory would, when it is mispredicted, throw
//! away the lookups that had started behind it. These branch on the query's length alone.

/// The longest key that [`equals`] takes, and the largest number that a record writes in one byte.
pub(crate) const LONGEST: usize = 127;

/// A stored key, read a few words at a time.
pub(crate) trait Stored: Copy {
    /// # Safety
    ///
    /// The words at `at` must lie within the key, which must have at most [`LONGEST`] bytes.
    unsafe fn load<W: Words>(self, at: usize) -> W;
}

/// A key that lies in one piece.
impl Stored for *const u8 {
    #[inline(always)]
    unsafe fn load<W: Words>(self, at: usize) -> W {
        // SAFETY: the caller promises the bytes, and any bytes are words.
        unsafe { self.add(at).cast::<W>().read_unaligned() }
    }
}

/// A key whose first `shared` bytes are those at `head`, and whose others are those at `rest`. Both
/// must point to as many bytes as the whole key has, and `shared` must be no more than that.
#[derive(Clone, Copy)]
pub(crate) struct Spliced {
    pub head: *const u8,
    pub rest: *const u8,
    pub shared: u64,
}

impl Stored for Spliced {
    #[inline(always)]
    unsafe fn load<W: Words>(self, at: usize) -> W {
        static ONES_THEN_ZEROS: [[u8; LONGEST]; 2] = [[0xFF; LONGEST], [0; LONGEST]];
        let mask = ONES_THEN_ZEROS.as_flattened().as_ptr();
        // SAFETY: the caller promises the key's bytes. Neither `shared` nor the key's length is
        // above `LONGEST`, so the mask's lie within the table.
        let (head, rest, mask): (W, W, W) = unsafe {
            let mask = mask.add(LONGEST - self.shared as usize);
            (self.head.load(at), self.rest.load(at), mask.load(at))
        };
        head.xor(rest).and(mask).xor(rest)
    }
}

/// `stored == key`, with no call for a short key.
#[inline(always)]
pub(crate) fn same(stored: &[u8], key: &[u8]) -> bool {
    if stored.len() == key.len() && (1..=LONGEST).contains(&key.len()) {
        // SAFETY: the lengths have just been tested.
        return unsafe { equals(stored.as_ptr(), key) };
    }
    stored == key
}

/// Whether `stored` equals `key`.
///
/// # Safety
///
/// `key` must have from 1 to [`LONGEST`] bytes, and `stored` must have as many.
#[inline(always)]
pub(crate) unsafe fn equals(stored: impl Stored, key: &[u8]) -> bool {
    let len = key.len();
    debug_assert!((1..=LONGEST).contains(&len));
    // SAFETY: each arm's words lie within the length, and between them they cover it.
    unsafe {
        if len > 64 {
            agree::<Bytes32, _>(stored, key, [0, 32, len - 64, len - 32])
        } else if len > 32 {
            agree::<Bytes32, _>(stored, key, [0, len - 32])
        } else if len > 16 {
            agree::<Bytes16, _>(stored, key, [0, len - 16])
        } else if len >= 8 {
            agree::<[u64; 1], _>(stored, key, [0, len - 8])
        } else if len >= 4 {
            agree::<[u32; 1], _>(stored, key, [0, len - 4])
        } else {
            agree::<[u8; 1], _>(stored, key, [0, len / 2, len - 1])
        }
    }
}

/// # Safety
///
/// The words at each offset must lie within both keys.
#[inline(always)]
unsafe fn agree<W: Words, const N: usize>(
    stored: impl Stored,
    key: &[u8],
    offsets: [usize; N],
) -> bool {
    let mut differences = W::ZERO;
    for at in offsets {
        // SAFETY: the caller promises it.
        let (stored, asked): (W, W) = unsafe { (stored.load(at), key.as_ptr().load(at)) };
        differences = differences.or(stored.xor(asked));
    }
    differences == W::ZERO
}

/// An array of integers, which the compiler keeps in one register if the CPU has one so wide.
pub(crate) trait Words: zerocopy::FromBytes + Copy + PartialEq {
    const ZERO: Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
}

macro_rules! words {
    ($($word:ty),*) => {$(
        impl<const N: usize> Words for [$word; N] {
            const ZERO: Self = [0; N];
            words!(@ and &=, or |=, xor ^=);
        }
    )*};
    (@ $($name:ident $assign:tt),*) => {$(
        #[inline(always)]
        #[allow(clippy::indexing_slicing, reason = "an iterator here is not always inlined")]
        fn $name(mut self, other: Self) -> Self {
            for i in 0..N {
                self[i] $assign other[i];
            }
            self
        }
    )*};
}

words!(u8, u32, u64);

cfg_select! {
    all(target_arch = "aarch64", target_feature = "neon") => {
        type Bytes16 = neon::Vectors<1>;
        type Bytes32 = neon::Vectors<2>;
    }
    _ => {
        type Bytes16 = [u64; 2];
        type Bytes32 = [u64; 4];
    }
}

/// For Arm, the compiler would test arrays of integers in general registers, by way of the stack.
#[cfg(all(target_arch = "aarch64", target_feature = "neon"))]
mod neon {
    use std::arch::aarch64::{uint32x4_t, vandq_u32, veorq_u32, vmaxvq_u32, vorrq_u32};
    use std::mem::transmute;

    type Vector = [u32; 4];

    /// As much as `N` vector registers hold.
    #[derive(Clone, Copy, zerocopy::FromBytes)]
    #[repr(transparent)]
    pub(super) struct Vectors<const N: usize>([Vector; N]);

    #[inline(always)]
    fn register(vector: Vector) -> uint32x4_t {
        // SAFETY: both types are any 16 bytes.
        unsafe { transmute(vector) }
    }

    macro_rules! each_register {
        ($($name:ident $instruction:ident),*) => {$(
            #[inline(always)]
            #[allow(clippy::indexing_slicing, reason = "an iterator here is not always inlined")]
            fn $name(mut self, other: Self) -> Self {
                for i in 0..N {
                    let (left, right) = (register(self.0[i]), register(other.0[i]));
                    // SAFETY: the target has NEON, and both types are any 16 bytes.
                    self.0[i] = unsafe { transmute::<uint32x4_t, Vector>($instruction(left, right)) };
                }
                self
            }
        )*};
    }

    impl<const N: usize> super::Words for Vectors<N> {
        const ZERO: Self = Self([[0; 4]; N]);
        each_register!(and vandq_u32, or vorrq_u32, xor veorq_u32);
    }

    impl<const N: usize> PartialEq for Vectors<N> {
        #[inline(always)]
        fn eq(&self, other: &Self) -> bool {
            let mut differences = register([0; 4]);
            // SAFETY: the target has NEON.
            unsafe {
                for vector in super::Words::xor(*self, *other).0 {
                    differences = vorrq_u32(differences, register(vector));
                }
                vmaxvq_u32(differences) == 0
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_of_every_length_counts_and_no_other_does() {
        for len in 1..=LONGEST {
            let key: Vec<u8> = (1..=len as u8).collect();
            for shared in 0..=len {
                let (mut head, mut rest) = (key.clone(), key.clone());
                head[shared..].fill(0);
                rest[..shared].fill(0);
                let stored =
                    Spliced { head: head.as_ptr(), rest: rest.as_ptr(), shared: shared as u64 };
                // SAFETY: all four have `len` bytes.
                let both = |asked| unsafe { [equals(stored, asked), equals(key.as_ptr(), asked)] };
                assert_eq!(both(&key), [true; 2], "{shared} of {len}");
                let mut others = vec![key.clone(); len];
                for (i, other) in others.iter_mut().enumerate() {
                    other[i] ^= 0x80;
                    assert_eq!(both(other), [false; 2], "byte {i}, with {shared} of {len}");
                }
            }
        }
    }
}
