//! A table behind positional reads.

use std::borrow::Cow;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::table::open_file;
use super::{AnyTable, Backend, Reader};
use crate::Result;
use crate::format::{Container, DiskFile, DiskSource, Section};
use crate::info::Info;
use crate::lookup::MappedTable;
use crate::positional::ReadAt;
use crate::values::Prepared;

/// A table that is read through [`ReadAt`], with no mapping. It is safe whatever happens to the
/// file, checks every page each time that it reads it, and returns values as copies.
///
/// The checksums, the function, the key index and the bin offsets of a `paged` table stay in memory
/// once they have been read. A lookup then takes one read in a `paged` table, one in a `binned` or
/// `fixed` table (two in the latter with tombstones), two in a `hashed` one, whose drifts stay in
/// memory too, and three in a `sorted` one. A shared value takes one more if the pool is too large
/// to stay, above 8 MiB. Clones are cheap and share that memory.
///
/// ```
/// use stillmap::{Builder, DiskTable, Layout, Options};
///
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("fruit.smap");
/// let mut builder = Builder::with_options(Options::new().layout(Layout::Paged));
/// builder.insert("apple", "red")?;
/// builder.write_to_path(&path)?;
/// assert_eq!(DiskTable::open(&path)?.get("apple")?, Some(b"red".to_vec()));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct DiskTable(Arc<(DiskFile, Info, Prepared)>);

impl DiskTable {
    /// Opens the file at `path`. Takes constant time, since it reads only the header and the footer.
    ///
    /// # Errors
    ///
    /// As for [`new`](Self::new).
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::new(open_file(path.as_ref())?)
    }

    /// Opens the table that is all of `source`, in constant time. An open [`File`](std::fs::File) is
    /// such a source.
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io) from the source, and as for
    /// [`Table::from_bytes`](crate::Table::from_bytes).
    pub fn new(source: impl ReadAt + 'static) -> Result<Self> {
        let container = Container::open(&source)?;
        Self::with_container(Box::new(source), container)
    }

    pub(super) fn with_container(source: Box<dyn ReadAt>, container: Container) -> Result<Self> {
        let info = Info::new(&container)?;
        let resident = Section::set_of(&[Section::Function, Section::KeyTokens])
            | Section::set_of(info.layout().facts().resident)
            | info.storage.resident(&container);
        Ok(Self(Arc::new((DiskFile::new(source, container, resident), info, Prepared::default()))))
    }

    /// Makes the fingerprints stay in memory too. It does nothing to a table that has a clone.
    pub(super) fn keep_fingerprints(&mut self) {
        if let Some((file, ..)) = Arc::get_mut(&mut self.0) {
            file.keep_resident(Section::Fingerprints);
        }
    }

    /// Reads now, in large pieces, all that would stay in memory once lookups had needed it.
    ///
    /// # Errors
    ///
    /// As for [`get`](Self::get).
    pub fn load_index(&self) -> Result<()> {
        self.0.0.load_resident()
    }
}

#[path = "reads.rs"]
mod reads;
type This = DiskTable;
type Value<'a> = Vec<u8>;

impl Reader for DiskTable {
    type Value<'a> = Value<'a>;
}

impl fmt::Debug for DiskTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("DiskTable").field(self.info()).finish()
    }
}

impl Backend for DiskTable {
    type Source<'a> = DiskSource<'a>;

    fn source(&self) -> DiskSource<'_> {
        self.0.0.source()
    }

    fn table_info(&self) -> &Info {
        &self.0.1
    }

    fn mapped(&self) -> Option<&MappedTable> {
        None
    }

    fn verify_checksums(&self) -> Result<()> {
        self.0.0.verify()
    }

    fn to_any(&self) -> AnyTable {
        self.clone().into()
    }

    fn prepared(&self) -> &Prepared {
        &self.0.2
    }

    fn own<'a>(value: Cow<'a, [u8]>) -> Result<<Self as Reader>::Value<'a>> {
        Ok(value.into())
    }
}
