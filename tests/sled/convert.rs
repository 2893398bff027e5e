//! Freezing, thawing, adopting, and opening a sled database that should be there.

use std::fs;

use stillmap::sled::{TieredTree, freeze, open_existing, thaw};
use stillmap::{Builder, DiskTable, ErrorKind, Layout, Options};

use crate::{entries, files, key, sled_entries, temporary_sled};

fn sample() -> sled::Db {
    let database = temporary_sled();
    (0..500).for_each(|n| drop(database.insert(key(n), vec![n as u8; n as usize]).unwrap()));
    database.insert("", "the empty key").unwrap();
    database
}

#[test]
fn a_frozen_tree_thaws_unchanged() {
    let (dir, source) = (tempfile::tempdir().unwrap(), sample());
    let path = dir.path().join("table");
    for layout in [Layout::Sorted, Layout::Compact, Layout::Paged] {
        let info = freeze(&source, &path, Options::new().layout(layout)).unwrap();
        assert_eq!((info.entries(), info.layout()), (501, layout));
        let copy = temporary_sled();
        assert_eq!(thaw(&DiskTable::open(&path).unwrap(), &copy).unwrap(), 501);
        assert_eq!(sled_entries(&copy), sled_entries(&source));
    }
}

#[test]
fn a_failed_freeze_leaves_no_file() {
    let dir = tempfile::tempdir().unwrap();
    let options = Options::new().layout(Layout::Fixed);
    let error = freeze(&sample(), dir.path().join("table"), options).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::UnevenWidth { .. }), "{error}");
    assert!(files(&dir, "").is_empty());
}

#[test]
fn thawing_applies_deletions_and_keeps_other_keys() {
    let (dir, tree) = (tempfile::tempdir().unwrap(), sample());
    let mut builder = Builder::new();
    builder.delete(key(1)).unwrap();
    builder.insert(key(2), "new").unwrap();
    builder.write_to_path(dir.path().join("table")).unwrap();
    assert_eq!(thaw(&DiskTable::open(dir.path().join("table")).unwrap(), &tree).unwrap(), 1);
    assert_eq!(tree.get(key(1)).unwrap(), None);
    assert_eq!(tree.get(key(2)).unwrap().unwrap(), "new");
    assert_eq!(tree.len(), 500);
}

#[test]
fn adopting_copies_over_earlier_writes_and_leaves_the_source() {
    let (dir, source) = (tempfile::tempdir().unwrap(), sample());
    let before = sled_entries(&source);
    let tree = TieredTree::open(&dir).unwrap();
    tree.insert(key(1), "replaced by the source").unwrap();
    assert_eq!(tree.adopt(&source).unwrap().entries(), 501);
    assert_eq!(entries(&tree), before);
    assert!(files(&dir, ".smj").is_empty());
    tree.clear().unwrap();
    assert_eq!(sled_entries(&source), before);
}

#[test]
fn a_path_that_is_no_database_is_described_and_left_alone() {
    let dir = tempfile::tempdir().unwrap();
    let notes = dir.path().join("notes.txt");
    fs::write(&notes, "").unwrap();
    let message = |path| open_existing(path, None).unwrap_err().to_string();
    assert!(message(dir.path().into()).contains("it holds \"notes.txt\""));
    assert!(message(notes.clone()).contains("is a file"));
    assert!(message(dir.path().join("mistyped")).contains("mistyped"));
    assert_eq!(files(&dir, ""), [notes]);
}

#[test]
fn a_missing_tree_is_not_created_and_the_others_are_listed() {
    let dir = tempfile::tempdir().unwrap();
    let database = sled::Config::new().path(&dir).segment_size(4096).open().unwrap();
    database.insert("in", "the default tree").unwrap();
    database.open_tree("users").unwrap().insert("in", "users").unwrap();

    let held = open_existing(&dir, None).unwrap_err().to_string();
    assert!(held.contains("locked by another process"), "{held}");
    drop(database);

    for _ in 0..2 {
        let message = open_existing(&dir, Some(b"user")).unwrap_err().to_string();
        assert!(message.ends_with("it holds \"__sled__default\", \"users\""), "{message}");
    }
    let get = |tree| open_existing(&dir, tree).unwrap().get("in").unwrap().unwrap();
    assert_eq!(get(None), "the default tree");
    assert_eq!(get(Some(b"users")), "users");
}
