//! The token codec, which stores a short string in few bytes and reads it back with no other context.
//!
//! A *dictionary* holds up to 65,535 *tokens*: byte strings that are common in one table. A key or a
//! value is cut into tokens, the longest that matches first, and stored as their numbers, or *codes*.
//! Decoding a token is one load and one store. The idea is that of Boncz, Neumann and Leis, "FSST: Fast
//! Random Access String Compression", and of Gargiulo et al., "OnPair: Short Strings Compression
//! for Fast Random Access".

mod dictionary;
mod encoder;
mod matcher;
mod pairs;
mod sample;
mod short;
mod train;

use std::ops::RangeInclusive;

pub(crate) use dictionary::{Dictionary, Fault, NO_DICTIONARY, SECTION_LENS, has_tokens};
pub(crate) use encoder::Codebook;
pub(crate) use sample::Sampler;
pub(crate) use short::{SHORT_CODES, ShortBuffer};
pub(crate) use train::{TRAINING_MEMORY, train};

/// The bits that a code may have. With at least 9, no string of codes has just one byte.
const WIDTHS: RangeInclusive<u32> = 9..=16;

/// The bytes that are copied or compared for a token of any length.
const WINDOW: usize = 32;
const LONGEST_TOKEN: usize = WINDOW - 1;

/// What comes before a string that is stored as it is. No token has the code 0.
const ESCAPE: [u8; 2] = [0, 0];

/// A token's bytes, zeros, and its length. Tokens sort as their bytes do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Token {
    padded: [u8; LONGEST_TOKEN],
    len: u8,
}

impl Token {
    /// The token of these two strings in a row, cut to the longest that there is.
    fn joining(first: &[u8], second: &[u8]) -> Self {
        let mut padded = [0; LONGEST_TOKEN];
        padded.iter_mut().zip(first.iter().chain(second)).for_each(|(to, from)| *to = *from);
        Self { padded, len: (first.len() + second.len()).min(LONGEST_TOKEN) as u8 }
    }

    fn bytes(&self) -> &[u8] {
        self.padded.get(..self.len.into()).unwrap_or_default()
    }
}

/// A token, and how often it is used in each `1 << RATE_BITS` bytes of the table's strings.
#[derive(Clone, Copy, Debug)]
struct Rated {
    token: Token,
    rate: u32,
}

const RATE_BITS: u32 = 30;

/// The bits of a code in a dictionary of this many tokens.
fn width_for(tokens: usize) -> u32 {
    crate::bits::width(tokens as u64).max(*WIDTHS.start())
}

/// The bytes that this many codes take.
fn codes_len(count: usize, width: u32) -> usize {
    count.saturating_mul(width as usize).div_ceil(8)
}

#[cfg(test)]
mod tests;
