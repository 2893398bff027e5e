//! The lookup loops, which are the same for every contender.

use std::hint::black_box;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use crate::{Mix, Queries, Set};

/// Keys to look up. Integers lie in one array, and their length is known at compile time.
#[derive(Clone, Copy)]
pub enum Keys<'a> {
    Bytes(&'a [&'a [u8]]),
    Ints(&'a [[u8; 8]]),
}

impl<'a> Keys<'a> {
    pub fn slices(self) -> Vec<&'a [u8]> {
        match self {
            Self::Bytes(keys) => keys.to_vec(),
            Self::Ints(keys) => keys.iter().map(|key| key.as_slice()).collect(),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pattern {
    /// The processor may overlap neighbouring lookups.
    Independent,
    /// Each key's address depends on the value before it.
    Chained,
    /// Reads every byte of each value: for cross-checks, not for timing.
    Whole,
}

impl Pattern {
    /// What a lookup that finds `value` adds to the loop's sum.
    pub fn digest(self, value: &[u8]) -> u64 {
        if self == Self::Whole { whole_digest(value) } else { digest(value) }
    }
}

/// Touches both ends of a value. It is never 0, which stands for a miss.
#[inline(always)]
pub fn digest(value: &[u8]) -> u64 {
    let ends = value.first().zip(value.last());
    1 + value.len() as u64 + ends.map_or(0, |(&first, &last)| u64::from(first) + u64::from(last))
}

fn whole_digest(value: &[u8]) -> u64 {
    value.iter().fold(1, |sum, &byte| crate::scramble(sum ^ u64::from(byte)))
}

/// One lookup. Implementations are `#[inline(always)]`, so that the adapter costs nothing.
pub trait Get {
    /// What `read` makes of the value of `key`, or 0 if there is none.
    fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64>;
}

/// Many lookups behind one virtual call.
pub trait Store: Sync {
    /// The wrapping sum of the digests of the keys' values.
    fn sum(&self, keys: Keys<'_>, pattern: Pattern) -> Result<u64>;
}

impl<T: Get + Sync> Store for T {
    fn sum(&self, keys: Keys<'_>, pattern: Pattern) -> Result<u64> {
        drive(self, keys, pattern)
    }
}

/// [`Store::sum`] in a loop compiled for this map, key type and pattern alone.
pub fn drive(map: &impl Get, keys: Keys<'_>, pattern: Pattern) -> Result<u64> {
    match (keys, pattern) {
        (Keys::Bytes(keys), Pattern::Independent) => independent(map, keys),
        (Keys::Ints(keys), Pattern::Independent) => independent(map, keys),
        (Keys::Bytes(keys), Pattern::Chained) => chained(map, keys),
        (Keys::Ints(keys), Pattern::Chained) => chained(map, keys),
        (_, Pattern::Whole) => whole(map, &keys.slices()),
    }
}

#[inline(never)]
fn independent(map: &impl Get, keys: &[impl AsRef<[u8]>]) -> Result<u64> {
    let mut sum = 0u64;
    for key in keys {
        sum = sum.wrapping_add(map.get(key.as_ref(), digest)?);
    }
    Ok(sum)
}

#[inline(never)]
fn chained(map: &impl Get, keys: &[impl AsRef<[u8]>]) -> Result<u64> {
    let zero = black_box(0);
    let (mut sum, mut index) = (0u64, 0);
    while let Some(key) = keys.get(index) {
        let found = map.get(key.as_ref(), digest)?;
        sum = sum.wrapping_add(found);
        index += 1 + (found & zero) as usize;
    }
    Ok(sum)
}

#[inline(never)]
fn whole(map: &impl Get, keys: &[&[u8]]) -> Result<u64> {
    keys.iter().try_fold(0u64, |sum, key| Ok(sum.wrapping_add(map.get(key, whole_digest)?)))
}

/// An open store, and what the report says of it.
pub struct Contender {
    pub name: String,
    pub store: Box<dyn Store>,
    pub bytes: u64,
    /// Its file or folder; none for a map on the heap.
    pub path: Option<PathBuf>,
    /// Takes microseconds a lookup, so it is timed on fewer of the queries.
    pub is_slow: bool,
}

impl Contender {
    /// Looks up every `stride`th key of `set`, to touch the store's pages, then compares whole
    /// values and misses with the set.
    pub fn warm_and_check(&self, set: &Set, stride: usize) -> Result<()> {
        const CHECKED: usize = 10_000;
        let keys: Vec<_> = set.keys.iter().step_by(stride).collect();
        let sum = self.store.sum(Keys::Bytes(&keys), Pattern::Independent)?;
        let expected: u64 = set.values.iter().step_by(stride).map(digest).sum();
        ensure!(sum == expected, "{} disagrees with {}", self.name, set.name);
        for mix in [Mix::Hits, Mix::Misses] {
            let count = CHECKED.min(set.len());
            let queries = Queries::draw(set, mix, Pattern::Whole, count, u64::MAX);
            queries.ask(&*self.store).with_context(|| self.name.clone())?;
        }
        Ok(())
    }
}
