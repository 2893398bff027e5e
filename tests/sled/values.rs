//! The trees as a `Map`, and beside tables whose values are encoded or several for a key.

use stillmap::sled::{Config, Overlay, TieredTree, thaw};
use stillmap::{Builder, Duplicates, Encoding, Map, Options, Table};

const COLOUR: &str = "a long and rather dull shade of green";

fn fruit(options: Options) -> Builder {
    let mut builder = Builder::with_options(options);
    builder.insert_all([("lime", COLOUR), ("pear", COLOUR)]).unwrap();
    builder
}

/// After "apple" has been added to the fruit, and "pear" removed.
fn check(map: &impl Map) {
    let found: Vec<_> = map
        .get_batch(&["apple", "lime", "pear"])
        .map(|value| value.unwrap().map(|it| it.to_vec()))
        .collect();
    assert_eq!(found, [Some(b"red".to_vec()), Some(COLOUR.into()), None]);
    assert!(map.iter().unwrap().map(|entry| entry.unwrap().0).eq([&b"apple"[..], b"lime"]));
    assert_eq!((map.get_all("lime").unwrap().len(), map.contains_key("pear").unwrap()), (1, false));
}

#[test]
fn encoded_values_reach_a_tree_as_they_were_given() {
    for encoding in Encoding::all().filter(|&it| it != Encoding::Zstd || cfg!(feature = "zstd")) {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("fruit.smap");
        fruit(Options::new().values(encoding)).write_to_path(&path).unwrap();
        let config = Config::new().table_options(Options::new().values(Encoding::Shared));
        let tree = TieredTree::open_with(dir.path().join("tree"), config).unwrap();
        tree.ingest(&path).unwrap();
        tree.insert("apple", "red").unwrap();
        tree.remove("pear").unwrap();
        check(&tree);
        tree.compact_all().unwrap();
        check(&tree);

        let (table, database) =
            (Table::load(&path).unwrap(), sled::open(dir.path().join("sled")).unwrap());
        assert_eq!(thaw(&table, &database).unwrap(), 2);
        assert_eq!(database.get("lime").unwrap().unwrap(), COLOUR);
        let overlay = Overlay::new(database.open_tree("above").unwrap(), table);
        assert_eq!(overlay.is_err(), !encoding.is_lendable());
        if let Ok(overlay) = overlay {
            overlay.insert("apple", "red").unwrap();
            overlay.remove("pear").unwrap();
            check(&overlay);
        }
    }
}

#[test]
fn several_values_for_a_key_are_refused_and_not_cut_to_one() {
    let (dir, lists) =
        (tempfile::tempdir().unwrap(), Options::new().duplicates(Duplicates::KeepAll));
    let path = dir.path().join("fruit.smap");
    fruit(lists.clone()).write_to_path(&path).unwrap();
    let (table, database) =
        (Table::load(&path).unwrap(), sled::open(dir.path().join("sled")).unwrap());
    let errors = [
        thaw(&table, &database).err(),
        Overlay::new((*database).clone(), table).err(),
        TieredTree::open(dir.path().join("tree")).unwrap().ingest(&path).err(),
    ];
    assert!(
        errors.iter().all(|error| error.as_ref().unwrap().to_string().contains("several values"))
    );
    assert!(database.is_empty());
    for options in [lists, Options::new().values(Encoding::Zstd)] {
        assert!(
            TieredTree::open_with(dir.path().join("other"), Config::new().table_options(options))
                .is_err()
        );
    }
}
