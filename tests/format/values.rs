//! The golden files of `values.txt`: shared and compressed values, lists and types.

use std::collections::BTreeSet;
use std::fs;

use stillmap::typed::IntKey;
use stillmap::{
    Builder, DiskTable, Duplicates, Encoding, Map, Options, Table, Type, Types, Verify,
};

use crate::listing::{Row, golden, read, rows};

fn file(row: &Row) -> String {
    format!("values/{}.smap", row.text("name"))
}

fn types(row: &Row) -> Types {
    Types { key: row.text("key-type").parse().ok(), value: row.text("value-type").parse().ok() }
}

/// It is parsed from text, so the files also pin how each type is stored.
fn address(kind: &str, n: u64) -> Vec<u8> {
    let written = match (kind, n % 2) {
        ("uuid", _) => format!("00112233-4455-6677-8899-aabbccdd{n:04x}"),
        (_, 0) => format!("10.0.{}.{}", n / 256, n % 256),
        _ => format!("2001:db8::{n:x}"),
    };
    kind.parse::<Type>().unwrap().parse(written.as_bytes()).unwrap().into()
}

/// Each key with its values, by the rule in the golden folder's README. A deleted key has none.
fn entries(row: &Row) -> Vec<(Vec<u8>, Vec<Vec<u8>>)> {
    let value =
        |i: u64, j: u64| match (row.text("value-type"), (i * i + j) % row.get::<u64>("kinds")) {
            ("u64", kind) => kind.to_key().to_vec(),
            (name @ ("uuid" | "ip"), kind) => address(name, kind),
            (_, 0) => Vec::new(),
            (_, 1) => b"1".to_vec(),
            (_, kind) => format!("value of kind {kind}; ").repeat(row.get("repeats")).into(),
        };
    let entry = |i: u64| {
        let key = match row.text("key-type") {
            "u64" => i.to_key().to_vec(),
            "i64" => (i as i64 - 20).to_key().to_vec(),
            name @ ("uuid" | "ip") => address(name, i),
            _ => format!("key/{i}").into(),
        };
        let count = if i % 11 == 10 { 0 } else { 1 + row.get::<u64>("lists") * (i % 4) };
        (key, (0..count).map(|j| value(i, j)).collect())
    };
    (0..row.get("count")).map(entry).collect()
}

fn build(row: &Row) -> Vec<u8> {
    let options =
        Options::new().layout(row.get("layout")).values(row.get("encoding")).types(types(row));
    let duplicates = if row.text("lists") == "1" { Duplicates::KeepAll } else { Duplicates::Error };
    let mut builder =
        Builder::with_options(options.value_alignment(row.get("alignment")).duplicates(duplicates));
    for (key, values) in entries(row) {
        match values.is_empty() {
            true => builder.delete(&key).unwrap(),
            false => builder.insert_all(values.iter().map(|value| (&key, value))).unwrap(),
        }
    }
    let mut bytes = Vec::new();
    builder.write_to(&mut bytes).unwrap();
    bytes
}

#[test]
fn tables_read_back_whole() {
    for row in rows("values.txt") {
        let (table, disk) = (
            Table::load(golden(&file(&row))).unwrap(),
            DiskTable::open(golden(&file(&row))).unwrap(),
        );
        assert_eq!(
            (table.info().values(), table.types().unwrap()),
            (row.get("encoding"), types(&row))
        );
        assert_eq!(table.info().has_lists(), row.text("lists") == "1");
        if table.info().values() == Encoding::Zstd && !cfg!(feature = "zstd") {
            let error = Map::iter(&table).unwrap().find_map(Result::err).unwrap();
            assert!(error.to_string().contains("feature `zstd`"), "{error}");
            assert_eq!(table.keys().count() as u64, table.len());
            continue;
        }
        for (key, values) in entries(&row) {
            assert_eq!(Map::get_all(&table, &key).unwrap(), values, "{row:?}");
            assert_eq!(disk.get_all(&key).unwrap(), values, "{row:?}");
        }
        disk.verify(Verify::Full).unwrap();
    }
}

/// zstd's own bytes may change from one of its versions to the next, so those files are left out.
#[test]
fn the_writer_still_gives_these_bytes() {
    for row in rows("values.txt").iter().filter(|row| row.text("encoding") != "zstd") {
        assert!(build(row) == read(&golden(&file(row))), "{row:?}");
    }
}

#[test]
fn no_file_is_missing_or_unlisted() {
    let listed: BTreeSet<_> = rows("values.txt").iter().map(file).collect();
    let names = fs::read_dir(golden("values")).unwrap().map(|it| it.unwrap().file_name());
    assert_eq!(listed, names.map(|name| format!("values/{}", name.display())).collect());
}

/// A released file is never rewritten, so this leaves alone those that exist.
#[test]
#[ignore = "writes into the repository"]
fn regenerate() {
    fs::create_dir_all(golden("values")).unwrap();
    for row in rows("values.txt").iter().filter(|row| !golden(&file(row)).exists()) {
        fs::write(golden(&file(row)), build(row)).unwrap();
    }
}
