//! What compactions and bulk loads do to the folder, and who may open it.

use std::fs;

use stillmap::sled::{Batch, Config, Iter, TieredTree, Value, open_stack};
use stillmap::{Builder, ErrorKind, Layout, MAX_KEY_LEN, Options};

use crate::{files, fill, key};

#[test]
fn handles_and_values_cross_threads() {
    fn shared<T: Send + Sync + 'static>(_: &T) {}
    let dir = tempfile::tempdir().unwrap();
    let tree = TieredTree::open(&dir).unwrap();
    tree.insert("key", "value").unwrap();
    let (clone, mut iter): (TieredTree, Iter) = (tree.clone(), tree.iter());
    shared(&iter);
    drop(tree);
    let get = move || (clone.get("key").unwrap().unwrap(), iter.next().unwrap().unwrap().1);
    let (got, scanned): (Value, Value) = std::thread::spawn(get).join().unwrap();
    shared(&got);
    assert_eq!([got, scanned], ["value"; 2]);
}

#[test]
fn a_value_from_a_table_is_no_copy_and_outlives_the_table() {
    let dir = tempfile::tempdir().unwrap();
    let tree = TieredTree::open(&dir).unwrap();
    tree.insert("key", "first").unwrap();
    tree.compact().unwrap();
    let value = tree.get("key").unwrap().unwrap();
    assert_eq!(value.as_ptr(), tree.first().unwrap().unwrap().1.as_ptr());

    let table = files(&dir, ".smap").remove(0);
    tree.insert("key", "second").unwrap();
    tree.compact_all().unwrap();
    drop(tree);
    assert!(cfg!(windows) || !table.exists());
    assert_eq!(value, "first");
}

#[test]
fn small_deltas_leave_the_base_alone_and_the_tables_few() {
    let dir = tempfile::tempdir().unwrap();
    let tree = TieredTree::open(&dir).unwrap();
    fill(&tree, 0..5000, "the base table's value");
    tree.compact().unwrap();
    let base = files(&dir, ".smap").remove(0);
    for round in 0..30 {
        fill(&tree, 10 * round..10 * round + 10, "newer");
        tree.compact().unwrap();
        assert!(base.exists() && files(&dir, ".smap").len() <= 4);
        assert!(files(&dir, ".smj").is_empty());
    }
    tree.compact_all().unwrap();
    assert_eq!(files(&dir, ".smap").len(), 1);
    assert_eq!(tree.len().unwrap(), 5000);
}

#[test]
fn deletions_give_their_disk_back() {
    let dir = tempfile::tempdir().unwrap();
    let tree = TieredTree::open(&dir).unwrap();
    fill(&tree, 0..400, &"long ".repeat(100));
    tree.compact().unwrap();
    (0..200).for_each(|n| drop(tree.remove(key(n)).unwrap()));
    tree.compact().unwrap();
    let stack = open_stack(&dir).unwrap();
    assert_eq!(stack.tables().iter().map(|table| table.info().stored_keys()).sum::<u64>(), 200);
    // Windows may refuse to remove a file that is mapped.
    #[cfg(windows)]
    drop(stack);
    tree.clear().unwrap();
    assert_eq!(files(&dir, ""), ["lock", "manifest"].map(|name| dir.path().join(name)));
}

#[test]
fn popping_a_key_that_no_table_holds_leaves_no_deletion() {
    let dir = tempfile::tempdir().unwrap();
    let tree = TieredTree::open(&dir).unwrap();
    fill(&tree, 0..1000, "in the table");
    tree.compact().unwrap();
    fill(&tree, 999..1010, "queued");
    for number in (999..1010).rev() {
        assert_eq!(tree.pop_max().unwrap().unwrap().0, key(number));
    }
    tree.compact().unwrap();
    assert_eq!(open_stack(&dir).unwrap().tables()[0].info().deleted(), 1);
    assert_eq!(tree.len().unwrap(), 999);
}

#[test]
fn the_live_limit_starts_a_compaction() {
    for (limit, compacted) in [(4_000, true), (u64::MAX, false)] {
        let dir = tempfile::tempdir().unwrap();
        let open = || TieredTree::open_with(&dir, Config::new().live_limit(limit)).unwrap();
        // Neither half reaches the limit alone.
        fill(&open(), 0..50, "value");
        assert!(files(&dir, ".smap").is_empty());
        fill(&open(), 50..100, "value");
        assert_eq!(open_stack(&dir).unwrap().contains_key(key(0)).unwrap(), compacted);
        assert_eq!(open().len().unwrap(), 100);
    }
}

#[test]
fn an_ingested_table_of_any_kind_stays_the_callers_and_merges() {
    let scratch = tempfile::tempdir().unwrap();
    let (dir, path) = (scratch.path().join("tree"), scratch.path().join("table"));
    let tree = TieredTree::open(&dir).unwrap();
    let layouts = [Layout::Sorted, Layout::Compact, Layout::Fixed, Layout::Paged];
    let typed = [Options::new().value_type("metres"), Options::new().value_alignment(8)];
    let kinds = layouts.map(|layout| Options::new().layout(layout)).into_iter().chain(typed);
    for (round, options) in (0..).zip(kinds) {
        let mut builder = Builder::with_options(options);
        (round..100).for_each(|n| builder.insert(key(n), [round as u8]).unwrap());
        builder.write_to_path(&path).unwrap();
        assert_eq!(tree.ingest(&path).unwrap().entries(), u64::from(100 - round));
        fs::write(&path, "changed in place").unwrap();
        assert!(files(&dir, ".smj").is_empty());
    }
    tree.compact_all().unwrap();
    assert!(tree.iter().values().map(Result::unwrap).eq((0..100).map(|n: u8| [n.min(5)])));
}

#[test]
fn opening_removes_leftovers_and_nothing_else() {
    let dir = tempfile::tempdir().unwrap();
    drop(TieredTree::open(&dir).unwrap());
    let write = |name| fs::write(dir.path().join(name), "").unwrap();
    ["notes.txt", "table-7.smap", "20261221.smap", ".notes.txt.a1B2c3.tmp"]
        .into_iter()
        .for_each(write);
    let kept = files(&dir, "");
    fs::create_dir(dir.path().join("delta-00000000.sled")).unwrap();
    ["table-00000001.smap", ".table-00000002.smap.a1B2c3.tmp", ".manifest.a1B2c3.tmp"]
        .into_iter()
        .for_each(write);
    assert!(TieredTree::open(&dir).unwrap().is_empty().unwrap());
    assert_eq!(files(&dir, ""), kept);
}

#[test]
fn a_folder_has_one_owner_and_must_be_a_tree_or_empty() {
    let dir = tempfile::tempdir().unwrap();
    let _owner = TieredTree::open(dir.path().join("new/tree")).unwrap();
    let message = TieredTree::open(dir.path().join("new/tree")).unwrap_err().to_string();
    assert!(message.contains("locked by another process"), "{message}");

    let error = TieredTree::open(&dir).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::Foreign { .. }), "{error}");
    assert_eq!(files(&dir, ""), [dir.path().join("new")]);
}

#[test]
fn what_no_table_could_hold_is_refused_at_once() {
    let dir = tempfile::tempdir().unwrap();
    let unordered = Config::new().table_options(Options::new().layout(Layout::Paged));
    let error = TieredTree::open_with(&dir, unordered).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::Unordered { .. }), "{error}");

    let aligned = Config::new().table_options(Options::new().value_alignment(8));
    let error = TieredTree::open_with(&dir, aligned).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::InvalidOption { .. }), "{error}");

    let tree = TieredTree::open(&dir).unwrap();
    let long = vec![0xFF; MAX_KEY_LEN + 1];
    let mut batch = Batch::default();
    batch.insert("short", "value");
    batch.insert(&long, "value");
    for error in [tree.insert(&long, "value").unwrap_err(), tree.apply_batch(batch).unwrap_err()] {
        assert!(matches!(error.kind(), ErrorKind::TooLarge { .. }), "{error}");
    }
    assert_eq!(tree.remove(&long).unwrap(), None);
    tree.insert(&long[1..], "value").unwrap();
    tree.compact().unwrap();
    assert!(tree.iter().keys().map(Result::unwrap).eq([&long[1..]]));
}
