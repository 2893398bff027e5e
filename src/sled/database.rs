//! Opening a sled database without creating one, and sled's errors as ours.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use super::files::wait_for_lock;
use super::read_only::{ReadOnlyDatabase, Settings, no_such_tree};
use crate::{Error, Result};

/// The usual actions for [`failed`].
pub(super) const READ: &str = "read the sled tree";
pub(super) const WRITE: &str = "write to the sled tree";

/// Opens the sled database in `dir`, with the settings that it was made with.
///
/// Where `sled::open` would make an empty database out of a mistyped name, this fails. It changes no
/// entry. sled has no read-only mode, though: it locks the folder, and updates its own recovery
/// files there. A [`ReadOnlyDatabase`] does neither.
///
/// sled panics on some damage, and takes other damage for the end of its log and erases what
/// follows. So this first reads every page of every tree, as a [`ReadOnlyDatabase`], which costs
/// about as much as a scan. A database with compression goes to sled unchecked.
///
/// # Errors
///
/// - `Foreign` if `dir` is no sled database, with a list of what it holds. Also if it was made with
///   compression, and sled was built without that feature.
/// - `Io` if `dir` cannot be read and written, or if the database is still open elsewhere after a
///   second.
/// - `Damaged` if one of its files is damaged. The error names the file, and nothing has changed.
pub fn open_existing_database(dir: impl AsRef<Path>) -> Result<sled::Db> {
    let dir = dir.as_ref();
    let Settings { segment_size, is_compressed } = Settings::read(dir)?;
    if !is_compressed {
        ReadOnlyDatabase::open(dir)?.check()?;
    }
    // sled refuses to open a database with other settings than it was made with.
    let config =
        sled::Config::new().path(dir).segment_size(segment_size).use_compression(is_compressed);
    let action = format!("open {}", dir.display());
    wait_for_lock(dir, || match without_panic(&action, || config.open())? {
        // sled gives this failure no kind of its own.
        Err(sled::Error::Io(error)) if error.to_string().contains("could not acquire lock") => {
            Ok(None)
        }
        Err(sled::Error::Io(error)) if is_refusal_to_write(&error) => {
            let advice = "sled writes to every folder that it opens; to read one that cannot be \
                          written, copy it or use ReadOnlyDatabase";
            Err(Error::io(&action, io::Error::new(error.kind(), format!("{error}; {advice}"))))
        }
        Err(sled::Error::Unsupported(_)) if is_compressed => {
            Err(Settings::compression_refused(dir))
        }
        opened => opened.map(Some).map_err(failed(&action)),
    })
}

fn is_refusal_to_write(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem)
}

/// Opens a tree of the sled database in `dir`: the one named, or else the default tree.
///
/// It costs an [`open_existing_database`]. Where sled's `open_tree` would make an empty tree out of
/// a mistyped name, this fails.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// sled::open(&folder)?.open_tree("users")?.insert("ada", "admin")?;
/// assert!(stillmap::sled::open_existing(&folder, Some(b"user")).is_err());
/// assert_eq!(stillmap::sled::open_existing(&folder, Some(b"users"))?.len(), 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
///
/// `InvalidOption` if there is no such tree, with a list of the trees. Also as for
/// [`open_existing_database`].
pub fn open_existing(dir: impl AsRef<Path>, tree: Option<&[u8]>) -> Result<sled::Tree> {
    let dir = dir.as_ref();
    let database = open_existing_database(dir)?;
    let Some(tree) = tree else { return Ok(sled::Tree::clone(&database)) };

    let names = database.tree_names();
    if !names.iter().any(|name| *name == tree) {
        return Err(no_such_tree(dir, tree, names));
    }
    database.open_tree(tree).map_err(failed("open a sled tree"))
}

/// Runs a call into sled, which panics on some damage. `action` completes the sentence "cannot ...".
pub(super) fn without_panic<T>(action: &str, call: impl FnOnce() -> T) -> Result<T> {
    let detail = |_| format!("cannot {action}: sled panicked");
    let result = catch_unwind(AssertUnwindSafe(call)).map_err(detail);
    result.map_err(|detail| Error::damaged("a sled database", 0..0, detail))
}

/// For `map_err` on sled's results. `action` completes the sentence "cannot ...".
pub(super) fn failed(action: &str) -> impl Fn(sled::Error) -> Error + '_ {
    move |error| match error {
        sled::Error::Io(source) => Error::io(action, source),
        sled::Error::Corruption { .. } => {
            Error::damaged("a sled database", 0..0, format!("cannot {action}: {error}"))
        }
        _ => Error::io(action, io::Error::other(error.to_string())),
    }
}
