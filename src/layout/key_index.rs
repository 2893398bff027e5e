//! The sparse key index of the ordered layouts.
//!
//! It has an item for one head in every 16 blocks: the head's position, and where its *separator*
//! ends. A separator is the shortest prefix of the head's key that is above the key before it.

use super::bisect::last_where;
use super::blocks::{BLOCK, head_of};
use super::keys::Keys;
use super::token_keys::KeyDecoder;
use super::{Checked, Steps, record, with_layout};
use crate::format::{AnyOutput, Section, Source};
use crate::spill::{Budget, Spool};
use crate::{Result, bits};

/// The blocks that one item stands for. It keeps the index near 0.3% of the records.
const SPAN: u64 = 16;
const ITEM_LEN: u64 = 16;

pub(super) struct KeyIndexWriter {
    items: Spool,
    separators: Spool,
    next_block: u64,
}

impl KeyIndexWriter {
    pub(super) fn new(budget: &Budget) -> Self {
        Self { items: Spool::new(budget), separators: Spool::new(budget), next_block: 0 }
    }

    pub(super) fn push_head(&mut self, position: u64, previous: &[u8], key: &[u8]) -> Result<()> {
        if position / BLOCK < self.next_block {
            return Ok(());
        }
        self.next_block = position / BLOCK + SPAN;
        let len = if position == 0 { 0 } else { bits::common_prefix(previous, key) + 1 };
        self.separators.write(key.get(..len).unwrap_or(key))?;
        self.items.write(&position.to_le_bytes())?;
        self.items.write(&self.separators.len().to_le_bytes())
    }

    pub(super) fn finish(self, out: &mut AnyOutput) -> Result<()> {
        out.section(Section::KeyIndex, &self.items)?;
        out.section(Section::Separators, &self.separators)
    }
}

/// The head from which a short scan reaches the first key at or above `key`. The table must have a
/// key.
pub(crate) fn head_before<'a>(file: &Checked<'_, impl Source<'a>>, key: &[u8]) -> Result<u64> {
    let Checked { geometry, source } = file;
    let items = source.container().section_len(Section::KeyIndex) / ITEM_LEN;
    let item = last_where(items, |item| {
        // The end of the previous separator, this item's position, and the end of its own.
        let words: [u8; 24] = source.array(Section::KeyIndex, item * ITEM_LEN - 8)?;
        let (start, end) = (bits::word(&words, 0), bits::word(&words, 16));
        Ok(*source.read(Section::Separators, start, end.wrapping_sub(start))? <= *key)
    })?;
    let first = u64::from_le_bytes(source.array(Section::KeyIndex, item * ITEM_LEN)?);

    let (mut heads, mut count) = ([first; SPAN as usize], 1);
    for block in first / BLOCK + 1..geometry.end.div_ceil(BLOCK).min(first / BLOCK + SPAN) {
        if let (Some(head), Some(free)) = (head_of(file, block)?, heads.get_mut(count)) {
            source.prefetch(Section::Records, head);
            source.prefetch(Section::Records, head + key.len() as u64);
            (*free, count) = (head, count + 1);
        }
    }
    let head = |i: u64| heads.get(i as usize).copied().unwrap_or(first);
    let shares = with_layout!(geometry.layout, L => <L as Steps>::Keys::SHARES);
    let mut decoder = KeyDecoder::default();
    let found = last_where(count as u64, |i| {
        let stored = record::read(file, Section::Records, head(i), shares)?.key(file)?;
        Ok(if geometry.has_key_tokens() { decoder.decode(file, &stored)? } else { &stored } <= key)
    })?;
    let found = head(found).min(geometry.end);
    (0..BLOCK).step_by(64).for_each(|line| source.prefetch(Section::Records, found + line));
    Ok(found)
}
