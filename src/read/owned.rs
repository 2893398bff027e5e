//! A value and a cursor that keep their tables alive, and so have no lifetime.

use std::borrow::Cow;
use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use super::cursor::Lent;
use super::{AnyTable, Cursor, Reader, tables};
use crate::Result;

/// A value that keeps its table open, for a response or a callback that outlives a borrow. It is
/// no copy if the table could lend it. [`Table::get_owned`](crate::Table::get_owned) gives one.
///
/// ```
/// # let mut builder = stillmap::Builder::new();
/// # builder.insert("apple", "red")?;
/// let table = builder.into_table()?;
/// let colour = table.get_owned("apple")?.unwrap();
/// drop(table);
/// assert_eq!(std::thread::spawn(move || colour.to_vec()).join().unwrap(), b"red");
/// # Ok::<(), stillmap::Error>(())
/// ```
#[derive(Clone)]
pub struct OwnedValue {
    /// If borrowed, it is from `table`, and is lent out only for the lifetime of `self`. It is a
    /// pointer so that no reference is still in force when a function that took `self` drops it.
    borrowed: *const [u8],
    copy: Vec<u8>,
    table: Option<AnyTable>,
}

// SAFETY: the pointer stands for a shared slice of bytes, and the rest is `Send`.
unsafe impl Send for OwnedValue {}
// SAFETY: as above, and the rest is `Sync`.
unsafe impl Sync for OwnedValue {}

impl OwnedValue {
    #[inline]
    pub(crate) fn get(tables: &[impl Reader], key: &[u8]) -> Result<Option<Self>> {
        let Some((table, stored)) = tables::lookup(tables, key)?.into_value() else {
            return Ok(None);
        };
        // What a table lends lies behind the `Arc` that its clones share.
        Ok(Some(match table.decode(stored)? {
            Cow::Borrowed(borrowed) => {
                Self { borrowed, copy: Vec::new(), table: Some(table.to_any()) }
            }
            Cow::Owned(copy) => Self { borrowed: &[], copy, table: None },
        }))
    }
}

impl Deref for OwnedValue {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self.table {
            // SAFETY: the table keeps the bytes alive, and they never change.
            Some(_) => unsafe { &*self.borrowed },
            None => &self.copy,
        }
    }
}

impl AsRef<[u8]> for OwnedValue {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl fmt::Debug for OwnedValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "b\"{}\"", self.escape_ascii())
    }
}

/// A [`Cursor`] that keeps its tables open, so that it can be stored or sent to another thread.
/// [`Table::owned_cursor`](crate::Table::owned_cursor) gives one. It reads compressed values too.
///
/// ```
/// # let mut builder = stillmap::Builder::new();
/// # builder.insert("apple", "red")?;
/// let mut cursor = builder.into_table()?.owned_cursor();
/// assert_eq!(cursor.next()?, Some((&b"apple"[..], &b"red"[..])));
/// # Ok::<(), stillmap::Error>(())
/// ```
#[must_use]
pub struct OwnedCursor {
    /// It borrows from `_tables`, and is dropped first. Nothing of its lifetime is ever given out.
    cursor: Box<Cursor<'static, AnyTable>>,
    _tables: Arc<[AnyTable]>,
}

impl OwnedCursor {
    /// Several tables must all be ordered.
    pub(crate) fn new(tables: &[impl Reader]) -> Self {
        let tables: Arc<[AnyTable]> = tables.iter().map(|table| table.to_any()).collect();
        // SAFETY: the tables lie on the heap, are never changed, and outlive the cursor.
        let cursor = Box::new(Cursor::new(unsafe { &*Arc::as_ptr(&tables) }));
        Self { cursor, _tables: tables }
    }

    /// Lends the cursor to work that cannot keep what it borrows.
    pub(crate) fn with<R>(&mut self, work: impl FnOnce(&mut Cursor<'_, AnyTable>) -> R) -> R {
        work(&mut self.cursor)
    }

    /// As [`Cursor::with_deleted`].
    pub fn with_deleted(mut self) -> Self {
        self.cursor.shows_deleted = true;
        self
    }

    /// As [`Cursor::is_deleted`].
    pub fn is_deleted(&self) -> bool {
        self.cursor.is_deleted()
    }

    /// As [`Cursor::all_values`].
    pub fn all_values(&self) -> Result<Vec<Cow<'_, [u8]>>> {
        self.cursor.all_values()
    }

    /// As [`Cursor::seek`].
    pub fn seek(&mut self, key: impl AsRef<[u8]>) -> Result<Lent<'_>> {
        self.cursor.seek(key.as_ref())
    }

    /// As [`Cursor::seek_first`].
    pub fn seek_first(&mut self) -> Result<Lent<'_>> {
        self.cursor.seek_first()
    }

    /// As [`Cursor::seek_last`].
    pub fn seek_last(&mut self) -> Result<Lent<'_>> {
        self.cursor.seek_last()
    }

    /// As [`Cursor::next`].
    #[allow(clippy::should_implement_trait, reason = "an iterator cannot lend")]
    pub fn next(&mut self) -> Result<Lent<'_>> {
        self.cursor.next()
    }

    /// As [`Cursor::prev`].
    pub fn prev(&mut self) -> Result<Lent<'_>> {
        self.cursor.prev()
    }
}

impl fmt::Debug for OwnedCursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.cursor.fmt(f)
    }
}
