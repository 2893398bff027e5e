//! Choosing a table's tokens.
//!
//! Each *round* cuts a fresh part of the sample into the tokens so far. Of those tokens and the pairs
//! that followed one another, it keeps the most used. The dictionary is allowed to double every few
//! rounds, and the size that makes the table smallest is taken. It is all integers, and so gives the
//! same tokens on every machine.
#![allow(clippy::indexing_slicing, reason = "indices are those of the round's own tokens")]

use std::cmp::Reverse;
use std::ops::RangeInclusive;

use super::encoder::{Codebook, starts_next};
use super::pairs::Parsed;
use super::sample::{Draws, Sample};
use super::{LONGEST_TOKEN, RATE_BITS, Rated, Token, WIDTHS, WINDOW, width_for};
use crate::Result;
use crate::spill::Budget;

/// A round reads this many tokens of the sample for each that the dictionary has room for.
const USES_PER_TOKEN: u64 = 16;

/// The rounds at each width, and those that refine the best.
const ROUNDS: usize = 4;
const ROUNDS_WHEN_LARGE: usize = 3;
const LARGE: u32 = 15;
const LAST_ROUNDS: RangeInclusive<u64> = 3..=12;

/// Strings that do not shrink with codes of this width are not tried with wider ones.
const TRIAL_WIDTH: u32 = 13;

/// A dictionary has to save one byte in this many to be worth its slower reads.
const LEAST_SAVING: u64 = 50;

/// The tokens of two widths, a round's tokens and their followers, and the pairs that are chosen.
pub(crate) const TRAINING_MEMORY: usize = 11 << 20;

pub(crate) struct Trained {
    tokens: Vec<Rated>,
    /// About how many bytes the table's strings and the dictionary will take.
    pub estimate: u64,
}

impl Trained {
    pub(crate) fn into_codebook(self) -> Codebook {
        Codebook::new(&self.tokens)
    }
}

/// The best tokens for the sample's table, or `None` if it is smaller with none. It holds up to
/// [`TRAINING_MEMORY`], whatever the budget.
pub(crate) fn train(sample: &Sample, budget: &Budget) -> Result<Option<Trained>> {
    let limit = sample.table_bytes - sample.table_bytes / LEAST_SAVING;
    if sample.bytes == 0 || limit <= dictionary_len(&[]) {
        return Ok(None);
    }
    let single = |&byte: &u8| Rated { token: Token::joining(&[byte], &[]), rate: 0 };
    let tokens = sample.alphabet.iter().map(single).collect();
    let mut trainer =
        Trainer { draws: Draws::new(sample), budget, tokens, parsed: Parsed::default() };
    trainer.parse(*WIDTHS.start())?;
    // The best tokens so far are copied only while another width is tried.
    let (mut least, mut earlier_best) = (u64::MAX, None);
    for width in WIDTHS {
        if earlier_best.is_none() {
            earlier_best = Some(trainer.tokens.clone());
        }
        trainer.improve(width, if width < LARGE { ROUNDS } else { ROUNDS_WHEN_LARGE })?;
        if trainer.estimate() < least {
            (least, earlier_best) = (trainer.estimate(), None);
        }
        let is_hopeless = width >= TRIAL_WIDTH && least >= limit;
        if is_hopeless || width_for(trainer.tokens.len()) < width || 4 << width > least {
            break;
        }
    }
    if let Some(tokens) = earlier_best {
        trainer.tokens = tokens;
        trainer.parse(width_for(trainer.tokens.len()))?;
    }
    let width = width_for(trainer.tokens.len());
    // A large table affords more: together they read up to a quarter as much as encoding will.
    let rounds = sample.table_bytes / 4 / trainer.parsed.bytes;
    let rounds = rounds.clamp(*LAST_ROUNDS.start(), *LAST_ROUNDS.end());
    trainer.improve(width, rounds as usize)?;
    trainer.rate_tokens();
    trainer.tokens.retain(|it| it.rate > 0 || it.token.len == 1);
    let trained = Trained { estimate: trainer.estimate(), tokens: trainer.tokens };
    Ok((trained.estimate < limit).then_some(trained))
}

/// The bytes of the section of these tokens.
fn dictionary_len(tokens: &[Rated]) -> u64 {
    let own = tokens.iter().enumerate().filter(|&(index, _)| !starts_next(tokens, index));
    let text: usize = own.map(|(_, it)| it.token.bytes().len()).sum();
    (4 + (4 << width_for(tokens.len())) + text + WINDOW) as u64
}

struct Trainer<'t> {
    draws: Draws<'t>,
    budget: &'t Budget,
    /// In ascending order.
    tokens: Vec<Rated>,
    /// The latest part of the sample, cut into those tokens.
    parsed: Parsed,
}

impl Trainer<'_> {
    fn improve(&mut self, width: u32, rounds: usize) -> Result<()> {
        for _ in 0..rounds {
            let bytes = self.next_bytes(width);
            self.renew(width);
            self.parsed = Parsed::new(&self.tokens, &mut self.draws, bytes, self.budget)?;
        }
        Ok(())
    }

    /// The size of the table's strings with their dictionary, going by the latest round.
    fn estimate(&self) -> u64 {
        let Parsed { stored, bytes, .. } = self.parsed;
        let all =
            u128::from(self.draws.sample.table_bytes) * u128::from(stored) / u128::from(bytes);
        all as u64 + dictionary_len(&self.tokens)
    }

    fn parse(&mut self, width: u32) -> Result<()> {
        let bytes = self.next_bytes(width);
        self.parsed = Parsed::default();
        Parsed::new(&self.tokens, &mut self.draws, bytes, self.budget).map(|it| self.parsed = it)
    }

    /// How many bytes the next round should read, going by the length of the last one's tokens.
    fn next_bytes(&self, width: u32) -> u64 {
        /// Fewer would make the estimates too rough to choose a width by.
        const FEWEST_TOKENS: u64 = 1 << 15;
        let wanted = (USES_PER_TOKEN << width).max(FEWEST_TOKENS);
        let Sample { bytes, table_bytes, .. } = *self.draws.sample;
        // Tokens do too well on the strings that they were chosen for, unless those are the table.
        let fresh = if bytes < table_bytes { bytes.div_ceil(3) } else { bytes };
        (wanted * self.parsed.bytes.max(1) / self.parsed.count.max(1)).min(fresh)
    }

    /// Whether the latest round read all of the table's strings.
    fn is_exact(&self) -> bool {
        self.parsed.bytes >= self.draws.sample.table_bytes
    }

    /// Brings the rates up to date, and returns the latest round's uses.
    fn rate_tokens(&mut self) -> Vec<u32> {
        let (uses, is_exact) = (self.parsed.uses(self.tokens.len()), self.is_exact());
        for (Rated { rate, .. }, &count) in self.tokens.iter_mut().zip(&uses) {
            let latest = rate_of(count, self.parsed.bytes);
            // A rare token's count is mostly luck, so earlier rounds have a say.
            *rate = if is_exact { latest } else { latest.midpoint(*rate).max(latest.min(1)) };
        }
        uses
    }

    /// Keeps the most used of the tokens and their pairs that codes of `width` bits can name.
    fn renew(&mut self, width: u32) {
        const ALONE: u16 = u16::MAX;
        let (uses, room) = (self.rate_tokens(), (1 << width) - 1);
        // The pairs that were seen are the lucky ones, so one of their uses does not count.
        let (luck, bytes) = (u32::from(!self.is_exact()), self.parsed.bytes);
        let (tokens, table_bytes) = (&self.tokens, self.draws.sample.table_bytes);
        let token =
            |index: u16| tokens.get(usize::from(index)).map_or(&[][..], |it| it.token.bytes());
        let mut chosen = Vec::with_capacity(room + room / 2);
        let keep_best = |chosen: &mut Vec<_>| {
            if chosen.len() > room {
                chosen.select_nth_unstable(room);
                chosen.truncate(room);
            }
        };
        let mut offer = |pair: [u16; 2], rate: u32| {
            let len = token(pair[0]).len() + token(pair[1]).len();
            // Each use saves a code, and the token costs its text.
            let saved_bits =
                (u128::from(rate) * u128::from(table_bytes) * u128::from(width)) >> RATE_BITS;
            if len == 1 || len <= LONGEST_TOKEN && saved_bits > 8 * len as u128 {
                chosen.push((len > 1, Reverse(rate), pair));
            }
            if chosen.len() == room + room / 2 {
                keep_best(&mut chosen);
            }
        };
        (0..ALONE).zip(tokens).for_each(|(index, it)| offer([index, ALONE], it.rate));
        let parsed = std::mem::take(&mut self.parsed);
        parsed.for_each_pair(&uses, |pair, count| offer(pair, rate_of(count - luck, bytes)));
        keep_best(&mut chosen);
        // In place, since the tokens are the largest thing held.
        let (mut is_kept, mut new) = (vec![false; tokens.len()], Vec::new());
        new.reserve_exact(chosen.iter().filter(|(.., pair)| pair[1] != ALONE).count());
        for (_, Reverse(rate), [first, second]) in chosen {
            match second {
                ALONE => is_kept[usize::from(first)] = true,
                _ => new.push(Rated { token: Token::joining(token(first), token(second)), rate }),
            }
        }
        let mut is_kept = is_kept.into_iter();
        self.tokens.retain(|_| is_kept.next() == Some(true));
        self.tokens.reserve_exact(new.len());
        self.tokens.extend(new);
        self.tokens.sort_unstable_by_key(|it| it.token);
    }
}

fn rate_of(uses: u32, bytes: u64) -> u32 {
    (u64::from(uses) << RATE_BITS).div_ceil(bytes) as u32
}
