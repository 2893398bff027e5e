//! One run of records in memory.
#![allow(clippy::indexing_slicing, reason = "offsets come from the arena's own records")]

use memmap2::MmapMut;
use zerocopy::{FromBytes, IntoBytes};

use super::key_sort::{self, Handle};
use super::stretch::Stretch;
use super::{Budget, Ties};
use crate::bits::{common_prefix, varint};
use crate::parallel::Background;
use crate::tournament::Tournament;
use crate::{Error, Result};

/// A small build does not reserve its whole budget.
const FIRST_SIZE: usize = 256 << 10;

const SPARE: usize = 32 << 20;

/// The first so many stretches of ascending keys are kept as they came, and merged. A few sorted files
/// then need no sort, and a fraction of the memory.
const FEW_STRETCHES: usize = 8;

/// Stretches of fewer bytes than this together are not worth a merge, and are sorted with the rest.
const FEW_BYTES: usize = 32 << 10;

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
    /// Where each [`Stretch::AsGiven`] starts. These records come first, and have no handles.
    stretches: Vec<usize>,
    /// The latest key of those, until the first record with a handle comes.
    last_key: Option<Vec<u8>>,
    stretches_end: usize,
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
            stretches: Vec::new(),
            last_key: Some(Vec::new()),
            stretches_end: 0,
        })
    }

    pub(super) fn used(&self) -> usize {
        self.records_end.max(self.prepared) + self.memory.len() - self.handles_start
    }

    pub(super) fn clear(&mut self) {
        (self.records_end, self.handles_start) = (0, self.memory.len());
        (self.stretches, self.stretches_end, self.last_key) = (Vec::new(), 0, Some(Vec::new()));
    }

    /// Adds a record whose payload is the concatenation of `payload`, unless it does not fit.
    #[inline(always)]
    pub(super) fn push(&mut self, key: &[u8], payload: &[&[u8]]) -> Result<bool> {
        if self.last_key.is_some() {
            self.push_to_stretch(key, payload)
        } else {
            self.push_loose(key, payload)
        }
    }

    #[inline(always)]
    fn push_loose(&mut self, key: &[u8], payload: &[&[u8]]) -> Result<bool> {
        let Some(start) = self.append(None, key, payload, size_of::<Handle>())? else {
            return Ok(false);
        };
        self.handles_start -= size_of::<Handle>();
        let handle = &mut self.memory[self.handles_start..][..size_of::<Handle>()];
        handle.copy_from_slice(Handle::new(key, start).as_bytes());
        Ok(true)
    }

    fn push_to_stretch(&mut self, key: &[u8], payload: &[&[u8]]) -> Result<bool> {
        let last = self.last_key.as_deref().unwrap_or_default();
        let shared = common_prefix(last, key);
        let order = key.get(shared).cmp(&last.get(shared));
        let goes_on = !self.stretches.is_empty()
            && (order.is_gt() || order.is_eq() && self.ties == Ties::OldestFirst);
        // A merge holds a copy of a key for each stretch.
        if !goes_on && self.stretches.len() == FEW_STRETCHES || key.len() > FEW_BYTES {
            return self.end_stretches().and_then(|()| self.push_loose(key, payload));
        }
        let shared = if goes_on { shared } else { 0 };
        let Some(start) = self.append(Some(shared), &key[shared..], payload, 0)? else {
            return Ok(false);
        };
        if !goes_on {
            self.stretches.push(start);
        }
        self.stretches_end = self.records_end;
        let last = self.last_key.get_or_insert_default();
        last.truncate(shared);
        last.extend_from_slice(&key[shared..]);
        Ok(true)
    }

    #[cold]
    fn end_stretches(&mut self) -> Result<()> {
        self.last_key = None;
        let (mut few, mut bytes) = (Vec::new(), 0);
        for mut stretch in self.given() {
            while let Some((key, payload)) = stretch.record() {
                // With room for its lengths and its handle.
                bytes += key.len() + payload.len() + 2 * size_of::<Handle>();
                if bytes > FEW_BYTES.min(self.memory.len()) {
                    return Ok(());
                }
                few.push((key.to_vec(), payload.to_vec()));
                stretch.advance();
            }
        }
        (self.stretches, self.stretches_end, self.records_end) = (Vec::new(), 0, 0);
        few.iter().try_for_each(|(key, payload)| self.push_loose(key, &[payload]).map(drop))
    }

    /// Writes a record, if that leaves `spare` bytes, and returns where it starts.
    #[inline(always)]
    fn append(
        &mut self,
        shared: Option<usize>,
        key: &[u8],
        payload: &[&[u8]],
        spare: usize,
    ) -> Result<Option<usize>> {
        let (key_len, payload_len) = (key.len(), payload.iter().map(|it| it.len()).sum::<usize>());
        let size = |number: usize| varint::len(number as u64) as usize;
        let len =
            shared.map_or(0, size) + size(key_len) + size(payload_len) + key_len + payload_len;
        if len + spare > self.handles_start - self.records_end {
            self.grow()?;
            if len + spare > self.handles_start - self.records_end {
                return Ok(None);
            }
        }
        let start = self.records_end;
        self.records_end += len;
        let mut room = &mut self.memory[start..][..len];
        shared.inspect(|&shared| varint::put(&mut room, shared as u64));
        varint::put(&mut room, key_len as u64);
        varint::put(&mut room, payload_len as u64);
        room[..key_len].copy_from_slice(key);
        let mut at = key_len;
        for piece in payload {
            room[at..][..piece.len()].copy_from_slice(piece);
            at += piece.len();
        }
        if start / STEP < self.records_end / STEP {
            self.prepare();
        }
        Ok(Some(start))
    }

    /// The stretches that were kept as they came, oldest first.
    fn given(&self) -> impl Iterator<Item = Stretch<'_>> {
        let ends = self.stretches.iter().skip(1).chain([&self.stretches_end]);
        let ranges = self.stretches.iter().zip(ends);
        ranges.map(|(&start, &end)| Stretch::as_given(&self.memory[start..end]))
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
        key_sort::sort(records, handles, self.ties, &self.budget)
    }

    /// Visits each key and payload, after [`sort`](Self::sort).
    #[inline]
    pub(super) fn for_each(&self, mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        let (records, handles) = self.memory.split_at(self.handles_start);
        let Ok(handles) = <[Handle]>::ref_from_bytes(handles) else {
            unreachable!("handles fill the aligned end of the mapping");
        };
        let sorted = (!handles.is_empty()).then(|| Stretch::sorted(records, handles));
        let mut stretches = Tournament::new(self.given().chain(sorted).collect());
        if self.ties == Ties::NewestFirst {
            stretches.players.reverse();
        }
        stretches.play(true);
        let (mut cancel, is_alone) = (self.budget.cancel.clone(), stretches.players.len() == 1);
        while let Some((_, stretch)) = stretches.winner() {
            while let Some((key, payload)) = stretch.record() {
                cancel.after(key.len() + payload.len())?;
                visit(key, payload)?;
                stretch.advance();
                if !is_alone {
                    break;
                }
            }
            stretches.replay();
        }
        Ok(())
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
