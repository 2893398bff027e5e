//! redb: loaded in key order, compacted, and read in one transaction with a cache that holds the whole file.

use std::path::Path;

use anyhow::Result;
use harness::{Get, Keys, Pattern, Set, Store, drive};
use redb::{
    CompactionMode, Database, ReadOnlyDatabase, ReadOnlyTable, ReadableDatabase, ReadableTable,
    TableDefinition,
};

use crate::int;

const FILE: &str = "map.redb";
const CACHE_BYTES: usize = 4 << 30;
const BYTES: TableDefinition<&[u8], &[u8]> = TableDefinition::new("bytes");
const INTS: TableDefinition<u64, u64> = TableDefinition::new("ints");

pub struct Redb {
    database: ReadOnlyDatabase,
    is_ints: bool,
}

struct Bytes(ReadOnlyTable<&'static [u8], &'static [u8]>);
struct Ints(ReadOnlyTable<u64, u64>);

pub fn build(set: &Set, folder: &Path) -> Result<()> {
    let mut database = Database::builder().set_cache_size(CACHE_BYTES).create(folder.join(FILE))?;
    let transaction = database.begin_write()?;
    if set.is_ints {
        let mut table = transaction.open_table(INTS)?;
        for (key, value) in set.iter() {
            table.insert(u64::from_be_bytes(key.try_into()?), int(value)?)?;
        }
    } else {
        let mut table = transaction.open_table(BYTES)?;
        for (key, value) in set.iter() {
            table.insert(key, value)?;
        }
    }
    transaction.commit()?;
    database.compact(CompactionMode::Maximum)?;
    Ok(database.close()?)
}

impl Redb {
    pub fn open(folder: &Path, set: &Set) -> Result<Self> {
        let database =
            Database::builder().set_cache_size(CACHE_BYTES).open_read_only(folder.join(FILE))?;
        Ok(Self { database, is_ints: set.is_ints })
    }

    /// The table of a text set, in a new transaction.
    pub fn bytes(&self) -> Result<ReadOnlyTable<&'static [u8], &'static [u8]>> {
        Ok(self.database.begin_read()?.open_table(BYTES)?)
    }
}

impl Store for Redb {
    fn sum(&self, keys: Keys<'_>, pattern: Pattern) -> Result<u64> {
        if self.is_ints {
            drive(&Ints(self.database.begin_read()?.open_table(INTS)?), keys, pattern)
        } else {
            drive(&Bytes(self.bytes()?), keys, pattern)
        }
    }
}

impl Get for Bytes {
    #[inline(always)]
    fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
        Ok(self.0.get(key)?.map_or(0, |value| read(value.value())))
    }
}

impl Get for Ints {
    #[inline(always)]
    fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
        let value = self.0.get(u64::from_be_bytes(key.try_into()?))?;
        Ok(value.map_or(0, |value| read(&value.value().to_le_bytes())))
    }
}
