//! rkyv's archived `HashMap`, mapped and not validated, which is its fastest use.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use anyhow::Result;
use harness::{Get, Keys, Pattern, Set, Store, drive, os};
use memmap2::Mmap;
use rkyv::Archived;
use rkyv::rancor::Error;

use crate::int;

const FILE: &str = "map.rkyv";

type BytesMap = HashMap<Box<[u8]>, Box<[u8]>>;
type IntsMap = HashMap<u64, u64>;

struct Archive {
    bytes: Mmap,
    is_ints: bool,
}

struct Bytes<'a>(&'a Archived<BytesMap>);
struct Ints<'a>(&'a Archived<IntsMap>);

pub fn build(set: &Set, folder: &Path) -> Result<()> {
    let bytes = if set.is_ints {
        let entries = set.iter().map(|(key, value)| Ok((int(key)?, int(value)?)));
        rkyv::to_bytes::<Error>(&entries.collect::<Result<IntsMap>>()?)?
    } else {
        let entries = set.iter().map(|(key, value)| (key.into(), value.into()));
        rkyv::to_bytes::<Error>(&entries.collect::<BytesMap>())?
    };
    Ok(fs::write(folder.join(FILE), bytes)?)
}

pub fn open(folder: &Path, set: &Set) -> Result<Box<dyn Store>> {
    Ok(Box::new(Archive { bytes: os::map(&folder.join(FILE))?, is_ints: set.is_ints }))
}

impl Store for Archive {
    fn sum(&self, keys: Keys<'_>, pattern: Pattern) -> Result<u64> {
        // SAFETY: `build` wrote the file as this type, and a mapping is aligned to a page.
        unsafe {
            if self.is_ints {
                drive(&Ints(rkyv::access_unchecked(&self.bytes)), keys, pattern)
            } else {
                drive(&Bytes(rkyv::access_unchecked(&self.bytes)), keys, pattern)
            }
        }
    }
}

impl Get for Bytes<'_> {
    #[inline(always)]
    fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
        Ok(self.0.get(key).map_or(0, |value| read(value)))
    }
}

impl Get for Ints<'_> {
    #[inline(always)]
    fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
        let value = self.0.get(&Archived::<u64>::from_native(int(key)?));
        Ok(value.map_or(0, |value| read(&value.to_native().to_le_bytes())))
    }
}
