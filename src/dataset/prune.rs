//! Removing old versions, and what failed builds left.

use std::collections::HashSet;
use std::io;
use std::time::Duration;

use super::Store;
use super::history::{is_absent, list, manifests_among, no_version, published};
use super::manifest::{self, Manifest};
use super::names::{Claim, TableName, VersionName, intended_name};
use super::succession::claims_among;
use crate::{Error, ErrorKind, Result, format};

/// Removes all but the newest `keep` versions from `store`, and returns the names of
/// the files that it removed. No file goes that a kept version uses, however old it is. The version on
/// which an unfinished [`Update`](super::Update) rests is kept too.
///
/// It also removes what builds and copies that failed have left: tables that no manifest lists, empty
/// manifests, claims and temporary files. These may be a running build's, so each goes only if it was last
/// written at least `grace` ago. Choose a time longer than any build takes. A file is removed only if
/// it is a regular one, and both its name and its first bytes are those of a table or a manifest.
///
/// A reader of a removed version keeps the shards that it has mapped, and gets errors from those
/// that it had not opened yet.
///
/// # Errors
///
/// [`InvalidOption`](ErrorKind::InvalidOption) if `keep` is 0, [`Foreign`](ErrorKind::Foreign) if
/// the store has only other files, and whatever reading a manifest that is to be kept gives. Nothing has been
/// removed then. Also [`Io`](ErrorKind::Io).
pub fn prune(store: &impl Store, keep: usize, grace: Duration) -> Result<Vec<String>> {
    if keep == 0 {
        return Err(Error::invalid_option("prune must keep at least one version"));
    }
    let files = list(store)?;
    if !files.is_empty() && files.iter().all(|file| magic_of(file).is_none()) {
        return Err(no_version());
    }
    let versions = published(store, manifests_among(&files))?;
    let pending = claims_among(&files).filter(|claim| Some(&claim.version) > versions.last());
    let parents = pending.filter_map(|claim| versions.binary_search(&claim.parent).ok());
    let (old, kept) =
        versions.split_at(parents.fold(versions.len().saturating_sub(keep), usize::min));
    let (mut needed, mut released) = (HashSet::new(), HashSet::new());
    for &name in kept {
        let emptied = || Error::damaged(&name.file(), 0..0, "it has been emptied");
        needed.extend(Manifest::read(store, name)?.ok_or_else(emptied)?.files());
        needed.insert(name.file());
    }
    for &name in old {
        released.insert(name.file());
        match Manifest::read(store, name) {
            Ok(manifest) => released.extend(manifest.iter().flat_map(Manifest::files)),
            Err(error) if is_lost(&error) => {}
            Err(error) => return Err(error),
        }
    }

    let mut removed = Vec::new();
    let mut remove = |file: String, age| {
        match remove_if_ours(store, &file, age) {
            Ok(true) => removed.push(file),
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                return Err(Error::io(format!("remove {file}"), error));
            }
            _ => {}
        }
        Ok(())
    };
    // Manifests go first, so that no crash leaves one without its shards.
    old.iter().try_for_each(|name| remove(name.file(), Duration::ZERO))?;
    // A version may have come meanwhile, and an old manifest that is a link has stayed.
    let files = list(store)?;
    for name in manifests_among(&files).into_iter().filter(|it| kept.binary_search(it).is_err()) {
        match Manifest::read(store, name) {
            Ok(None) => continue,
            Ok(Some(manifest)) => needed.extend(manifest.files()),
            Err(error) if is_lost(&error) => {}
            Err(error) => return Err(error),
        }
        needed.insert(name.file());
    }
    for file in files {
        // A claim stays and goes with the manifest of its version.
        let owner = Claim::of_file(&file).map_or_else(|| file.clone(), |it| it.version.file());
        if !needed.contains(&owner) {
            remove(file, if released.contains(&owner) { Duration::ZERO } else { grace })?;
        }
    }
    Ok(removed)
}

/// How a file of this name starts, if it is one of a dataset's or was to become one. A claim is empty,
/// and so passes for the start of anything.
fn magic_of(file: &str) -> Option<[u8; 8]> {
    let name = intended_name(file).unwrap_or(file);
    let is_record = VersionName::of_file(name).is_some() || Claim::of_file(name).is_some();
    TableName::of_file(name).map(|_| format::MAGIC).or(is_record.then_some(manifest::MAGIC))
}

/// Whether a manifest that failed with `error` can never be read again.
fn is_lost(error: &Error) -> bool {
    is_absent(error) || matches!(error.kind(), ErrorKind::Damaged { .. })
}

fn remove_if_ours(store: &dyn Store, name: &str, least_age: Duration) -> io::Result<bool> {
    let Some(magic) = magic_of(name) else { return Ok(false) };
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
