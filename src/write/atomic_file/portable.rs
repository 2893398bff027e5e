//! What stands in for the calls that only Linux has.

use std::fs::File;
use std::io;
use std::path::Path;

pub(super) fn create(_: &Path) -> Option<File> {
    None
}

pub(super) fn link(_: &File, _: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub(super) fn start_writeback(_: &File, _: u64, _: usize) {}

/// A journalling file system commits a rename together with the renamed file.
pub(super) fn sync_surroundings(file: &File) -> io::Result<()> {
    file.sync_all()
}
