//! The iterator of a tiered tree or an overlay, which keeps its source open.

use std::fmt;
use std::iter::FusedIterator;
use std::ops::RangeBounds;

use super::{Overlay, TieredTree, Value};
use crate::Result;
use crate::overlay::scan::Scan;

/// What an iterator reads, and keeps open.
pub(super) enum Source {
    Tree(TieredTree),
    Overlay(Overlay),
}

/// The entries of a [`TieredTree`] or an [`Overlay`] in key order, from either end.
///
/// Like sled's iterator it is no snapshot: each entry is current when it is returned, and a key
/// that is there throughout is returned exactly once. It blocks no write and no compaction, keeps
/// the tree open, and ends after an error. A step takes time logarithmic in the number of
/// tiers, and now and then reads ahead in one.
#[must_use = "iterators are lazy"]
pub struct Iter {
    source: Source,
    scan: Scan<Value>,
}

impl Iter {
    pub(super) fn range<K: AsRef<[u8]>>(source: Source, range: impl RangeBounds<K>) -> Self {
        Self { source, scan: Scan::range(range, |key| key.into()) }
    }

    /// The keys alone.
    pub fn keys(self) -> impl DoubleEndedIterator<Item = Result<Value>> + Send + Sync {
        self.map(|entry| entry.map(|(key, _)| key))
    }

    /// The values alone.
    pub fn values(self) -> impl DoubleEndedIterator<Item = Result<Value>> + Send + Sync {
        self.map(|entry| entry.map(|(_, value)| value))
    }

    fn advance(&mut self, is_forward: bool) -> Option<Result<(Value, Value)>> {
        match &self.source {
            Source::Tree(tree) => self.scan.next(|| tree.store.views.read(), is_forward),
            Source::Overlay(overlay) => self.scan.next(|| overlay, is_forward),
        }
    }
}

impl Iterator for Iter {
    type Item = Result<(Value, Value)>;

    fn next(&mut self) -> Option<Self::Item> {
        self.advance(true)
    }

    fn last(mut self) -> Option<Self::Item> {
        self.next_back()
    }
}

impl DoubleEndedIterator for Iter {
    fn next_back(&mut self) -> Option<Self::Item> {
        self.advance(false)
    }
}

impl FusedIterator for Iter {}

impl fmt::Debug for Iter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut iter = f.debug_struct("Iter");
        iter.field("low", &self.scan.low).field("high", &self.scan.high).finish_non_exhaustive()
    }
}
