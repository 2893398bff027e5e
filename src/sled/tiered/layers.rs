//! What an iterator asks of the tiers that it merges.

use std::ops::Bound::{self, Excluded, Included, Unbounded};

use super::{Record, Value};
use crate::Result;

/// Tiers, numbered from the newest. Only the newest takes writes.
pub(super) trait Layers {
    /// Changes whenever the list of tiers does.
    fn generation(&self) -> u64;

    /// Changes with each write. What is read after this call holds while it stays.
    fn writes(&self) -> u64;

    fn count(&self) -> usize;

    /// Gives `visit` a tier's records from `start` on, deletions too, until it returns false.
    fn scan(
        &self,
        tier: usize,
        start: Start,
        visit: impl FnMut(Value, Record) -> bool,
    ) -> Result<()>;
}

/// Where a scan begins, and which way it goes.
#[derive(Clone, Copy)]
pub(super) struct Start<'a> {
    pub bound: Bound<&'a [u8]>,
    pub forward: bool,
}

impl<'a> Start<'a> {
    pub const FIRST: Self = Self { bound: Unbounded, forward: true };

    pub fn new(bound: &'a Bound<impl AsRef<[u8]>>, forward: bool) -> Self {
        Self { bound: bound.as_ref().map(AsRef::as_ref), forward }
    }

    /// Whether a scan from here would come to `key`.
    pub fn admits(&self, key: &[u8]) -> bool {
        match (self.bound, self.forward) {
            (Unbounded, _) => true,
            (Included(bound), true) => key >= bound,
            (Excluded(bound), true) => key > bound,
            (Included(bound), false) => key <= bound,
            (Excluded(bound), false) => key < bound,
        }
    }
}
