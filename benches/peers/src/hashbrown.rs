//! hashbrown's map on the heap, with its default hasher.

use anyhow::Result;
use harness::{Get, Set, Store};
use hashbrown::HashMap;

use crate::int;

struct Bytes(HashMap<Box<[u8]>, Box<[u8]>>);
struct Ints(HashMap<u64, u64>);

pub fn build(set: &Set) -> Result<Box<dyn Store>> {
    if !set.is_ints {
        let map = set.iter().map(|(key, value)| (key.into(), value.into())).collect();
        return Ok(Box::new(Bytes(map)));
    }
    let mut map = HashMap::with_capacity(set.len());
    for (key, value) in set.iter() {
        map.insert(int(key)?, int(value)?);
    }
    Ok(Box::new(Ints(map)))
}

impl Get for Bytes {
    #[inline(always)]
    fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
        Ok(self.0.get(key).map_or(0, |value| read(value)))
    }
}

impl Get for Ints {
    #[inline(always)]
    fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
        Ok(self.0.get(&int(key)?).map_or(0, |value| read(&value.to_le_bytes())))
    }
}
