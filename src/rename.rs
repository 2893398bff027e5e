//! Giving a finished file its name, in one step, and making names durable.

use std::fs::{self, File};
use std::path::Path;
use std::time::Duration;
use std::{io, thread};

/// Readers, virus scanners and indexers may open a file for a moment, so Windows gets two seconds.
const RETRIES: u32 = 200;
const PAUSE: Duration = Duration::from_millis(10);

/// Renames `from` over `to`. On failure both stay. The old file is never moved aside first, since a
/// crash would then leave nothing under its name.
pub(crate) fn replace(from: &Path, to: &Path) -> io::Result<()> {
    let mut retries = 0..RETRIES;
    // On Windows this asks for a rename as in POSIX, which replaces an open file, and it takes long
    // paths. tempfile's `persist` does neither.
    while let Err(error) = fs::rename(from, to) {
        if !may_be_in_use(&error) {
            return Err(error);
        }
        if retries.next().is_none() {
            let cause = format!("{error}; if a program has the old file open, close it there");
            return Err(io::Error::new(error.kind(), cause));
        }
        thread::sleep(PAUSE);
    }
    Ok(())
}

fn may_be_in_use(error: &io::Error) -> bool {
    const ERROR_ACCESS_DENIED: i32 = 5;
    const ERROR_SHARING_VIOLATION: i32 = 32;
    cfg!(windows)
        && matches!(error.raw_os_error(), Some(ERROR_ACCESS_DENIED | ERROR_SHARING_VIOLATION))
}

/// Makes the names in `folder` durable. A folder that may not be read cannot be opened, and some
/// file systems sync no folders; `instead` gets such a refusal.
pub(crate) fn sync_folder(
    folder: &Path,
    instead: impl FnOnce(io::Error) -> io::Result<()>,
) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    // Only Unix can open a folder; elsewhere a name is as durable as it gets.
    if !cfg!(unix) {
        return Ok(());
    }
    match File::open(folder).and_then(|folder| folder.sync_all()) {
        Err(error) if matches!(error.kind(), PermissionDenied | InvalidInput | Unsupported) => {
            instead(error)
        }
        synced => synced,
    }
}
