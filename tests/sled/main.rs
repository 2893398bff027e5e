//! The `sled` feature, through its public API. The tests that kill a process are in the library,
//! since they stop it at steps that are not public.
#![cfg(feature = "sled")]

mod concurrency;
mod convert;
mod damage;
mod golden;
mod model;
mod tiers;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use stillmap::sled::TieredTree;

type Entries = BTreeMap<Vec<u8>, Vec<u8>>;

fn entries(tree: &TieredTree) -> Entries {
    tree.iter().map(Result::unwrap).map(|(key, value)| (key.to_vec(), value.to_vec())).collect()
}

fn sled_entries(tree: &sled::Tree) -> Entries {
    tree.iter().map(Result::unwrap).map(|(key, value)| (key.to_vec(), value.to_vec())).collect()
}

fn temporary_sled() -> sled::Db {
    sled::Config::new().temporary(true).open().unwrap()
}

/// What `dir` holds with a name that ends in `suffix`, oldest first.
fn files(dir: impl AsRef<Path>, suffix: &str) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.to_str().unwrap().ends_with(suffix));
    paths.sort();
    paths
}

fn key(number: u32) -> String {
    format!("key {number:06}")
}

fn fill(tree: &TieredTree, numbers: std::ops::Range<u32>, value: &str) {
    numbers.for_each(|number| drop(tree.insert(key(number), value).unwrap()));
}
