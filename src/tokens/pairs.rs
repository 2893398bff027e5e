//! Cutting a part of the sample into tokens, and counting the pairs of neighbours.
#![allow(clippy::indexing_slicing, reason = "indices are those of the round's own tokens")]

use super::matcher::Matcher;
use super::sample::{Draws, PIECE_LEN};
use super::{ESCAPE, Rated, codes_len, width_for};
use crate::spill::Budget;
use crate::{Result, parallel};

/// Ends a piece among the tokens. No token has this index.
const END: u16 = u16::MAX;

/// The bytes that a thread takes at a time, and the most memory that those and their tokens need.
const SHARE: usize = 64 << 10;
const SHARE_MEMORY: usize = 32 * SHARE;

/// Some pieces of the sample, cut into tokens.
#[derive(Default)]
pub(super) struct Parsed {
    /// The indices of each share's tokens. They are copied on the building thread, since an allocator
    /// keeps what other threads have held.
    shares: Vec<Vec<u16>>,
    /// The pieces' bytes, the bytes that they would be stored in, and their tokens.
    pub bytes: u64,
    pub stored: u64,
    pub count: u64,
}

impl Parsed {
    /// Takes the next pieces of the sample, until it has `wanted` bytes.
    pub(super) fn new(
        tokens: &[Rated],
        draws: &mut Draws<'_>,
        wanted: u64,
        budget: &Budget,
    ) -> Result<Self> {
        let (matcher, width) = (Matcher::new(tokens), width_for(tokens.len()));
        let threads = (budget.memory / SHARE_MEMORY).clamp(1, budget.threads);
        let mut parsed = Self::default();
        while parsed.bytes < wanted {
            budget.cancel.check()?;
            let mut jobs = Vec::new();
            while jobs.len() < 2 * threads && parsed.bytes < wanted {
                let (mut text, mut ends) = (Vec::with_capacity(SHARE + PIECE_LEN), Vec::new());
                while text.len() + 4 * ends.len() < SHARE && parsed.bytes < wanted {
                    let piece = draws.next()?;
                    parsed.bytes += piece.len() as u64;
                    text.extend_from_slice(piece);
                    ends.push(text.len() as u32);
                }
                jobs.push((text, ends));
            }
            let work = |(text, ends): (Vec<u8>, Vec<u32>)| {
                let (mut share, mut stored, mut start) = (Vec::new(), 0, 0);
                for &end in &ends {
                    let (piece, before) = (&text[start..end as usize], share.len());
                    matcher.parse(piece, 0, |it| share.push(it.token));
                    stored +=
                        codes_len(share.len() - before, width).min(ESCAPE.len() + piece.len());
                    share.push(END);
                    start = end as usize;
                }
                (share.len() - ends.len(), stored, share)
            };
            for (count, stored, share) in parallel::map(jobs, threads, work) {
                parsed.count += count as u64;
                parsed.stored += stored as u64;
                parsed.shares.push(share.to_vec());
            }
        }
        Ok(parsed)
    }

    /// How often each of the tokens was used.
    pub(super) fn uses(&self, tokens: usize) -> Vec<u32> {
        let mut uses = vec![0; 1 << u16::BITS];
        for share in &self.shares {
            share.iter().for_each(|&token| uses[usize::from(token)] += 1);
        }
        uses.truncate(tokens);
        uses
    }

    /// Visits each two tokens that followed one another more than once, with how often.
    pub(super) fn for_each_pair(self, uses: &[u32], mut visit: impl FnMut([u16; 2], u32)) {
        // Each token's followers, side by side.
        let (mut ends, mut total) = (Vec::with_capacity(uses.len()), 0);
        for &count in uses {
            ends.push(total);
            total += count;
        }
        let mut followers = vec![END; total as usize];
        for share in self.shares {
            for &[first, second] in share.array_windows().filter(|pair| pair[0] != END) {
                let end = &mut ends[usize::from(first)];
                followers[*end as usize] = second;
                *end += 1;
            }
        }
        let mut counts = vec![0u32; 1 << u16::BITS];
        for (first, (&end, &count)) in ends.iter().zip(uses).enumerate() {
            let followers = &followers[(end - count) as usize..end as usize];
            followers.iter().for_each(|&second| counts[usize::from(second)] += 1);
            for &second in followers {
                let count = std::mem::take(&mut counts[usize::from(second)]);
                if count > 1 && second != END {
                    visit([first as u16, second], count);
                }
            }
        }
    }
}
