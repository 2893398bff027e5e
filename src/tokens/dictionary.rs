//! A dictionary as a section holds it, and decoding.
//!
//! The section is the width of a code, an *item* for each code, and the tokens' *text*. An item says
//! where its token starts in the text, and how long it is.

use std::mem::MaybeUninit;
use std::ops::RangeInclusive;

use super::{ESCAPE, LONGEST_TOKEN, WIDTHS, WINDOW};
use crate::spill::{append, make_room};
use crate::{Error, bits};

/// The whole section, if no dictionary would pay for itself. Every string is then stored as it is.
pub(crate) const NO_DICTIONARY: [u8; 4] = [0; 4];

/// The low bits of an item, which are the length. There are so many that a sum of the items of
/// [`SHORT_CODES`] has the sum of the lengths there.
pub(super) const LEN_BITS: u32 = 11;

/// The most bytes of codes that [`Dictionary::decode_short`] takes.
pub(crate) const SHORT_CODES: usize = 64;
const _: () = assert!(SHORT_CODES * 8 / *WIDTHS.start() as usize * LONGEST_TOKEN < 1 << LEN_BITS);

/// The lengths that a section may have. So reading a whole one takes a bounded time.
pub(crate) const SECTION_LENS: RangeInclusive<u64> = 4..=4 + ((4 + WINDOW as u64) << *WIDTHS.end());

/// Whether a section of this length holds a dictionary.
#[inline(always)]
pub(crate) fn has_tokens(section_len: u64) -> bool {
    section_len > NO_DICTIONARY.len() as u64
}

const NO_WIDTH: &str = "it has no such width, or is cut short";
const NO_TOKEN: &str = "a token has no such length, or lies outside the text";

/// Why a string could not be decoded.
pub(crate) enum Fault {
    /// What is wrong with the section.
    Malformed(&'static str),
    Memory(Error),
}

pub(crate) struct Dictionary<'d> {
    width: u32,
    items: &'d [[u8; 4]],
    text: &'d [u8],
}

impl<'d> Dictionary<'d> {
    #[inline(always)]
    fn new(section: &'d [u8]) -> Option<Self> {
        let (width, rest) = section.split_first_chunk()?;
        let width = Some(u32::from_le_bytes(*width)).filter(|width| WIDTHS.contains(width))?;
        let (items, text) = rest.split_at_checked(4 << width)?;
        Some(Self { width, items: items.as_chunks().0, text })
    }

    /// Whether the section is a dictionary, every token of which is possible.
    pub(crate) fn is_sound(section: &'d [u8]) -> bool {
        Self::new(section).is_some_and(|it| (0..it.items.len()).all(|at| it.token(at).is_some()))
    }

    /// A token with the bytes after it, and its length.
    #[inline(always)]
    fn token(&self, code: usize) -> Option<(&'d [u8; WINDOW], usize)> {
        let item = u32::from_le_bytes(*self.items.get(code)?) as usize;
        let (start, len) = (item >> LEN_BITS, item % (1 << LEN_BITS));
        let window = self.text.get(start..start + WINDOW)?.first_chunk()?;
        (1..=LONGEST_TOKEN).contains(&len).then_some((window, len))
    }

    /// Fills the empty `out` with the string that is stored as `stored`, which may have up to `limit`
    /// bytes.
    pub(crate) fn decode(
        section: &'d [u8],
        stored: &[u8],
        (out, limit): (&mut Vec<u8>, usize),
    ) -> Result<(), Fault> {
        /// Room is made for this many tokens at a time. They fill whole bytes at any width.
        const GROUP: usize = 64;
        let dictionary = Self::new(section).ok_or(Fault::Malformed(NO_WIDTH))?;
        if let Some(plain) = stored.strip_prefix(&ESCAPE) {
            return append(out, plain).map_err(Fault::Memory);
        }
        // No code is as short as a byte.
        for codes in stored.chunks(GROUP * dictionary.width as usize / 8) {
            make_room(out, codes.len().min(GROUP) * WINDOW).map_err(Fault::Memory)?;
            let len = dictionary
                .decode_group(codes, out.spare_capacity_mut())
                .ok_or(Fault::Malformed(NO_TOKEN))?;
            // SAFETY: that many bytes of the spare capacity have been written.
            unsafe { out.set_len(out.len() + len) };
            if out.len() > limit {
                return Err(Fault::Malformed("its tokens make a key or a value that is too long"));
            }
        }
        Ok(())
    }

    /// Returns how many bytes it has written at the start of `out`.
    #[inline(always)]
    fn decode_group(&self, codes: &[u8], out: &mut [MaybeUninit<u8>]) -> Option<usize> {
        let mut end = 0;
        let mut put = |code: usize| {
            let (window, len) = self.token(code)?;
            *out.get_mut(end..end + WINDOW)?.first_chunk_mut()? = window.map(MaybeUninit::new);
            end += len;
            Some(())
        };
        if self.width == u16::BITS {
            codes.as_chunks().0.iter().try_for_each(|&it| put(u16::from_le_bytes(it).into()))?;
        } else {
            self.codes(codes.iter().copied()).try_for_each(put)?;
        }
        Some(end)
    }

    #[inline(always)]
    fn codes(&self, bytes: impl Iterator<Item = u8>) -> impl Iterator<Item = usize> {
        let (width, mut held, mut count) = (self.width, 0u64, 0u32);
        bytes.filter_map(move |byte| {
            (held, count) = (held | u64::from(byte) << count, count + 8);
            count = count.checked_sub(width)?;
            let code = held & bits::mask(width);
            held >>= width;
            Some(code as usize)
        })
    }

    /// Whether `string` is stored as these two pieces in a row. An error says what is wrong with the
    /// section.
    pub(crate) fn matches(
        section: &'d [u8],
        [first, second]: [&[u8]; 2],
        mut string: &[u8],
    ) -> Result<bool, &'static str> {
        let dictionary = Self::new(section).ok_or(NO_WIDTH)?;
        let stored = first.iter().chain(second).copied();
        if stored.clone().take(ESCAPE.len()).eq(ESCAPE) {
            return Ok(stored.skip(ESCAPE.len()).eq(string.iter().copied()));
        }
        for code in dictionary.codes(stored) {
            let (window, len) = dictionary.token(code).ok_or(NO_TOKEN)?;
            let Some(rest) = window.get(..len).and_then(|token| string.strip_prefix(token)) else {
                return Ok(false);
            };
            string = rest;
        }
        Ok(string.is_empty())
    }

    /// Gives `then` the string whose codes are the `len` bytes at `codes`, or `None` if that is
    /// longer than 127 bytes. It tests no token, since a lookup's time goes by the instructions that
    /// wait for the record.
    ///
    /// # Safety
    ///
    /// The section must be [sound](Self::is_sound). `len` must be from 2 to [`SHORT_CODES`], and two
    /// more bytes than that must be readable.
    #[inline(always)]
    pub(crate) unsafe fn decode_short<T>(
        section: &'d [u8],
        (codes, len): (*const u8, usize),
        then: impl FnOnce(Option<&[u8]>) -> T,
    ) -> T {
        const ROOM: usize = 128;
        // SAFETY: a sound section is a dictionary.
        let Self { width, items, text } = unsafe { Self::new(section).unwrap_unchecked() };
        let mut buffer = MaybeUninit::<[u8; ROOM + WINDOW]>::uninit();
        let (out, mut sum) = (buffer.as_mut_ptr().cast::<u8>(), 0usize);
        let mut put = |code: usize| {
            // SAFETY: a code of this width has an item, and a sound item's window lies in the text.
            // The buffer has a window's room after any place below `ROOM`.
            unsafe {
                let item = u32::from_le_bytes(*items.get_unchecked(code)) as usize;
                let token = text.as_ptr().add(item >> LEN_BITS);
                out.add(sum % ROOM).copy_from_nonoverlapping(token, WINDOW);
                sum = sum.wrapping_add(item);
            }
        };
        // SAFETY: each load starts two bytes or more before the end of the codes.
        unsafe {
            if width == u16::BITS {
                let (mut next, last) = (codes, codes.add(len - 2));
                while next <= last {
                    put(u16::from_le_bytes(next.cast::<[u8; 2]>().read()).into());
                    next = next.add(2);
                }
            } else {
                let mut bit = 0;
                while bit + width as usize <= 8 * len {
                    let word = u32::from_le_bytes(codes.add(bit / 8).cast::<[u8; 4]>().read());
                    put((word >> (bit % 8)) as usize & bits::mask(width) as usize);
                    bit += width as usize;
                }
            }
        }
        let len = sum % (1 << LEN_BITS);
        // SAFETY: below `ROOM`, each token was written just after the one before.
        then((len < ROOM).then(|| unsafe { std::slice::from_raw_parts(out, len) }))
    }

    /// Whether a stored string that starts with these bytes is made of codes.
    #[inline(always)]
    pub(crate) fn starts_codes(start: [u8; 2]) -> bool {
        start != ESCAPE
    }
}
