//! The cdb format, read in place from a mapping. The cdb crates copy each value into a `Vec`, which
//! would measure the allocator and not the format.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use harness::{Get, Set, Store, os};
use memmap2::{Advice, Mmap};

use crate::Access;

const FILE: &str = "map.cdb";

/// The file is made of pairs of 32-bit numbers. It opens with one for each hash table.
const PAIR: usize = 8;
const TABLES: usize = 256;

struct Cdb(Mmap);

#[inline(always)]
fn hash(key: &[u8]) -> usize {
    key.iter().fold(5381u32, |hash, &byte| hash.wrapping_mul(33) ^ u32::from(byte)) as usize
}

fn pair(first: usize, second: usize) -> Result<[u8; PAIR]> {
    let narrow = |number| u32::try_from(number).context("a cdb file ends at 4 GiB");
    Ok((u64::from(narrow(first)?) | u64::from(narrow(second)?) << 32).to_le_bytes())
}

pub fn build(set: &Set, folder: &Path) -> Result<()> {
    let mut file = vec![0; TABLES * PAIR];
    let mut tables = vec![Vec::new(); TABLES];
    for (key, value) in set.iter() {
        let hash = hash(key);
        tables[hash % TABLES].push((hash, file.len()));
        file.extend(pair(key.len(), value.len())?);
        file.extend_from_slice(key);
        file.extend_from_slice(value);
    }
    for (number, records) in tables.into_iter().enumerate() {
        let mut slots = vec![(0, 0); 2 * records.len()];
        for (hash, offset) in records {
            let mut slot = hash / TABLES % slots.len();
            while slots[slot].1 != 0 {
                slot = (slot + 1) % slots.len();
            }
            slots[slot] = (hash, offset);
        }
        let head = pair(file.len(), slots.len())?;
        file[number * PAIR..][..PAIR].copy_from_slice(&head);
        for (hash, offset) in slots {
            file.extend(pair(hash, offset)?);
        }
    }
    Ok(fs::write(folder.join(FILE), file)?)
}

pub fn open(folder: &Path, access: Access) -> Result<Box<dyn Store>> {
    let map = os::map(&folder.join(FILE))?;
    if access == Access::Cold {
        map.advise(Advice::Random)?;
    }
    Ok(Box::new(Cdb(map)))
}

impl Cdb {
    #[inline(always)]
    fn pair_at(&self, offset: usize) -> Option<(usize, usize)> {
        let pair = u64::from_le_bytes(*self.0.get(offset..)?.first_chunk()?);
        Some((pair as u32 as usize, (pair >> 32) as usize))
    }

    #[inline(always)]
    fn find(&self, key: &[u8]) -> Option<&[u8]> {
        let hash = hash(key);
        let (table, slots) = self.pair_at(hash % TABLES * PAIR)?;
        let mut slot = ((hash / TABLES) as u32).checked_rem(slots as u32)? as usize;
        for _ in 0..slots {
            let (stored_hash, offset) = self.pair_at(table + slot * PAIR)?;
            if offset == 0 {
                break;
            }
            if stored_hash == hash {
                let (key_len, value_len) = self.pair_at(offset)?;
                let (stored_key, rest) = self.0.get(offset + PAIR..)?.split_at_checked(key_len)?;
                if stored_key == key {
                    return rest.get(..value_len);
                }
            }
            slot = if slot + 1 == slots { 0 } else { slot + 1 };
        }
        None
    }
}

impl Get for Cdb {
    #[inline(always)]
    fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
        Ok(self.find(key).map_or(0, read))
    }
}
