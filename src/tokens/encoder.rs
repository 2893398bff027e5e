//! From trained tokens to a dictionary's section, and from strings to codes.
#![allow(clippy::indexing_slicing, reason = "indices are those of the codebook's own tokens")]

use std::cmp::Reverse;

use super::dictionary::LEN_BITS;
use super::matcher::{Match, Matcher};
use super::{ESCAPE, Rated, WINDOW, codes_len, width_for};
use crate::Result;
use crate::spill::{append, make_room};

/// All that encoding needs. The threads of a build share it.
pub(crate) struct Codebook {
    matcher: Matcher,
    /// For each of the matcher's tokens.
    codes: Vec<u16>,
    width: u32,
    pub section: Vec<u8>,
}

impl Codebook {
    /// The tokens must ascend. Their codes and their text go in order of use, so that the ones that
    /// most lookups need lie in few cache lines.
    pub(super) fn new(tokens: &[Rated]) -> Self {
        let width = width_for(tokens.len());
        let mut by_use: Vec<_> = (0..tokens.len()).collect();
        by_use.sort_by_key(|&index| Reverse(tokens[index].rate));
        let (mut codes, mut starts) = (vec![0; tokens.len()], vec![None; tokens.len()]);
        // A code with no token stands for the text's first byte.
        let (mut items, mut text) = (vec![1u32.to_le_bytes(); 1 << width], Vec::new());
        let bytes = |index: usize| tokens[index].token.bytes();
        for (code, index) in (1..).zip(by_use) {
            let host = index + (index..).take_while(|&it| starts_next(tokens, it)).count();
            let start = *starts[host].get_or_insert_with(|| {
                text.extend_from_slice(bytes(host));
                (text.len() - bytes(host).len()) as u32
            });
            codes[index] = code as u16;
            items[code] = (start << LEN_BITS | bytes(index).len() as u32).to_le_bytes();
        }
        let section = [&width.to_le_bytes(), items.as_flattened(), &text, &[0; WINDOW]].concat();
        Self { matcher: Matcher::new(tokens), codes, width, section }
    }

    /// One thread's encoder. It appends to a buffer what a record stores for a string.
    pub(crate) fn encoder(&self) -> impl FnMut(&[u8], &mut Vec<u8>) -> Result<()> + Send + '_ {
        let mut last = Last::default();
        move |string, out| self.encode(&mut last, string, out)
    }

    fn encode(&self, last: &mut Last, string: &[u8], out: &mut Vec<u8>) -> Result<()> {
        let (start, escaped_len) = (out.len(), ESCAPE.len() + string.len());
        make_room(out, escaped_len + 8)?;
        let (mut held, mut held_bits, mut count) = (0u64, 0, 0);
        let mut put = |token: u16| {
            held |= u64::from(self.codes[usize::from(token)]) << held_bits;
            (held_bits, count) = (held_bits + self.width, count + 1);
            if held_bits >= u32::BITS {
                // Codes that have outgrown the string will be dropped.
                if out.len() - start < escaped_len {
                    out.extend_from_slice(&(held as u32).to_le_bytes());
                }
                (held, held_bits) = (held >> u32::BITS, held_bits - u32::BITS);
            }
        };
        last.turn_to(string);
        last.matches.iter().for_each(|it| put(it.token));
        let at = last.matches.last().map_or(0, |it| it.end);
        let is_whole = self.matcher.parse(string, at, |it| {
            put(it.token);
            if it.end <= Last::KEPT {
                last.matches.push(it);
            }
        });
        let len = codes_len(count, self.width);
        if is_whole && len < escaped_len {
            out.extend_from_slice(&(held as u32).to_le_bytes());
            out.truncate(start + len);
            return Ok(());
        }
        out.truncate(start);
        append(out, &ESCAPE).and_then(|()| append(out, string))
    }
}

/// Whether a token is the start of the next one, and so needs no text of its own.
pub(super) fn starts_next(tokens: &[Rated], index: usize) -> bool {
    tokens
        .get(index + 1)
        .is_some_and(|next| next.token.bytes().starts_with(tokens[index].token.bytes()))
}

/// The start of the last string, and its tokens. Keys come in order, so most of the next one's
/// tokens are the same.
#[derive(Default)]
struct Last {
    start: Vec<u8>,
    matches: Vec<Match>,
}

impl Last {
    const KEPT: usize = 256;

    /// Keeps only the matches that `string` has too.
    fn turn_to(&mut self, string: &[u8]) {
        let common = crate::bits::common_prefix(&self.start, string);
        self.matches.truncate(self.matches.iter().take_while(|it| it.reach <= common).count());
        string[..string.len().min(Self::KEPT)].clone_into(&mut self.start);
    }
}
