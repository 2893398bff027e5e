//! Datasets: many shards, published in versions.

mod building;
#[cfg(unix)]
#[path = "../faults/child.rs"]
mod child;
#[cfg(feature = "cli")]
mod command;
mod damage;
#[cfg(feature = "cli")]
#[allow(dead_code, reason = "the command's own tests use the rest")]
#[path = "../cli/folder.rs"]
mod folder;
#[cfg(unix)]
mod forks;
mod format;
mod layers;
mod leftovers;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod power_cuts;
#[cfg(unix)]
mod processes;
mod races;
mod reading;
#[cfg(feature = "cli")]
mod row_updates;
mod stores;
#[path = "../faults/thinning.rs"]
mod thinning;
mod updates;
mod versions;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::ops::Range;
use std::path::Path;

use stillmap::dataset::{Builder, Folder, Store, Update, Updated};
use stillmap::{Dataset, Map, Options, Result};

type Model = BTreeMap<Vec<u8>, Vec<u8>>;

/// Entries of one width, whose values all start with `tag`.
fn model(len: u32, tag: &str) -> Model {
    (0..len).map(|n| (format!("key {n:06}").into(), format!("{tag} {n:06}").into())).collect()
}

fn build(path: &Path, shards: u32, options: Options, model: &Model) -> String {
    let mut builder = Builder::new(shards, options).unwrap();
    model.iter().rev().for_each(|(key, value)| builder.insert(key, value).unwrap());
    builder.publish(path).unwrap()
}

/// Keys to set, and those with `None` to delete.
type Changes = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

/// Gives the keys `set` values that start with `tag`, and deletes the keys `deleted`.
fn changes(set: Range<u32>, tag: &str, deleted: Range<u32>) -> Changes {
    let key = |n| format!("key {n:06}").into_bytes();
    let set = set.map(|n| (key(n), Some(format!("{tag} {n:06}").into())));
    set.chain(deleted.map(|n| (key(n), None))).collect()
}

fn changed(model: &Model, changes: &Changes) -> Model {
    let kept = model.clone().into_iter().filter(|(key, _)| !changes.contains_key(key));
    kept.chain(changes.clone().into_iter().filter_map(|(key, value)| Some((key, value?)))).collect()
}

fn give(update: &mut Update, changes: &Changes) {
    for (key, value) in changes.iter().rev() {
        match value {
            Some(value) => update.insert(key, value).unwrap(),
            None => update.delete(key).unwrap(),
        }
    }
}

fn update_in(store: impl Store, changes: &Changes) -> Result<Updated> {
    let mut update = Update::new(store, Options::new().threads(1))?;
    give(&mut update, changes);
    update.publish()
}

fn update(path: &Path, changes: &Changes) -> Updated {
    update_in(Folder::new(path), changes).unwrap()
}

fn open(path: &Path) -> Dataset {
    Dataset::open(Folder::new(path)).unwrap()
}

fn both_ways(path: &Path) -> [Dataset; 2] {
    // SAFETY: no test changes a file while a mapping of it is in use.
    [open(path), Dataset::open(unsafe { Folder::mapped(path) }).unwrap()]
}

fn pairs<K: Into<Vec<u8>>, V: Into<Vec<u8>>>(
    entries: impl Iterator<Item = Result<(K, V)>>,
) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
    entries.map(|entry| entry.map(|(key, value)| (key.into(), value.into()))).collect()
}

fn contents(dataset: &Dataset) -> Model {
    pairs(dataset.iter().unwrap()).unwrap().into_iter().collect()
}

fn files(path: &Path) -> BTreeSet<String> {
    fs::read_dir(path).unwrap().map(|it| it.unwrap().file_name().into_string().unwrap()).collect()
}

/// In the order of their numbers.
fn shard_files(path: &Path) -> Vec<String> {
    files(path).into_iter().filter(|name| name.starts_with("shard-")).collect()
}

fn layer_files(path: &Path) -> Vec<String> {
    files(path).into_iter().filter(|name| name.starts_with("layer-")).collect()
}

#[track_caller]
fn assert_names<T>(result: Result<T>, words: &str) {
    let error = result.err().expect("it should fail").to_string();
    assert!(error.contains(words), "{error:?} lacks {words:?}");
}
