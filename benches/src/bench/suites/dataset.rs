//! A dataset of 16 shards beside one table.

use anyhow::{Result, bail};
use harness::report::Goal::{AtMost, Report};
use harness::report::Targets;
use harness::{Get, Keys, Pattern, Store, digest};
use stillmap::dataset::{Builder, Folder};
use stillmap::{Dataset, Layout, Options};

use crate::Bench;
use crate::lookups::{HITS, MISSES, names, print_columns};
use crate::tables::{self, SORTED};

const SHARDED: &str = "16 shards";

pub struct Single(pub Dataset);

impl Get for Single {
    #[inline(always)]
    fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
        Ok(self.0.get(key)?.map_or(0, |value| read(&value)))
    }
}

pub struct Batched(pub Dataset);

impl Store for Batched {
    fn sum(&self, keys: Keys<'_>, pattern: Pattern) -> Result<u64> {
        match (keys, pattern) {
            (_, Pattern::Chained) => bail!("the keys of a batch cannot depend on its values"),
            (Keys::Bytes(keys), Pattern::Independent) => self.add_up(keys, digest),
            _ => self.add_up(&keys.slices(), |value| pattern.digest(value)),
        }
    }
}

impl Batched {
    fn add_up(&self, keys: &[impl AsRef<[u8]>], read: impl Fn(&[u8]) -> u64) -> Result<u64> {
        self.0.get_batch(keys).try_fold(0u64, |sum, value| {
            Ok(sum.wrapping_add(value?.map_or(0, |value| read(&value))))
        })
    }
}

pub fn run(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let (set, folder) = (bench.data.paths()?, bench.data.scratch("dataset"));
    let mut builder = Builder::new(16, Options::new().layout(Layout::Sorted))?;
    set.iter().try_for_each(|(key, value)| builder.insert(key, value))?;
    builder.publish(&folder)?;
    // SAFETY: the run holds the lock on its folder, and changes no table in place.
    let dataset = Dataset::open(unsafe { Folder::mapped(&folder) })?;

    let (batched, one_batched) = (tables::batched_name(SHARDED), tables::batched_name(SORTED));
    let mut contenders = Vec::from(tables::single_and_batched(bench, set, Layout::Sorted)?);
    contenders.push(tables::warm(SHARDED, Single(dataset.clone()), &folder, set)?);
    contenders.push(tables::warm(&batched, Batched(dataset), &folder, set)?);
    let hits = HITS.measure(bench, set, &contenders)?;
    let misses = MISSES.measure(bench, set, &contenders)?;
    print_columns(names(&contenders), &[("hit, ns", &hits), ("miss, ns", &misses)]);
    let hit = hits.time_ratio(SHARDED, &[SORTED]);
    targets.add("hit in 16 shards, time over one table", hit, AtMost(1.25));
    let batch = hits.time_ratio(&batched, &[&one_batched]);
    targets.add("batched hit in 16 shards, time over one table", batch, Report);
    Ok(())
}
