//! Every golden file reads back whole. This binds the reader, and says nothing of the writer.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use stillmap::phf::{Function, Scheme};
use stillmap::{DiskTable, Layout, Lookup, Table, Verify};

use crate::listing::{Row, VALUE_TYPE, golden, metadata, read, read_text, rows, twin};

macro_rules! read_back {
    ($table:expr, $row:expr) => {{
        let (table, row): (_, &Row) = ($table, $row);
        let name = row.text("name");
        let (info, model) = (table.info(), BTreeMap::from_iter(row.entries()));
        assert_eq!(info.layout(), row.get("layout"), "{name}");
        assert_eq!(Some(info.scheme_name()), row.text("scheme").split('/').next(), "{name}");
        assert_eq!(info.fingerprint_bits(), row.get::<u8>("fingerprint"), "{name}");
        assert_eq!(info.value_alignment(), row.get::<usize>("alignment"), "{name}");
        assert_eq!(info.stored_keys(), model.len() as u64, "{name}");
        assert_eq!(table.len(), model.values().flatten().count() as u64, "{name}");

        let near = model.keys().map(|key| [key, &b"!"[..]].concat());
        let queries: Vec<_> = model.keys().cloned().chain(near).chain((0..30).map(twin)).collect();
        for key in &queries {
            let found = match table.lookup(key).unwrap() {
                Lookup::Value(value) => Some(Some(value.to_vec())),
                Lookup::Deleted => Some(None),
                Lookup::Unknown => None,
                _ => unreachable!("a table gives no other answer"),
            };
            assert_eq!(found.as_ref(), model.get(key), "{name}: {key:?}");
        }

        let live: Vec<_> = model.into_iter().filter_map(|(key, it)| Some((key, it?))).collect();
        let mut scanned: Vec<_> =
            table.iter().map(Result::unwrap).map(|(key, it)| (key.to_vec(), it.to_vec())).collect();
        if info.layout().is_ordered() {
            for key in &queries {
                let next = live.get(live.partition_point(|entry| entry.0 < *key));
                let found = table.get_ge(key).unwrap().map(|(key, it)| (key.to_vec(), it.to_vec()));
                assert_eq!(found.as_ref(), next, "{name}: from {key:?}");
            }
        } else {
            scanned.sort();
        }
        assert_eq!(scanned, live, "{name}");

        let extras = row.text("extras") == "1";
        assert_eq!(table.value_type().unwrap().as_deref(), extras.then_some(VALUE_TYPE), "{name}");
        let items = Vec::from_iter(table.metadata().unwrap());
        assert_eq!(items, if extras { metadata() } else { vec![] }, "{name}");
        table.verify(Verify::Full).unwrap();

        // A mapped table takes another path once its pages have been checked.
        for (key, value) in row.entries() {
            assert_eq!(table.get(&key).unwrap().as_deref(), value.as_deref(), "{name}: {key:?}");
        }
    }};
}

#[test]
fn tables_read_back_whole() {
    for row in rows("tables.txt") {
        let path = golden(&row.table_file());
        read_back!(Table::from_bytes(read(&path)).unwrap(), &row);
        read_back!(DiskTable::open(&path).unwrap(), &row);
    }
}

#[test]
fn functions_are_perfect() {
    for row in rows("functions.txt") {
        let function = Function::from_bytes(read(&golden(&row.function_file()))).unwrap();
        let mut indices = row.indices(&function);
        indices.sort();
        let k = if row.text("scheme") == "chd/k4" { 4 } else { 1 };
        assert_eq!(function.scheme_name(), row.scheme().name());
        assert_eq!(function.len(), indices.len() as u64, "{row:?}");
        assert!(indices.iter().all(|&index| index < function.range()), "{row:?}");
        assert!(indices.chunk_by(|a, b| a == b).all(|equal| equal.len() <= k), "{row:?}");
    }
}

/// The text of `indices.txt`, from the golden files as they are.
fn indices() -> String {
    let line = |file: String, indices: Vec<u64>| {
        let bytes: Vec<_> = indices.into_iter().flat_map(u64::to_le_bytes).collect();
        format!("{:08x}  {file}\n", crc32fast::hash(&bytes))
    };
    let mut text = String::from("crc       file\n");
    for row in rows("tables.txt") {
        let table = Table::from_bytes(read(&golden(&row.table_file()))).unwrap();
        let indices = row.entries().into_iter().filter_map(|it| table.index_of(it.0).unwrap());
        text += &line(row.table_file(), indices.collect());
    }
    for row in rows("functions.txt") {
        let function = Function::from_bytes(read(&golden(&row.function_file()))).unwrap();
        text += &line(row.function_file(), row.indices(&function));
    }
    text
}

#[test]
fn keys_keep_their_indices() {
    assert_eq!(indices(), read_text(&golden("indices.txt")));
}

#[test]
fn no_file_is_missing_or_unlisted() {
    let mut listed: BTreeSet<_> = rows("tables.txt").iter().map(Row::table_file).collect();
    listed.extend(rows("functions.txt").iter().map(Row::function_file));
    let mut present = BTreeSet::new();
    for folder in ["tables", "functions"] {
        let names = fs::read_dir(golden(folder)).unwrap().map(|it| it.unwrap().file_name());
        present.extend(names.map(|name| format!("{folder}/{}", name.display())));
    }
    let odd: Vec<_> = listed.symmetric_difference(&present).collect();
    assert!(odd.is_empty(), "missing or unlisted: {odd:?}");
}

#[test]
fn every_layout_has_a_file_for_every_scheme_it_takes() {
    let tables = rows("tables.txt");
    for layout in Layout::all().filter(|&layout| layout != Layout::Binned) {
        for scheme in Scheme::all().filter(|it| layout != Layout::Paged || it.name() == "chd") {
            let fits = |row: &Row| row.text("layout") == layout.name() && row.scheme() == scheme;
            assert!(tables.iter().any(fits), "{layout} with {scheme}");
        }
    }
}

/// A released file is never rewritten, so this leaves alone those that exist.
#[test]
#[ignore = "writes into the repository"]
fn regenerate() {
    let create = |file: String, bytes: Vec<u8>| {
        let path = golden(&file);
        if !path.exists() {
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, bytes).unwrap();
        }
    };
    rows("tables.txt").iter().for_each(|row| create(row.table_file(), row.build_table()));
    rows("functions.txt").iter().for_each(|row| create(row.function_file(), row.build_function()));
    let (path, indices) = (golden("indices.txt"), indices());
    for line in read_text(&path).lines() {
        assert!(indices.lines().any(|new| new == line), "a released file reads otherwise: {line}");
    }
    fs::write(path, indices).unwrap();
}
