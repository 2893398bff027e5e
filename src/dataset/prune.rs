//! Removing old versions, and what failed builds left.

use std::collections::HashSet;
use std::io;
use std::time::Duration;

use super::Store;
use super::manifest::{self, Manifest};
use super::names::parse_shard_file;
use super::publish::{is_absent, list, listed, no_version};
use crate::{Error, ErrorKind, Result, format};

/// Removes all but the newest `keep` versions from `store`, and returns the names of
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
pub fn prune(store: &impl Store, keep: usize, grace: Duration) -> Result<Vec<String>> {
    if keep == 0 {
        return Err(Error::invalid_option("prune must keep at least one version"));
    }
    let versions = listed(store)?;
    let (old, kept) = versions.split_at(versions.len().saturating_sub(keep));
    if kept.is_empty() {
        return Err(no_version());
    }
    let (mut needed, mut released) = (HashSet::new(), HashSet::new());
    for &name in kept {
        needed.extend(Manifest::read(store, name)?.files());
    }
    for &name in old {
        match Manifest::read(store, name) {
            Ok(manifest) => released.extend(manifest.files()),
            Err(error) if is_lost(&error) => {}
            Err(error) => return Err(error),
        }
    }

    let mut removed = Vec::new();
    let mut remove = |file: String, magic, age| {
        match remove_if_ours(store, &file, magic, age) {
            Ok(true) => removed.push(file),
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                return Err(Error::io(format!("remove {file}"), error));
            }
            _ => {}
        }
        Ok(())
    };
    // Manifests go first, so that no crash leaves one without its shards.
    old.iter().try_for_each(|name| remove(name.file(), manifest::MAGIC, Duration::ZERO))?;
    // A version may have come meanwhile, and an old manifest that is a link has stayed.
    for name in listed(store)?.into_iter().filter(|name| kept.binary_search(name).is_err()) {
        match Manifest::read(store, name) {
            Ok(manifest) => needed.extend(manifest.files()),
            Err(error) if is_lost(&error) => {}
            Err(error) => return Err(error),
        }
    }
    for file in list(store)? {
        if parse_shard_file(&file).is_some() && !needed.contains(&file) {
            let age = if released.contains(&file) { Duration::ZERO } else { grace };
            remove(file, format::MAGIC, age)?;
        }
    }
    Ok(removed)
}

/// Whether a manifest that failed with `error` can never be read again.
fn is_lost(error: &Error) -> bool {
    is_absent(error) || matches!(error.kind(), ErrorKind::Damaged { .. })
}

fn remove_if_ours(
    store: &dyn Store,
    name: &str,
    magic: [u8; 8],
    least_age: Duration,
) -> io::Result<bool> {
    let age = store.modified(name)?.map(|time| time.elapsed().unwrap_or_default());
    if age.is_none_or(|age| age < least_age) {
        return Ok(false);
    }
    let file = store.open(name)?;
    // A killed writer may not have got as far as the end of the magic number.
    let mut start = vec![0; file.size()?.min(magic.len() as u64) as usize];
    file.read_exact_at(&mut start, 0)?;
    drop(file);
    if !magic.starts_with(&start) {
        return Ok(false);
    }
    store.remove(name).map(|()| true)
}
