//! The `sled` feature, through its public API. The tests that kill a process are in the library,
//! since they stop it at steps that are not public.
#![cfg(feature = "sled")]

mod concurrency;
mod convert;
mod damage;
mod golden;
mod journal;
mod model;
mod overlay;
mod read_only;
#[path = "../faults/thinning.rs"]
mod thinning;
mod tiers;
mod values;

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

/// Every file and folder below a folder, with each file's bytes.
type Contents = BTreeMap<PathBuf, Option<Vec<u8>>>;

fn contents(dir: impl AsRef<Path>) -> Contents {
    let mut found = Contents::new();
    for path in files(&dir, "") {
        let name = PathBuf::from(path.file_name().unwrap());
        if path.is_dir() {
            found.extend(
                contents(&path).into_iter().map(|(inner, bytes)| (name.join(inner), bytes)),
            );
        }
        found.insert(name, fs::read(path).ok());
    }
    found
}

fn folder_with(contents: &Contents) -> tempfile::TempDir {
    let dir = tempfile::tempdir().unwrap();
    for (name, bytes) in contents {
        let path = dir.path().join(name);
        bytes
            .as_ref()
            .map_or_else(|| fs::create_dir(&path), |bytes| fs::write(&path, bytes))
            .unwrap();
    }
    dir
}

fn flipped(contents: &Contents, name: &Path, bit: usize) -> Contents {
    let mut changed = contents.clone();
    changed.get_mut(name).unwrap().as_mut().unwrap()[bit / 8] ^= 1 << (bit % 8);
    changed
}

#[track_caller]
fn assert_damaged(error: &stillmap::Error, file: impl AsRef<Path>) {
    assert!(matches!(error.kind(), stillmap::ErrorKind::Damaged { .. }), "{error}");
    assert!(error.to_string().contains(file.as_ref().to_str().unwrap()), "{error}");
}

fn key(number: u32) -> String {
    format!("key {number:06}")
}

fn fill(tree: &TieredTree, numbers: std::ops::Range<u32>, value: &str) {
    numbers.for_each(|number| drop(tree.insert(key(number), value).unwrap()));
}
