//! The blocks of the ordered layouts.
//!
//! The records that start in the same KiB of their section form a *block*, and the first of them is
//! its *head*. Blocks give seeks and backward steps a place to start decoding.

use super::Sections;
use crate::Result;
use crate::format::Section;

/// A larger block shares shorter prefixes, and a smaller one stores more whole keys.
pub(crate) const BLOCK: u64 = 1024;

/// In the blocks section: no record starts in this KiB.
pub(super) const NO_HEAD: u16 = u16::MAX;

/// The position of a block's head, if any record starts in it.
#[inline(always)]
pub(crate) fn head_of<'a, F: Sections<'a>>(file: &F, block: u64) -> Result<Option<u64>, F::Stop> {
    let offset =
        u16::from_le_bytes(file.array(Section::Blocks, 2 * (file.origin() / BLOCK + block))?);
    Ok((u64::from(offset) < BLOCK).then(|| block * BLOCK + u64::from(offset)))
}
