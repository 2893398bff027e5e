//! Decoding a short string on the stack, for the fast route of a lookup.

use std::mem::MaybeUninit;

use super::dictionary::{Dictionary, LEN_BITS, len_of};
use super::{ESCAPE, LONGEST_TOKEN, WIDTHS, WINDOW};
use crate::bits;

/// The most bytes of codes that [`Dictionary::decode_short`] takes.
pub(crate) const SHORT_CODES: usize = 64;
const _: () = assert!(SHORT_CODES * 8 / *WIDTHS.start() as usize * LONGEST_TOKEN < 1 << LEN_BITS);

/// Room for a short string that is being decoded.
pub(crate) type ShortBuffer = MaybeUninit<[u8; SHORT_STRING + WINDOW]>;
const SHORT_STRING: usize = 128;

impl Dictionary<'_, true> {
    /// The string that is stored as the `len` bytes at `codes`, or `None` if those are not codes or it has
    /// more than 127 bytes. A lookup's time goes by the instructions that wait for its record, and this
    /// takes the fewest.
    ///
    /// # Safety
    ///
    /// `len` must be from 2 to [`SHORT_CODES`], and two more bytes than that must be readable.
    #[inline(always)]
    pub(crate) unsafe fn decode_short<'b>(
        &self,
        codes: *const u8,
        len: usize,
        buffer: &'b mut ShortBuffer,
    ) -> Option<&'b [u8]> {
        let mut out = Short { dictionary: self, start: buffer.as_mut_ptr().cast(), sum: 0 };
        // SAFETY: each load starts two bytes or more before the end of the codes.
        unsafe {
            if codes.cast::<[u8; 2]>().read() == ESCAPE {
                return None;
            }
            if self.width == u16::BITS {
                // A loop over single tokens is always predicted to go on, so the core would not start
                // the next lookup while this one waits for its record. These branches let it.
                let (mut next, count) = (codes.cast(), len / 2);
                let end = codes.cast::<[u8; 2]>().add(count);
                if count & 1 != 0 {
                    next = out.put_pairs::<1>(next);
                }
                if count & 2 != 0 {
                    next = out.put_pairs::<2>(next);
                }
                while next < end {
                    next = out.put_pairs::<4>(next);
                }
            } else {
                let (width, mut bit) = (self.width as usize, 0);
                while bit + width <= 8 * len {
                    let word = u32::from_le_bytes(codes.add(bit / 8).cast::<[u8; 4]>().read());
                    out.put((word >> (bit % 8)) as usize & bits::mask(self.width) as usize);
                    bit += width;
                }
            }
        }
        let len = len_of(out.sum);
        // SAFETY: in a short string, each token was written just after the one before.
        (len < SHORT_STRING).then(|| unsafe { std::slice::from_raw_parts(out.start, len) })
    }
}

/// A string that is being decoded into a [`ShortBuffer`]. One that is not short overwrites itself.
struct Short<'s> {
    dictionary: &'s Dictionary<'s, true>,
    start: *mut u8,
    /// Of the items so far.
    sum: usize,
}

impl Short<'_> {
    #[inline(always)]
    fn put(&mut self, code: usize) {
        if let Ok((window, item)) = self.dictionary.token(code) {
            // SAFETY: the buffer has a window's room after any place in a short string.
            unsafe {
                self.start.add(self.sum % SHORT_STRING).cast::<[u8; WINDOW]>().write(*window)
            };
            self.sum = self.sum.wrapping_add(item);
        }
    }

    /// Takes `N` codes of two bytes, and returns the place after them.
    ///
    /// # Safety
    ///
    /// They must be readable.
    #[inline(always)]
    unsafe fn put_pairs<const N: usize>(&mut self, mut next: *const [u8; 2]) -> *const [u8; 2] {
        for _ in 0..N {
            // SAFETY: the caller promises it.
            unsafe {
                self.put(u16::from_le_bytes(next.read()).into());
                next = next.add(1);
            }
        }
        next
    }
}
