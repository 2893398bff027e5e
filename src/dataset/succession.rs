//! Making a version the newest, so that no writer's work is lost. It needs no lock and no conditional
//! write, and a writer that is killed holds nobody up.
//!
//! The greatest name is the newest version. So the danger to a version is an update that takes a
//! greater name and rests on an older version: it *passes over* this one. An update therefore stores a
//! [`Claim`] with both names, then lists the store, and goes on only if its parent is still the newest.
//! Every writer lists the store again after it has stored its manifest.
//!
//! Of two such writers, at least one sees the other's file. If the update sees the manifest, it gives up
//! its claim. If the other sees the claim, it tries again under a greater name. So a version that no
//! claim passes over in that listing *stands*: each later one is built on it, or is a full replacement.

use std::time::Duration;

use super::Store;
use super::contents::Contents;
use super::history::{list, manifests_among, published};
use super::manifest::Manifest;
use super::names::{Claim, VersionName, random};
use super::unlisted::Unlisted;
use crate::{Error, ErrorKind, Result};

/// Nearly every race has a winner, so this many writers at once can expect to succeed.
const ATTEMPTS: u32 = 16;

/// How an attempt to publish an update has ended.
pub(super) enum Outcome {
    Stands(VersionName),
    /// Another writer came first, and nothing was published.
    Withdrawn,
    /// The version was published, but may be replaced by one that lacks its changes.
    PassedOver,
}

/// Publishes a version that replaces whatever was there. The number is chosen last, so that of two
/// builds the one that ends later is the newer.
pub(super) fn add_version(store: &dyn Store, contents: &Contents) -> Result<String> {
    until_it_stands(|| {
        let files = list(store)?;
        let name = next_name(&files)?;
        Manifest { name, contents: contents.clone() }.write(store)?;
        Ok(stands(store, name, manifests_among(&files).pop())?.then(|| name.to_string()))
    })
}

/// Publishes a version that was made from `parent`, with the new `tables`.
pub(super) fn add_after(
    store: &dyn Store,
    parent: VersionName,
    contents: &Contents,
    mut tables: Unlisted<'_>,
) -> Result<Outcome> {
    let claim = Claim { version: next_name(&list(store)?)?, parent };
    let file = claim.file();
    let claimed = store.create(&file, &[]).map_err(|it| Error::io(format!("write {file}"), it));
    match claimed.and_then(|()| is_next(store, claim)) {
        Ok(true) => tables.keep(),
        refused => {
            // A claim that stays can only make another writer try again.
            let _ = store.remove(&file);
            return refused.map(|_| Outcome::Withdrawn);
        }
    }
    Manifest { name: claim.version, contents: contents.clone() }.write(store)?;
    let stands = stands(store, claim.version, Some(parent))?;
    Ok(if stands { Outcome::Stands(claim.version) } else { Outcome::PassedOver })
}

/// Whether the claim's parent is the newest version, and no other writer has a greater name.
fn is_next(store: &dyn Store, claim: Claim) -> Result<bool> {
    let files = list(store)?;
    let mut since = manifests_among(&files);
    since.retain(|&name| name >= claim.parent);
    Ok(greatest_name(&files) == Some(claim.version) && published(store, since)? == [claim.parent])
}

/// Whether no update passes over the version `name`, which came after the manifest `before`.
pub(super) fn stands(
    store: &dyn Store,
    name: VersionName,
    before: Option<VersionName>,
) -> Result<bool> {
    let files = list(store)?;
    let manifests = manifests_among(&files);
    // `prune` removes the oldest manifests first, and only then the claims of their versions.
    let may_be_pruned =
        manifests.last() > Some(&name) && before.is_some_and(|it| !manifests.contains(&it));
    Ok(!may_be_pruned && !claims_among(&files).any(|claim| claim.passes_over(name)))
}

pub(super) fn claims_among(files: &[String]) -> impl Iterator<Item = Claim> {
    files.iter().filter_map(|file| Claim::of_file(file))
}

fn greatest_name(files: &[String]) -> Option<VersionName> {
    claims_among(files).map(|claim| claim.version).chain(manifests_among(files).pop()).max()
}

fn next_name(files: &[String]) -> Result<VersionName> {
    VersionName::after(greatest_name(files))
}

/// Repeats `attempt` while it gives `None`. The pauses are random and grow, so that rivals drift apart.
pub(super) fn until_it_stands<T>(mut attempt: impl FnMut() -> Result<Option<T>>) -> Result<T> {
    for number in 0..ATTEMPTS {
        if number > 0 {
            std::thread::sleep(Duration::from_millis(random() % (4 << number.min(8))));
        }
        if let Some(done) = attempt()? {
            return Ok(done);
        }
    }
    Err(conflict(format!("other writers came first {ATTEMPTS} times in a row")))
}

pub(super) fn conflict(cause: String) -> Error {
    ErrorKind::Conflict { detail: cause }.into()
}
