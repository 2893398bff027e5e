//! A position among the entries of one table or of several.

use std::cmp::Ordering;
use std::fmt;

use super::{Bytes, Entry, Reader, Table};
use crate::layout::Walker;
use crate::{ErrorKind, Result};

/// Moves through a table or a [`Stack`](crate::Stack), and lends out each key and value. It
/// allocates nothing for each entry.
///
/// It starts before the first entry. Each move returns the entry that it lands on, or `None` if it
/// has gone past an end, from where it can step back. After an error, steps fail until a seek has
/// succeeded.
///
/// ```
/// # let mut builder = stillmap::Builder::new();
/// # for fruit in ["apple", "cherry", "damson"] { builder.insert(fruit, "")?; }
/// # let mut bytes = Vec::new();
/// # builder.write_to(&mut bytes)?;
/// # let table = stillmap::Table::from_bytes(bytes)?;
/// let mut cursor = table.cursor();
/// assert_eq!(cursor.seek("b")?.map(|(key, _)| key), Some(&b"cherry"[..]));
/// assert_eq!(cursor.prev()?.map(|(key, _)| key), Some(&b"apple"[..]));
/// assert_eq!(cursor.prev()?, None);
/// # Ok::<(), stillmap::Error>(())
/// ```
pub struct Cursor<'a, T: Reader = Table> {
    /// Newest first. Going forwards, each stands on its first key at or above the current one, and
    /// going backwards on its last key at or below it.
    walkers: Vec<TableWalker<'a, T>>,
    is_forward: bool,
    /// The walkers that stand on an entry, in the order in which they come up, the newest first
    /// among equal keys. A cursor on one table keeps none.
    queue: Vec<usize>,
    /// The walker that stands on the current entry; `usize::MAX` if there is none.
    current: usize,
    value: Bytes<'a, T>,
    shows_deleted: bool,
    failed: bool,
}

type TableWalker<'a, T> = Walker<'a, 'a, <T as super::Backend>::Source<'a>>;

/// A key and a value that a cursor lends until its next move.
type Lent<'c> = Option<(&'c [u8], &'c [u8])>;

impl<'a, T: Reader> Cursor<'a, T> {
    /// Several tables must all be ordered.
    pub(crate) fn new(tables: &'a [T]) -> Self {
        let walker = |table: &'a T| Walker::new(&table.table_info().geometry, table.source());
        Self {
            walkers: tables.iter().map(walker).collect(),
            is_forward: false,
            queue: Vec::new(),
            current: usize::MAX,
            value: Default::default(),
            shows_deleted: false,
            failed: false,
        }
    }

    /// Makes the cursor stop at tombstones too, which have an empty value and for which
    /// [`is_deleted`](Self::is_deleted) is true.
    #[must_use]
    pub fn with_deleted(mut self) -> Self {
        self.shows_deleted = true;
        self
    }

    /// Whether the cursor stands on a tombstone.
    #[inline]
    pub fn is_deleted(&self) -> bool {
        self.walker().is_some_and(Walker::is_deleted)
    }

    /// The entry that the cursor stands on, in a form that outlives the cursor.
    #[inline]
    pub fn entry(&self) -> Option<Entry<'a, T>> {
        Some((self.walker()?.take_key(), T::value(self.value.clone())))
    }

    /// Moves to the first key at or above `key`, in logarithmic time.
    ///
    /// # Errors
    ///
    /// [`Unordered`](ErrorKind::Unordered) for a layout that keeps no order. Like every move, it
    /// also fails on damage.
    pub fn seek(&mut self, key: impl AsRef<[u8]>) -> Result<Lent<'_>> {
        let key = key.as_ref();
        self.restart(true, |walker| walker.seek(key))
    }

    /// Moves to the first entry.
    pub fn seek_first(&mut self) -> Result<Lent<'_>> {
        self.restart(true, |walker| {
            walker.go_before_first();
            walker.next()
        })
    }

    /// Moves to the last entry.
    pub fn seek_last(&mut self) -> Result<Lent<'_>> {
        self.restart(false, |walker| {
            walker.go_after_last();
            walker.prev()
        })
    }

    /// Moves to the last key below `key`, or at it if `inclusive`. Unlike a seek and a step back,
    /// this does not first pass the tombstones above `key`.
    pub(crate) fn seek_back(&mut self, key: &[u8], inclusive: bool) -> Result<Lent<'_>> {
        self.restart(false, |walker| {
            walker.seek(key)?;
            if inclusive && walker.is_on_entry() && walker.key() == key {
                Ok(())
            } else {
                walker.prev()
            }
        })
    }

    /// Moves to the next entry.
    #[allow(clippy::should_implement_trait, reason = "an iterator cannot lend")]
    #[inline]
    pub fn next(&mut self) -> Result<Lent<'_>> {
        self.step(true)
    }

    /// Moves to the previous entry.
    pub fn prev(&mut self) -> Result<Lent<'_>> {
        self.step(false)
    }

    #[inline(always)]
    fn walker(&self) -> Option<&TableWalker<'a, T>> {
        self.walkers.get(self.current)
    }

    #[inline(always)]
    pub(crate) fn key(&self) -> Option<&[u8]> {
        self.walker().map(Walker::key)
    }

    #[inline(always)]
    pub(crate) fn lent(&self) -> Lent<'_> {
        self.key().map(|key| (key, &*self.value))
    }

    /// How this cursor's entry lies relative to that of another on the same tables.
    #[inline]
    pub(super) fn compare(&self, other: &Self) -> Option<Ordering> {
        let (ours, theirs) = self.walker().zip(other.walker())?;
        Some(match self.walkers.len() {
            1 => ours.position().cmp(&theirs.position()),
            _ => ours.key().cmp(theirs.key()),
        })
    }

    fn restart(
        &mut self,
        is_forward: bool,
        place: impl FnMut(&mut TableWalker<'a, T>) -> Result<()>,
    ) -> Result<Lent<'_>> {
        (self.is_forward, self.current, self.failed) = (is_forward, usize::MAX, true);
        self.walkers.iter_mut().try_for_each(place)?;
        self.queue.clear();
        if self.walkers.len() > 1 {
            self.queue.extend(0..self.walkers.len());
            (0..self.walkers.len()).rev().for_each(|place| self.sink(place));
        }
        self.land()
    }

    #[inline(always)]
    fn step(&mut self, is_forward: bool) -> Result<Lent<'_>> {
        if self.failed {
            return Err(ErrorKind::AlreadyFailed.into());
        }
        if is_forward != self.is_forward {
            // Every walker stands at or beyond the current key, so one step takes each behind it.
            return self.restart(is_forward, |walker| advance(walker, is_forward));
        }
        (self.current, self.failed) = (usize::MAX, true);
        if let [walker] = self.walkers.as_mut_slice() {
            advance(walker, is_forward)?;
        } else {
            self.pass_key()?;
        }
        self.land()
    }

    /// Stops on the first key to be shown, and loads its value.
    #[inline(always)]
    fn land(&mut self) -> Result<Lent<'_>> {
        loop {
            let front = self.queue.first().copied().unwrap_or(0);
            let Some(walker) = self.walkers.get(front).filter(|walker| walker.is_on_entry()) else {
                self.failed = false;
                return Ok(None);
            };
            if self.shows_deleted || !walker.is_deleted() {
                self.value = walker.value()?.unwrap_or_default();
                (self.current, self.failed) = (front, false);
                return Ok(self.lent());
            }
            self.pass_key()?;
        }
    }

    /// Steps every walker that stands on the front key.
    #[inline(never)]
    fn pass_key(&mut self) -> Result<()> {
        if let [walker] = self.walkers.as_mut_slice() {
            return advance(walker, self.is_forward);
        }
        let mut keys = self.queue.iter().map(|&index| self.walkers.get(index).map(Walker::key));
        let Some(front) = keys.next() else { return Ok(()) };
        // From the back, so that all those behind a walker are in order when it moves.
        for place in (0..=keys.take_while(|key| *key == front).count()).rev() {
            if let Some(walker) =
                self.queue.get(place).and_then(|&index| self.walkers.get_mut(index))
            {
                advance(walker, self.is_forward)?;
            }
            self.sink(place);
        }
        Ok(())
    }

    /// Moves the walker at `place` back to where it belongs, or drops it if it is past an end.
    fn sink(&mut self, place: usize) {
        let Some((&mut index, behind)) =
            self.queue.get_mut(place..).and_then(<[_]>::split_first_mut)
        else {
            return;
        };
        let Some(walker) = self.walkers.get(index).filter(|walker| walker.is_on_entry()) else {
            self.queue.remove(place);
            return;
        };
        let (mut low, mut high) = (0usize, behind.len());
        while let Some(&other) = behind.get(low.midpoint(high)).filter(|_| low < high) {
            let order = self.walkers.get(other).map(Walker::key).cmp(&Some(walker.key()));
            match (if self.is_forward { order } else { order.reverse() }).then(other.cmp(&index)) {
                Ordering::Less => low = low.midpoint(high) + 1,
                _ => high = low.midpoint(high),
            }
        }
        (place..place + low).for_each(|place| self.queue.swap(place, place + 1));
    }
}

#[inline(always)]
fn advance<'a>(
    walker: &mut Walker<'a, 'a, impl crate::format::Source<'a>>,
    is_forward: bool,
) -> Result<()> {
    if is_forward { walker.next() } else { walker.prev() }
}

impl<T: Reader> fmt::Debug for Cursor<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let key = self.key().map(|key| key.escape_ascii().to_string());
        f.debug_struct("Cursor").field("key", &key).finish_non_exhaustive()
    }
}
