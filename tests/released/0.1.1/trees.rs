//! Overlays, and reading a sled database without sled.

use stillmap::sled::{
    Batch, CompareAndSwapError, Iter, Overlay, ReadOnlyDatabase, TieredTree, Value,
};
use stillmap::{Info, Map, Options, Result, Stack, Table};

use crate::{FRUIT, Outcome, fruit, is_fruit, joined, keys, text};

fn shown(value: Option<Value>) -> String {
    value.map(text).unwrap_or_default()
}

#[test]
fn overlays() -> Outcome {
    let dir = tempfile::tempdir()?;
    let tree: sled::Tree = sled::open(dir.path().join("db"))?.open_tree("changes")?;
    is_fruit(&Overlay::new(tree.clone(), Stack::new([fruit(Options::new())]))?)?;
    let overlay: Overlay = Overlay::new(tree.clone(), fruit(Options::new()))?;
    assert_eq!(shown(Map::get(&overlay, "kiwi")?), "lime");

    let replaced = [overlay.insert("kiwi", b"rust")?, overlay.remove("pear")?, overlay.get("kiwi")?];
    assert_eq!(replaced.map(shown), ["lime", "gold", "rust"]);
    assert!(overlay.contains_key("plum")? && !overlay.contains_key("pear")?);
    // Users' databases hold these bytes.
    const DELETED: &[u8] = Overlay::DELETED;
    assert_eq!(DELETED, b"\x89stillmap deleted\r\n\x1a\n");
    assert!(tree.get("pear")?.unwrap() == DELETED && tree.get("kiwi")?.unwrap() == "rust");

    let () = overlay.compare_and_swap::<&str, &str, &str>("plum", Some("blue"), Some("pink"))??;
    let refused: CompareAndSwapError =
        overlay.compare_and_swap("plum", None::<&[u8]>, Some("teal"))?.unwrap_err();
    assert_eq!([refused.current, refused.proposed].map(shown), ["pink", "teal"]);
    let mut batch = Batch::default();
    batch.insert("fig", "plum");
    let () = overlay.apply_batch(batch)?;
    let _: usize = overlay.flush()?;

    let scans: [Iter; 3] = [overlay.iter(), overlay.range::<&str, _>("g".."p"), overlay.scan_prefix("p")];
    assert_eq!(scans.map(keys), ["fig kiwi plum", "kiwi", "plum"]);
    let path = dir.path().join("frozen.smap");
    let info: Info = overlay.freeze(&path, Options::new())?;
    assert_eq!((info.entries(), joined(Table::load(path)?.values())), (3, "plum rust pink".into()));
    Ok(())
}

#[test]
fn a_tiered_tree_is_a_map() -> Outcome {
    let dir = tempfile::tempdir()?;
    let tree = TieredTree::open(dir.path().join("tree"))?;
    for (key, value) in FRUIT {
        tree.insert(key, value)?;
    }
    assert_eq!(shown(Map::get(&tree, "kiwi")?), "lime");
    Ok(is_fruit(&tree)?)
}

#[test]
fn a_database_without_sled() -> Outcome {
    let dir = tempfile::tempdir()?;
    let database = sled::open(dir.path())?;
    database.insert("a", "1")?;
    database.open_tree("users")?.insert("ada", "admin")?;
    database.flush()?;
    drop(database);

    // sled's threads may hold the lock a little longer.
    let mut attempts = (0..30).map(|_| ReadOnlyDatabase::open(dir.path()));
    let database: ReadOnlyDatabase = attempts.find_map(Result::ok).unwrap();
    let warnings: &[String] = database.warnings();
    assert!(warnings.is_empty());
    assert_eq!(database.named_trees().collect::<Vec<&[u8]>>(), [b"users"]);
    assert_eq!(keys(database.entries(None)?), "a");
    // The entries outlive the tree's name.
    let users = database.entries(Some(&b"users".to_vec()))?;
    let users: Vec<(Vec<u8>, Vec<u8>)> = users.collect::<Result<_>>()?;
    assert_eq!(users, [(b"ada".to_vec(), b"admin".to_vec())]);
    Ok(())
}
