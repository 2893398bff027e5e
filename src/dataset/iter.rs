//! The entries of all the shards.

use std::borrow::Cow;

use super::version::Version;
use crate::{AnyTable, Iter, Result};

pub(super) type Entry<'a> = (Cow<'a, [u8]>, Cow<'a, [u8]>);

/// In key order if the layout keeps one. If not, it opens each shard only when it comes to it.
pub(super) fn all(version: &Version) -> Result<impl DoubleEndedIterator<Item = Result<Entry<'_>>>> {
    let is_ordered = version.table(0)?.info().layout().is_ordered();
    let by_key = if is_ordered { Some(merged(version, version.stack()?.iter()?)) } else { None };
    let by_shard = (0..if is_ordered { 0 } else { version.shards() }).flat_map(move |shard| {
        let (entries, failure) = match version.table(shard) {
            Ok(table) => (Some(table.iter()), None),
            Err(error) => (None, Some(Err(error))),
        };
        let blame = move |error| version.blame(shard, error);
        entries.into_iter().flatten().map(move |entry| entry.map_err(blame)).chain(failure)
    });
    Ok(UntilError(Some(by_key.into_iter().flatten().chain(by_shard))))
}

/// Entries from the stack of all shards, with errors that name the shard's file.
pub(super) fn merged<'a>(
    version: &'a Version,
    entries: Iter<'a, AnyTable>,
) -> impl DoubleEndedIterator<Item = Result<Entry<'a>>> {
    entries.map(|entry| entry.map_err(|error| version.blame(error.place() as u32, error)))
}

/// An iterator that ends, at both ends, after its first error.
struct UntilError<I>(Option<I>);

impl<T, I: Iterator<Item = Result<T>>> Iterator for UntilError<I> {
    type Item = Result<T>;

    fn next(&mut self) -> Option<Result<T>> {
        Some(self.0.as_mut()?.next()?.inspect_err(|_| self.0 = None))
    }
}

impl<T, I: DoubleEndedIterator<Item = Result<T>>> DoubleEndedIterator for UntilError<I> {
    fn next_back(&mut self) -> Option<Result<T>> {
        Some(self.0.as_mut()?.next_back()?.inspect_err(|_| self.0 = None))
    }
}
