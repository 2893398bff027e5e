//! One run of records in memory.
#![allow(clippy::indexing_slicing, reason = "offsets come from the arena's own records")]

use memmap2::MmapMut;
use zerocopy::{FromBytes, IntoBytes};

use super::key_sort::{self, Handle, record};
use super::{Budget, Ties};
use crate::bits::varint;
use crate::{Error, Result, cpu};

/// A small build does not reserve its whole budget.
const FIRST_SIZE: usize = 256 << 10;

const SPARE: usize = 32 << 20;

/// How many records ahead a pass in sorted order fetches.
const AHEAD: usize = 12;

/// Records grow from the front of one mapping and their handles from its back, so the memory in use
/// never passes the mapping's size, and all of it goes back to the system at once.
pub(super) struct Arena {
    memory: MmapMut,
    /// The size that the mapping may still grow to, or 0 once it has.
    larger: usize,
    budget: Budget,
    records_end: usize,
    handles_start: usize,
    header: Vec<u8>,
}

impl Arena {
    pub(super) fn new(budget: &Budget) -> Result<Self> {
        let memory = reserve(budget.memory.min(FIRST_SIZE))?;
        let (handles_start, larger, budget) = (memory.len(), budget.memory, budget.clone());
        Ok(Self { memory, larger, budget, records_end: 0, handles_start, header: Vec::new() })
    }

    pub(super) fn used(&self) -> usize {
        self.records_end + self.memory.len() - self.handles_start
    }

    pub(super) fn clear(&mut self) {
        (self.records_end, self.handles_start) = (0, self.memory.len());
    }

    /// Adds a record whose payload is the concatenation of `payload`, unless it does not fit.
    #[inline]
    pub(super) fn push(&mut self, key: &[u8], payload: &[&[u8]]) -> Result<bool> {
        let payload_len: usize = payload.iter().map(|piece| piece.len()).sum();
        self.header.clear();
        varint::push(&mut self.header, key.len() as u64);
        varint::push(&mut self.header, payload_len as u64);
        let needed = self.header.len() + key.len() + payload_len + size_of::<Handle>();
        if needed > self.handles_start - self.records_end {
            self.grow()?;
            if needed > self.handles_start - self.records_end {
                return Ok(false);
            }
        }
        let handle = Handle::new(key, self.records_end);
        self.handles_start -= size_of::<Handle>();
        self.memory[self.handles_start..][..size_of::<Handle>()].copy_from_slice(handle.as_bytes());
        for piece in [self.header.as_slice(), key].iter().chain(payload) {
            self.memory[self.records_end..][..piece.len()].copy_from_slice(piece);
            self.records_end += piece.len();
        }
        Ok(true)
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
    pub(super) fn sort(&mut self, ties: Ties) -> Result<()> {
        let (records, handles) = self.memory.split_at_mut(self.handles_start);
        let Ok(handles) = <[Handle]>::mut_from_bytes(handles) else {
            unreachable!("handles fill the aligned end of the mapping");
        };
        handles.reverse();
        key_sort::sort(records, handles, ties, &self.budget)
    }

    /// Visits each key and payload, after [`sort`](Self::sort).
    #[inline]
    pub(super) fn for_each(&self, mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        let (records, handles) = self.memory.split_at(self.handles_start);
        let Ok(handles) = <[Handle]>::ref_from_bytes(handles) else {
            unreachable!("handles fill the aligned end of the mapping");
        };
        let mut cancel = self.budget.cancel.clone();
        handles.iter().enumerate().try_for_each(|(i, handle)| {
            if let Some(later) = handles.get(i + AHEAD) {
                cpu::prefetch(records, later.offset());
                cpu::prefetch(records, later.offset() + 64);
            }
            let (key, payload) = record(records, *handle);
            cancel.after(key.len() + payload.len())?;
            visit(key, payload)
        })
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
