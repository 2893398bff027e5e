//! Memory of this process alone, in huge pages where the system has them.

use std::io;
use std::ops::Range;

use memmap2::MmapMut;

/// The size of a huge page on x86-64, and on Arm with pages of 4 KiB.
pub(crate) const HUGE_PAGE: usize = 2 << 20;

/// It starts on a page.
pub(crate) struct HugePages {
    memory: MmapMut,
    bytes: Range<usize>,
}

impl HugePages {
    pub(crate) fn zeroed(len: u64) -> io::Result<Self> {
        let len = isize::try_from(len).map_err(|_| io::ErrorKind::OutOfMemory)? as usize;
        // Whole huge pages, since a table's index lies at its end and needs them most.
        let unit = if len >= HUGE_PAGE { HUGE_PAGE } else { 1 };
        let memory = MmapMut::map_anon(len.next_multiple_of(unit) + unit - 1)?;
        // The advice is only a hint, and may be refused.
        #[cfg(target_os = "linux")]
        let _ = memory.advise(memmap2::Advice::HugePage);
        let start = memory.as_ptr().addr().wrapping_neg() % unit;
        Ok(Self { memory, bytes: start..start + len })
    }
}

impl AsRef<[u8]> for HugePages {
    fn as_ref(&self) -> &[u8] {
        self.memory.get(self.bytes.clone()).unwrap_or_default()
    }
}

impl AsMut<[u8]> for HugePages {
    fn as_mut(&mut self) -> &mut [u8] {
        self.memory.get_mut(self.bytes.clone()).unwrap_or_default()
    }
}
