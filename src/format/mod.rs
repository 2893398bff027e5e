//! The container: a header, aligned sections, page checksums and a footer.
//!
//! It is the only way to a file's bytes. Everything above it reads through [`Source`], which gives
//! out no byte before its page has passed its CRC, or through [`MappedFile::passed`], which gives out
//! only those that have passed already.

mod bitmap;
mod check;
mod container;
mod disk;
mod frame;
mod mapped;
mod mirror;
mod output;
mod pages;
mod private_copy;
mod section;

use std::borrow::Cow;
use std::ops::Deref;

pub(crate) use container::Container;
pub(crate) use disk::{DiskBytes, DiskFile, DiskSource};
pub(crate) use frame::{ALIGNMENT, MAGIC, Summary, VERSION};
pub(crate) use mapped::{MappedFile, MappedSource};
pub(crate) use output::{AnyOutput, Output};
pub(crate) use private_copy::private_copy;
pub(crate) use section::Section;

use crate::Result;

/// Checked bytes of a table's sections, from memory or from positional reads.
pub(crate) trait Source<'a>: Clone {
    type Bytes: Deref<Target = [u8]> + Clone + Default + From<&'a [u8]> + Into<Cow<'a, [u8]>>;

    /// The `len` bytes at offset `at` of a section. Bytes that the section lacks are damage.
    fn read(&self, section: Section, at: u64, len: u64) -> Result<Self::Bytes>;

    /// Starts to fetch a cache line. Any offset is allowed.
    fn prefetch(&self, section: Section, at: u64);

    fn container(&self) -> &'a Container;

    /// The same bytes, if they are borrowed from the table and not from this source.
    #[inline(always)]
    fn lasting(_: &Self::Bytes) -> Option<&'a [u8]> {
        None
    }

    fn whole(&self, section: Section) -> Result<Self::Bytes> {
        self.read(section, 0, self.container().section_len(section))
    }

    /// The `N` bytes at offset `at` of a section.
    #[inline(always)]
    fn array<const N: usize>(&self, section: Section, at: u64) -> Result<[u8; N]> {
        Ok(self.read(section, at, N as u64)?.first_chunk().copied().unwrap_or([0; N]))
    }
}
