//! A table's bytes in memory that belongs to this process alone.

use std::io;
use std::ops::Range;

use memmap2::MmapMut;

use super::Container;
use super::container::read_at;
use crate::positional::ReadAt;
use crate::{Error, Result};

/// The size of a huge page on x86-64, and on Arm with pages of 4 KiB.
const HUGE_PAGE: usize = 2 << 20;

/// It starts on a page, so values are aligned as in the file.
pub(crate) struct PrivateCopy {
    memory: MmapMut,
    bytes: Range<usize>,
}

impl PrivateCopy {
    pub(crate) fn of(source: &(impl ReadAt + ?Sized)) -> Result<Self> {
        // First the footer, so that a large file that is no table takes no memory.
        let len = Container::open(source)?.len;
        let failed =
            |error| Error::io(format!("reserve {len} bytes of memory for the table"), error);
        let len =
            isize::try_from(len).map_err(|_| failed(io::ErrorKind::OutOfMemory.into()))? as usize;
        // A large table gets whole huge pages: its index lies at its end, and needs them most.
        let unit = if len >= HUGE_PAGE { HUGE_PAGE } else { 1 };
        let mut memory =
            MmapMut::map_anon(len.next_multiple_of(unit) + unit - 1).map_err(failed)?;
        // The advice is only a hint, and may be refused.
        #[cfg(target_os = "linux")]
        let _ = memory.advise(memmap2::Advice::HugePage);
        let start = memory.as_ptr().addr().wrapping_neg() % unit;
        let bytes = start..start + len;
        read_at(source, memory.get_mut(bytes.clone()).unwrap_or_default(), 0)?;
        Ok(Self { memory, bytes })
    }
}

impl AsRef<[u8]> for PrivateCopy {
    fn as_ref(&self) -> &[u8] {
        self.memory.get(self.bytes.clone()).unwrap_or_default()
    }
}
