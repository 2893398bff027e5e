//! The cells of a stored vector or list.
//!
//! A list is its elements, then where each ends if they vary in width, then a bitmap of the nulls if
//! there are any, and last their count. The elements come first so that they start aligned.

use super::ColumnType;

/// The stored elements of a vector or a list.
#[derive(Clone, Copy)]
pub(super) struct Cells<'a> {
    pub kind: &'a ColumnType,
    pub len: usize,
    pub bytes: &'a [u8],
    ends: &'a [[u8; 4]],
    /// It may be empty if no element is null.
    pub nulls: &'a [u8],
}

impl<'a> Cells<'a> {
    /// For elements of one width.
    #[inline]
    pub(super) fn side_by_side(
        kind: &'a ColumnType,
        len: usize,
        bytes: &'a [u8],
        nulls: &'a [u8],
    ) -> Self {
        Self { kind, len, bytes, ends: &[], nulls }
    }

    /// `None` if `cell` is no list of the type `list`.
    #[inline]
    pub(super) fn of(list: &'a ColumnType, cell: &'a [u8]) -> Option<Self> {
        let (kind, (rest, count)) = (list.element()?, cell.split_last_chunk()?);
        let count = u32::from_le_bytes(*count) as usize;
        let len = count / 2;
        let from_end = |bytes: &'a [u8], len| bytes.split_at_checked(bytes.len().checked_sub(len)?);
        let (rest, nulls) = from_end(rest, count % 2 * len.div_ceil(8))?;
        let (bytes, ends) =
            from_end(rest, if kind.width().is_some() { 0 } else { len.checked_mul(4)? })?;
        let cells = Self { kind, len, bytes, ends: ends.as_chunks().0, nulls };
        let fills = match kind.width() {
            Some(width) => len.checked_mul(width) == Some(bytes.len()),
            // Elements that overlapped could make a short list stand for a huge one.
            None => ascend(cells.ends, 0) == Some(bytes.len()),
        };
        let is_long_enough =
            !matches!(list, ColumnType::Vector(_, wanted) if *wanted as usize != len);
        (fills && is_long_enough).then_some(cells)
    }

    /// The cell of an element, or `Some(None)` if it is null.
    #[inline]
    pub(super) fn get(&self, index: usize) -> Option<Option<&'a [u8]>> {
        if bit(self.nulls, index) {
            return Some(None);
        }
        Some(Some(match self.kind.width() {
            Some(width) => self.bytes.get(index * width..(index + 1) * width)?,
            None => varying(self.bytes, self.ends, 0, index, self.kind)?,
        }))
    }

    #[inline]
    pub(super) fn dense(&self) -> Option<&'a [u8]> {
        (self.kind.width().is_some() && self.nulls.iter().all(|&it| it == 0)).then_some(self.bytes)
    }
}

#[inline(always)]
pub(super) fn bit(bitmap: &[u8], index: usize) -> bool {
    bitmap.get(index / 8).is_some_and(|byte| byte >> (index % 8) & 1 == 1)
}

#[inline]
pub(super) fn set_bit(bitmap: &mut [u8], index: usize) {
    if let Some(byte) = bitmap.get_mut(index / 8) {
        *byte |= 1 << (index % 8);
    }
}

/// The last of `ends`, or `start` if there are none. `None` if one lies before the one before it.
#[inline]
pub(super) fn ascend(ends: &[[u8; 4]], start: usize) -> Option<usize> {
    let mut ends = ends.iter().map(|end| u32::from_le_bytes(*end) as usize);
    ends.try_fold(start, |before, end| (before <= end).then_some(end))
}

/// One of the cells that follow each other from `start` on, and have these `ends`.
#[inline]
pub(super) fn varying<'a>(
    bytes: &'a [u8],
    ends: &[[u8; 4]],
    start: usize,
    index: usize,
    kind: &ColumnType,
) -> Option<&'a [u8]> {
    let end = |index| ends.get(index).map(|end: &[u8; 4]| u32::from_le_bytes(*end) as usize);
    let start = index.checked_sub(1).map_or(Some(start), end)?;
    bytes.get(start.checked_next_multiple_of(kind.alignment())?..end(index)?)
}
