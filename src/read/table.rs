//! A table in memory or in a mapping.

use std::borrow::Cow;
use std::fmt;
use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::Arc;

use memmap2::Mmap;

use super::advice::{self, Advice};
use super::{AnyTable, Backend, Reader};
use crate::format::{Container, MappedFile, MappedSource, private_copy};
use crate::info::Info;
use crate::lookup::MappedTable;
use crate::positional::{Named, ReadAt};
use crate::values::Prepared;
use crate::{Error, ErrorKind, Result};

/// A table that is read in place: lookups borrow their values from the file's bytes.
///
/// Each page is checked against its CRC the first time that it is touched. Clones are cheap and
/// share that record, and no read takes a lock.
///
/// ```
/// use stillmap::{Builder, Table};
///
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("fruit.smap");
/// let mut builder = Builder::new();
/// builder.insert("apple", "red")?;
/// builder.write_to_path(&path)?;
///
/// let table = Table::load(&path)?;
/// assert_eq!(table.get("apple")?, Some(&b"red"[..]));
/// assert_eq!(table.get("pear")?, None);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// Many keys at once, and a range:
///
/// ```
/// # let mut builder = stillmap::Builder::new();
/// # builder.insert("apple", "red")?;
/// # builder.insert("pear", "green")?;
/// # let mut bytes = Vec::new();
/// # builder.write_to(&mut bytes)?;
/// # let table = stillmap::Table::from_bytes(bytes)?;
/// let colours = table.get_batch(&["pear", "plum"]).collect::<Result<Vec<_>, _>>()?;
/// assert_eq!(colours, [Some(&b"green"[..]), None]);
///
/// assert_eq!(table.range("a".."p")?.count(), 1);
/// // Owned bounds are borrowed as slices.
/// let (from, to) = (b"b".to_vec(), b"q".to_vec());
/// for entry in table.range(&from[..]..&to[..])? {
///     let (key, value) = entry?;
///     assert_eq!((&*key, value), (&b"pear"[..], &b"green"[..]));
/// }
///
/// // The longest prefix of a key that has a value, and its length.
/// assert_eq!(table.longest_prefix("pearl")?, Some((4, &b"green"[..])));
/// # Ok::<(), stillmap::Error>(())
/// ```
#[derive(Clone)]
pub struct Table(Arc<Shared>);

struct Shared {
    mapped: MappedTable,
    info: Info,
    prepared: Prepared,
    mapping: Option<Arc<Mmap>>,
}

impl Table {
    /// Maps the file at `path`. Takes constant time, since it reads only the header and the footer.
    ///
    /// # Safety
    ///
    /// The file must not be changed or truncated while any clone of the table is alive: borrowed
    /// values would change, or the process die of `SIGBUS`. Renaming over it or removing it is
    /// fine, and is all that stillmap ever does. [`DiskTable`](crate::DiskTable) needs no such
    /// promise.
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io) if the file cannot be mapped, and as for
    /// [`from_bytes`](Self::from_bytes).
    pub unsafe fn open(path: impl AsRef<Path>) -> Result<Self> {
        let Named(file, path) = open_file(path.as_ref())?;
        // SAFETY: the caller's promise is the same.
        unsafe { Self::map(Named(&file, path)) }
    }

    /// Maps a file that is open for reading, whatever its position. The table does not keep the
    /// descriptor, so the file may be closed.
    ///
    /// # Safety
    ///
    /// As for [`open`](Self::open).
    ///
    /// # Errors
    ///
    /// As for [`open`](Self::open).
    pub unsafe fn from_file(file: &File) -> Result<Self> {
        // SAFETY: the caller's promise is the same.
        unsafe { Self::map(Named(file, None)) }
    }

    /// # Safety
    ///
    /// As for [`open`](Self::open).
    pub(crate) unsafe fn map(file: Named<&File>) -> Result<Self> {
        // Not through the mapping, where a fault would set off read-ahead before any advice.
        let container = Container::open(&file)?;
        // SAFETY: the caller promises that the file does not change.
        let mapping = unsafe { Mmap::map(file.0) };
        let name = file.path().unwrap_or(Path::new("the table")).display();
        let mapping = Arc::new(mapping.map_err(|error| Error::io(format!("map {name}"), error))?);
        Self::new(Arc::clone(&mapping), Some(container), Some(mapping))
    }

    /// Reads a table from bytes at any alignment, in constant time. It keeps `owner`, and calls
    /// `as_ref` on it once.
    ///
    /// # Errors
    ///
    /// [`Foreign`](crate::ErrorKind::Foreign) if the bytes are empty or no table,
    /// [`Damaged`](crate::ErrorKind::Damaged) if they are truncated or their header or footer is
    /// damaged, and [`TooNew`](crate::ErrorKind::TooNew) if they need a later release.
    pub fn from_bytes(owner: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self> {
        Self::new(Arc::new(owner), None, None)
    }

    /// Reads the file at `path` into private memory, in huge pages where the system has them, and
    /// checks all of it. Whatever happens to the file afterwards does not matter, and lookups run at
    /// full speed from the first.
    ///
    /// It takes time and memory in proportion to the file. To share one copy between processes, or to
    /// open in constant time, use [`open`](Self::open).
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io) if the file cannot be read or memory is short,
    /// [`Damaged`](crate::ErrorKind::Damaged) if any page fails its checksum, and as for
    /// [`from_bytes`](Self::from_bytes).
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::copy_of(&open_file(path.as_ref())?)
    }

    /// Brings the whole table into memory and checks every page that has not passed yet, so that
    /// lookups run at full speed from now on. It is for tables that fit in memory.
    ///
    /// On Linux it asks for huge pages, which it gets for those parts of the file that are not in the
    /// page cache. It cannot change the parts that are cached in small pages already, as they are
    /// after `cp`; [`load`](Self::load) gives huge pages in any case.
    ///
    /// # Errors
    ///
    /// [`Damaged`](crate::ErrorKind::Damaged) if a page fails its checksum. The table can still be
    /// read, as before.
    pub fn warm(&self) -> Result<()> {
        if let Some(mapping) = &self.0.mapping {
            advice::prefer_huge_pages(mapping);
            // Also the pages that have passed before, and may have left the cache since. First a byte
            // of each huge page, since small steps would prolong the read-ahead in small pages that
            // opening has started.
            for step in [2 << 20, 4096] {
                mapping.iter().step_by(step).for_each(|byte| _ = std::hint::black_box(*byte));
            }
        }
        let checked = self.0.mapped.file().check_remaining();
        self.0.mapped.reconsider();
        checked
    }

    #[inline(always)]
    pub(super) fn in_memory(&self) -> &MappedTable {
        &self.0.mapped
    }

    /// Reads all of `source` into private memory, and checks it.
    pub(crate) fn copy_of(source: &(impl ReadAt + ?Sized)) -> Result<Self> {
        let copy = private_copy(source).map_err(|error| error.in_table(source.path()))?;
        let container = Container::open(&Named(copy.as_ref(), source.path().map(Path::to_owned)))?;
        let table = Self::new(Arc::new(copy), Some(container), None)?;
        table.warm().map(|()| table)
    }

    fn new(
        owner: Arc<impl AsRef<[u8]> + Send + Sync + 'static>,
        container: Option<Container>,
        mapping: Option<Arc<Mmap>>,
    ) -> Result<Self> {
        let file = MappedFile::new(owner, container)?;
        let info = Info::new(file.container())?;
        Ok(Self(Arc::new(Shared {
            mapped: MappedTable::new(file, info.geometry),
            info,
            prepared: Prepared::default(),
            mapping,
        })))
    }

    /// Tells the system how the mapping will be used. Does nothing for a table from
    /// [`from_bytes`](Self::from_bytes), or outside Unix.
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io) if the system refuses.
    pub fn advise(&self, advice: Advice) -> Result<()> {
        let Some(mapping) = &self.0.mapping else { return Ok(()) };
        let records = &self.info().records;
        advice::apply(mapping, advice, records.start as usize..records.end as usize)
            .map_err(|error| Error::io(format!("apply the advice {advice:?}"), error))
    }
}

#[path = "reads.rs"]
mod reads;
type This = Table;
type Value<'a> = &'a [u8];

impl Reader for Table {
    type Value<'a> = Value<'a>;
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Table").field(self.info()).finish()
    }
}

impl Backend for Table {
    type Source<'a> = MappedSource<'a>;

    #[inline(always)]
    fn source(&self) -> MappedSource<'_> {
        self.0.mapped.file().source()
    }

    #[inline(always)]
    fn table_info(&self) -> &Info {
        &self.0.info
    }

    #[inline(always)]
    fn mapped(&self) -> Option<&MappedTable> {
        Some(&self.0.mapped)
    }

    fn verify_checksums(&self) -> Result<()> {
        self.0.mapped.file().verify().map(|()| self.0.mapped.reconsider())
    }

    fn to_any(&self) -> AnyTable {
        self.clone().into()
    }

    fn prepared(&self) -> &Prepared {
        &self.0.prepared
    }

    /// Only a value that had to be decompressed is not borrowed.
    #[inline(always)]
    fn own<'a>(value: Cow<'a, [u8]>) -> Result<<Self as Reader>::Value<'a>> {
        match value {
            Cow::Borrowed(value) => Ok(value),
            Cow::Owned(_) => Err(ErrorKind::Compressed.into()),
        }
    }

    #[inline(always)]
    fn value<'a>(&'a self, stored: super::Bytes<'a, Self>) -> Result<<Self as Reader>::Value<'a>> {
        #[inline(never)]
        fn lend<'a>(table: &'a Table, stored: &'a [u8]) -> Result<&'a [u8]> {
            table.0.info.storage.require_lendable()?;
            Table::own(table.decoder().first(stored)?)
        }
        let Shared { info: Info { storage, .. }, mapped, .. } = &*self.0;
        if storage.is_direct {
            return Ok(stored);
        }
        std::hint::cold_path();
        storage.short_shared(mapped.file(), stored).map_or_else(|| lend(self, stored), Ok)
    }
}

/// Opens a file that is to be a table, with a plain word for a folder.
pub(crate) fn open_file(path: &Path) -> Result<Named<File>> {
    let open = || match File::open(path) {
        Ok(file) if file.metadata()?.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        // Windows opens no folder, and says only that access is denied.
        Err(_) if path.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        opened => opened,
    };
    let file = open().map_err(|error| Error::io(format!("open {}", path.display()), error))?;
    Ok(Named(file, Some(path.to_owned())))
}
