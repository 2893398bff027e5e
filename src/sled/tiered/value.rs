//! The bytes that a tiered tree hands out.

use std::borrow::{Borrow, Cow};
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::Arc;

use sled::IVec;

use crate::error::Quoted;
use crate::overlay::scan::Span;
use crate::overlay::{self, Frozen};
use crate::{Lookup, Result, Table};

use super::Record;
use super::table_file::named;

/// A key or a value from a [`TieredTree`](super::TieredTree) or an [`Overlay`](super::Overlay), in
/// the place of sled's `IVec`.
///
/// It derefs to `[u8]` and is cheap to clone. One that comes from a table points into the table's
/// mapping, and stays valid after a compaction or after the tree is dropped. The disk of a
/// replaced table comes back only when the last such value is gone, so call `to_vec` on what you
/// keep for long.
#[derive(Clone)]
pub struct Value(Bytes);

#[derive(Clone)]
enum Bytes {
    Mapped { bytes: NonNull<[u8]>, _table: Arc<SharedTable> },
    Frozen { bytes: NonNull<[u8]>, _tables: Frozen },
    Heap(IVec),
}

// SAFETY: the pointer stands for a `&[u8]`, and the other fields are `Send`.
unsafe impl Send for Value {}
// SAFETY: the pointer stands for a `&[u8]`, and the other fields are `Sync`.
unsafe impl Sync for Value {}

impl Value {
    pub(super) fn from_sled(bytes: IVec) -> Self {
        Self(Bytes::Heap(bytes))
    }

    /// # Safety
    ///
    /// `value` must come from an overlay on `tables`.
    pub(super) unsafe fn from_overlay(value: overlay::Value<'_, IVec>, tables: &Frozen) -> Self {
        Self(match value.0 {
            overlay::Bytes::Lent(bytes) => {
                Bytes::Frozen { bytes: bytes.into(), _tables: tables.clone() }
            }
            overlay::Bytes::Owned(bytes) => Bytes::Heap(bytes),
        })
    }
}

impl Deref for Value {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match &self.0 {
            // SAFETY: these variants are made only from bytes that are borrowed from the tables
            // beside them. Those stay alive and unmoved, and are never borrowed mutably, so the
            // borrow is still good.
            Bytes::Mapped { bytes, .. } | Bytes::Frozen { bytes, .. } => unsafe { bytes.as_ref() },
            Bytes::Heap(bytes) => bytes,
        }
    }
}

/// A table that values can keep alive.
///
/// Each shard of readers has its own, aligned so that no two counts share a pair of cache lines.
/// With one count for a table, every get would take that line from the other cores, twice.
#[repr(align(128))]
pub(super) struct SharedTable {
    pub table: Table,
}

impl SharedTable {
    /// The value of `key` in the first of `tables` that knows it.
    #[inline]
    pub fn get_in(tables: &[Arc<Self>], key: &[u8]) -> Result<Option<Value>> {
        for shared in tables {
            match shared.table.lookup(key).map_err(named)? {
                // SAFETY: the lookup lends the bytes from that table.
                Lookup::Value(bytes) => return Ok(Some(unsafe { shared.hold(bytes) })),
                Lookup::Deleted => break,
                Lookup::Unknown => {}
            }
        }
        Ok(None)
    }

    /// Gives `visit` the records within `span`, deletions too, until it returns false.
    pub fn scan(
        self: &Arc<Self>,
        span: Span,
        mut visit: impl FnMut(Value, Record) -> bool,
    ) -> Result<()> {
        // SAFETY: the scan lends the bytes from `self.table`.
        let hold = |bytes| unsafe { self.hold(bytes) };
        let scanned = span.scan_table(&self.table, |key, value| match key {
            Cow::Borrowed(key) => visit(hold(key), value.map(hold)),
            Cow::Owned(key) => visit(key.into(), value.map(hold)),
        });
        scanned.map_err(named)
    }

    /// # Safety
    ///
    /// `bytes` must stay valid for as long as `self.table` lives.
    #[inline]
    unsafe fn hold(self: &Arc<Self>, bytes: &[u8]) -> Value {
        Value(Bytes::Mapped { bytes: bytes.into(), _table: Arc::clone(self) })
    }
}

impl AsRef<[u8]> for Value {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl Borrow<[u8]> for Value {
    fn borrow(&self) -> &[u8] {
        self
    }
}

impl From<&[u8]> for Value {
    fn from(bytes: &[u8]) -> Self {
        Self::from_sled(bytes.into())
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        text.as_bytes().into()
    }
}

impl From<Vec<u8>> for Value {
    fn from(bytes: Vec<u8>) -> Self {
        Self::from_sled(bytes.into())
    }
}

impl<T: AsRef<[u8]> + ?Sized> PartialEq<T> for Value {
    fn eq(&self, other: &T) -> bool {
        **self == *other.as_ref()
    }
}

impl Eq for Value {}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Value {
    fn cmp(&self, other: &Self) -> Ordering {
        (**self).cmp(other)
    }
}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (**self).hash(state);
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", Quoted(self))
    }
}
