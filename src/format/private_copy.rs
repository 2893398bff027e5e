//! A table's bytes in memory that belongs to this process alone.

use super::Container;
use super::container::read_at;
use crate::huge_pages::HugePages;
use crate::positional::ReadAt;
use crate::{Error, Result};

/// The copy starts on a page, so values are aligned as in the file.
pub(crate) fn private_copy(source: &(impl ReadAt + ?Sized)) -> Result<HugePages> {
    // First the footer, so that a large file that is no table takes no memory.
    let len = Container::open(source)?.len;
    let failed = |error| Error::io(format!("reserve {len} bytes of memory for the table"), error);
    let mut copy = HugePages::zeroed(len).map_err(failed)?;
    read_at(source, copy.as_mut(), 0).map(|()| copy)
}
