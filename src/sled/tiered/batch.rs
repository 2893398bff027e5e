//! Writes that take effect together.

use std::collections::BTreeMap;

/// Writes for [`TieredTree::apply_batch`](super::TieredTree::apply_batch) or
/// [`Overlay::apply_batch`](super::Overlay::apply_batch), in the place of `sled::Batch`. Of several
/// writes to one key, the last counts.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Batch {
    pub(super) writes: BTreeMap<Vec<u8>, Option<Vec<u8>>>,
}

impl Batch {
    /// Sets `key` to `value` when the batch is applied.
    pub fn insert(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) {
        self.writes.insert(key.as_ref().into(), Some(value.as_ref().into()));
    }

    /// Removes `key` when the batch is applied.
    pub fn remove(&mut self, key: impl AsRef<[u8]>) {
        self.writes.insert(key.as_ref().into(), None);
    }
}
