//! The settings of a tiered tree.

use crate::{Error, ErrorKind, Options, Result, Types};

/// Some 60,000 entries of 100 bytes. More would rewrite tables less often, but the live tier needs
/// memory in proportion, and opening has to read its journal.
const DEFAULT_LIVE_LIMIT: u64 = 8 << 20;

/// Settings for [`TieredTree::open_with`](super::TieredTree::open_with). They are not stored, and
/// may differ from one opening to the next.
#[derive(Clone, Debug)]
pub struct Config {
    pub(super) live_limit: u64,
    pub(super) table_options: Options,
}

impl Config {
    /// The defaults: a live limit of 8 MiB, and `Options::new()` for tables.
    pub fn new() -> Self {
        Self { live_limit: DEFAULT_LIVE_LIMIT, table_options: Options::new() }
    }

    /// Compacts on a background thread once this many bytes have been written to the live tier.
    ///
    /// A write counts as its key, its value and 32 bytes more. The live tier is in memory. If it
    /// comes to twice the limit before the thread gets to it, as during a long merge, it is full,
    /// and writers wait. With `u64::MAX` it is never full, and the tree compacts only when asked
    /// to, or to replace a journal after a crash or a failed sync.
    #[must_use]
    pub fn live_limit(mut self, bytes: u64) -> Self {
        self.live_limit = bytes;
        self
    }

    /// How the tree writes its tables. The layout has to keep key order, and the values are plain
    /// bytes, with no type or alignment; they may be shared, but not compressed.
    /// Spill files go to the tree's folder unless it says otherwise.
    #[must_use]
    pub fn table_options(mut self, options: Options) -> Self {
        self.table_options = options;
        self
    }

    pub(super) fn check(&self) -> Result<()> {
        let layout = self.table_options.layout;
        if !layout.is_ordered() {
            return Err(ErrorKind::Unordered { layout: layout.name() }.into());
        }
        if self.table_options.optimize.is_some() {
            let cause = "a tiered tree's tables keep one form, so name it in place of `optimize`";
            return Err(Error::invalid_option(cause));
        }
        let Options { value_type, value_alignment, encoding, types, schema, .. } =
            &self.table_options;
        if encoding.is_some_and(|encoding| !encoding.is_lendable())
            || self.table_options.has_lists()
            || *types != Types::default()
            || schema.is_some()
        {
            return Err(Error::invalid_option(
                "a tiered tree lends one value of plain bytes for each key, so its tables take no zstd values, lists or types",
            ));
        }
        if value_type.is_some() || value_alignment.is_some_and(|alignment| alignment > 1) {
            return Err(Error::invalid_option(
                "a tiered tree holds plain bytes, so its tables take no value type or alignment",
            ));
        }
        self.table_options.check()
    }
}

impl Default for Config {
    fn default() -> Self {
        Self::new()
    }
}
