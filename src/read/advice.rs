//! Telling the system how a mapping will be used.

use std::io;
use std::ops::Range;

use memmap2::Mmap;

/// How a mapped table will be used; see [`Table::advise`](crate::Table::advise).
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

#[cfg(unix)]
pub(super) fn apply(mapping: &Mmap, advice: Advice, records: Range<usize>) -> io::Result<()> {
    mapping.advise(match advice {
        Advice::Normal => memmap2::Advice::Normal,
        Advice::Random => memmap2::Advice::Random,
        Advice::Sequential => memmap2::Advice::Sequential,
        Advice::Preload => memmap2::Advice::WillNeed,
        Advice::LockIndex => {
            return lock(mapping, 0..records.start)
                .and_then(|()| lock(mapping, records.end..mapping.len()));
        }
    })
}

#[cfg(unix)]
fn lock(mapping: &Mmap, bytes: Range<usize>) -> io::Result<()> {
    /// A multiple of every system's page size, since some lock only from a page's start.
    const PAGES: usize = 64 << 10;
    let bytes = mapping.get(bytes.start - bytes.start % PAGES..bytes.end).unwrap_or_default();
    // SAFETY: the range lies within the mapping, and locking changes none of its bytes.
    let status = unsafe { libc::mlock(bytes.as_ptr().cast(), bytes.len()) };
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

#[cfg(not(unix))]
pub(super) fn apply(_: &Mmap, _: Advice, _: Range<usize>) -> io::Result<()> {
    Ok(())
}

/// Asks that the faults which follow read huge pages. It is only a hint, and may be refused.
///
/// `MADV_POPULATE_READ` would not do for those faults: it reads the file in small pages.
pub(super) fn prefer_huge_pages(mapping: &Mmap) {
    #[cfg(target_os = "linux")]
    let _ = mapping.advise(memmap2::Advice::HugePage);
    let _ = mapping;
}
