//! sled in its default configuration.

use std::path::Path;

use anyhow::Result;
use harness::{Get, Keys, Pattern, Set, Store, Strings, drive};

#[derive(Clone)]
pub struct Sled(sled::Db);

struct Reading<'a>(&'a sled::Tree);

pub(crate) fn build(set: &Set, folder: &Path) -> Result<()> {
    let database = sled::open(folder)?;
    for (key, value) in set.iter() {
        database.insert(key, value)?;
    }
    database.flush()?;
    Ok(())
}

impl Sled {
    pub fn open(folder: &Path) -> Result<Self> {
        Ok(Self(sled::open(folder)?))
    }

    /// Inserts `value` under each key, flushes, and counts the keys that were new.
    #[inline(never)]
    pub fn insert(&self, keys: &Strings, value: &[u8]) -> Result<usize> {
        let mut new = 0;
        for key in keys.iter() {
            new += usize::from(self.0.insert(key, value)?.is_none());
        }
        self.0.flush()?;
        Ok(new)
    }
}

impl Store for Sled {
    fn sum(&self, keys: Keys<'_>, pattern: Pattern) -> Result<u64> {
        drive(&Reading(&self.0), keys, pattern)
    }
}

impl Get for Reading<'_> {
    #[inline(always)]
    fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
        Ok(self.0.get(key)?.map_or(0, |value| read(&value)))
    }
}
