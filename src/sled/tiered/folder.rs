//! The folder of a tiered tree: becoming its owner, and what is left over in it.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use super::disk::Disk;
use super::manifest::Manifest;
use super::names::{LOCK, MANIFEST, draft_name, is_temporary, number};
use crate::fork::LockFile;
use crate::sled::files::{file_names, io_failed, list, wait_for_lock};
use crate::{Error, Result};

/// Becomes the owner of `dir` for as long as the file stays open, making an empty tree there if
/// the folder is new or empty. Also returns the folder's absolute path, and what `load` has read.
pub(super) fn claim<T>(
    disk: &dyn Disk,
    dir: &Path,
    load: impl Fn(&Path, &Manifest) -> Result<T>,
) -> Result<(PathBuf, LockFile, Manifest, T)> {
    let created = dir.ancestors().take_while(|ancestor| !ancestor.exists()).count();
    fs::create_dir_all(dir).map_err(io_failed("create the folder", dir))?;
    let dir = fs::canonicalize(dir).map_err(io_failed("find", dir))?;
    for parent in dir.ancestors().skip(1).take(created) {
        disk.sync_folder(parent).map_err(io_failed("sync", parent))?;
    }

    // A folder that will be refused gets no lock file. If one appears meanwhile, the failure may
    // be no more than its new owner's work.
    let path = dir.join(LOCK);
    if !path.exists() {
        let try_out = |manifest: Manifest| load(&dir, &manifest).map(drop);
        let tried = find_manifest(&dir).and_then(|manifest| manifest.map_or(Ok(()), try_out));
        tried.or_else(|error| if path.exists() { Ok(()) } else { Err(error) })?;
    }
    let lock = File::options().write(true).create(true).truncate(false).open(&path);
    let lock = LockFile::new(lock.map_err(io_failed("open", &path))?);
    wait_for_lock(&dir, || match lock.file.try_lock() {
        Ok(()) => Ok(Some(())),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(error)) => Err(io_failed("lock", &path)(error)),
    })?;

    let manifest = match find_manifest(&dir)? {
        Some(manifest) => manifest,
        None => {
            let empty = Manifest::default();
            empty.draft(disk, dir.join(draft_name(0)))?.publish(&dir).map(|()| empty)?
        }
    };
    let loaded = load(&dir, &manifest)?;
    Ok((dir, lock, manifest, loaded))
}

/// `None` only for a folder with nothing in it to lose: without a manifest, every table would
/// count as a leftover.
fn find_manifest(dir: &Path) -> Result<Option<Manifest>> {
    let mut names = file_names(dir)?;
    if dir.join(MANIFEST).exists() {
        return Manifest::read(dir).map(Some);
    }
    // A file system that is mounted for the tree comes with `lost+found`.
    names.retain(|name| name != LOCK && name != "lost+found" && !is_temporary(name));
    if names.is_empty() {
        return Ok(None);
    }
    let was_a_tree = names.iter().any(|name| number(name).is_some());
    let found = format!("{} has no manifest, but holds {}", dir.display(), list(names));
    Err(if was_a_tree {
        Error::damaged(MANIFEST, 0..0, found)
    } else {
        Error::foreign(format!("{found}; a new tiered tree needs an empty folder"))
    })
}

/// The tree's own files that `manifest` does not name. Other people's files are not among them.
pub(super) fn leftovers(dir: &Path, manifest: &Manifest) -> Result<Vec<String>> {
    let named: Vec<_> = manifest.file_names().collect();
    let mut names = file_names(dir)?;
    names.retain(|name| is_temporary(name) || number(name).is_some() && !named.contains(name));
    Ok(names)
}

/// The number after the highest in `dir`. A leftover that cannot be removed still has its name.
pub(super) fn first_free_id(dir: &Path) -> Result<u64> {
    Ok(file_names(dir)?.iter().filter_map(|name| number(name)).max().map_or(0, |id| id + 1))
}
