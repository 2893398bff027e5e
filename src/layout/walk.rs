//! Stepping through one table's entries, deleted ones included, in the order in which they lie.

use super::blocks::BLOCK;
use super::record::Record;
use super::{Checked, Layout, Sections, Steps, key_index, sorted, with_layout};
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
    /// The key as it is stored, and the whole key if that leaves out a prefix.
    stored_key: S::Bytes,
    whole_key: Vec<u8>,
    /// The head's key of the block last needed, and that block's number.
    head: Option<(u64, S::Bytes)>,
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
            whole_key: Vec::new(),
            head: None,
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

    pub(crate) fn next_position(&self) -> u64 {
        self.record.next
    }

    #[inline(always)]
    pub(crate) fn key(&self) -> &[u8] {
        if self.record.shared == 0 { &self.stored_key } else { &self.whole_key }
    }

    /// The key, borrowed from the table where it lies there whole.
    #[inline(always)]
    pub(crate) fn take_key(&self) -> std::borrow::Cow<'a, [u8]> {
        if self.record.shared == 0 {
            self.stored_key.clone().into()
        } else {
            self.whole_key.clone().into()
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

    pub(crate) fn go_before_first(&mut self) {
        self.side = Side::Before;
    }

    pub(crate) fn go_after_last(&mut self) {
        self.side = Side::After;
    }

    /// Moves to the entry at `position`, or past the last.
    #[inline(always)]
    pub(crate) fn go_to(&mut self, position: u64) -> Result<()> {
        self.trail.clear();
        self.load(position)
    }

    #[inline(always)]
    pub(crate) fn next(&mut self) -> Result<()> {
        let position = match self.side {
            Side::On => self.record.next,
            Side::Before => 0,
            Side::After => return Ok(()),
        };
        let is_head = self.file.geometry.layout == Layout::Compact
            && (position == 0 || position / BLOCK != self.record.position / BLOCK);
        // The hardware's prefetcher stops at each page, and follows the streams of a merge poorly.
        self.file.prefetch(Section::Records, self.record.key.at.wrapping_add(BLOCK));
        self.file.prefetch(Section::Records, self.record.key.at.wrapping_add(BLOCK + 64));
        self.go_to(position)?;
        // A forward scan meets each head, and so does not depend on the blocks section.
        if is_head {
            self.head = Some((position / BLOCK, self.stored_key.clone()));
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
            Some(position) => self.load(position),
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
        let layout = self.file.geometry.layout;
        self.go_to(with_layout!(layout, L => key_index::head_before::<L>(&self.file, key))?)?;
        while self.is_on_entry() && self.key() < key {
            self.next()?;
        }
        Ok(())
    }

    /// The smallest and the largest stored key.
    pub(crate) fn key_range(mut self) -> Result<Option<std::ops::RangeInclusive<Vec<u8>>>> {
        self.file.geometry.require_order()?;
        self.next()?;
        let smallest = self.key().to_vec();
        self.go_after_last();
        self.prev()?;
        Ok(self.is_on_entry().then(|| smallest..=self.key().to_vec()))
    }

    #[inline(always)]
    fn load(&mut self, position: u64) -> Result<()> {
        let file = &self.file;
        if position >= file.geometry.end {
            self.side = Side::After;
            return Ok(());
        }
        self.record = with_layout!(file.geometry.layout, L => L::record(file, position))?;
        self.stored_key = self.record.key(file)?;
        self.side = Side::On;
        if self.record.shared > 0 { self.join_key() } else { Ok(()) }
    }

    fn join_key(&mut self) -> Result<()> {
        let (file, record) = (&self.file, &self.record);
        let block = record.position / BLOCK;
        let (_, head) = match &mut self.head {
            Some(head) if head.0 == block => head,
            other => {
                let head = sorted::head(file, record.position)?;
                other.insert((block, record.head_key(file, &head)?))
            }
        };
        let Some(prefix) = usize::try_from(record.shared).ok().and_then(|len| head.get(..len))
        else {
            let detail = "a key shares more than its block's first key has";
            return Err(file.malformed(Section::Records, record.position, detail));
        };
        self.whole_key.clear();
        self.whole_key.extend_from_slice(prefix);
        self.whole_key.extend_from_slice(&self.stored_key);
        Ok(())
    }
}
