//! Everything that writes or drops tables: compaction, bulk loads and clearing.

use std::fs::File;
use std::io::{self, BufReader};
use std::ops::Bound::Unbounded;
use std::path::Path;

use super::disk::Sink;
use super::names::table_name;
use super::store::Store;
use super::table_file::{TableFile, named};
use super::view::Tiers;
use super::{step, unpoisoned};
use crate::overlay::require_single_values;
use crate::overlay::scan::Span;
use crate::read::Backend;
use crate::sled::convert::write_tree;
use crate::sled::files::io_failed;
use crate::{
    Builder, Cursor, DeletedKeys, DiskTable, Encoding, Info, KeyEncoding, Result, Stack, Table,
    Types, Verify, Writer,
};

/// A table is rewritten once the newer ones come to this fraction of it. Sizes then grow at least
/// fivefold down the stack, and an entry is rewritten about three times at each depth.
const MERGE_FRACTION: u64 = 4;

/// A get asks at most this many tables. At fivefold growth they span five powers of ten.
const MAX_TABLES: usize = 8;

/// A file that is written in pieces of this size can be cached in huge pages, and reads faster.
const COPY_BYTES: usize = 2 << 20;

/// Which tables a compaction merges.
#[derive(Clone, Copy)]
pub(super) enum Merge {
    AsNeeded,
    All,
}

impl Store {
    pub fn compact(&self, merge: Merge) -> Result<()> {
        self.maintain(|| {
            self.fold()?;
            // The journal's disk comes back before the merge asks for more.
            self.sweep();
            self.merge(merge)
        })
    }

    /// Folds the recent writes for a writer or a flush that cannot go on otherwise, unless another
    /// thread has seen to it by the time that this one has its turn.
    pub fn fold_if(&self, is_needed: impl Fn(&Tiers) -> bool) -> Result<()> {
        if !is_needed(&self.tiers()) {
            return Ok(());
        }
        self.maintain(|| {
            if is_needed(&self.tiers()) {
                self.fold()?;
            }
            if self.tiers().tables.len() > MAX_TABLES {
                // The caller has what it needs, whether or not this succeeds.
                self.schedule.report(self.merge(Merge::AsNeeded));
            }
            Ok(())
        })
    }

    pub fn clear(&self) -> Result<()> {
        self.maintain(|| self.commit(|tiers| *tiers = Tiers::default()))
    }

    pub fn adopt(&self, tree: &sled::Tree) -> Result<Info> {
        let options = self.config.table_options.clone();
        self.load(|| self.new_table(|sink| write_tree(tree, sink, options)))
    }

    pub fn ingest(&self, source: &Path) -> Result<Info> {
        self.load(|| {
            // A copy and not a link, since the caller may go on to change the file in place.
            let copy = self.new_table(|mut sink| {
                // A file that is no table is refused before it is copied.
                DiskTable::open(source)?;
                let copy =
                    |file| io::copy(&mut BufReader::with_capacity(COPY_BYTES, file), &mut sink);
                File::open(source).and_then(copy).map_err(io_failed("copy", source))
            })?;
            // Damage that got in would make every later merge fail.
            copy.table.verify(Verify::Full)?;
            let info = copy.table.info();
            require_single_values(info)?;
            let fits = info.layout().is_ordered()
                && info.keys() == KeyEncoding::Plain
                && info.values() == Encoding::Plain
                && copy.table.types()? == Types::default()
                && copy.table.schema()?.is_none()
                && info.value_alignment() == 1
                && copy.table.value_type()?.is_none();
            if fits { Ok(copy) } else { self.new_table(|sink| self.rebuild(&copy.table, sink)) }
        })
    }

    /// Runs one change to the tables at a time, and removes what it replaced or left unfinished.
    fn maintain<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let _maintenance = unpoisoned(self.maintenance.lock());
        let result = work();
        self.sweep();
        result
    }

    /// Puts a new table above everything that has been written.
    fn load(&self, write: impl FnOnce() -> Result<TableFile>) -> Result<Info> {
        self.maintain(|| {
            let file = write()?;
            let info = file.table.info().clone();
            // Tables lie below the live tier, so there must be none when this one goes in. Writers
            // wait for the second fold alone, which has only what they wrote during the first.
            self.fold()?;
            let gate = unpoisoned(self.gate.lock());
            self.fold()?;
            self.commit(|tiers| tiers.replace_newest(0, file))?;
            drop(gate);
            self.merge(Merge::AsNeeded)?;
            Ok(info)
        })
    }

    /// Moves every write that has ended into a table.
    fn fold(&self) -> Result<()> {
        self.settle_manifest()?;
        // A crash or a failure may have left a sealed tier, and there is room for only one.
        self.fold_sealed()?;
        if self.tiers().live.is_some() {
            self.commit(|tiers| tiers.sealed = tiers.live.take())?;
            step!("live tier sealed");
        }
        self.fold_sealed()
    }

    fn fold_sealed(&self) -> Result<()> {
        let Tiers { sealed: Some(sealed), tables, .. } = self.tiers() else { return Ok(()) };
        let file = self.new_table(|sink| {
            let mut writer = Writer::new(sink, self.config.table_options.clone())?;
            let mut written = Ok(());
            let all = Span { bounds: (Unbounded, Unbounded), is_forward: true };
            sealed.scan(all, |key, record| {
                if record.is_some() || !tables.is_empty() {
                    written = writer.push(key, record.as_deref());
                }
                written.is_ok()
            });
            written?;
            writer.finish()?;
            step!("folded table written");
            Ok(())
        })?;
        step!("folded table published");
        self.commit(|tiers| {
            tiers.sealed = None;
            tiers.replace_newest(0, file);
        })?;
        step!("folded table named");
        Ok(())
    }

    /// Merges some of the newest tables into one.
    fn merge(&self, merge: Merge) -> Result<()> {
        let tables = self.tiers().tables;
        let count = match merge {
            Merge::AsNeeded => tables_to_merge(tables.iter().map(|file| file.table.info().into())),
            Merge::All => tables.len(),
        };
        // With nothing beneath it, a deletion has nothing left to hide.
        let to_the_bottom = count == tables.len();
        let has_deletions = tables.iter().any(|file| file.table.info().deleted() > 0);
        if count < 2 && !(to_the_bottom && has_deletions) {
            return Ok(());
        }
        let tombstones = if to_the_bottom { DeletedKeys::Drop } else { DeletedKeys::Keep };
        let stack = Stack::new(tables.iter().take(count).map(|file| file.table.clone()));
        let options = self.config.table_options.clone();
        let file =
            self.new_table(|sink| stack.merge_to(sink, options, tombstones)).map_err(named)?;
        step!("merged table published");
        self.commit(|tiers| tiers.replace_newest(count, file))?;
        step!("merged table named");
        Ok(())
    }

    /// Writes a table's records again with the tree's own options, so that it scans and merges.
    fn rebuild(&self, table: &Table, sink: Sink<'_>) -> Result<Info> {
        let mut builder = Builder::with_options(self.config.table_options.clone());
        Cursor::for_each(std::slice::from_ref(table), |key, found| match found {
            Some((table, stored)) => builder.insert(key, table.decode(stored)?),
            None => builder.delete(key),
        })?;
        builder.write_to(sink)
    }

    /// Opens the table that `write` writes, once it is durable. Until a manifest names it, it is a
    /// leftover, so it needs no temporary name.
    fn new_table<T>(&self, write: impl FnOnce(Sink<'_>) -> Result<T>) -> Result<TableFile> {
        let id = self.new_id()?;
        let path = self.dir.join(table_name(id));
        let file = self.disk.create(&path).map_err(io_failed("create", &path))?;
        write(Sink::new(&*file))?;
        let synced = file.sync().and_then(|()| self.disk.sync_folder(&self.dir));
        synced.map_err(io_failed("sync", &path))?;
        drop(file);
        TableFile::open(&self.dir, id)
    }
}

impl Tiers {
    /// Puts `file` in the place of the `count` newest tables, unless it is empty.
    fn replace_newest(&mut self, count: usize, file: TableFile) {
        self.tables.splice(..count, Some(file).filter(|file| file.table.info().stored_keys() > 0));
    }
}

/// What the choice of tables to merge rests on.
struct Size {
    bytes: u64,
    keys: u64,
    deleted: u64,
}

impl From<&Info> for Size {
    fn from(info: &Info) -> Self {
        Self { bytes: info.bytes(), keys: info.stored_keys(), deleted: info.deleted() }
    }
}

/// How many of the newest tables to merge. Fewer than two means none.
fn tables_to_merge(tables: impl ExactSizeIterator<Item = Size>) -> usize {
    let mut count = (tables.len() + 1).saturating_sub(MAX_TABLES);
    let (mut newer_bytes, mut newer_deleted) = (0u64, 0u64);
    for (index, table) in tables.enumerate() {
        // Deletions are small but may free much, so they count by number.
        if newer_bytes >= table.bytes.div_ceil(MERGE_FRACTION)
            || newer_deleted >= table.keys.div_ceil(MERGE_FRACTION)
        {
            count = count.max(index + 1);
        }
        newer_bytes = newer_bytes.saturating_add(table.bytes);
        newer_deleted = newer_deleted.saturating_add(table.deleted);
    }
    count
}

#[cfg(test)]
mod tests {
    use super::*;

    fn count(sizes: &[u64]) -> usize {
        tables_to_merge(sizes.iter().map(|&bytes| Size { bytes, keys: bytes, deleted: 0 }))
    }

    #[test]
    fn merges_down_to_the_last_table_that_the_newer_ones_rival() {
        assert_eq!(count(&[10, 1000]), 0);
        assert_eq!(count(&[10, 40, 1000]), 2);
        assert_eq!(count(&[10, 240, 1000]), 3);
    }

    #[test]
    fn no_run_of_sizes_makes_too_many_tables() {
        let mut sizes = Vec::new();
        for bytes in (0..18).rev().map(|power| 10u64.pow(power)) {
            sizes.insert(0, bytes);
            let count = count(&sizes).max(1);
            let merged = sizes.drain(..count).sum();
            sizes.insert(0, merged);
            assert!(sizes.len() <= MAX_TABLES, "{sizes:?}");
        }
        assert_eq!(sizes.len(), MAX_TABLES);
    }
}
