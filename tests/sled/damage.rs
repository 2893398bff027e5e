//! Damage and failures give errors, never an empty or an older answer, and remove nothing.

use std::fs;
use std::path::{Path, PathBuf};

use stillmap::sled::{Config, TieredTree, open_stack};
use stillmap::{Builder, ErrorKind, Layout, Options};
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

/// Changes the fields of the manifest, and gives it a good CRC again.
fn edit_manifest(dir: &TempDir, edit: impl FnOnce(&mut [u8])) {
    let path = dir.path().join("manifest");
    let mut bytes = fs::read(&path).unwrap();
    let (body, crc) = bytes.split_last_chunk_mut().unwrap();
    edit(body);
    *crc = crc32fast::hash(body).to_le_bytes();
    fs::write(path, bytes).unwrap();
}

#[test]
fn a_manifest_that_names_a_table_twice_is_refused() {
    let (dir, _) = closed_tree();
    edit_manifest(&dir, |bytes| bytes.copy_within(36..60, 60));
    assert_refused(&dir, Path::new("manifest"));
}

#[test]
fn a_manifest_that_names_an_unordered_table_is_refused() {
    let (dir, [_, new]) = closed_tree();
    Builder::with_options(Options::new().layout(Layout::Paged)).write_to_path(&new).unwrap();
    let table = fs::read(&new).unwrap();
    let tail_hash = xxhash_rust::xxh3::xxh3_64(&table[table.len().saturating_sub(4096)..]);
    let fields = [table.len() as u64, tail_hash].map(u64::to_le_bytes).concat();
    edit_manifest(&dir, |bytes| bytes[44..60].copy_from_slice(&fields));
    assert_refused(&dir, &new);
    assert!(open_stack(&dir).unwrap_err().to_string().contains("paged"));
}

#[test]
fn a_tree_with_no_number_left_still_opens() {
    let (dir, _) = closed_tree();
    edit_manifest(&dir, |bytes| bytes[20..28].copy_from_slice(&i64::MAX.to_le_bytes()));
    let error = TieredTree::open(&dir).unwrap().compact().unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::TooLarge { .. }), "{error}");
    assert_eq!(TieredTree::open(&dir).unwrap().len().unwrap(), 3001);
}

#[test]
fn a_leftover_with_the_last_number_uses_up_no_others() {
    let (dir, _) = closed_tree();
    fs::write(dir.path().join(format!("table-{}.smap", i64::MAX)), "").unwrap();
    TieredTree::open(&dir).unwrap().compact_all().unwrap();
    assert_eq!((files(&dir, ".smap").len(), open_stack(&dir).unwrap().tables().len()), (1, 1));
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
    let live = &files(&dir, ".smj")[0];
    fs::write(live, "").unwrap();
    assert_refused(&dir, live);
    assert_refused(&dir, live);
    fs::remove_file(live).unwrap();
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
