//! Bytes and records that stay in memory while they fit a budget, and move to disk when not.

mod arena;
mod key_sort;
mod sorter;
mod spool;
mod stretch;

pub(crate) use sorter::{Sorted, Sorter};
pub(crate) use spool::{Spool, SpoolReader};

use crate::{Error, Result};

/// Which of two records with equal keys comes first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ties {
    OldestFirst,
    NewestFirst,
}

impl Ties {
    /// Turns a number that grows with time into one that grows in this order.
    #[inline(always)]
    fn rank(self, time: u64) -> u64 {
        if self == Self::OldestFirst { time } else { !time }
    }
}

/// Makes room for `more` items in a buffer that grows with the input, where `Vec` would abort.
#[inline]
pub(crate) fn make_room<T>(buffer: &mut Vec<T>, more: usize) -> Result<()> {
    // Doubling may fail where an eighth more would not.
    let len = buffer.len();
    (buffer.try_reserve(more).or_else(|_| buffer.try_reserve_exact(more.max(len / 8)))).map_err(
        |error| Error::io(format!("hold {} bytes", len.saturating_add(more)), error.into()),
    )
}

/// `extend_from_slice`, for such a buffer.
#[inline]
pub(crate) fn append(buffer: &mut Vec<u8>, bytes: &[u8]) -> Result<()> {
    make_room(buffer, bytes.len()).map(|()| buffer.extend_from_slice(bytes))
}

/// What one spool or sorter may use.
#[derive(Clone, Debug)]
pub(crate) struct Budget {
    pub memory: usize,
    pub threads: usize,
    /// Where to put what does not fit.
    pub dir: std::path::PathBuf,
    pub cancel: crate::cancel::Cancel,
}

#[cfg(test)]
impl Budget {
    fn of(memory: usize, threads: usize) -> Self {
        Self { memory, threads, dir: std::env::temp_dir(), cancel: Default::default() }
    }
}
