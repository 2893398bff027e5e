//! A table in memory or in a mapping.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::Arc;

use memmap2::Mmap;

use super::api::{table_reads, table_traits};
use super::{Backend, Reader};
use crate::format::{Container, MappedFile, MappedSource, Section};
use crate::info::Info;
use crate::layout::lookup::{self, Lookup, Place, Query};
use crate::layout::shortcut::{self, Mapped};
use crate::layout::{Fixed, Sorted, with_access};
use crate::{Error, Result};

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
/// // SAFETY: the file is only ever replaced, never changed in place.
/// let table = unsafe { Table::open(&path)? };
/// assert_eq!(table.get("apple")?, Some(&b"red"[..]));
/// assert_eq!(table.get("pear")?, None);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Table(Arc<Shared>);

struct Shared {
    mapped: Mapped,
    info: Info,
    mapping: Option<Arc<Mmap>>,
}

/// How a mapped table will be used; see [`Table::advise`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Advice {
    /// The system's default, which reads ahead around each page fault.
    Normal,
    /// Point lookups in a table that is not all cached: a fault reads its own page and no more.
    Random,
    /// Scans: read far ahead.
    Sequential,
    /// Start to read the whole file into the cache.
    Preload,
    /// Read everything but the records, and keep it in memory while the table is open. A cold
    /// lookup then faults only on its record. Needs a large enough `RLIMIT_MEMLOCK`.
    LockIndex,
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
        let path = path.as_ref();
        let file = open_file(path)?;
        // Not through the mapping, where a fault would set off read-ahead before any advice.
        let container = Container::open(&file)?;
        // SAFETY: the caller promises that the file does not change.
        let mapping = unsafe { Mmap::map(&file) };
        let mapping =
            mapping.map_err(|error| Error::io(format!("map {}", path.display()), error))?;
        let mapping = Arc::new(mapping);
        Self::new(Arc::clone(&mapping), Some((mapping, container)))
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
        Self::new(Arc::new(owner), None)
    }

    fn new(
        owner: Arc<impl AsRef<[u8]> + Send + Sync + 'static>,
        opened: Option<(Arc<Mmap>, Container)>,
    ) -> Result<Self> {
        let (mapping, container) = opened.unzip();
        let file = MappedFile::new(owner, container)?;
        let info = Info::new(file.container())?;
        Ok(Self(Arc::new(Shared { mapped: Mapped::new(file, info.geometry), info, mapping })))
    }

    /// Tells the system how the mapping will be used. Does nothing for a table from
    /// [`from_bytes`](Self::from_bytes), or outside Unix.
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io) if the system refuses.
    pub fn advise(&self, advice: Advice) -> Result<()> {
        let Some(mapping) = &self.0.mapping else { return Ok(()) };
        let records = self.info().sections().find(|(name, _)| *name == Section::Records.name());
        let index_start = records.map_or(0, |(_, bytes)| bytes.end as usize);
        apply(mapping, advice, index_start)
            .map_err(|error| Error::io(format!("apply the advice {advice:?}"), error))
    }

    table_reads!(&[u8]);

    fn verify_checksums(&self) -> Result<()> {
        self.0.mapped.file().verify()
    }
}

table_traits!(Table);

/// Opens a file that is to be a table, with a plain word for a folder.
pub(super) fn open_file(path: &Path) -> Result<File> {
    let open = || match File::open(path)? {
        file if file.metadata()?.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        file => Ok(file),
    };
    open().map_err(|error| Error::io(format!("open {}", path.display()), error))
}

#[cfg(unix)]
fn apply(mapping: &Mmap, advice: Advice, index_start: usize) -> io::Result<()> {
    mapping.advise(match advice {
        Advice::Normal => memmap2::Advice::Normal,
        Advice::Random => memmap2::Advice::Random,
        Advice::Sequential => memmap2::Advice::Sequential,
        Advice::Preload => memmap2::Advice::WillNeed,
        Advice::LockIndex => {
            /// A multiple of every system's page size, since some lock only from a page's start.
            const PAGES: usize = 64 << 10;
            let index = mapping.get(index_start - index_start % PAGES..).unwrap_or_default();
            // SAFETY: the range lies within the mapping, and locking changes none of its bytes.
            let status = unsafe { libc::mlock(index.as_ptr().cast(), index.len()) };
            return if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) };
        }
    })
}

#[cfg(not(unix))]
fn apply(_: &Mmap, _: Advice, _: usize) -> io::Result<()> {
    Ok(())
}

impl Reader for Table {
    type Value<'a> = &'a [u8];
}

impl Shared {
    /// [`Backend::find`], less the part that is inlined.
    #[inline(never)]
    fn find(&self, hash: u64, key: &[u8], filter: bool) -> Result<Lookup<&[u8]>> {
        let mapped = &self.mapped;
        let found = if let Some(compact) = mapped.shortcut::<Sorted<true>, true>() {
            compact.find(hash, key, true)
        } else {
            mapped.try_opening();
            if let Some(sorted) = mapped.shortcut::<Sorted<false>, false>() {
                sorted.find(hash, key, true)
            } else {
                mapped
                    .shortcut::<Sorted<true>, false>()
                    .and_then(|compact| compact.find(hash, key, true))
            }
        };
        found.map_or_else(|| self.find_in_general(hash, key, filter), Ok)
    }

    #[inline(never)]
    fn find_in_general(&self, hash: u64, key: &[u8], filter: bool) -> Result<Lookup<&[u8]>> {
        let source = self.mapped.file().source();
        lookup::find(&self.info.geometry, &source, (hash, key), filter, &mut Place::default())
    }
}

impl Backend for Table {
    type Source<'a> = MappedSource<'a>;

    const GROUP: usize = lookup::GROUP;

    #[inline(always)]
    fn source(&self) -> Self::Source<'_> {
        self.0.mapped.file().source()
    }

    #[inline(always)]
    fn table_info(&self) -> &Info {
        &self.0.info
    }

    #[inline(always)]
    fn value<'a>(bytes: super::Bytes<'a, Self>) -> <Self as Reader>::Value<'a> {
        bytes
    }

    #[inline(always)]
    fn find(&self, hash: u64, key: &[u8], filter: bool) -> Result<Lookup<&[u8]>> {
        let shared = &*self.0;
        // A call would add a fifth to the instructions of these two.
        let found = if let Some(sorted) = shared.mapped.shortcut::<Sorted<false>, true>() {
            sorted.find(hash, key, true)
        } else if let Some(fixed) = shared.mapped.shortcut::<Fixed, false>() {
            fixed.find(hash, key, filter)
        } else {
            None
        };
        if let Some(found) = found {
            return Ok(found);
        }
        std::hint::cold_path();
        // Taken apart and put together, so that the answer above need not pass through memory.
        Ok(shared.find(hash, key, filter)?.map(|value| value))
    }

    fn find_in<'a>(tables: &'a [Self], hash: u64, key: &[u8]) -> Result<Lookup<&'a [u8]>> {
        if let [table] = tables {
            return table.find(hash, key, false);
        }
        for tables in tables.chunks(shortcut::STACKED) {
            let mut candidates =
                !shortcut::rule_out(tables.iter().map(|table| &table.0.mapped), hash);
            while let Some(table) = tables.get(candidates.trailing_zeros() as usize) {
                match table.find(hash, key, true)? {
                    Lookup::Unknown => candidates &= candidates - 1,
                    found => return Ok(found),
                }
            }
        }
        Ok(Lookup::Unknown)
    }

    fn find_group<'a>(&'a self, queries: &mut [Query<'_, &'a [u8]>], filter: bool) -> Result<()> {
        let (mapped, table) = (&self.0.mapped, &self.0.info.geometry);
        mapped.try_opening();
        let mut declined = if let Some(sorted) = mapped.shortcut::<Sorted<false>, false>() {
            sorted.find_group(queries, true)
        } else if let Some(compact) = mapped.shortcut::<Sorted<true>, false>() {
            compact.find_group(queries, true)
        } else if let Some(fixed) = mapped.shortcut::<Fixed, false>() {
            fixed.find_group(queries, filter)
        } else {
            let source = self.source();
            return with_access!(table.layout, A => lookup::find_group::<A, _>(table, &source, queries, filter));
        };
        while let Some(query) = queries.get_mut(declined.trailing_zeros() as usize) {
            query.found = self.0.find_in_general(query.hash, query.key, filter)?;
            declined &= declined - 1;
        }
        Ok(())
    }
}
