//! Listing and locking folders, with errors that name them.

use std::path::Path;
use std::time::Duration;
use std::{fs, io, thread};

use crate::error::Quoted;
use crate::{Error, Result};

/// The names of what a folder holds.
pub(super) fn file_names(dir: &Path) -> Result<Vec<String>> {
    let name = |entry: fs::DirEntry| entry.file_name().to_string_lossy().into_owned();
    fs::read_dir(dir)
        .and_then(|entries| entries.map(|entry| entry.map(name)).collect())
        .map_err(io_failed("read the folder", dir))
}

/// Names for a message, in order.
pub(super) fn list(mut names: Vec<impl AsRef<[u8]> + Ord>) -> String {
    /// Enough to recognise a folder or spot a mistyped tree.
    const SHOWN: usize = 40;
    names.sort();
    let shown: Vec<_> = names.iter().take(SHOWN).map(|n| Quoted(n.as_ref()).to_string()).collect();
    match names.len() {
        0 => "nothing".into(),
        1..=SHOWN => shown.join(", "),
        count => format!("{} and {} more", shown.join(", "), count - SHOWN),
    }
}

/// For `map_err`. `action` and `path` complete the sentence "cannot ...".
pub(super) fn io_failed<'a>(action: &'a str, path: &'a Path) -> impl Fn(io::Error) -> Error + 'a {
    move |error| Error::io(format!("{action} {}", path.display()), error)
}

/// Repeats `attempt` while it gives `None`, which means that `dir` is locked.
///
/// A lock can outlive its owner by a moment: sled's I/O threads hold the file until their last
/// write is done, and so does a child process between `fork` and `exec`.
pub(super) fn wait_for_lock<T>(
    dir: &Path,
    mut attempt: impl FnMut() -> Result<Option<T>>,
) -> Result<T> {
    /// Together a second: long for a thread to finish, short for a person to wait.
    const ATTEMPTS: u32 = 100;
    const PAUSE: Duration = Duration::from_millis(10);
    for _ in 0..ATTEMPTS {
        if let Some(locked) = attempt()? {
            return Ok(locked);
        }
        thread::sleep(PAUSE);
    }
    let cause = "it is locked by another process, or already open in this one";
    Err(io_failed("open", dir)(io::Error::new(io::ErrorKind::WouldBlock, cause)))
}
