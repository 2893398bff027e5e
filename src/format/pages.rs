//! The tree of page checksums.
//!
//! Level 0 is the header and the sections. Each further level is the CRCs of the pages of the one
//! before, and follows it in the file. The last level is a single page, whose CRC is in the footer.

use std::ops::Range;

/// The unit of checking: the page size of most systems, so that a check faults in nothing extra.
pub(super) const PAGE: u64 = 4096;
pub(super) const CRC_LEN: u64 = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Level {
    pub start: u64,
    pub len: u64,
}

impl Level {
    pub(super) fn pages(self) -> u64 {
        self.len.div_ceil(PAGE)
    }

    pub(super) fn end(self) -> u64 {
        self.start + self.len
    }

    /// Where a run of this level's pages lies in the file. The last page may be short.
    pub(super) fn bytes(self, pages: Range<u64>) -> Range<u64> {
        self.start + pages.start * PAGE..self.end().min(self.start + pages.end * PAGE)
    }
}

/// The levels for `data_len` bytes, which must be below 2^63.
pub(super) fn levels(data_len: u64) -> Vec<Level> {
    let above = |level: &Level| {
        (level.pages() > 1).then(|| Level { start: level.end(), len: level.pages() * CRC_LEN })
    };
    std::iter::successors(Some(Level { start: 0, len: data_len }), above).collect()
}

/// The pages that hold some bytes of a level.
#[inline(always)]
pub(super) fn pages_of(bytes: Range<u64>) -> Range<u64> {
    if bytes.is_empty() { 0..0 } else { bytes.start / PAGE..(bytes.end - 1) / PAGE + 1 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn levels_shrink_to_one_page_at_any_size() {
        let lens = |data_len| levels(data_len).iter().map(|level| level.len).collect::<Vec<_>>();
        assert_eq!(lens(4096), [4096]);
        assert_eq!(lens(4097), [4097, 8]);
        assert_eq!(lens(4 << 20), [4 << 20, 4096]);
        assert_eq!(lens((1 << 32) + 64), [(1 << 32) + 64, (4 << 20) + 4, 4100, 8]);
        assert_eq!(lens(1 << 50), [1 << 50, 1 << 40, 1 << 30, 1 << 20, 1 << 10]);
        let top = Level { start: 1 << 50, len: 1 << 40 };
        assert_eq!(top.bytes(pages_of(1 << 39..(1 << 39) + 1)).start, (1 << 50) + (1 << 39));
    }
}
