//! A position among the entries of one table or of several.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::ops::Bound::{self, Excluded, Included, Unbounded};

use super::{Bytes, Entry, Reader, Table};
use crate::format::Source;
use crate::layout::Walker;
use crate::tournament::{Player, Tournament};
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
#[must_use]
pub struct Cursor<'a, T: Reader = Table> {
    tables: &'a [T],
    /// Newest first. Going forwards, each stands on its first key at or above the current one, and
    /// going backwards on its last key at or below it.
    walkers: Tournament<TableWalker<'a, T>>,
    /// The walker that stands on the current entry; `usize::MAX` if there is none.
    current: usize,
    /// What the current record stores, once a move has lent its value.
    stored: Bytes<'a, T>,
    /// The value itself, where that is not just what the record stores.
    decoded: Option<T::Value<'a>>,
    pub(super) shows_deleted: bool,
    failed: bool,
}

type TableWalker<'a, T> = Walker<'a, 'a, <T as super::Backend>::Source<'a>>;

/// A key and a value that a cursor lends until its next move.
pub(super) type Lent<'c> = Option<(&'c [u8], &'c [u8])>;

impl<'a, T: Reader> Cursor<'a, T> {
    /// Several tables must all be ordered.
    pub(crate) fn new(tables: &'a [T]) -> Self {
        Self {
            tables,
            walkers: Tournament::new(tables.iter().map(|it| Walker::new(it.checked())).collect()),
            current: usize::MAX,
            stored: Default::default(),
            decoded: None,
            shows_deleted: false,
            failed: false,
        }
    }

    /// Makes the cursor stop at tombstones too, which have an empty value and for which
    /// [`is_deleted`](Self::is_deleted) is true.
    pub fn with_deleted(mut self) -> Self {
        self.shows_deleted = true;
        self
    }

    /// Whether the cursor stands on a tombstone.
    #[inline]
    pub fn is_deleted(&self) -> bool {
        self.walker().is_some_and(Walker::is_deleted)
    }

    /// The entry that the cursor stands on, in a form that outlives the cursor. It copies
    /// whatever it cannot borrow from the table.
    #[inline]
    pub fn entry(&self) -> Option<Entry<'a, T>> {
        let value = self.decoded.clone().or_else(|| T::own(self.stored.clone().into()).ok());
        self.take_key().zip(value)
    }

    /// Every value of the key that the cursor stands on, of which a move gives the first.
    ///
    /// # Errors
    ///
    /// As for [`Table::get_all`].
    pub fn all_values(&self) -> Result<Vec<T::Value<'a>>> {
        Ok(self
            .read_value_with(|table, stored| table.all_values(stored, T::own))?
            .unwrap_or_default())
    }

    /// Moves to the first key at or above `key`, in logarithmic time.
    ///
    /// # Errors
    ///
    /// [`Unordered`](ErrorKind::Unordered) for a layout that keeps no order. Like every move, it
    /// also fails as [`Table::get`] does.
    pub fn seek(&mut self, key: impl AsRef<[u8]>) -> Result<Lent<'_>> {
        self.start_at(Included(key.as_ref()), true)?;
        self.lend()
    }

    /// Moves to the first entry, at the cost of a step in each table. Fails as
    /// [`seek`](Self::seek) does, but works in any layout.
    pub fn seek_first(&mut self) -> Result<Lent<'_>> {
        self.start_at(Unbounded, true)?;
        self.lend()
    }

    /// Moves to the last entry. Errors and cost as for [`seek_first`](Self::seek_first).
    pub fn seek_last(&mut self) -> Result<Lent<'_>> {
        self.start_at(Unbounded, false)?;
        self.lend()
    }

    /// Moves to the next entry. Each stored key that it passes takes constant time in one table,
    /// and in a stack time logarithmic in the number of tables.
    ///
    /// # Errors
    ///
    /// As for [`seek_first`](Self::seek_first), and [`AlreadyFailed`](ErrorKind::AlreadyFailed)
    /// after an error.
    #[allow(clippy::should_implement_trait, reason = "an iterator cannot lend")]
    #[inline]
    pub fn next(&mut self) -> Result<Lent<'_>> {
        self.step(true)?;
        self.lend()
    }

    /// Moves to the previous entry. Errors as for [`next`](Self::next). It costs more, since
    /// records can only be decoded forwards.
    pub fn prev(&mut self) -> Result<Lent<'_>> {
        self.step(false)?;
        self.lend()
    }
}

/// These moves land on a key and leave its value unread. After one of them,
/// [`read_entry`](Self::read_entry) gives the entry, and `entry` does not.
impl<'a, T: Reader> Cursor<'a, T> {
    /// Moves to the first key in this direction that `bound` admits. Unlike a seek and a step back,
    /// this does not first pass the tombstones beyond the bound.
    pub(crate) fn start_at(&mut self, bound: Bound<&[u8]>, is_forward: bool) -> Result<()> {
        self.restart(is_forward, |walker| {
            match bound {
                Unbounded if is_forward => walker.go_before_first(),
                Unbounded => walker.go_after_last(),
                Included(key) | Excluded(key) => walker.seek(key)?,
            }
            // A seek stops at or above the key, so the walker is there or one step away.
            let is_there = match bound {
                Unbounded => false,
                Included(key) => is_forward || Player::key(walker) == Some(key),
                Excluded(key) => is_forward && Player::key(walker) != Some(key),
            };
            if is_there { Ok(()) } else { advance(walker, is_forward) }
        })
    }

    #[inline(always)]
    pub(crate) fn step(&mut self, is_forward: bool) -> Result<()> {
        if self.failed {
            return Err(ErrorKind::AlreadyFailed.into());
        }
        if is_forward != self.walkers.is_forward() {
            // Every walker stands at or beyond the current key, so one step takes each behind it.
            return self.restart(is_forward, |walker| advance(walker, is_forward));
        }
        (self.current, self.failed) = (usize::MAX, true);
        if let [walker] = self.walkers.players.as_mut_slice() {
            advance(walker, is_forward)?;
        } else {
            self.pass_key()?;
        }
        self.land()
    }

    /// Steps on forwards. First it visits the values or the tombstone that each table has for the
    /// current key, with that table's number.
    pub(crate) fn step_through(
        &mut self,
        mut visit: impl FnMut(usize, Option<Cow<'a, [u8]>>),
    ) -> Result<()> {
        (self.current, self.failed) = (usize::MAX, true);
        self.walkers.pass_key(|number, walker| {
            match self.tables.get(number).zip(walker.value()?) {
                Some((table, stored)) => table.decoder().for_each(stored, |value| {
                    visit(number, Some(value));
                    Ok(())
                })?,
                None => visit(number, None),
            }
            walker.next()
        })?;
        self.land()
    }

    #[cfg(feature = "fst")]
    pub(crate) fn next_key(&mut self) -> Result<Option<&[u8]>> {
        self.step(true).map(|()| self.key())
    }

    #[inline(always)]
    pub(crate) fn read_entry(&self) -> Result<Option<Entry<'a, T>>> {
        self.read_entry_with(T::value)
    }

    /// The key, and what `decode` makes of the stored value.
    #[inline(always)]
    pub(super) fn read_entry_with<V>(
        &self,
        decode: impl FnOnce(&'a T, Bytes<'a, T>) -> Result<V>,
    ) -> Result<Option<(Cow<'a, [u8]>, V)>> {
        let value = self.read_value_with(decode)?;
        Ok(self.take_key().zip(value))
    }

    #[inline(always)]
    pub(crate) fn read_value_with<V>(
        &self,
        decode: impl FnOnce(&'a T, Bytes<'a, T>) -> Result<V>,
    ) -> Result<Option<V>> {
        let Some((walker, table)) = self.walker().zip(self.tables.get(self.current)) else {
            return Ok(None);
        };
        let value = walker.value().and_then(|it| it.map(|it| decode(table, it)).transpose());
        value.map_err(|error| error.at_place(self.current))
    }

    #[inline(always)]
    pub(crate) fn take_key(&self) -> Option<Cow<'a, [u8]>> {
        self.walker().map(Walker::take_key)
    }

    /// Visits each stored key of `tables` once, with what its record stores and its table, or with
    /// `None` for a tombstone.
    pub(crate) fn for_each(
        tables: &'a [T],
        mut visit: impl FnMut(&[u8], Option<(&'a T, Bytes<'a, T>)>) -> Result<()>,
    ) -> Result<()> {
        let mut cursor = Self::new(tables).with_deleted();
        cursor.start_at(Unbounded, true)?;
        while let Some((number, walker)) = cursor.walkers.winner() {
            visit(walker.key(), tables.get(number).zip(walker.value()?))?;
            cursor.pass_key()?;
        }
        Ok(())
    }

    /// Reads the value of the entry that a move has landed on.
    #[inline(always)]
    fn lend(&mut self) -> Result<Lent<'_>> {
        let Some((walker, table)) =
            self.walkers.players.get(self.current).zip(self.tables.get(self.current))
        else {
            return Ok(None);
        };
        let mut fail = |_: &_| (self.current, self.failed) = (usize::MAX, true);
        self.stored = walker.value().inspect_err(&mut fail)?.unwrap_or_default();
        self.decoded = None;
        if !table.table_info().storage.is_direct && !walker.is_deleted() {
            self.decoded = Some(table.value(self.stored.clone()).inspect_err(fail)?);
        }
        Ok(Some((walker.key(), self.decoded.as_deref().unwrap_or(&self.stored))))
    }

    #[inline(always)]
    fn walker(&self) -> Option<&TableWalker<'a, T>> {
        self.walkers.players.get(self.current)
    }

    #[inline(always)]
    pub(crate) fn key(&self) -> Option<&[u8]> {
        self.walker().map(Walker::key)
    }

    /// How this cursor's entry lies relative to that of another on the same tables.
    #[inline]
    pub(super) fn compare(&self, other: &Self) -> Option<Ordering> {
        let (ours, theirs) = self.walker().zip(other.walker())?;
        Some(match self.tables.len() {
            1 => ours.position().cmp(&theirs.position()),
            _ => ours.key().cmp(theirs.key()),
        })
    }

    fn restart(
        &mut self,
        is_forward: bool,
        mut place: impl FnMut(&mut TableWalker<'a, T>) -> Result<()>,
    ) -> Result<()> {
        (self.current, self.failed) = (usize::MAX, true);
        for (number, walker) in self.walkers.players.iter_mut().enumerate() {
            place(walker).map_err(|error| error.at_place(number))?;
        }
        self.walkers.play(is_forward);
        self.land()
    }

    /// Stops on the first key to be shown.
    #[inline(always)]
    fn land(&mut self) -> Result<()> {
        while let Some((number, walker)) = self.walkers.winner() {
            if self.shows_deleted || !walker.is_deleted() {
                self.current = number;
                break;
            }
            self.pass_key()?;
        }
        self.failed = false;
        Ok(())
    }

    /// Steps every walker that stands on the front key.
    #[inline(never)]
    fn pass_key(&mut self) -> Result<()> {
        let is_forward = self.walkers.is_forward();
        self.walkers.pass_key(|number, it| advance(it, is_forward).map_err(|e| e.at_place(number)))
    }
}

impl<'a, S: Source<'a>> Player for Walker<'a, 'a, S> {
    const TRIES_PREFIX: bool = false;

    #[inline(always)]
    fn key(&self) -> Option<&[u8]> {
        self.is_on_entry().then(|| self.key())
    }
}

#[inline(always)]
fn advance<'a>(walker: &mut Walker<'a, 'a, impl Source<'a>>, is_forward: bool) -> Result<()> {
    if is_forward { walker.next() } else { walker.prev() }
}

impl<T: Reader> fmt::Debug for Cursor<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let key = self.key().map(|key| key.escape_ascii().to_string());
        f.debug_struct("Cursor").field("key", &key).finish_non_exhaustive()
    }
}
