//! Removing old versions, and what failed builds left.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;
use std::time::Duration;

use super::Folder;
use super::manifest::{self, Manifest};
use super::names::parse_shard_file;
use super::publish::{list, listed, no_version};
use super::store::sync_folder;
use crate::{Error, ErrorKind, Result, format};

/// Removes all but the newest `keep` versions from the folder at `path`, and returns the names of
/// the files that it removed.
///
/// A shard that no manifest lists may be a running build's, so it goes only if it was last written
/// at least `grace` ago. Choose a time longer than any build takes. A file is removed only if it is
/// a regular one, and both its name and its first bytes are those of a shard or a manifest.
///
/// A reader of a removed version keeps the shards that it has mapped, and gets errors from those
/// that it had not opened yet.
///
/// # Errors
///
/// [`InvalidOption`](ErrorKind::InvalidOption) if `keep` is 0, [`Foreign`](ErrorKind::Foreign) if
/// there is no version, and whatever reading a manifest that is to be kept gives. Nothing has been
/// removed then. Also [`Io`](ErrorKind::Io).
pub fn prune(path: impl AsRef<Path>, keep: usize, grace: Duration) -> Result<Vec<String>> {
    let (path, folder) = (path.as_ref(), Folder::new(&path));
    if keep == 0 {
        return Err(Error::invalid_option("prune must keep at least one version"));
    }
    let versions = listed(&folder)?;
    let (old, kept) = versions.split_at(versions.len().saturating_sub(keep));
    if kept.is_empty() {
        return Err(no_version());
    }
    let (mut needed, mut released) = (HashSet::new(), HashSet::new());
    for &name in kept {
        needed.extend(Manifest::read(&folder, name)?.files());
    }
    for &name in old {
        match Manifest::read(&folder, name) {
            Ok(manifest) => released.extend(manifest.files()),
            Err(error) if is_lost(&error) => {}
            Err(error) => return Err(error),
        }
    }

    let mut removed = Vec::new();
    let mut remove = |file: String, magic, age| {
        let path = path.join(&file);
        match remove_if_ours(&path, magic, age) {
            Ok(true) => removed.push(file),
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                return Err(Error::io(format!("remove {}", path.display()), error));
            }
            _ => {}
        }
        Ok(())
    };
    // Manifests go first, so that no crash leaves one without its shards.
    old.iter().try_for_each(|name| remove(name.file(), manifest::MAGIC, Duration::ZERO))?;
    sync_folder(path).map_err(|error| Error::io(format!("sync {}", path.display()), error))?;
    // A version may have come meanwhile, and an old manifest that is a link has stayed.
    for name in listed(&folder)?.into_iter().filter(|name| kept.binary_search(name).is_err()) {
        match Manifest::read(&folder, name) {
            Ok(manifest) => needed.extend(manifest.files()),
            Err(error) if is_lost(&error) => {}
            Err(error) => return Err(error),
        }
    }
    for file in list(&folder)? {
        if parse_shard_file(&file).is_some() && !needed.contains(&file) {
            let age = if released.contains(&file) { Duration::ZERO } else { grace };
            remove(file, format::MAGIC, age)?;
        }
    }
    Ok(removed)
}

/// Whether a manifest that failed with `error` can never be read again.
fn is_lost(error: &Error) -> bool {
    match error.kind() {
        ErrorKind::Io { source, .. } => source.kind() == io::ErrorKind::NotFound,
        kind => matches!(kind, ErrorKind::Damaged { .. }),
    }
}

fn remove_if_ours(path: &Path, magic: [u8; 8], least_age: Duration) -> io::Result<bool> {
    let metadata = fs::symlink_metadata(path)?;
    if !metadata.is_file() || metadata.modified()?.elapsed().unwrap_or_default() < least_age {
        return Ok(false);
    }
    // A killed writer may not have got as far as the end of the magic number.
    let mut start = Vec::new();
    File::open(path)?.take(magic.len() as u64).read_to_end(&mut start)?;
    if !magic.starts_with(&start) {
        return Ok(false);
    }
    fs::remove_file(path).map(|()| true)
}
