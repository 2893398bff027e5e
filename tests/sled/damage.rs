//! Damage and failures give errors, never an empty or an older answer, and remove nothing.

use std::fs;
use std::path::{Path, PathBuf};

use stillmap::sled::{Config, TieredTree, open_stack};
use stillmap::{Builder, ErrorKind};
use tempfile::TempDir;

use crate::{entries, files, fill, key};

/// A closed tree of two tables and a live tree, and the paths of the tables, oldest first.
fn closed_tree() -> (TempDir, [PathBuf; 2]) {
    let dir = tempfile::tempdir().unwrap();
    let tree = TieredTree::open(&dir).unwrap();
    fill(&tree, 0..3000, "old");
    tree.compact().unwrap();
    fill(&tree, 0..10, "new");
    tree.compact().unwrap();
    tree.insert("recent", "write").unwrap();
    let tables = files(&dir, ".smap").try_into().unwrap();
    (dir, tables)
}

fn assert_refused(dir: &TempDir, culprit: &Path) {
    let before = files(dir, "");
    let name = culprit.file_name().unwrap().to_str().unwrap();
    let message = TieredTree::open(dir).unwrap_err().to_string();
    assert!(message.contains(name), "{message}");
    assert_eq!(files(dir, ""), before);
}

/// Changes the first byte of `text` in the file.
fn damage(path: &Path, text: &str) {
    let mut bytes = fs::read(path).unwrap();
    let offset = bytes.windows(text.len()).position(|window| window == text.as_bytes()).unwrap();
    bytes[offset] ^= 1;
    fs::write(path, bytes).unwrap();
}

#[test]
fn a_missing_cut_or_exchanged_file_is_refused_by_name() {
    let (dir, [old, new]) = closed_tree();
    for path in [&new, &dir.path().join("manifest")] {
        let good = fs::read(path).unwrap();
        let other = fs::read(&old).unwrap();
        for bytes in [None, Some(&[][..]), Some(&good[..good.len() - 1]), Some(&other)] {
            bytes.map_or_else(|| fs::remove_file(path), |bytes| fs::write(path, bytes)).unwrap();
            assert_refused(&dir, path);
            assert!(open_stack(&dir).is_err());
        }
        fs::write(path, good).unwrap();
    }
    assert_eq!(TieredTree::open(&dir).unwrap().len().unwrap(), 3001);
}

#[test]
fn a_wiped_or_missing_live_tree_is_refused_every_time() {
    let (dir, _) = closed_tree();
    let live = &files(&dir, ".sled")[0];
    fs::write(live.join("db"), "").unwrap();
    assert_refused(&dir, live);
    assert_refused(&dir, live);
    fs::remove_dir_all(live).unwrap();
    assert_refused(&dir, live);
}

#[test]
fn a_damaged_page_fails_each_operation_that_needs_it() {
    let (dir, [old, _]) = closed_tree();
    let lost = key(1501);
    damage(&old, &format!("{lost}old"));
    let tree = TieredTree::open(&dir).unwrap();
    let errors = [
        tree.get(&lost).unwrap_err(),
        tree.insert(&lost, "value").unwrap_err(),
        tree.remove(&lost).unwrap_err(),
        tree.compare_and_swap(&lost, None::<&str>, Some("value")).unwrap_err(),
        tree.get_gt(key(1500)).unwrap_err(),
        tree.iter().rev().find_map(Result::err).unwrap(),
        tree.len().unwrap_err(),
        tree.compact_all().unwrap_err(),
        tree.get(&lost).unwrap_err(),
    ];
    for error in errors {
        assert!(matches!(error.kind(), ErrorKind::Damaged { .. }), "{error}");
    }
    assert!(old.exists());
    assert_eq!(tree.get("recent").unwrap().unwrap(), "write");
}

#[test]
fn flush_reports_a_failed_background_compaction() {
    let (dir, [old, _]) = closed_tree();
    damage(&old, &format!("{}old", key(1501)));
    let tree = TieredTree::open_with(&dir, Config::new().live_limit(100_000)).unwrap();
    tree.insert("recent", vec![7; 100_000]).unwrap();
    let error = (0..6000).find_map(|_| {
        std::thread::sleep(std::time::Duration::from_millis(10));
        tree.flush().err()
    });
    assert!(matches!(error.unwrap().kind(), ErrorKind::Damaged { .. }));
    tree.flush().unwrap();
    assert_eq!(tree.get("recent").unwrap().unwrap().len(), 100_000);
}

#[test]
fn a_damaged_table_is_not_ingested() {
    let scratch = tempfile::tempdir().unwrap();
    let (dir, path) = (scratch.path().join("tree"), scratch.path().join("table"));
    let mut builder = Builder::new();
    (0..3000).for_each(|n| builder.insert(key(n), "value").unwrap());
    builder.write_to_path(&path).unwrap();
    damage(&path, &format!("{}value", key(1501)));

    let tree = TieredTree::open(&dir).unwrap();
    assert!(matches!(tree.ingest(&path).unwrap_err().kind(), ErrorKind::Damaged { .. }));
    fs::write(&path, "some text, and certainly not a table").unwrap();
    assert!(matches!(tree.ingest(&path).unwrap_err().kind(), ErrorKind::Foreign { .. }));
    assert!(tree.is_empty().unwrap() && files(&dir, ".smap").is_empty());
}

#[test]
fn a_manifest_that_cannot_be_replaced_loses_nothing() {
    let (dir, _) = closed_tree();
    let tree = TieredTree::open(&dir).unwrap();
    let before = entries(&tree);
    let manifest = dir.path().join("manifest");
    fs::remove_file(&manifest).unwrap();
    fs::create_dir(&manifest).unwrap();
    assert!(tree.compact().is_err() && tree.clear().is_err());
    assert!(tree.flush().is_err(), "no flush counts while the manifest is in doubt");
    assert_eq!(entries(&tree), before);

    fs::remove_dir(&manifest).unwrap();
    tree.insert("recent", "write").unwrap();
    tree.flush().unwrap();
    drop(tree);
    let tree = TieredTree::open(&dir).unwrap();
    assert_eq!(entries(&tree), before);
    tree.compact().unwrap();
    assert_eq!(entries(&tree), before);
}
