//! One run of records in memory.
#![allow(clippy::indexing_slicing, reason = "offsets come from the arena's own records")]

use std::ops::Range;

use memmap2::MmapMut;
use zerocopy::{FromBytes, IntoBytes};

use super::key_sort::{self, Handle, record};
use super::{Budget, Ties};
use crate::bits::varint;
use crate::parallel::Background;
use crate::tournament::{Player, Tournament};
use crate::{Error, Result, cpu};

/// A small build does not reserve its whole budget.
const FIRST_SIZE: usize = 256 << 10;

const SPARE: usize = 32 << 20;

/// How many records ahead a pass in sorted order fetches.
const AHEAD: usize = 24;

/// Records that come as at most this many ascending stretches are merged, which is faster than a
/// sort. That is what a few sorted files give.
const FEW_STRETCHES: usize = 8;

/// Having the system clear new pages costs as much as filling them. So another thread has it done
/// ahead of the records, this many bytes at a time.
const STEP: usize = 8 << 20;

/// Records grow from the front of one mapping and their handles from its back, so the memory in use
/// never passes the mapping's size, and all of it goes back to the system at once.
pub(super) struct Arena {
    /// Before `memory`, so that it ends first.
    preparing: Option<Background<()>>,
    /// The end of the pages that have been asked for.
    prepared: usize,
    memory: MmapMut,
    /// The size that the mapping may still grow to, or 0 once it has.
    larger: usize,
    budget: Budget,
    records_end: usize,
    handles_start: usize,
    ties: Ties,
    /// Where the latest key lies.
    last_key: Range<usize>,
    /// The number of the first record of each ascending stretch, until there are too many.
    stretches: Option<Vec<usize>>,
}

impl Arena {
    pub(super) fn new(budget: &Budget, ties: Ties) -> Result<Self> {
        let memory = reserve(budget.memory.min(FIRST_SIZE))?;
        Ok(Self {
            preparing: None,
            prepared: 0,
            larger: budget.memory,
            budget: budget.clone(),
            records_end: 0,
            handles_start: memory.len(),
            memory,
            ties,
            last_key: 0..0,
            stretches: Some(Vec::new()),
        })
    }

    pub(super) fn used(&self) -> usize {
        self.records_end.max(self.prepared) + self.memory.len() - self.handles_start
    }

    pub(super) fn clear(&mut self) {
        (self.records_end, self.handles_start) = (0, self.memory.len());
        self.stretches = Some(Vec::new());
    }

    /// Adds a record whose payload is the concatenation of `payload`, unless it does not fit.
    #[inline(always)]
    pub(super) fn push(&mut self, key: &[u8], payload: &[&[u8]]) -> Result<bool> {
        let lens = [key.len(), payload.iter().map(|piece| piece.len()).sum()];
        let header_len = lens.map(|len| varint::len(len as u64) as usize).iter().sum::<usize>();
        let len = header_len + lens[0] + lens[1];
        if len + size_of::<Handle>() > self.handles_start - self.records_end {
            self.grow()?;
            if len + size_of::<Handle>() > self.handles_start - self.records_end {
                return Ok(false);
            }
        }
        let start = self.records_end;
        if self.stretches.is_some() {
            self.follow_stretch(key, start + header_len);
        }
        self.records_end += len;
        self.handles_start -= size_of::<Handle>();
        let (records, handles) = self.memory.split_at_mut(self.handles_start);
        handles[..size_of::<Handle>()].copy_from_slice(Handle::new(key, start).as_bytes());
        let mut room = &mut records[start..];
        lens.into_iter().for_each(|len| varint::put(&mut room, len as u64));
        room[..key.len()].copy_from_slice(key);
        let mut at = key.len();
        for piece in payload {
            room[at..][..piece.len()].copy_from_slice(piece);
            at += piece.len();
        }
        if start / STEP < self.records_end / STEP {
            self.prepare();
        }
        Ok(true)
    }

    /// Notes whether the next key, which will lie at `at`, starts another stretch.
    fn follow_stretch(&mut self, key: &[u8], at: usize) {
        let last = std::mem::replace(&mut self.last_key, at..at + key.len());
        let order = key.cmp(&self.memory[last]);
        if self.records_end == 0 || order.is_lt() || order.is_eq() && self.ties == Ties::NewestFirst
        {
            let number = (self.memory.len() - self.handles_start) / size_of::<Handle>();
            self.stretches.take_if(|starts| starts.len() == FEW_STRETCHES);
            self.stretches.iter_mut().for_each(|starts| starts.push(number));
        }
    }

    /// Asks for the pages of the step after the one that the records have entered.
    #[cold]
    fn prepare(&mut self) {
        let start = self.records_end.next_multiple_of(STEP);
        if self.budget.threads < 2 || start < self.prepared || start + STEP > self.handles_start {
            return;
        }
        (self.preparing, self.prepared) = (None, start + STEP);
        #[cfg(target_os = "linux")]
        {
            let address = self.memory.as_ptr().addr() + start;
            // SAFETY: the range lies in the mapping, which outlives the job. No byte of it changes.
            let job = move || unsafe {
                _ = libc::madvise(address as _, STEP, libc::MADV_POPULATE_WRITE);
            };
            self.preparing = Background::start(job);
        }
    }

    /// Moves to a mapping of the whole budget. Its pages cost nothing until they are written.
    #[cold]
    fn grow(&mut self) -> Result<()> {
        if self.larger <= FIRST_SIZE {
            return Ok(());
        }
        // Under a limit on addresses, this leaves some for the small buffers, whose lack would abort.
        let _spare = MmapMut::map_anon(SPARE);
        let mut larger = reserve(std::mem::take(&mut self.larger))?;
        let handles = &self.memory[self.handles_start..];
        self.handles_start = larger.len() - handles.len();
        larger[..self.records_end].copy_from_slice(&self.memory[..self.records_end]);
        larger[self.handles_start..].copy_from_slice(handles);
        self.memory = larger;
        Ok(())
    }

    /// Orders the records by key. If that is cancelled, they are left in no order.
    pub(super) fn sort(&mut self) -> Result<()> {
        self.preparing = None;
        let (records, handles) = self.memory.split_at_mut(self.handles_start);
        let Ok(handles) = <[Handle]>::mut_from_bytes(handles) else {
            unreachable!("handles fill the aligned end of the mapping");
        };
        handles.reverse();
        match self.stretches {
            Some(_) => Ok(()),
            None => key_sort::sort(records, handles, self.ties, &self.budget),
        }
    }

    /// Visits each key and payload, after [`sort`](Self::sort).
    #[inline]
    pub(super) fn for_each(&self, mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        let (records, handles) = self.memory.split_at(self.handles_start);
        let Ok(mut handles) = <[Handle]>::ref_from_bytes(handles) else {
            unreachable!("handles fill the aligned end of the mapping");
        };
        let newest_first = self.stretches.as_deref().unwrap_or(&[0]).iter().rev().map(|&start| {
            let rest = handles.split_off(start..).unwrap_or_default();
            let mut stretch = Stretch { records, rest, next: None };
            stretch.advance();
            stretch
        });
        let mut stretches = Tournament::new(newest_first.collect());
        if self.ties == Ties::OldestFirst {
            stretches.players.reverse();
        }
        stretches.play(true);
        let (mut cancel, is_alone) = (self.budget.cancel.clone(), stretches.players.len() == 1);
        while let Some((_, stretch)) = stretches.winner() {
            while let Some((key, payload)) = stretch.next {
                stretch.advance();
                cancel.after(key.len() + payload.len())?;
                visit(key, payload)?;
                if !is_alone {
                    break;
                }
            }
            stretches.replay();
        }
        Ok(())
    }
}

/// Records whose keys ascend.
struct Stretch<'a> {
    records: &'a [u8],
    next: Option<(&'a [u8], &'a [u8])>,
    rest: &'a [Handle],
}

impl Stretch<'_> {
    #[inline(always)]
    fn advance(&mut self) {
        if let Some(later) = self.rest.get(AHEAD) {
            cpu::prefetch(self.records, later.offset());
            cpu::prefetch(self.records, later.offset() + 64);
        }
        self.next = self.rest.split_off_first().map(|&handle| record(self.records, handle));
    }
}

impl Player for Stretch<'_> {
    #[inline(always)]
    fn key(&self) -> Option<&[u8]> {
        self.next.map(|(key, _)| key)
    }
}

/// A mapping of `size` bytes, or less if the system will not promise that much.
fn reserve(mut size: usize) -> Result<MmapMut> {
    loop {
        match MmapMut::map_anon(size - size % size_of::<Handle>()) {
            Ok(memory) => {
                // Sorting reads all over the mapping. The advice is only a hint, and may be refused.
                #[cfg(target_os = "linux")]
                let _ = memory.advise(memmap2::Advice::HugePage);
                return Ok(memory);
            }
            Err(_) if size / 2 > FIRST_SIZE => size /= 2,
            Err(error) => return Err(Error::io("reserve memory for sorting", error)),
        }
    }
}
