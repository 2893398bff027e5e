//! Several tables read as one.

mod convert;
mod cutting;
mod inherit;
mod merge;
mod reads;
mod schema;
mod types;
mod whole;

pub(crate) use convert::differs;
pub use cutting::{KeyVersion, Merge};
pub use merge::DeletedKeys;
pub(crate) use types::Side;
pub(crate) use whole::UntilError;

use std::borrow::Cow;

use crate::Result;
use crate::read::tables::require_order;
use crate::read::{Cursor, Iter, OwnedCursor, Reader, Table};

/// Tables laid over one another, newest first. For each key, the newest table that mentions it
/// decides, with a value or a tombstone.
///
/// A stack owns no threads, files or policy; it is the list of tables and nothing else. A lookup
/// hashes its key once for all of them. Keys are compared as bytes, whatever their recorded type;
/// see [`unify_types`](Self::unify_types).
///
/// ```
/// use stillmap::{Builder, Stack, Table};
///
/// fn table(entries: &[(&str, Option<&str>)]) -> stillmap::Result<Table> {
///     let (mut builder, mut bytes) = (Builder::new(), Vec::new());
///     for &(key, value) in entries {
///         match value {
///             Some(value) => builder.insert(key, value)?,
///             None => builder.delete(key)?,
///         }
///     }
///     builder.write_to(&mut bytes)?;
///     Table::from_bytes(bytes)
/// }
///
/// let old = table(&[("apple", Some("green")), ("pear", Some("green"))])?;
/// let new = table(&[("apple", Some("red")), ("pear", None)])?;
/// let stack = Stack::new([new, old]);
/// assert_eq!(stack.get("apple")?, Some(&b"red"[..]));
/// assert_eq!(stack.iter()?.count(), 1);
/// # Ok::<(), stillmap::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Stack<T: Reader = Table> {
    tables: Vec<T>,
}

impl<T: Reader> Stack<T> {
    /// A stack of `tables`, newest first. There may be none.
    pub fn new(tables: impl IntoIterator<Item = T>) -> Self {
        Self { tables: tables.into_iter().collect() }
    }

    /// The tables, newest first.
    #[inline(always)]
    pub fn tables(&self) -> &[T] {
        &self.tables
    }

    /// Every entry, in key order if the tables keep one. A step takes time logarithmic in the number
    /// of tables. It fails with [`Unordered`](crate::ErrorKind::Unordered) if there are several
    /// tables and one keeps no order.
    pub fn iter(&self) -> Result<Iter<'_, T>> {
        Iter::of_any(&self.tables)
    }

    /// A cursor before the first entry. Making it reads nothing. Errors as for [`range`](Self::range).
    pub fn cursor(&self) -> Result<Cursor<'_, T>> {
        require_order(&self.tables)?;
        Ok(Cursor::new(&self.tables))
    }

    /// A [`cursor`](Self::cursor) that keeps the tables open and has no lifetime. Errors are the same.
    pub fn owned_cursor(&self) -> Result<OwnedCursor> {
        require_order(&self.tables)?;
        Ok(OwnedCursor::new(&self.tables))
    }

    /// The keys of [`iter`](Self::iter), with the same errors. It reads no value.
    pub fn keys(&self) -> Result<impl DoubleEndedIterator<Item = Result<Cow<'_, [u8]>>>> {
        Ok(self.iter()?.keys())
    }

    /// The values of [`iter`](Self::iter), with the same errors.
    pub fn values(&self) -> Result<impl DoubleEndedIterator<Item = Result<T::Value<'_>>>> {
        Ok(self.iter()?.values())
    }
}

impl<T: Reader> Default for Stack<T> {
    fn default() -> Self {
        Self::new([])
    }
}

impl<T: Reader> From<T> for Stack<T> {
    fn from(table: T) -> Self {
        Self::new([table])
    }
}
