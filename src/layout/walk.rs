//! Stepping through one table's entries, deleted ones included, in the order in which they lie.

use super::blocks::BLOCK;
use super::keys::{Keys, Restored};
use super::record::Record;
use super::token_keys::KeyDecoder;
use super::{Checked, Found, Sections, Steps, key_index, with_layout};
use crate::Result;
use crate::format::{Section, Source};

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Before,
    On,
    After,
}

/// Stands on an entry, before the first, or after the last. After an error it must be moved to a
/// known place before it steps again.
pub(crate) struct Walker<'t, 'a, S: Source<'a>> {
    pub file: Checked<'t, S>,
    side: Side,
    record: Record,
    stored_key: S::Bytes,
    /// Whether the key is the restored one, and not the stored one.
    is_restored: bool,
    restored: Restored<S::Bytes>,
    decoder: KeyDecoder<S::Bytes>,
    /// The positions of the entries just before this one, the nearest last. Records can only be
    /// decoded forwards.
    trail: Vec<u64>,
}

impl<'t, 'a, S: Source<'a>> Walker<'t, 'a, S> {
    pub(crate) fn new(file: Checked<'t, S>) -> Self {
        Self {
            file,
            side: Side::Before,
            record: Record::default(),
            stored_key: S::Bytes::default(),
            is_restored: false,
            restored: Restored::default(),
            decoder: KeyDecoder::default(),
            trail: Vec::new(),
        }
    }

    #[inline(always)]
    pub(crate) fn is_on_entry(&self) -> bool {
        self.side == Side::On
    }

    #[inline(always)]
    pub(crate) fn position(&self) -> u64 {
        self.record.position
    }

    /// Where in the records to lay the blame for this entry.
    pub(crate) fn offset(&self) -> u64 {
        if self.file.geometry.layout.facts().scans_slots {
            self.record.key.at
        } else {
            self.position()
        }
    }

    pub(crate) fn next_position(&self) -> u64 {
        self.record.next
    }

    #[inline(always)]
    pub(crate) fn key(&self) -> &[u8] {
        if self.is_restored { &self.restored.key } else { &self.stored_key }
    }

    /// The key, borrowed from the table where it lies there whole.
    #[inline(always)]
    pub(crate) fn take_key(&self) -> std::borrow::Cow<'a, [u8]> {
        if self.is_restored {
            self.restored.key.clone().into()
        } else {
            self.stored_key.clone().into()
        }
    }

    #[inline(always)]
    pub(crate) fn is_deleted(&self) -> bool {
        self.record.value.is_none()
    }

    #[inline(always)]
    pub(crate) fn value(&self) -> Result<Option<S::Bytes>> {
        self.record.value.map(|value| value.read(&self.file)).transpose()
    }

    pub(crate) fn found(&self) -> Found {
        self.record.found()
    }

    pub(crate) fn go_before_first(&mut self) {
        self.side = Side::Before;
    }

    pub(crate) fn go_after_last(&mut self) {
        self.side = Side::After;
    }

    /// Moves to the entry at `position`, or past the last.
    pub(crate) fn go_to(&mut self, position: u64) -> Result<()> {
        self.trail.clear();
        self.load_by_call(position)
    }

    /// [`next`](Self::next) as a call. Inlined, it is kilobytes of code, which only a scan's loop is worth.
    #[inline(never)]
    pub(crate) fn step(&mut self) -> Result<()> {
        self.next()
    }

    #[inline(always)]
    pub(crate) fn next(&mut self) -> Result<()> {
        let position = match self.side {
            Side::On => self.record.next,
            Side::Before => 0,
            Side::After => return Ok(()),
        };
        let is_head = with_layout!(self.file.geometry.layout, L => <L as Steps>::Keys::SHARES)
            && (position == 0 || position / BLOCK != self.record.position / BLOCK);
        // The hardware's prefetcher stops at each page, and follows the streams of a merge poorly.
        self.file.prefetch(Section::Records, self.record.key.at.wrapping_add(BLOCK));
        self.file.prefetch(Section::Records, self.record.key.at.wrapping_add(BLOCK + 64));
        self.trail.clear();
        self.load(position)?;
        if is_head {
            self.restored.note_head(position, self.stored_key.clone());
        }
        Ok(())
    }

    pub(crate) fn prev(&mut self) -> Result<()> {
        let position = match self.side {
            Side::On => self.record.position,
            Side::Before => 0,
            Side::After => {
                self.trail.clear();
                self.file.geometry.end
            }
        };
        if position > 0 && self.trail.is_empty() {
            let file = &self.file;
            with_layout!(file.geometry.layout, L => {
                let mut earlier = L::earlier(file, position)?;
                while earlier < position {
                    self.trail.push(earlier);
                    earlier = L::record(file, earlier)?.next;
                }
            });
        }
        match self.trail.pop().filter(|_| position > 0) {
            Some(position) => self.load_by_call(position),
            None => {
                self.side = Side::Before;
                Ok(())
            }
        }
    }

    /// Moves to the first key at or above `key`.
    pub(crate) fn seek(&mut self, key: &[u8]) -> Result<()> {
        self.file.geometry.require_order()?;
        if self.file.geometry.keys == 0 {
            self.side = Side::After;
            return Ok(());
        }
        self.go_to(key_index::head_before(&self.file, key)?)?;
        while self.is_on_entry() && self.key() < key {
            self.next()?;
        }
        Ok(())
    }

    /// The smallest and the largest stored key.
    pub(crate) fn key_range(mut self) -> Result<Option<std::ops::RangeInclusive<Vec<u8>>>> {
        self.file.geometry.require_order()?;
        self.step()?;
        let smallest = self.key().to_vec();
        self.go_after_last();
        self.prev()?;
        Ok(self.is_on_entry().then(|| smallest..=self.key().to_vec()))
    }

    #[inline(never)]
    fn load_by_call(&mut self, position: u64) -> Result<()> {
        self.load(position)
    }

    #[inline(always)]
    fn load(&mut self, position: u64) -> Result<()> {
        let file = &self.file;
        if position >= file.geometry.end {
            self.side = Side::After;
            return Ok(());
        }
        let layout = file.geometry.layout;
        self.record = with_layout!(layout, L => L::record(file, position))?;
        self.stored_key = self.record.key(file)?;
        self.side = Side::On;
        self.is_restored = with_layout!(layout, L => {
            <L as Steps>::Keys::restore(file, &self.record, &self.stored_key, &mut self.restored)?
        });
        if file.geometry.has_key_tokens() { self.decode_key() } else { Ok(()) }
    }

    /// Turns the codes that have been loaded into the key.
    #[inline(never)]
    fn decode_key(&mut self) -> Result<()> {
        let codes = if self.is_restored { &self.restored.key } else { &*self.stored_key };
        self.decoder.decode(&self.file, codes)?;
        std::mem::swap(&mut self.restored.key, &mut self.decoder.key);
        self.is_restored = true;
        Ok(())
    }
}
