//! A set of page numbers that threads add to without a lock.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering};

use zerocopy::FromZeros;

use crate::{Error, Result};

pub(super) struct Bitmap(Box<[AtomicU64]>);

/// `count` zeroed elements. Large ones come as untouched pages, at a cost that does not grow.
pub(super) fn zeroed<T: FromZeros>(count: u64) -> Result<Box<[T]>> {
    let count = usize::try_from(count).ok();
    count
        .and_then(|count| <[T]>::new_box_zeroed_with_elems(count).ok())
        .ok_or_else(|| Error::io("reserve memory for the table", io::ErrorKind::OutOfMemory.into()))
}

impl Bitmap {
    pub(super) fn new(pages: u64) -> Result<Self> {
        Ok(Self(zeroed(pages.div_ceil(64))?))
    }

    /// If true, whatever was written before the page's insertion is visible.
    #[inline(always)]
    pub(super) fn contains(&self, page: u64) -> bool {
        let word = self.0.get((page / 64) as usize);
        word.is_some_and(|word| word.load(Ordering::Acquire) >> (page % 64) & 1 != 0)
    }

    /// # Safety
    ///
    /// The page must be one of those that the bitmap was made for.
    #[inline(always)]
    pub(super) unsafe fn contains_unchecked(&self, page: u64) -> bool {
        // SAFETY: the caller promises it.
        let word = unsafe { self.0.get_unchecked((page / 64) as usize) };
        word.load(Ordering::Relaxed) >> (page % 64) & 1 != 0
    }

    /// Whether this call was the one that added the page.
    pub(super) fn insert(&self, page: u64) -> bool {
        let bit = 1 << (page % 64);
        let word = self.0.get((page / 64) as usize);
        word.is_some_and(|word| word.fetch_or(bit, Ordering::Release) & bit == 0)
    }
}
