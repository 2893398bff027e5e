//! LMDB through heed: loaded by appending, which fills its pages, and read in one transaction.

use std::ops::Bound;
use std::path::Path;

use anyhow::{Context, Result};
use harness::{Get, Keys, Pattern, Set, Store, digest, drive};
use heed::types::Bytes;
use heed::{CommitOrAbort, Env, EnvFlags, EnvOpenOptions, PutFlags, RoTxn};

use crate::Access;

/// Address space only; more than any set needs.
const MAP_SIZE: usize = 16 << 30;

type Database = heed::Database<'static, Bytes, Bytes>;

pub struct Lmdb {
    env: Env,
    database: Database,
}

struct Reading<'a>(Database, &'a RoTxn<'a>);

fn environment(folder: &Path, flags: EnvFlags) -> Result<Env> {
    // SAFETY: the run holds the lock on its folder, and no flag turns LMDB's own locking off.
    Ok(unsafe { EnvOpenOptions::new().map_size(MAP_SIZE).flags(flags).open(folder) }?)
}

fn unnamed_database(env: &Env) -> Result<Database> {
    let opened = env.open_databases_and_commit(env.read_txn()?, |opener, transaction| {
        opener.open_database::<Bytes, Bytes>(transaction, None).map(CommitOrAbort::<_, ()>::Commit)
    })?;
    opened.unwrap_commit().context("LMDB has no unnamed database")
}

pub(crate) fn build(set: &Set, folder: &Path) -> Result<()> {
    let env = environment(folder, EnvFlags::empty())?;
    let database = unnamed_database(&env)?;
    let mut transaction = env.write_txn()?;
    for (key, value) in set.iter() {
        database.put_with_flags(&mut transaction, PutFlags::APPEND, key, value)?;
    }
    Ok(transaction.commit()?)
}

impl Lmdb {
    pub fn open(folder: &Path, access: Access) -> Result<Self> {
        let mut flags = EnvFlags::READ_ONLY;
        flags.set(EnvFlags::NO_READ_AHEAD, access == Access::Cold);
        let env = environment(folder, flags)?;
        Ok(Self { database: unnamed_database(&env)?, env })
    }

    /// The sum of the digests of all keys and values.
    #[inline(never)]
    pub fn scan(&self) -> Result<u64> {
        let transaction = self.env.read_txn()?;
        let mut sum = 0;
        for entry in self.database.iter(&transaction)? {
            let (key, value) = entry?;
            sum += digest(key) + digest(value);
        }
        Ok(sum)
    }

    /// The sum of the digests of the keys and values of `count` entries from each of `starts`.
    #[inline(never)]
    pub fn seek(&self, starts: &[&[u8]], count: usize) -> Result<u64> {
        let transaction = self.env.read_txn()?;
        let mut sum = 0;
        for &start in starts {
            let range = (Bound::Included(start), Bound::Unbounded);
            for entry in self.database.range(&transaction, &range)?.take(count) {
                let (key, value) = entry?;
                sum += digest(key) + digest(value);
            }
        }
        Ok(sum)
    }
}

impl Store for Lmdb {
    fn sum(&self, keys: Keys<'_>, pattern: Pattern) -> Result<u64> {
        let transaction = self.env.read_txn()?;
        drive(&Reading(self.database, &transaction), keys, pattern)
    }
}

impl Get for Reading<'_> {
    #[inline(always)]
    fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
        Ok(self.0.get(self.1, key)?.map_or(0, read))
    }
}
