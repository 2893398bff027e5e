//! What belongs to one engine: transactions, batches, and keys that it cannot hold.

use std::ops::Bound::{Excluded, Included, Unbounded};

use redb::ReadableDatabase;
use stillmap::overlay::{DELETED, Frozen, Overlay};
use stillmap::{ErrorKind, Options, Table};

use crate::engines::{Engine, Fjall, RedbOfText};
use crate::{fruit, listing, table};

const FRUIT: &str = "apple=red lime=green plum=blue";

#[test]
fn in_redb_writes_are_seen_and_undone_with_the_callers_transaction() {
    let folder = tempfile::tempdir().unwrap();
    let engine = RedbOfText::open(folder.path());
    let frozen = engine.read(|store| Frozen::with_filter(fruit(), &store)).unwrap();
    let reader = || engine.0.begin_read().unwrap().open_table(RedbOfText::TABLE).unwrap();
    let earlier = Overlay::new(reader(), &frozen);

    for commits in [false, true] {
        let transaction = engine.0.begin_write().unwrap();
        let mut store = transaction.open_table(RedbOfText::TABLE).unwrap();
        let mut overlay = Overlay::new(&mut store, &frozen);
        overlay.insert("apple", "green").unwrap();
        overlay.remove("lime").unwrap();
        assert_eq!(listing(&overlay), "apple=green plum=blue");
        assert_eq!(listing(&Overlay::new(reader(), &frozen)), FRUIT);
        drop(store);
        if commits {
            transaction.commit().unwrap()
        } else {
            transaction.abort().unwrap()
        }

        let later = Overlay::new(reader(), &frozen);
        assert_eq!(later.get("apple").unwrap().unwrap(), if commits { "green" } else { "red" });
        assert_eq!(later.contains_key("lime").unwrap(), !commits);
    }
    assert_eq!(listing(&earlier), FRUIT);
    assert_eq!(earlier.get("lime").unwrap().unwrap(), "green");
}

#[test]
fn in_fjall_a_prepared_write_joins_a_batch_and_a_snapshot_does_not_show_it() {
    let folder = tempfile::tempdir().unwrap();
    let Fjall { keyspace, database } = &Fjall::open(folder.path());
    let (frozen, snapshot) = (Frozen::with_filter(fruit(), keyspace).unwrap(), database.snapshot());
    let mut batch = database.batch();
    for (key, value) in [("apple", Some(&b"green"[..])), ("lime", None), ("kiwi", None)] {
        match frozen.prepare(key.as_bytes(), value).unwrap() {
            Some(stored) => batch.insert(keyspace, key, stored),
            None => batch.remove(keyspace, key),
        }
    }
    batch.commit().unwrap();

    let overlay = Overlay::new(keyspace, &frozen);
    assert_eq!(overlay.get("apple").unwrap().unwrap(), "green");
    assert_eq!(overlay.get("lime").unwrap(), None);
    assert_eq!(
        (keyspace.len().unwrap(), keyspace.get("lime").unwrap().unwrap()),
        (2, DELETED.into())
    );
    assert_eq!(listing(&Overlay::new((&snapshot, keyspace), &frozen)), FRUIT);
}

#[test]
fn keys_on_which_fjall_would_panic_are_read_from_the_tables_and_refused_in_writes() {
    let folder = tempfile::tempdir().unwrap();
    let Fjall { keyspace, .. } = &Fjall::open(folder.path());
    let (longest, too_long) = ("k".repeat(65_535), "k".repeat(65_536));
    keyspace.insert(&longest, "stored").unwrap();
    let frozen = Frozen::with_filter(table(&[("", "empty"), (&too_long, "long")]), keyspace);
    let mut overlay = Overlay::new(keyspace, frozen.unwrap());

    assert_eq!(overlay.get(too_long.clone() + "k").unwrap(), None);
    assert_eq!(overlay.range::<&str, _>((Unbounded, Excluded(&*too_long))).count(), 2);
    assert_eq!(overlay.range::<&str, _>((Included(&*too_long), Unbounded)).count(), 1);
    assert_eq!(overlay.prefix(&too_long).rev().count(), 1);
    assert!(matches!(overlay.remove(&too_long).unwrap_err().kind(), ErrorKind::TooLarge { .. }));
    assert!(matches!(overlay.remove("").unwrap_err().kind(), ErrorKind::InvalidValue { .. }));
    let marked = overlay.insert("key", DELETED).unwrap_err();
    assert!(matches!(marked.kind(), ErrorKind::InvalidValue { .. }));
    assert!(overlay.iter().map(|entry| entry.unwrap().1).eq(["empty", "stored", "long"]));
}

#[test]
fn both_overlays_on_sled_read_what_the_other_wrote() {
    let folder = tempfile::tempdir().unwrap();
    let tree = sled::Tree::clone(&sled::open(folder.path().join("sled")).unwrap());
    let ours = stillmap::sled::Overlay::new(tree.clone(), fruit()).unwrap();
    let mut general = Overlay::new(&tree, Frozen::new(fruit()).unwrap());
    ours.remove("apple").unwrap();
    general.remove("lime").unwrap();
    assert_eq!([listing(&ours), listing(&general)], ["plum=blue"; 2]);

    // The older function copies the marks, as it always has.
    let path = folder.path().join("table");
    stillmap::sled::freeze(&tree, &path, Options::new()).unwrap();
    assert_eq!(Table::load(&path).unwrap().get("lime").unwrap(), Some(DELETED));
    assert_eq!(stillmap::overlay::freeze(&tree, &path, Options::new()).unwrap().deleted(), 2);
}
