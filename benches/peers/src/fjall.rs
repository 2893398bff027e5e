//! fjall: loaded in bulk into one sorted run, and read with a cache that holds all of it.

use std::path::Path;

use anyhow::Result;
use fjall::config::{
    CompressionPolicy, HashRatioPolicy, PartitioningPolicy, PinningPolicy, RestartIntervalPolicy,
};
use fjall::{Database, Keyspace, KeyspaceCreateOptions};
use harness::{Get, Set};

const CACHE_BYTES: u64 = 4 << 30;
const KEYSPACE: &str = "map";

/// The buckets for each key in a block's hash index, which spares a get the search in the block.
const HASH_RATIO: f32 = 1.33;

/// After the hash index, a get decodes up to this many keys. The default is 16.
const RESTART_INTERVAL: u8 = 4;

#[derive(Clone, Copy)]
pub enum Tuning {
    /// Compressed with lz4, with Bloom filters.
    Default,
    /// Larger, for the fastest gets that hit.
    ForHits,
}

#[derive(Clone)]
pub struct Fjall {
    pub keyspace: Keyspace,
    _database: Database,
}

/// The entries pass neither the journal nor the memtable.
pub fn build(set: &Set, folder: &Path, tuning: Tuning) -> Result<()> {
    let options = match tuning {
        Tuning::Default => KeyspaceCreateOptions::default(),
        Tuning::ForHits => KeyspaceCreateOptions::default()
            .data_block_compression_policy(CompressionPolicy::disabled())
            .data_block_hash_ratio_policy(HashRatioPolicy::all(HASH_RATIO))
            .data_block_restart_interval_policy(RestartIntervalPolicy::all(RESTART_INTERVAL))
            .index_block_partitioning_policy(PartitioningPolicy::all(false))
            .index_block_pinning_policy(PinningPolicy::all(true))
            .expect_point_read_hits(true),
    };
    let database = Database::builder(folder).open()?;
    let keyspace = database.keyspace(KEYSPACE, || options)?;
    let mut ingestion = keyspace.start_ingestion()?;
    for (key, value) in set.iter() {
        ingestion.write(key, value)?;
    }
    Ok(ingestion.finish()?)
}

impl Fjall {
    /// The keyspace remembers its tuning.
    pub fn open(folder: &Path) -> Result<Self> {
        let database = Database::builder(folder).cache_size(CACHE_BYTES).open()?;
        Ok(Self { keyspace: database.keyspace(KEYSPACE, Default::default)?, _database: database })
    }
}

impl Get for Fjall {
    #[inline(always)]
    fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
        Ok(self.keyspace.get(key)?.map_or(0, |value| read(&value)))
    }
}
