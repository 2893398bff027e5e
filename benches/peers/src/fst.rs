//! fst's map, mapped. It holds integers only, so byte values lie in a second file at the offsets
//! that it gives, each ended by a newline, which no value of a TSV file holds.

use std::fs::{self, File};
use std::io::{BufRead, BufWriter};
use std::path::Path;

use anyhow::Result;
use fst::automaton::Levenshtein;
use fst::{IntoStreamer, Map, MapBuilder, Streamer};
use harness::{Get, Set, Store, os};
use memmap2::Mmap;

use crate::int;

const KEYS: &str = "keys.fst";
const VALUES: &str = "values";

struct Ints(Map<Mmap>);

pub struct Fst {
    keys: Map<Mmap>,
    values: Mmap,
}

pub(crate) fn build(set: &Set, folder: &Path) -> Result<()> {
    let mut builder = MapBuilder::new(BufWriter::new(File::create(folder.join(KEYS))?))?;
    let mut values = Vec::new();
    for (key, value) in set.iter() {
        if set.is_ints {
            builder.insert(key, int(value)?)?;
        } else {
            builder.insert(key, values.len() as u64)?;
            values.extend_from_slice(value);
            values.push(b'\n');
        }
    }
    builder.finish()?;
    Ok(fs::write(folder.join(VALUES), values)?)
}

pub(crate) fn open(folder: &Path, set: &Set) -> Result<Box<dyn Store>> {
    let fst = Fst::open(folder)?;
    Ok(if set.is_ints { Box::new(Ints(fst.keys)) } else { Box::new(fst) })
}

impl Fst {
    pub fn open(folder: &Path) -> Result<Self> {
        let keys = Map::new(os::map(&folder.join(KEYS))?)?;
        Ok(Self { keys, values: os::map(&folder.join(VALUES))? })
    }

    /// How many keys are within one edit of `word`.
    #[inline(never)]
    pub fn count_near(&self, word: &str) -> Result<usize> {
        let automaton = Levenshtein::new(word, 1)?;
        let mut stream = self.keys.search(&automaton).into_stream();
        Ok(std::iter::from_fn(|| stream.next().map(|_| ())).count())
    }
}

impl Get for Fst {
    #[inline(always)]
    fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
        let Some(offset) = self.keys.get(key) else { return Ok(0) };
        let rest = &self.values[offset as usize..];
        let line = { rest }.skip_until(b'\n')?;
        Ok(read(&rest[..line - 1]))
    }
}

impl Get for Ints {
    #[inline(always)]
    fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
        Ok(self.0.get(key).map_or(0, |value| read(&value.to_le_bytes())))
    }
}
