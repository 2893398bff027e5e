//! The handle on a tiered tree: opening it, and looking after its tiers.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::Config;
use super::background::Background;
use super::compact::Merge;
use super::delta::DeltaWriter;
use super::disk::{Disk, System};
use super::store::Store;
use super::view::View;
use crate::{Info, Result};

/// An ordered map on disk with the methods of `sled::Tree`, which keeps its recent writes in memory
/// and in a journal, and all else in tables.
///
/// Clones share one tree, and any number of threads may use it. Each operation on a key, and each
/// batch, is atomic. A write survives the end of the process once it has returned, and a power cut
/// once [`flush`](Self::flush) has. Dropping the last clone waits for a compaction under way,
/// flushes, and frees the folder.
///
/// The tree owns its folder. It maps the tables there into memory and never changes one in place,
/// and nothing else may write to them.
///
/// # Differences from sled
///
/// - There are no transactions, subscribers or merge operators, and a folder holds one tree.
/// - Keys and values go in as `impl AsRef<[u8]>`, and come out as [`Value`](super::Value).
/// - [`len`](Self::len) and [`is_empty`](Self::is_empty) return a `Result`.
/// - A key has at most [`MAX_KEY_LEN`](crate::MAX_KEY_LEN) bytes, and a value at most
///   [`MAX_VALUE_LEN`](crate::MAX_VALUE_LEN).
///
/// # Errors
///
/// Every method fails with `Damaged` if its answer would rest on a damaged table, and with `Io` if
/// the disk fails. A write that fails has changed nothing, and the tree works again once the disk
/// does. A write of a key or value past its limit fails with `TooLarge`.
///
/// # Example
///
/// ```
/// use stillmap::sled::TieredTree;
///
/// # let scratch = tempfile::tempdir()?;
/// # let folder = scratch.path();
/// let old = sled::open(folder.join("old"))?;
/// old.insert("apple", "red")?;
/// old.insert("lime", "green")?;
///
/// let tree = TieredTree::open(folder.join("new"))?;
/// tree.adopt(&old)?;
/// tree.insert("lemon", "yellow")?;
/// assert_eq!(tree.remove("apple")?.unwrap(), "red");
/// tree.flush()?;
///
/// let keys: Vec<_> = tree.iter().keys().collect::<Result<_, _>>()?;
/// assert_eq!(keys, ["lemon", "lime"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct TieredTree {
    /// The thread holds the store but not this, so the last handle is the one to stop it.
    background: Arc<Background>,
    pub(super) store: Arc<Store>,
}

impl TieredTree {
    /// Opens the tree in `dir`, or makes an empty one if the folder is new or empty.
    ///
    /// It removes what a crash has left over. The cost grows with the writes since the last
    /// compaction, and not with the size of the tables. An open that fails changes nothing.
    ///
    /// # Errors
    ///
    /// - `Foreign` if the folder holds something else, such as a plain sled database.
    /// - `Io` if the tree is still open elsewhere after a second.
    /// - `Io`, `Damaged` or `TooNew` if one of its files is missing or cannot be read.
    pub fn open(dir: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(dir, Config::new())
    }

    /// As [`open`](Self::open), with other settings.
    ///
    /// # Errors
    ///
    /// Also `Unordered` or `InvalidOption` if the table options do not suit a tree.
    pub fn open_with(dir: impl AsRef<Path>, config: Config) -> Result<Self> {
        Self::open_on(Arc::new(System), dir.as_ref(), config)
    }

    pub(super) fn open_on(disk: Arc<dyn Disk>, dir: &Path, config: Config) -> Result<Self> {
        let store = Arc::new(Store::open(disk, dir, config)?);
        Ok(Self { background: Arc::default(), store })
    }

    /// Makes every write so far durable, and returns the number of journal bytes that were not.
    ///
    /// It costs two syncs of the journal, during which other threads go on writing.
    ///
    /// # Errors
    ///
    /// After `Io`, the writes can still be read, and the next flush writes them anew as a table.
    ///
    /// If the flush itself succeeds but the last background compaction has failed, this returns
    /// that compaction's error, once. The failure has lost nothing.
    pub fn flush(&self) -> Result<usize> {
        let bytes = self.store.flush()?;
        self.store.schedule.take_failure()?;
        Ok(bytes.try_into().unwrap_or(usize::MAX))
    }

    /// Moves every write so far into a table, and gives back their memory and their journal.
    ///
    /// Other threads go on reading and writing. An older table is rewritten only when the newer
    /// ones have come to a quarter of its size, and at most eight tables remain. The writes are
    /// then durable, and [`open_stack`](super::open_stack) sees them. After an error the tree has
    /// lost nothing and can still be used.
    pub fn compact(&self) -> Result<()> {
        self.store.compact(Merge::AsNeeded)
    }

    /// As [`compact`](Self::compact), but leaves one table, with no replaced or deleted entry.
    ///
    /// That gives the fastest reads and the least disk, at the cost of rewriting everything.
    pub fn compact_all(&self) -> Result<()> {
        self.store.compact(Merge::All)
    }

    /// Copies every entry of a sled tree into this one, and describes the table that they made.
    ///
    /// The source is only read, as by [`freeze`](crate::sled::freeze). Its entries arrive as those
    /// of [`ingest`](Self::ingest) do. It costs a pass over the source, and a
    /// [`compact`](Self::compact). After an error, either all entries have arrived or none.
    pub fn adopt(&self, source: &sled::Tree) -> Result<Info> {
        self.store.adopt(source)
    }

    /// Loads the table at `path` without passing its entries through the journal, and describes it.
    ///
    /// Its entries and deletions take effect like one durable batch, over all earlier writes. The
    /// file is copied and verified, and stays the caller's. A table without key order, or with
    /// types, an alignment or encoded values, is rebuilt on the way. The load includes
    /// a [`compact`](Self::compact), for a short part of which writers wait.
    ///
    /// # Errors
    ///
    /// `Foreign`, `Damaged` or `TooNew` if the file is no sound table, and `InvalidOption` if a key
    /// may have several values in it. After any error, either all
    /// of its entries have arrived or none.
    pub fn ingest(&self, path: impl AsRef<Path>) -> Result<Info> {
        self.store.ingest(path.as_ref())
    }

    /// Removes every entry, atomically and durably, by dropping the files that hold them.
    ///
    /// It first waits for a compaction under way.
    pub fn clear(&self) -> Result<()> {
        self.store.clear()
    }

    /// Runs `write` as the only writer of the live tier, which cannot be sealed meanwhile. Asks for
    /// a compaction if that has passed its limit.
    pub(super) fn write<T>(
        &self,
        write: impl FnOnce(&View, DeltaWriter<'_>) -> Result<T>,
    ) -> Result<T> {
        let store = &self.store;
        let (result, is_due) = loop {
            let view = store.views.read();
            if let Some(live) = &view.live
                && !store.is_full(live)
                && !store.is_manifest_in_doubt()
                && let Some(writer) = live.writer()
            {
                break (write(&view, writer)?, live.passed(store.config.live_limit));
            }
            drop(view);
            self.prepare_to_write()?;
        };
        if is_due {
            self.background.request(store);
        }
        Ok(result)
    }

    /// Works towards a live tier that is sound and has room.
    #[cold]
    fn prepare_to_write(&self) -> Result<()> {
        let store = &self.store;
        store.mend()?;
        let is_full =
            |live: &Option<Arc<_>>| live.as_deref().is_some_and(|live| store.is_full(live));
        if is_full(&store.tiers().live) {
            self.background.request(store);
            store.schedule.wait_for_room(|| !is_full(&store.views.read().live));
            // If the thread has failed, the writer tries for itself, and so learns the cause.
            store.fold_if(|tiers| is_full(&tiers.live))?;
        }
        store.start_live()
    }
}

impl fmt::Debug for TieredTree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TieredTree").field("dir", &self.store.dir).finish_non_exhaustive()
    }
}
