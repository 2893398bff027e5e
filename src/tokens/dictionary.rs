//! A dictionary as a section holds it, and decoding.
//!
//! The section is the width of a code, an *item* for each code, and the tokens' *text*. An item says
//! where its token starts in the text, and how long it is.

use std::ops::RangeInclusive;

use super::{ESCAPE, LONGEST_TOKEN, WIDTHS, WINDOW};
use crate::spill::{append, make_room};
use crate::{Error, bits};

/// The whole section, if no dictionary would pay for itself. Every string is then stored as it is.
pub(crate) const NO_DICTIONARY: [u8; 4] = [0; 4];

/// The low bits of an item, which are the length. There are so many that a sum of the items of
/// [short codes](super::SHORT_CODES) has the sum of the lengths there.
pub(super) const LEN_BITS: u32 = 11;

/// The lengths that a section may have. So reading a whole one takes a bounded time.
pub(crate) const SECTION_LENS: RangeInclusive<u64> = 4..=4 + ((4 + WINDOW as u64) << *WIDTHS.end());

/// Whether a section of this length holds a dictionary.
#[inline(always)]
pub(crate) fn has_tokens(section_len: u64) -> bool {
    section_len > NO_DICTIONARY.len() as u64
}

/// What is wrong with a section.
pub(crate) type Malformed = &'static str;

/// Why a string could not be decoded.
pub(crate) enum Fault {
    Malformed(Malformed),
    Memory(Error),
}

/// A view of a section. One that `IS_SOUND` has had all its items tested, and so tests none again.
pub(crate) struct Dictionary<'d, const IS_SOUND: bool = false> {
    pub(super) width: u32,
    items: &'d [[u8; 4]],
    text: &'d [u8],
}

impl<'d> Dictionary<'d> {
    #[inline(always)]
    pub(crate) fn new(section: &'d [u8]) -> Result<Self, Malformed> {
        let split = || {
            let (width, rest) = section.split_first_chunk()?;
            let width = Some(u32::from_le_bytes(*width)).filter(|width| WIDTHS.contains(width))?;
            let (items, text) = rest.split_at_checked(4 << width)?;
            Some(Self { width, items: items.as_chunks().0, text })
        };
        split().ok_or("it has no such width, or is cut short")
    }

    /// Fails unless the section is a dictionary, every token of which is possible.
    pub(crate) fn vet(section: &'d [u8]) -> Result<(), Malformed> {
        let dictionary = Self::new(section)?;
        (0..dictionary.items.len()).try_for_each(|code| dictionary.token(code).map(drop))
    }

    /// # Safety
    ///
    /// These bytes must have passed [`vet`](Self::vet).
    #[inline(always)]
    pub(crate) unsafe fn vetted(section: &'d [u8]) -> Dictionary<'d, true> {
        // SAFETY: `vet` has done the same.
        let Self { width, items, text } = unsafe { Self::new(section).unwrap_unchecked() };
        Dictionary { width, items, text }
    }

    /// Whether `string` is stored as these two pieces in a row.
    pub(crate) fn matches(
        &self,
        [first, second]: [&[u8]; 2],
        mut string: &[u8],
    ) -> Result<bool, Malformed> {
        let stored = first.iter().chain(second).copied();
        if stored.clone().take(ESCAPE.len()).eq(ESCAPE) {
            return Ok(stored.skip(ESCAPE.len()).eq(string.iter().copied()));
        }
        for code in self.codes(stored) {
            let (window, item) = self.token(code)?;
            let token = window.get(..len_of(item)).unwrap_or_default();
            let Some(rest) = string.strip_prefix(token) else { return Ok(false) };
            string = rest;
        }
        Ok(string.is_empty())
    }
}

/// The length in an item, or in a sum of items.
#[inline(always)]
pub(super) fn len_of(item: usize) -> usize {
    item % (1 << LEN_BITS)
}

impl<'d, const IS_SOUND: bool> Dictionary<'d, IS_SOUND> {
    /// A token with the bytes after it, and its item. The code must have the dictionary's width.
    #[inline(always)]
    pub(super) fn token(&self, code: usize) -> Result<(&'d [u8; WINDOW], usize), Malformed> {
        let token = || {
            let item = u32::from_le_bytes(*self.items.get(code)?) as usize;
            let window =
                self.text.get(item >> LEN_BITS..(item >> LEN_BITS) + WINDOW)?.first_chunk()?;
            (1..=LONGEST_TOKEN).contains(&len_of(item)).then_some((window, item))
        };
        if !IS_SOUND {
            return token().ok_or("a token has no such length, or lies outside the text");
        }
        debug_assert!(token().is_some());
        // SAFETY: each code has an item, and `vet` has found each item's window in the text.
        unsafe {
            let item = u32::from_le_bytes(*self.items.get_unchecked(code)) as usize;
            Ok((&*self.text.as_ptr().add(item >> LEN_BITS).cast(), item))
        }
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

    /// Fills the empty `out` with the string that is stored as `stored`, which may have up to `limit`
    /// bytes.
    #[inline(always)]
    pub(crate) fn decode(
        &self,
        stored: &[u8],
        out: &mut Vec<u8>,
        limit: usize,
    ) -> Result<(), Fault> {
        /// Room is made for this many tokens at a time. They fill whole bytes at any width.
        const GROUP: usize = 256;
        if let Some(plain) = stored.strip_prefix(&ESCAPE) {
            return append(out, plain).map_err(Fault::Memory);
        }
        for group in stored.chunks(GROUP / 8 * self.width as usize) {
            let count = (8 * group.len() as u32 / self.width) as usize;
            make_room(out, count * WINDOW).map_err(Fault::Memory)?;
            let (start, mut end) = (out.as_mut_ptr(), out.len());
            let mut put = |code: usize| {
                let (window, item) = self.token(code)?;
                // SAFETY: there is a window's room for each of the tokens, and none is longer.
                unsafe { start.add(end).cast::<[u8; WINDOW]>().write(*window) };
                end += len_of(item);
                Ok(())
            };
            let mut put_pair = |pair: &[u8; 2]| put(u16::from_le_bytes(*pair).into());
            let written = match self.width {
                u16::BITS => group.as_chunks().0.iter().try_for_each(&mut put_pair),
                width => (0..count as u64).try_for_each(|at| put(code_at(group, at, width))),
            };
            written.map_err(Fault::Malformed)?;
            // SAFETY: each token was written just after the one before.
            unsafe { out.set_len(end) };
            if end > limit {
                return Err(Fault::Malformed("its tokens make a key or a value that is too long"));
            }
        }
        Ok(())
    }
}

/// The code of this number among `codes`. It has two bytes or three, and the last may be the last of all.
#[inline(always)]
fn code_at(codes: &[u8], number: u64, width: u32) -> usize {
    let bit = number * u64::from(width);
    let byte =
        |at: u64| u64::from(codes.get((bit / 8 + at) as usize).copied().unwrap_or(0)) << (8 * at);
    ((byte(0) | byte(1) | byte(2)) >> (bit % 8) & bits::mask(width)) as usize
}
