//! A table whose way of being read is chosen at run time.

use std::borrow::Cow;
use std::fmt;
use std::fs::File;
use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use super::table::open_file;
use super::{Backend, DiskTable, Reader, Table};
use crate::format::{Container, DiskBytes, DiskSource, MappedSource, Section, Source};
use crate::info::Info;
use crate::lookup::MappedTable;
use crate::positional::Named;
use crate::values::Prepared;
use crate::{Error, Result};

/// A [`Table`] or a [`DiskTable`], for a program that chooses between them at run time.
///
/// It has the reads of both, and goes into a [`Stack`](crate::Stack) as they do. A value is borrowed
/// where the table can lend it, and is a copy otherwise. Clones are cheap.
///
/// ```
/// use stillmap::{AnyTable, DiskTable, Table};
///
/// # let mut builder = stillmap::Builder::new();
/// # builder.insert("apple", "red")?;
/// # let mut bytes = Vec::new();
/// # builder.write_to(&mut bytes)?;
/// # let fits_in_memory = bytes.len() < 1000;
/// let table: AnyTable = match fits_in_memory {
///     true => Table::from_bytes(bytes)?.into(),
///     false => DiskTable::new(bytes)?.into(),
/// };
/// assert_eq!(table.get("apple")?.as_deref(), Some(&b"red"[..]));
/// # Ok::<(), stillmap::Error>(())
/// ```
#[derive(Clone)]
pub struct AnyTable(Either<Table, DiskTable>);

#[derive(Clone)]
pub(crate) enum Either<M, D> {
    Mapped(M),
    Disk(D),
}

/// Evaluates `$body` for whichever of the two `$either` holds.
macro_rules! either {
    ($either:expr, $one:ident => $body:expr) => {
        match $either {
            Either::Mapped($one) => $body,
            Either::Disk($one) => $body,
        }
    };
}

/// How the bytes of a table's file are reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Access {
    /// Through a mapping, as [`Table::open`] does. Its name is `map`.
    Map,
    /// With system calls at each lookup, as a [`DiskTable`] does. Its name is `read`.
    Read,
    /// From a private copy, as [`Table::load`] does. Its name is `load`.
    Load,
}

impl FromStr for Access {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "map" => Ok(Self::Map),
            "read" => Ok(Self::Read),
            "load" => Ok(Self::Load),
            _ => Err(Error::invalid_option(format!(
                "access is 'map', 'read' or 'load', not {name:?}"
            ))),
        }
    }
}

impl AnyTable {
    /// Opens the file at `path`. It costs and fails as the call that `access` names does.
    ///
    /// # Safety
    ///
    /// With [`Access::Map`], as for [`Table::open`]. The others are always safe.
    pub unsafe fn open(path: impl AsRef<Path>, access: Access) -> Result<Self> {
        // SAFETY: the caller's promise is the same.
        unsafe { Self::from_file(open_file(path.as_ref())?.0.into(), path, access) }
    }

    /// Like [`open`](Self::open), for a file that is open already. So one table can be read in two
    /// ways, even if its path is replaced meanwhile. `path` is only for [`Error::table`].
    ///
    /// # Safety
    ///
    /// As for [`open`](Self::open).
    pub unsafe fn from_file(
        file: Arc<File>,
        path: impl AsRef<Path>,
        access: Access,
    ) -> Result<Self> {
        let path = Some(path.as_ref().to_owned());
        match access {
            // SAFETY: the caller's promise is the same.
            Access::Map => unsafe { Table::map(Named(&file, path)) }.map(Self::from),
            Access::Read => DiskTable::new(Named(file, path)).map(Self::from),
            Access::Load => Table::copy_of(&Named(file, path)).map(Self::from),
        }
    }

    /// The table, unless it is a [`DiskTable`].
    #[inline]
    pub fn in_memory(&self) -> Option<&Table> {
        match &self.0 {
            Either::Mapped(table) => Some(table),
            Either::Disk(_) => None,
        }
    }

    /// Spends a byte of memory for each key, so that a [`DiskTable`] reads nothing for most misses.
    pub(crate) fn keep_fingerprints(&mut self) {
        if let Either::Disk(table) = &mut self.0 {
            table.keep_fingerprints();
        }
    }

    /// Does [`Table::warm`] or [`DiskTable::load_index`], and fails as that does.
    pub fn warm(&self) -> Result<()> {
        match &self.0 {
            Either::Mapped(table) => table.warm(),
            Either::Disk(table) => table.load_index(),
        }
    }
}

impl From<Table> for AnyTable {
    fn from(table: Table) -> Self {
        Self(Either::Mapped(table))
    }
}

impl From<DiskTable> for AnyTable {
    fn from(table: DiskTable) -> Self {
        Self(Either::Disk(table))
    }
}

#[path = "reads.rs"]
mod reads;
type This = AnyTable;
type Value<'a> = Cow<'a, [u8]>;

impl Reader for AnyTable {
    type Value<'a> = Value<'a>;
}

impl fmt::Debug for AnyTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AnyTable").field(self.info()).finish()
    }
}

impl Backend for AnyTable {
    type Source<'a> = Either<MappedSource<'a>, DiskSource<'a>>;

    #[inline]
    fn source(&self) -> Self::Source<'_> {
        match &self.0 {
            Either::Mapped(table) => Either::Mapped(table.source()),
            Either::Disk(table) => Either::Disk(table.source()),
        }
    }

    #[inline(always)]
    fn table_info(&self) -> &Info {
        either!(&self.0, table => table.table_info())
    }

    #[inline(always)]
    fn mapped(&self) -> Option<&MappedTable> {
        either!(&self.0, table => table.mapped())
    }

    fn prepared(&self) -> &Prepared {
        either!(&self.0, table => table.prepared())
    }

    fn verify_checksums(&self) -> Result<()> {
        either!(&self.0, table => table.verify_checksums())
    }

    fn to_any(&self) -> Self {
        self.clone()
    }

    #[inline(always)]
    fn own<'a>(value: Cow<'a, [u8]>) -> Result<<Self as Reader>::Value<'a>> {
        Ok(value)
    }
}

impl<'a> Source<'a> for Either<MappedSource<'a>, DiskSource<'a>> {
    type Bytes = DiskBytes<'a>;

    #[inline]
    fn read(&self, section: Section, at: u64, len: u64) -> Result<DiskBytes<'a>> {
        match self {
            Self::Mapped(source) => source.read(section, at, len).map(DiskBytes::from),
            Self::Disk(source) => source.read(section, at, len),
        }
    }

    #[inline]
    fn prefetch(&self, section: Section, at: u64) {
        either!(self, source => source.prefetch(section, at));
    }

    #[inline]
    fn lasting(bytes: &DiskBytes<'a>) -> Option<&'a [u8]> {
        match bytes {
            DiskBytes::Resident(bytes) => Some(bytes),
            DiskBytes::Read(..) => None,
        }
    }

    fn container(&self) -> &'a Container {
        either!(self, source => source.container())
    }
}
