//! The maps and perfect hash functions that stillmap is measured against.

mod cdb;
pub mod cmph;
pub mod fjall;
pub mod fst;
pub mod functions;
mod hashbrown;
pub mod lmdb;
pub mod marisa;
mod odht;
pub mod redb;
mod rkyv;
pub mod rocksdb;
pub mod sled;

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use harness::{Contender, Data, Set, Store, os};

/// Looking up one key in this many touches practically every page of a peer.
pub const WARMING_STRIDE: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Peer {
    Hashbrown,
    Rkyv,
    Odht,
    Cdb,
    Fst,
    Lmdb,
    Redb,
    Sled,
}

/// How a peer's file will be read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Cached,
    /// From the device, so cdb and LMDB turn read-ahead off.
    Cold,
}

impl Peer {
    pub const ALL: [Self; 8] = {
        use Peer::*;
        [Hashbrown, Rkyv, Odht, Cdb, Fst, Lmdb, Redb, Sled]
    };

    pub fn name(self) -> &'static str {
        match self {
            Self::Hashbrown => "hashbrown",
            Self::Rkyv => "rkyv",
            Self::Odht => "odht",
            Self::Cdb => "cdb",
            Self::Fst => "fst",
            Self::Lmdb => "LMDB",
            Self::Redb => "redb",
            Self::Sled => "sled",
        }
    }

    /// Whether it is a hash table.
    pub fn is_fast(self) -> bool {
        matches!(self, Self::Hashbrown | Self::Rkyv | Self::Odht | Self::Cdb)
    }

    /// odht holds keys and values of fixed width only.
    pub fn can_hold(self, set: &Set) -> bool {
        self != Self::Odht || set.is_ints
    }

    /// The folder of its files for `set`, cached as a fresh stillmap table is.
    pub fn fixture(self, data: &Data, set: &Set) -> Result<PathBuf> {
        let build = match self {
            Self::Hashbrown => bail!("hashbrown has no file"),
            Self::Rkyv => rkyv::build,
            Self::Odht => odht::build,
            Self::Cdb => cdb::build,
            Self::Fst => fst::build,
            Self::Lmdb => lmdb::build,
            Self::Redb => redb::build,
            Self::Sled => sled::build,
        };
        let folder = data.fixture(set, self.name(), |folder| build(set, folder))?;
        // These two map nothing, and answer from caches of their own.
        if !matches!(self, Self::Redb | Self::Sled) {
            os::recache(&folder)?;
        }
        Ok(folder)
    }

    /// Opens its [`fixture`](Self::fixture) for `set`.
    pub fn open(self, folder: &Path, set: &Set, access: Access) -> Result<Box<dyn Store>> {
        Ok(match self {
            Self::Hashbrown => bail!("hashbrown has no file"),
            Self::Rkyv => rkyv::open(folder, set)?,
            Self::Odht => odht::open(folder)?,
            Self::Cdb => cdb::open(folder, access)?,
            Self::Fst => fst::open(folder, set)?,
            Self::Lmdb => Box::new(lmdb::Lmdb::open(folder, access)?),
            Self::Redb => Box::new(redb::Redb::open(folder, set)?),
            Self::Sled => Box::new(sled::Sled::open(folder)?),
        })
    }

    /// Open, warm and cross-checked.
    pub fn contender(self, data: &Data, set: &Set) -> Result<Contender> {
        let (store, bytes, path) = if self == Self::Hashbrown {
            let before = os::heap_bytes();
            let store = hashbrown::build(set)?;
            (store, os::heap_bytes() - before, None)
        } else {
            let folder = self.fixture(data, set)?;
            let bytes = os::disk_bytes(&folder)?;
            (self.open(&folder, set, Access::Cached)?, bytes, Some(folder))
        };
        let name = self.name().to_owned();
        let contender = Contender { name, store, bytes, path, is_slow: !self.is_fast() };
        contender.warm_and_check(set, WARMING_STRIDE)?;
        Ok(contender)
    }
}

/// The integer of a key or value of `ints`, for peers that need no order. It costs one load.
#[inline(always)]
fn int(bytes: &[u8]) -> Result<u64> {
    Ok(u64::from_le_bytes(bytes.try_into()?))
}
