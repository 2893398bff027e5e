//! Batches from lookups and scans, in every kind of reader.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Int32Type};
use arrow_array::{Array, ArrayRef, Int32Array, Int64Array, StringArray};
use fastrand::Rng;
use stillmap::dataset::{self, Folder};
use stillmap::rows::Schema;
use stillmap::rows::arrow::{Decoder, Encoder, Keys};
use stillmap::{Builder, Dataset, DiskTable, Map, Options, Stack, Table};

use crate::{made_up, refused, schema};

const ENTRIES: i64 = 300;

/// The rows that come out are encoded again, and must be those that single lookups give.
fn check(map: &(impl Map + Sync), schema: &Schema, len: usize, threads: usize) {
    let rng = &mut Rng::with_seed(len as u64);
    let id = |_| {
        rng.choice([None, Some(1 << 40)])
            .filter(|_| rng.u8(..8) == 0)
            .unwrap_or(Some(rng.i64(0..ENTRIES * 4 / 3)))
    };
    let columns: [ArrayRef; 2] = [
        Arc::new(StringArray::from(vec!["a"; len])),
        Arc::new(Int64Array::from_iter((0..len).map(id))),
    ];
    let keys: Keys = Encoder::new(schema).keys(&columns).unwrap();
    let found = Decoder::new(schema).threads(threads).lookup(map, &keys).unwrap();
    found.batch.columns().iter().for_each(|column| column.to_data().validate_full().unwrap());
    assert_eq!((found.batch.num_rows(), found.found.len()), (len, len));

    let rows = Vec::from_iter(keys.iter().map(|key| map.get(key?).unwrap()));
    assert!(found.found.values().iter().eq(rows.iter().map(Option::is_some)));
    assert!(len < 50 || (len / 3..len * 9 / 10).contains(&found.found.true_count()));
    assert_eq!(Decoder::values(schema).rows(&rows).unwrap().columns(), &found.batch.columns()[2..]);
    assert!(
        Encoder::new(schema)
            .keys_of(&found.batch)
            .unwrap()
            .iter()
            .eq(keys.iter().zip(&rows).map(|(key, row)| row.as_ref().and(key)))
    );

    let mut columns_again = found.batch.columns().to_vec();
    (columns_again[0], columns_again[1]) =
        (columns[0].clone(), Arc::new(Int32Array::from(vec![0; len])));
    let batch = arrow_array::RecordBatch::try_new(found.batch.schema(), columns_again).unwrap();
    let nulls = schema.row(made_up::row(schema, 1, rng)).unwrap();
    for ((_, again), row) in Encoder::new(schema).entries(&batch).unwrap().iter().zip(&rows) {
        assert_eq!(again, row.as_deref().unwrap_or(&nulls));
    }
}

#[test]
fn every_reader_gives_a_row_for_each_key_on_any_number_of_threads() {
    let values = "a:i8 b:text c:vector(f32,3) d:bool e:list(list(text)) f:ip g:vector(text,2) h:f16 i:vector(u8,9) j:u64";
    let (schema, rng) = (schema("name:text id:i32", values), &mut Rng::with_seed(1));
    let options = || Options::new().schema(schema.clone());
    let (mut old, mut new) = (Builder::with_options(options()), Builder::with_options(options()));
    let (mut shards, folder) =
        (dataset::Builder::new(3, options()).unwrap(), tempfile::tempdir().unwrap());
    for id in 0..ENTRIES {
        let (key, mut row) =
            (schema.key(("a", id)).unwrap(), || schema.row(made_up::row(&schema, 9, rng)).unwrap());
        old.insert(&key, row()).and(shards.insert(&key, row())).unwrap();
        match id % 30 {
            0 => new.delete(&key).unwrap(),
            1..9 => new.insert(&key, row()).unwrap(),
            _ => {}
        }
    }
    let mut file = Vec::new();
    old.write_to(&mut file).and(shards.publish(folder.path())).unwrap();
    let table = Table::from_bytes(file.clone()).unwrap();
    for (len, threads) in [(0, 0), (1, 0), (64, 0), (65, 0), (4500, 1), (4500, 2), (6500, 3)] {
        check(&table, &schema, len, threads);
    }
    check(&DiskTable::new(file).unwrap(), &schema, 500, 2);
    check(&Stack::new([new.into_table().unwrap(), table]), &schema, 4500, 2);
    check(&Dataset::open(Folder::new(folder.path())).unwrap(), &schema, 4500, 2);
}

#[test]
fn vectors_are_a_matrix_and_a_scan_comes_in_batches() {
    let schema = schema("id:i32", "skipped:u8 vector:vector(f32,1000)");
    let mut builder = Builder::with_options(Options::new().schema(schema.clone()));
    for id in 0..2500 {
        builder
            .insert(schema.key((id,)).unwrap(), schema.row((0, &[id as f32; 1000])).unwrap())
            .unwrap();
    }
    let (table, decoder) =
        (builder.into_table().unwrap(), Decoder::of(&schema, &["vector", "id"]).unwrap());

    let keys =
        Encoder::new(&schema).keys(&[Arc::new(Int32Array::from_iter_values(-1..999))]).unwrap();
    let batch = decoder.lookup(&table, &keys).unwrap().batch;
    let elements = batch.column(0).as_fixed_size_list().values().as_primitive::<Float32Type>();
    assert!(batch.column(0).is_null(0) && elements.nulls().is_none());
    assert!(
        elements.values().chunks(1000).zip(-1..).all(|(row, id)| row == [id.max(0) as f32; 1000])
    );

    let (mut entries, mut ids, mut batches) = (table.iter(), Vec::<i32>::new(), 0);
    while let Some(batch) = decoder.next_batch(&mut entries).unwrap() {
        ids.extend(batch.column(1).as_primitive::<Int32Type>().values());
        batches += 1;
    }
    assert_eq!((ids, batches), (Vec::from_iter(0..2500), 2));

    let found = Decoder::of(&schema, &[""; 0]).unwrap().lookup(&table, &keys).unwrap();
    assert_eq!((found.batch.num_rows(), found.found.true_count()), (1000, 999));
    refused(Decoder::of(&schema, &["vectors"]), "no column \"vectors\"");
    refused(decoder.rows(&[Some([])]), "lack the key column \"id\"");
    refused(Decoder::values(&schema).rows(&[Some([0])]), "no row of the schema");
}
