//! An overlay answers as a `BTreeMap` does, and keeps plain values in the application's tree.

use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use fastrand::Rng;
use stillmap::sled::{Batch, Iter, Overlay, Value};
use stillmap::{Builder, ErrorKind, Layout, Options, Stack, Table};

use crate::{Entries, sled_entries, temporary_sled};

fn key(rng: &mut Rng) -> Vec<u8> {
    (0..rng.usize(..5)).map(|_| rng.choice([0, 1, b'a', 0xFF]).unwrap()).collect()
}

fn maybe_value(rng: &mut Rng) -> Option<Vec<u8>> {
    (rng.u8(..3) > 0).then(|| vec![rng.u8(..); rng.choice([0, 1, 60]).unwrap()])
}

fn bound(rng: &mut Rng) -> Bound<Vec<u8>> {
    let (included, excluded) = (Included(key(rng)), Excluded(key(rng)));
    rng.choice([Unbounded, included, excluded]).unwrap()
}

fn set(model: &mut Entries, key: Vec<u8>, value: Option<Vec<u8>>) -> Option<Vec<u8>> {
    match value {
        Some(value) => model.insert(key, value),
        None => model.remove(&key),
    }
}

fn bytes(value: Option<Value>) -> Option<Vec<u8>> {
    value.map(|value| value.to_vec())
}

fn table(layout: Layout, changes: &[(Vec<u8>, Option<Vec<u8>>)]) -> Table {
    let options = Options::new().layout(layout).duplicates(stillmap::Duplicates::KeepLast);
    let (mut builder, mut file) = (Builder::with_options(options), Vec::new());
    for (key, value) in changes {
        match value {
            Some(value) => builder.insert(key, value).unwrap(),
            None => builder.delete(key).unwrap(),
        }
    }
    builder.write_to(&mut file).unwrap();
    Table::from_bytes(file).unwrap()
}

/// Takes from the iterator and from the model's keys that `fit`, at ends chosen at random.
fn compare_scan(rng: &mut Rng, mut iter: Iter, model: &Entries, fits: impl Fn(&Vec<u8>) -> bool) {
    let mut rest = model.clone().into_iter().filter(|(key, _)| fits(key));
    let from_front = rng.choice([0, 2, 4]).unwrap();
    loop {
        let (found, expected) = match rng.u8(..4) < from_front {
            true => (iter.next(), rest.next()),
            false => (iter.next_back(), rest.next_back()),
        };
        let found = found.map(Result::unwrap).map(|(key, value)| (key.to_vec(), value.to_vec()));
        assert_eq!(found, expected);
        if found.is_none() {
            return;
        }
    }
}

fn compare_operation(rng: &mut Rng, overlay: &Overlay, model: &mut Entries) {
    let (k, value) = (key(rng), maybe_value(rng));
    match rng.u8(..10) {
        0..3 => {
            let old = value.as_ref().map_or_else(|| overlay.remove(&k), |v| overlay.insert(&k, v));
            assert_eq!(bytes(old.unwrap()), set(model, k, value));
        }
        3 | 4 => {
            assert_eq!(bytes(overlay.get(&k).unwrap()).as_ref(), model.get(&k));
            assert_eq!(overlay.contains_key(&k).unwrap(), model.contains_key(&k));
        }
        5 | 6 => {
            let current = model.get(&k).cloned();
            let old = if rng.bool() { current.clone() } else { maybe_value(rng) };
            match overlay.compare_and_swap(&k, old.as_ref(), value.as_ref()).unwrap() {
                Ok(()) => assert_eq!(set(model, k, value), old),
                Err(refused) => assert!(old != current && bytes(refused.current) == current),
            }
        }
        7 => {
            let mut batch = Batch::default();
            for _ in 0..rng.u8(..12) {
                let (k, value) = (key(rng), maybe_value(rng));
                match &value {
                    Some(value) => batch.insert(&k, value),
                    None => batch.remove(&k),
                }
                set(model, k, value);
            }
            overlay.apply_batch(batch).unwrap();
        }
        8 => compare_scan(rng, overlay.scan_prefix(&k), model, |key| key.starts_with(&k)),
        _ => {
            let range = (bound(rng), bound(rng));
            compare_scan(rng, overlay.range(range.clone()), model, |key| range.contains(key));
        }
    }
}

#[test]
fn random_operations_give_what_a_btree_map_gives() {
    for seed in 0..8 {
        let rng = &mut Rng::with_seed(seed);
        let (tree, mut model, mut tables) = (temporary_sled(), Entries::new(), Vec::new());
        for layout in
            [Layout::Sorted, Layout::Compact, Layout::Sorted].iter().take(seed as usize % 4)
        {
            let changes: Vec<_> = (0..150).map(|_| (key(rng), maybe_value(rng))).collect();
            tables.insert(0, table(*layout, &changes));
            changes.into_iter().for_each(|(key, value)| drop(set(&mut model, key, value)));
        }
        // The tree has entries of its own before it gets its tables.
        for key in (0..20).map(|_| key(rng)) {
            tree.insert(&key, "own").unwrap();
            model.insert(key, "own".into());
        }
        let open = || Overlay::new(sled::Tree::clone(&tree), Stack::new(tables.clone())).unwrap();
        let overlay = open();
        (0..800).for_each(|_| compare_operation(rng, &overlay, &mut model));
        compare_scan(rng, open().iter(), &model, |_| true);

        let dir = tempfile::tempdir().unwrap();
        overlay.freeze(dir.path().join("table"), Options::new()).unwrap();
        let frozen = Table::from_bytes(std::fs::read(dir.path().join("table")).unwrap()).unwrap();
        tree.clear().unwrap();
        let renewed = Overlay::new(sled::Tree::clone(&tree), frozen).unwrap();
        compare_scan(rng, renewed.iter(), &model, |_| true);
    }
}

fn fruit(tree: &sled::Tree) -> Overlay {
    let changes = ["apple", "lime"].map(|key| (key.into(), Some("ripe".into())));
    Overlay::new(tree.clone(), table(Layout::Sorted, &changes)).unwrap()
}

#[test]
fn the_tree_holds_plain_values_and_a_mark_only_for_a_key_of_the_tables() {
    let dir = tempfile::tempdir().unwrap();
    let overlay = fruit(&sled::open(&dir).unwrap());
    let mut iter = overlay.iter().keys().map(Result::unwrap);
    assert_eq!(iter.next().unwrap(), "apple");
    overlay.insert("kiwi", "green").unwrap();
    overlay.insert("pear", "green").unwrap();
    overlay.remove("pear").unwrap();
    overlay.remove("lime").unwrap();
    assert!(iter.eq(["kiwi"]), "an open iterator shows the writes ahead of it");
    overlay.flush().unwrap();
    drop(overlay);

    let tree = stillmap::sled::open_existing(&dir, None).unwrap();
    let expected = [("kiwi".into(), "green".into()), ("lime".into(), Overlay::DELETED.into())];
    assert_eq!(sled_entries(&tree), expected.into());
    assert_eq!(fruit(&tree).get("lime").unwrap(), None);
    assert_eq!(Overlay::DELETED, b"\x89stillmap deleted\r\n\x1a\n", "stored trees rest on it");
}

#[test]
fn no_increment_is_lost() {
    let changes = [("count".into(), Some(vec![0]))];
    let tree = sled::Tree::clone(&temporary_sled());
    let overlay = Overlay::new(tree, table(Layout::Sorted, &changes)).unwrap();
    let increment = || {
        let old = overlay.get("count").unwrap().unwrap();
        overlay.compare_and_swap("count", Some(&old), Some([old[0] + 1])).unwrap().is_ok()
    };
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| std::iter::repeat_with(increment).filter(|&won| won).take(60).count());
        }
    });
    assert_eq!(overlay.get("count").unwrap().unwrap(), [240]);
}

#[test]
fn what_would_be_misread_is_refused() {
    let tree = temporary_sled();
    let error = fruit(&tree).insert("apple", Overlay::DELETED).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::InvalidValue { .. }), "{error}");
    assert!(tree.is_empty());
    let error = Overlay::new(sled::Tree::clone(&tree), table(Layout::Paged, &[])).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::Unordered { .. }), "{error}");
}
