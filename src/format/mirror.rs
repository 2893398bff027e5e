//! A copy in memory of a run of pages, filled as they are first needed.

use std::cell::UnsafeCell;
use std::ops::Range;

use super::bitmap::{Bitmap, zeroed};
use super::pages::{PAGE, pages_of};
use crate::Result;
use crate::fork::Turns;

/// Each page is written once, under `writing`, before its bit in `filled` is set. It is read only
/// after that bit has been seen. So no byte is ever read and written at the same time. A page
/// that was being written at a fork has its bit clear in the child, which writes it again.
pub(super) struct Mirror {
    bytes: Box<[UnsafeCell<u8>]>,
    filled: Bitmap,
    writing: Turns,
}

// SAFETY: the protocol above orders every write to `bytes` before every read of the same page.
unsafe impl Sync for Mirror {}

impl Mirror {
    /// Takes memory only as pages are filled.
    pub(super) fn new(pages: u64) -> Result<Self> {
        Ok(Self {
            bytes: zeroed(pages * PAGE)?,
            filled: Bitmap::new(pages)?,
            writing: Turns::default(),
        })
    }

    /// The first to the last of the pages under `bytes` that are not filled yet.
    pub(super) fn missing(&self, bytes: Range<u64>) -> Option<Range<u64>> {
        let mut missing = pages_of(bytes).filter(|&page| !self.filled.contains(page));
        let first = missing.next()?;
        Some(first..missing.next_back().unwrap_or(first) + 1)
    }

    /// Fills the pages from `first` on, apart from those that are filled already.
    pub(super) fn fill(&self, first: u64, bytes: &[u8]) {
        let _turn = self.writing.take();
        let targets = self.bytes.chunks(PAGE as usize).skip(first as usize);
        for (page, (source, target)) in (first..).zip(bytes.chunks(PAGE as usize).zip(targets)) {
            if !self.filled.contains(page) {
                // SAFETY: `target` is a whole page, so at least as long as `source`. No one reads
                // it while its bit is clear, and no one else writes during this turn.
                unsafe {
                    UnsafeCell::raw_get(target.as_ptr()).copy_from(source.as_ptr(), source.len())
                };
                self.filled.insert(page);
            }
        }
    }

    /// The bytes, if all their pages are filled.
    pub(super) fn get(&self, bytes: Range<u64>) -> Option<&[u8]> {
        let cells = self.bytes.get(bytes.start as usize..bytes.end as usize)?;
        // SAFETY: `UnsafeCell<u8>` is laid out as `u8`, and a filled page is never written again.
        let view = || unsafe { std::slice::from_raw_parts(cells.as_ptr().cast(), cells.len()) };
        self.missing(bytes).is_none().then(view)
    }
}
