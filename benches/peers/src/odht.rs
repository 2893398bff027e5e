//! odht's table, mapped.

use std::borrow::Borrow;
use std::fs;
use std::path::Path;

use anyhow::{Result, anyhow};
use harness::{Get, Set, Store, os};
use memmap2::Mmap;
use odht::{Config, FxHashFn, HashTable, HashTableOwned};

const FILE: &str = "map.odht";

/// odht's own default.
const LOAD_PERCENT: u8 = 87;

struct Ints;

impl Config for Ints {
    type Key = [u8; 8];
    type Value = [u8; 8];
    type EncodedKey = [u8; 8];
    type EncodedValue = [u8; 8];
    type H = FxHashFn;

    #[inline]
    fn encode_key(key: &[u8; 8]) -> [u8; 8] {
        *key
    }

    #[inline]
    fn encode_value(value: &[u8; 8]) -> [u8; 8] {
        *value
    }

    #[inline]
    fn decode_key(key: &[u8; 8]) -> [u8; 8] {
        *key
    }

    #[inline]
    fn decode_value(value: &[u8; 8]) -> [u8; 8] {
        *value
    }
}

struct Mapped(Mmap);

impl Borrow<[u8]> for Mapped {
    #[inline]
    fn borrow(&self) -> &[u8] {
        &self.0
    }
}

struct Odht(HashTable<Ints, Mapped>);

pub fn build(set: &Set, folder: &Path) -> Result<()> {
    let mut table = HashTableOwned::<Ints>::with_capacity(set.len(), LOAD_PERCENT);
    for (key, value) in set.iter() {
        table.insert(key.try_into()?, value.try_into()?);
    }
    Ok(fs::write(folder.join(FILE), table.raw_bytes())?)
}

pub fn open(folder: &Path) -> Result<Box<dyn Store>> {
    let table = HashTable::from_raw_bytes(Mapped(os::map(&folder.join(FILE))?));
    Ok(Box::new(Odht(table.map_err(|error| anyhow!("{error}"))?)))
}

impl Get for Odht {
    #[inline(always)]
    fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
        Ok(self.0.get(key.try_into()?).map_or(0, |value| read(&value)))
    }
}
