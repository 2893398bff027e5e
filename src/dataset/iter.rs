//! The entries of a whole version.

use std::borrow::Cow;

use super::version::Version;
use crate::stack::UntilError;
use crate::{AnyTable, Iter, Result};

pub(super) type Entry<'a> = (Cow<'a, [u8]>, Cow<'a, [u8]>);

/// In key order if the layout keeps one. If not, it opens each table only when it comes to it.
pub(super) fn all(version: &Version) -> Result<impl DoubleEndedIterator<Item = Result<Entry<'_>>>> {
    let is_ordered = version.table(version.place_of_shard(0))?.info().layout().is_ordered();
    let by_key = if is_ordered { Some(merged(version, version.stack()?.iter()?)) } else { None };
    let places = if is_ordered { 0..0 } else { version.manifest.contents.places() };
    let by_table = places.flat_map(move |place| {
        let (entries, failure) = match version.table(place) {
            Ok(table) => (Some(table.iter()), None),
            Err(error) => (None, Some(Err(error))),
        };
        let shown = entries.into_iter().flatten().filter_map(move |entry| {
            let entry = entry.map_err(|error| version.blame(place, error));
            entry.and_then(|entry| unless_hidden_at(version, place, entry)).transpose()
        });
        shown.chain(failure)
    });
    Ok(UntilError(Some(by_key.into_iter().flatten().chain(by_table))))
}

/// The entry of the table at `place`, unless a layer above has changed or deleted its key.
#[inline]
fn unless_hidden_at<'a>(
    version: &Version,
    place: u32,
    entry: Entry<'a>,
) -> Result<Option<Entry<'a>>> {
    let is_hidden = version.has_layers() && version.layer_with(&entry.0, place)?.is_some();
    Ok((!is_hidden).then_some(entry))
}

/// Entries from the stack of all tables, with errors that name the table's file.
pub(super) fn merged<'a>(
    version: &'a Version,
    entries: Iter<'a, AnyTable>,
) -> impl DoubleEndedIterator<Item = Result<Entry<'a>>> {
    entries.map(|entry| entry.map_err(|error| version.blame(error.place() as u32, error)))
}
