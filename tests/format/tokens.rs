//! The golden files of `tokens.txt`: keys and values that are stored as tokens.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use stillmap::{Builder, DiskTable, Duplicates, Map, Options, Table, Verify};

use crate::listing::{Row, golden, read, rows};
use crate::spec::twin;

fn file(row: &Row) -> String {
    format!("tokens/{}.smap", row.text("name"))
}

/// Each key with its values, by the rule in the golden folder's README. A deleted key has none.
fn entries(row: &Row) -> BTreeMap<Vec<u8>, Vec<Vec<u8>>> {
    let (count, folders) = (row.get::<u64>("count"), row.get::<u64>("folders"));
    let text = |i: u64| -> Vec<u8> {
        let square = (i * i * 7919) % 1_000_003;
        match i % 100 {
            0 if i == 0 => Vec::new(),
            50 => (0..200).map(|at| (at * square + at * at * i) as u8).collect(),
            _ => format!("folder {}/{square}/a name that all have.txt", i % folders).into(),
        }
    };
    let entry = |i: u64| {
        let key = i.checked_sub(count).map_or_else(|| text(i), |j| twin(j, j % 3));
        let values = if i % 11 == 10 { 0 } else { 1 + row.get::<u64>("lists") * (i % 3) };
        (key, (0..values).map(|j| text((i + j) % 200)).collect())
    };
    (0..count + row.get::<u64>("twins")).map(entry).collect()
}

fn build(row: &Row) -> Vec<u8> {
    let options =
        Options::new().layout(row.get("layout")).keys(row.get("keys")).values(row.get("values"));
    let duplicates = if row.text("lists") == "1" { Duplicates::KeepAll } else { Duplicates::Error };
    let (mut builder, mut bytes) =
        (Builder::with_options(options.duplicates(duplicates)), Vec::new());
    for (key, values) in entries(row) {
        match values.is_empty() {
            true => builder.delete(&key).unwrap(),
            false => builder.insert_all(values.iter().map(|value| (&key, value))).unwrap(),
        }
    }
    builder.write_to(&mut bytes).unwrap();
    bytes
}

#[test]
fn tables_read_back_whole() {
    for row in rows("tokens.txt") {
        let path = golden(&file(&row));
        let (table, disk) = (Table::load(&path).unwrap(), DiskTable::open(&path).unwrap());
        assert_eq!(
            (table.info().keys(), table.info().values()),
            (row.get("keys"), row.get("values"))
        );
        for (key, values) in entries(&row) {
            assert_eq!(Map::get_all(&table, &key).unwrap(), values, "{row:?}");
            assert_eq!(disk.get_all(&key).unwrap(), values, "{row:?}");
        }
        disk.verify(Verify::Full).unwrap();
    }
}

/// So training gives the same tokens on every CPU, and never changes unnoticed.
#[test]
fn the_writer_still_gives_these_bytes() {
    for row in rows("tokens.txt") {
        assert!(build(&row) == read(&golden(&file(&row))), "{row:?}");
    }
}

#[test]
fn no_file_is_missing_or_unlisted() {
    let listed: BTreeSet<_> = rows("tokens.txt").iter().map(file).collect();
    let names = fs::read_dir(golden("tokens")).unwrap().map(|it| it.unwrap().file_name());
    assert_eq!(listed, names.map(|name| format!("tokens/{}", name.display())).collect());
}

/// A released file is never rewritten, so this leaves alone those that exist.
#[test]
#[ignore = "writes into the repository"]
fn regenerate() {
    fs::create_dir_all(golden("tokens")).unwrap();
    for row in rows("tokens.txt").iter().filter(|row| !golden(&file(row)).exists()) {
        fs::write(golden(&file(row)), build(row)).unwrap();
    }
}
