//! Which versions a store has.
//!
//! A manifest of 0 bytes is not published yet, and so is no version. Some stores show an upload as an
//! empty object until it is complete, or after it was abandoned.

use std::collections::HashSet;
use std::io;
use std::time::SystemTime;

use super::Store;
use super::manifest::Manifest;
use super::names::VersionName;
use crate::{Error, ErrorKind, Result, parallel};

/// The names of the versions in `store`, oldest first. It asks for each manifest's size, but reads none.
pub fn versions(store: &impl Store) -> Result<Vec<String>> {
    Ok(published(store, listed(store)?)?.iter().map(VersionName::to_string).collect())
}

/// What a version's manifest says about it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct VersionInfo {
    /// The name that [`Dataset::open_version`](super::Dataset::open_version) takes.
    pub name: String,
    /// When its manifest was written to this store, if the store tells.
    pub time: Option<SystemTime>,
    /// How many keys have a value.
    pub entries: u64,
    /// How many shards it has.
    pub shards: u32,
    /// How many layers of changes lie above them.
    pub layers: usize,
    /// The size of all its tables.
    pub bytes: u64,
    /// The size of those of its tables that no older version in the store has.
    pub added_bytes: u64,
}

/// The facts of each of the [`versions`], oldest first. It reads every manifest, and opens no table.
/// A manifest that cannot be read gives an error in its place in the list.
pub fn history(store: &impl Store) -> Result<Vec<Result<VersionInfo>>> {
    let read = |name: VersionName| match Manifest::read(store, name) {
        // It has been pruned since the listing.
        Err(error) if is_absent(&error) => Ok(None),
        read => Ok(read?.map(|it| (it, store.modified(&name.file()).ok().flatten()))),
    };
    let manifests = parallel::map(listed(store)?, store.concurrent_reads(), read);
    let mut seen = HashSet::new();
    let mut describe = |(Manifest { name, contents }, time)| {
        let (mut bytes, mut added_bytes) = (0u64, 0u64);
        for (table, listing) in contents.tables() {
            bytes = bytes.saturating_add(listing.len.get());
            if seen.insert(table) {
                added_bytes = added_bytes.saturating_add(listing.len.get());
            }
        }
        let (name, entries) = (name.to_string(), contents.entries);
        let (shards, layers) = (contents.shards.len() as u32, contents.layers.len());
        VersionInfo { name, time, entries, shards, layers, bytes, added_bytes }
    };
    Ok(manifests
        .into_iter()
        .filter_map(Result::transpose)
        .map(|it| it.map(&mut describe))
        .collect())
}

/// The name of the version that was the newest when `version` was published.
///
/// # Errors
///
/// [`InvalidOption`](ErrorKind::InvalidOption) if the store has no such version, or none before it.
pub fn version_before(store: &impl Store, version: &str) -> Result<String> {
    let name = read_named(store, version)?.name;
    let older = listed(store)?.into_iter().filter(|other| *other < name).collect();
    let before = published(store, older)?.pop().ok_or_else(|| {
        Error::invalid_option(format!("version {name} is the oldest that the dataset has"))
    })?;
    Ok(before.to_string())
}

pub(super) fn list(store: &dyn Store) -> Result<Vec<String>> {
    store.list().map_err(|error| Error::io("list the dataset", error))
}

/// The names of all the manifests, the empty ones too, oldest first.
pub(super) fn listed(store: &dyn Store) -> Result<Vec<VersionName>> {
    Ok(manifests_among(&list(store)?))
}

pub(super) fn manifests_among(files: &[String]) -> Vec<VersionName> {
    let mut names: Vec<_> = files.iter().filter_map(|it| VersionName::of_file(it)).collect();
    names.sort_unstable();
    names
}

/// `names` without those whose manifests are empty.
pub(super) fn published(store: &dyn Store, names: Vec<VersionName>) -> Result<Vec<VersionName>> {
    use io::ErrorKind::{NotFound, PermissionDenied};
    let unless_empty = |name: VersionName| match store.open(&name.file()).and_then(|it| it.size()) {
        Ok(size) => Ok((size > 0).then_some(name)),
        // That is for whoever reads this version to report.
        Err(error) if matches!(error.kind(), NotFound | PermissionDenied) => Ok(Some(name)),
        Err(error) => Err(Error::io(format!("read the manifest {}", name.file()), error)),
    };
    let found = parallel::until_error(names, store.concurrent_reads(), unless_empty);
    found.into_iter().filter_map(Result::transpose).collect()
}

pub(super) fn no_version() -> Error {
    Error::foreign("not a stillmap dataset: it has no manifest")
}

pub(super) fn is_absent(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Io { source, .. } if source.kind() == io::ErrorKind::NotFound)
}

/// `seen` is a version that the caller has read. If that manifest is empty now, it has been damaged.
pub(super) fn read_newest(store: &dyn Store, seen: Option<VersionName>) -> Result<Manifest> {
    let mut names = listed(store)?;
    while let Some(name) = names.pop() {
        match Manifest::read(store, name) {
            Ok(Some(manifest)) => return Ok(manifest),
            Ok(None) if seen == Some(name) => {
                return Err(Error::damaged(&name.file(), 0..0, "it has been emptied"));
            }
            Ok(None) => {}
            // Since the listing, it may have been pruned, or taken back by a writer that failed.
            Err(error) if is_absent(&error) => {
                names = listed(store)?;
                if names.contains(&name) {
                    return Err(error);
                }
            }
            Err(error) => return Err(error),
        }
    }
    Err(no_version())
}

/// It lists the store only to explain a failure. Each of a job's tasks may call it, and a listing has
/// a name for each shard.
pub(super) fn read_named(store: &dyn Store, version: &str) -> Result<Manifest> {
    match VersionName::parse(version).and_then(|name| Manifest::read(store, name).transpose()) {
        Some(read) if !read.as_ref().is_err_and(is_absent) => read,
        _ => Err(Error::invalid_option(format!(
            "no version is named {version:?}; the newest is {}",
            published(store, listed(store)?)?.pop().ok_or_else(no_version)?
        ))),
    }
}
