//! The tiered tree, and exchange with sled.

use std::borrow::Borrow;
use std::collections::HashSet;

use stillmap::sled::{
    Batch, CompareAndSwapError, Config, Iter, TieredTree, Value, freeze, open_existing,
    open_existing_database, open_stack, thaw,
};
use stillmap::{DiskTable, Info, Layout, Options, Result, Stack};

use crate::{Outcome, fruit, fruit_bytes, keys, text};

fn shown(value: Option<Value>) -> String {
    value.map(text).unwrap_or_default()
}

#[test]
fn reads_and_writes() -> Outcome {
    let dir = tempfile::tempdir()?;
    let tree: TieredTree = TieredTree::open(dir.path().join("tree"))?;
    assert!(tree.is_empty()?);
    assert_eq!([tree.insert("a", "0")?, tree.insert(b"a", vec![b'1'])?].map(shown), ["", "0"]);
    let mut batch = Batch::default();
    for key in ["b", "ba", "c", "d", "e"] {
        let () = batch.insert(key, "2");
    }
    let () = batch.remove("e");
    let () = tree.apply_batch(batch)?;
    assert_eq!([tree.remove("d")?, tree.get("d")?, tree.get("a")?].map(shown), ["2", "", "1"]);
    assert!(tree.contains_key("b")? && tree.len()? == 4usize);

    let () = tree.compare_and_swap::<&str, &str, &str>("a", Some("1"), Some("3"))??;
    let refused = tree.compare_and_swap("a", None::<&[u8]>, Some("4"))?.unwrap_err();
    assert!(!refused.to_string().is_empty());
    let CompareAndSwapError { current, proposed, .. } = refused;
    assert_eq!([current, proposed].map(shown), ["3", "4"]);
    let doubled = |old: Option<&[u8]>| old.map(|old| old.repeat(2));
    assert_eq!(shown(tree.update_and_fetch::<&str, Vec<u8>, _>("a", doubled)?), "33");
    assert_eq!(shown(tree.fetch_and_update::<&str, Vec<u8>, _>("a", doubled)?), "33");

    let scans: [Iter; 4] =
        [tree.iter(), (&tree).into_iter(), tree.range::<&str, _>("b".."c"), tree.scan_prefix("b")];
    assert_eq!(scans.map(keys), ["a b ba c", "a b ba c", "b ba", "b ba"]);
    assert_eq!(keys(tree.iter().rev()), "c ba b a");
    assert_eq!(shown(tree.iter().keys().next_back().transpose()?), "c");
    assert_eq!(shown(tree.iter().values().next().transpose()?), "3333");
    let ends: [Result<Option<(Value, Value)>>; 6] =
        [tree.first(), tree.last(), tree.get_lt("b"), tree.get_gt("b"), tree.pop_min(), tree.pop_max()];
    assert_eq!(keys(ends.map(|end| end.map(Option::unwrap))), "a c a ba a c");
    let _: usize = tree.flush()?;
    Ok(())
}

#[test]
fn tiers() -> Outcome {
    let dir = tempfile::tempdir()?;
    let (folder, file) = (dir.path().join("tree"), dir.path().join("fruit.smap"));
    let options = Options::new().layout(Layout::Compact);
    let config: Config = Config::new().live_limit(1u64 << 20).table_options(options);
    let tree = TieredTree::open_with(&folder, config)?;
    let database = sled::Config::new().temporary(true).open()?;
    database.insert("apple", "red")?;
    let adopted: Info = tree.adopt(&database)?;
    std::fs::write(&file, fruit_bytes(Options::new()))?;
    let ingested: Info = tree.ingest(&file)?;
    assert_eq!((adopted.entries(), ingested.entries()), (1, 3));
    tree.remove("pear")?;
    let ((), ()) = (tree.compact()?, tree.compact_all()?);
    let stack: Stack = open_stack(&folder)?;
    assert_eq!(keys(stack.iter()?), "apple kiwi plum");
    assert_eq!(stack.tables()[0].info().layout(), Layout::Compact);

    // A value outlives its tree.
    let value = tree.get("kiwi")?;
    drop(tree);
    let tree = TieredTree::open_with(&folder, Config::default())?;
    assert_eq!(keys(&tree), "apple kiwi plum");
    let () = tree.clear()?;
    assert!(tree.is_empty()? && shown(value) == "lime");
    Ok(())
}

#[test]
fn values() {
    let [a, b, c] = [Value::from("a"), Value::from(&b"b"[..]), Value::from(vec![b'c'])];
    assert!(a < b && b == "b" && c == b"c" && c == vec![b'c'] && c == *"c");
    let views: [&[u8]; 3] = [&*a, a.as_ref(), a.borrow()];
    assert_eq!(views, [b"a"; 3]);
    assert!(HashSet::from([a, b]).contains(&b"b"[..]));
}

#[test]
fn freezing_and_thawing() -> Outcome {
    let dir = tempfile::tempdir()?;
    let file = dir.path().join("frozen.smap");
    // sled's threads can hold a database's lock for a moment after it is dropped, so each opening
    // has a copy of its own.
    let original = dir.path().join("original");
    let database = sled::open(&original)?;
    assert_eq!(thaw(&fruit(), &database.open_tree("fruit")?)?, 3u64);
    database.flush()?;
    drop(database);
    let copy = |name: &str| -> std::io::Result<_> {
        let copy = dir.path().join(name);
        std::fs::create_dir(&copy)?;
        for file in ["conf", "db"] {
            std::fs::copy(original.join(file), copy.join(file))?;
        }
        Ok(copy)
    };

    let tree: sled::Tree = open_existing(copy("first")?, Some(&b"fruit"[..]))?;
    let info: Info = freeze(&tree, &file, Options::new())?;
    assert_eq!(info.entries(), 3);
    let database: sled::Db = open_existing_database(copy("second")?)?;
    assert_eq!(thaw(&DiskTable::open(&file)?, &database)?, 3);
    assert_eq!(database.get("kiwi")?.as_deref(), Some(&b"lime"[..]));
    Ok(())
}
