//! stillmap's readers as contenders.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use harness::{Contender, Get, Keys, Pattern, Set, Store, digest, os};
use stillmap::{AtomicFile, DiskTable, FixedView, Layout, Options, Stack, Table, Writer};

use crate::Bench;

pub const SORTED: &str = "stillmap sorted";
pub const COMPACT: &str = "stillmap compact";
pub const HASHED: &str = "stillmap hashed";
pub const FIXED: &str = "stillmap fixed";
pub const VIEW: &str = "stillmap fixed, fixed_view";
pub const BINNED: &str = "stillmap binned";
pub const BINNED_VIEW: &str = "stillmap binned, fixed_view";

/// A reader, asked through `get`.
pub struct Single<T>(pub T);

/// A table, asked through the trait.
pub struct ThroughMap(pub Table);

/// A table of `ints`, asked through a view that borrows it for good.
pub struct View(FixedView<'static, 8, [u8; 8]>);

/// A table, asked through `get_batch`.
pub struct Batched(pub Table);

macro_rules! impl_get {
    ($($reader:ty),*) => {$(
        impl Get for Single<$reader> {
            #[inline(always)]
            fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
                Ok(self.0.get(key)?.map_or(0, |value| read(value.as_ref())))
            }
        }
    )*};
}

impl_get!(Table, DiskTable, Stack);

impl Get for ThroughMap {
    #[inline(always)]
    fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
        Ok(stillmap::Map::get(&self.0, key)?.map_or(0, |value| read(&value)))
    }
}

impl Get for View {
    #[inline(always)]
    fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
        Ok(self.0.get(key.try_into()?).map_or(0, |value| read(value)))
    }
}

/// The `binned` or `fixed` table of `set` at `path`, through [`Table::fixed_view`].
fn view(path: &Path, set: &Set) -> Result<Contender> {
    let table: &Table = Box::leak(Box::new(open(path)?));
    let name = if table.info().layout() == Layout::Binned { BINNED_VIEW } else { VIEW };
    warm(name, View(table.fixed_view()?), path, set)
}

impl Store for Batched {
    fn sum(&self, keys: Keys<'_>, pattern: Pattern) -> Result<u64> {
        match (keys, pattern) {
            (Keys::Bytes(keys), Pattern::Independent) => batched(&self.0, keys, digest),
            (Keys::Ints(keys), Pattern::Independent) => batched(&self.0, keys, digest),
            (_, Pattern::Chained) => bail!("the keys of a batch cannot depend on its values"),
            (_, Pattern::Whole) => batched(&self.0, &keys.slices(), |value| pattern.digest(value)),
        }
    }
}

#[inline(never)]
fn batched(table: &Table, keys: &[impl AsRef<[u8]>], read: impl Fn(&[u8]) -> u64) -> Result<u64> {
    table.get_batch(keys).try_fold(0u64, |sum, value| Ok(sum.wrapping_add(value?.map_or(0, &read))))
}

/// Publishes ascending `entries` as a table.
pub fn publish<'a>(
    path: &Path,
    layout: Layout,
    entries: impl Iterator<Item = (&'a [u8], &'a [u8])>,
) -> Result<()> {
    publish_with(path, Options::new().layout(layout), entries)
}

fn publish_with<'a>(
    path: &Path,
    options: Options,
    entries: impl Iterator<Item = (&'a [u8], &'a [u8])>,
) -> Result<()> {
    let mut file = AtomicFile::create(path)?;
    let mut writer = Writer::new(&mut file, options)?;
    for (key, value) in entries {
        writer.insert(key, value)?;
    }
    writer.finish()?;
    Ok(file.publish()?)
}

/// Builds `set` afresh as a scratch file.
pub fn build(bench: &Bench, set: &Set, layout: Layout) -> Result<PathBuf> {
    build_with(bench, set, layout.name(), Options::new().layout(layout))
}

pub fn build_with(bench: &Bench, set: &Set, name: &str, options: Options) -> Result<PathBuf> {
    let path = bench.data.scratch(&format!("{}-{}-{name}.smap", set.name, set.len()));
    publish_with(&path, options, set.iter())?;
    Ok(path)
}

pub fn open(path: &Path) -> Result<Table> {
    // SAFETY: the run holds the lock on its folder, and changes no table in place.
    Ok(unsafe { Table::open(path) }?)
}

/// `store`, which reads the files under `path`, after a lookup of every key of `set`.
pub fn warm(name: &str, store: impl Store + 'static, path: &Path, set: &Set) -> Result<Contender> {
    let contender = Contender {
        name: name.to_owned(),
        store: Box::new(store),
        bytes: os::disk_bytes(path)?,
        path: Some(path.to_owned()),
        is_slow: false,
    };
    contender.warm_and_check(set, 1)?;
    Ok(contender)
}

/// A fresh table of `set` in the steady state.
pub fn contender(bench: &Bench, set: &Set, layout: Layout) -> Result<Contender> {
    let path = build(bench, set, layout)?;
    warm(&format!("stillmap {layout}"), Single(open(&path)?), &path, set)
}

/// A [`contender`], and one that asks the same table in batches.
pub fn single_and_batched(bench: &Bench, set: &Set, layout: Layout) -> Result<[Contender; 2]> {
    let path = build(bench, set, layout)?;
    let table = open(&path)?;
    let name = format!("stillmap {layout}");
    let single = warm(&name, Single(table.clone()), &path, set)?;
    Ok([single, warm(&batched_name(&name), Batched(table), &path, set)?])
}

/// A table of integers in each layout for them, asked through `get`, in batches and through a view.
pub fn for_ints(bench: &Bench, set: &Set) -> Result<Vec<Contender>> {
    let three_ways = |layout| -> Result<[Contender; 3]> {
        let [single, batched] = single_and_batched(bench, set, layout)?;
        let view = view(single.path.as_deref().context("a table has a file")?, set)?;
        Ok([single, batched, view])
    };
    // The files alternate, so that no contender finds its entries cached by the one before it.
    let pairs = three_ways(Layout::Fixed)?.into_iter().zip(three_ways(Layout::Binned)?);
    Ok(pairs.flat_map(<[Contender; 2]>::from).collect())
}

pub fn batched_name(name: &str) -> String {
    format!("{name}, batched")
}
