//! Iteration from both ends, between bounds.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::iter::FusedIterator;
use std::ops::{Bound, RangeBounds};

use super::tables::require_order;
use super::{Cursor, Entry, Reader, Table};
use crate::Result;

/// The entries of a table or a [`Stack`](crate::Stack), from either end. Deleted keys are left out.
/// It ends after its first error.
#[must_use]
pub struct Iter<'a, T: Reader = Table> {
    tables: &'a [T],
    start: Bound<Vec<u8>>,
    end: Bound<Vec<u8>>,
    /// Each stands on the entry last given from its end. They see tombstones, so that they stop at
    /// a bound rather than run on through deleted keys.
    front: Option<Cursor<'a, T>>,
    back: Option<Cursor<'a, T>>,
    is_done: bool,
}

impl<'a, T: Reader> Iter<'a, T> {
    /// Every entry. Several tables must all be ordered.
    pub(crate) fn all(tables: &'a [T]) -> Self {
        let (start, end) = (Bound::Unbounded, Bound::Unbounded);
        Self { tables, start, end, front: None, back: None, is_done: false }
    }

    /// Every entry of one table of any layout, or of several ordered ones.
    pub(crate) fn of_any(tables: &'a [T]) -> Result<Self> {
        if tables.len() > 1 {
            require_order(tables)?;
        }
        Ok(Self::all(tables))
    }

    /// The same entries, as `read` gives them from a cursor that stands on each.
    pub(super) fn reading<E>(
        self,
        read: impl Fn(&Cursor<'a, T>) -> Result<Option<E>>,
    ) -> impl DoubleEndedIterator<Item = Result<E>> {
        Reading(self, read)
    }

    pub(crate) fn keys(self) -> impl DoubleEndedIterator<Item = Result<Cow<'a, [u8]>>> {
        self.reading(|cursor| Ok(cursor.take_key()))
    }

    pub(crate) fn values(self) -> impl DoubleEndedIterator<Item = Result<T::Value<'a>>> {
        self.reading(|cursor| cursor.read_value_with(T::value))
    }

    pub(crate) fn between(tables: &'a [T], start: Bound<&[u8]>, end: Bound<&[u8]>) -> Result<Self> {
        require_order(tables)?;
        Ok(Self {
            start: start.map(<[u8]>::to_vec),
            end: end.map(<[u8]>::to_vec),
            ..Self::all(tables)
        })
    }

    pub(crate) fn with_prefix(tables: &'a [T], prefix: &[u8]) -> Result<Self> {
        require_order(tables)?;
        let (start, end) = prefix_range(prefix);
        Ok(Self { start, end, ..Self::all(tables) })
    }

    #[inline(always)]
    fn advance<E>(
        &mut self,
        is_forward: bool,
        read: impl Fn(&Cursor<'a, T>) -> Result<Option<E>>,
    ) -> Result<Option<E>> {
        let (near, far, from, ahead) = match is_forward {
            true => (&mut self.front, &self.back, &self.start, Ordering::Less),
            false => (&mut self.back, &self.front, &self.end, Ordering::Greater),
        };
        let limits = match is_forward {
            true => (Bound::Unbounded, self.end.as_ref().map(Vec::as_slice)),
            false => (self.start.as_ref().map(Vec::as_slice), Bound::Unbounded),
        };
        loop {
            let cursor = match near {
                Some(cursor) => {
                    cursor.step(is_forward)?;
                    cursor
                }
                None => near.insert(start_at(self.tables, from, is_forward)?),
            };
            let Some(key) = cursor.key() else { return Ok(None) };
            let has_met = far.as_ref().is_some_and(|far| cursor.compare(far) != Some(ahead));
            if has_met || !RangeBounds::<[u8]>::contains(&limits, key) {
                return Ok(None);
            }
            if !cursor.is_deleted() {
                return read(cursor);
            }
        }
    }

    #[inline(always)]
    fn take_from<E>(
        &mut self,
        is_forward: bool,
        read: impl Fn(&Cursor<'a, T>) -> Result<Option<E>>,
    ) -> Option<Result<E>> {
        if self.is_done {
            return None;
        }
        let item = self.advance(is_forward, read).transpose();
        self.is_done = !matches!(item, Some(Ok(_)));
        item
    }
}

/// The keys that start with `prefix`. They have no upper bound if it is all 0xFF.
pub(crate) fn prefix_range(prefix: &[u8]) -> (Bound<Vec<u8>>, Bound<Vec<u8>>) {
    let mut above = prefix.to_vec();
    while above.pop_if(|byte| *byte == 0xFF).is_some() {}
    let end = above.last_mut().map(|last| *last += 1).map(|()| above);
    (Bound::Included(prefix.to_vec()), end.map_or(Bound::Unbounded, Bound::Excluded))
}

#[inline(never)]
fn start_at<'a, T: Reader>(
    tables: &'a [T],
    bound: &Bound<Vec<u8>>,
    is_forward: bool,
) -> Result<Cursor<'a, T>> {
    let mut cursor = Cursor::new(tables).with_deleted();
    cursor.start_at(bound.as_ref().map(Vec::as_slice), is_forward)?;
    Ok(cursor)
}

impl<'a, T: Reader> Iterator for Iter<'a, T> {
    type Item = Result<Entry<'a, T>>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.take_from(true, Cursor::read_entry)
    }
}

impl<T: Reader> DoubleEndedIterator for Iter<'_, T> {
    fn next_back(&mut self) -> Option<Self::Item> {
        self.take_from(false, Cursor::read_entry)
    }
}

impl<T: Reader> FusedIterator for Iter<'_, T> {}

impl<T: Reader> fmt::Debug for Iter<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter")
            .field("front", &self.front)
            .field("back", &self.back)
            .finish_non_exhaustive()
    }
}

struct Reading<'a, T: Reader, F>(Iter<'a, T>, F);

impl<'a, T: Reader, E, F: Fn(&Cursor<'a, T>) -> Result<Option<E>>> Iterator for Reading<'a, T, F> {
    type Item = Result<E>;

    #[inline]
    fn next(&mut self) -> Option<Result<E>> {
        self.0.take_from(true, &self.1)
    }
}

impl<'a, T: Reader, E, F: Fn(&Cursor<'a, T>) -> Result<Option<E>>> DoubleEndedIterator
    for Reading<'a, T, F>
{
    fn next_back(&mut self) -> Option<Result<E>> {
        self.0.take_from(false, &self.1)
    }
}
