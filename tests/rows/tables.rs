//! Rows in every layout and encoding, and in stacks, merges and datasets.

use fastrand::Rng;
use stillmap::dataset::{self, Folder, Update};
use stillmap::rows::{Field, Schema};
use stillmap::{
    Builder, Dataset, DeletedKeys, DiskTable, Duplicates, Encoding, ErrorKind, Layout, Map,
    Options, Stack, Table, Type, Types, Verify, Writer,
};

use crate::{made_up, refused, schema};

fn options(schema: &Schema) -> Options {
    Options::new().schema(schema.clone())
}

/// Its values are aligned, as in a mapping.
fn loaded(bytes: &[u8]) -> Table {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Table::load(&file).unwrap()
}

/// Its one entry has the key 1 and a row of nulls.
fn table(schema: &Schema) -> Table {
    let mut builder = Builder::with_options(options(schema));
    let nulls = vec![Field::Null; schema.values().len()];
    builder.insert(schema.key((1,)).unwrap(), schema.row(nulls).unwrap()).unwrap();
    builder.into_table().unwrap()
}

#[test]
fn every_layout_and_encoding_lends_the_vectors() {
    fn check(map: &impl Map, schema: &Schema) {
        for id in 0..200 {
            let bytes = map.get(schema.key((id, "DE")).unwrap()).unwrap().unwrap();
            let row = schema.read_row(&bytes).unwrap();
            assert_eq!(row.get::<bool>("odd").unwrap(), id % 2 == 1);
            #[cfg(target_endian = "little")]
            assert_eq!(row.get::<&[f64]>("vector").unwrap(), [f64::from(id % 7); 2]);
        }
    }
    let (schema, mut built) = (schema("id:u8 country:text", "odd:bool vector:vector(f64,2)"), 0);
    for (layout, encoding) in
        Layout::all().flat_map(|layout| Encoding::all().map(move |it| (layout, it)))
    {
        let plain = Options::new().layout(layout).values(encoding);
        if plain.check().is_err() {
            continue;
        }
        let (mut builder, mut file) =
            (Builder::with_options(plain.schema(schema.clone())), Vec::new());
        for id in 0..200 {
            let row = schema.row((id % 2 == 1, &[f64::from(id % 7); 2])).unwrap();
            builder.insert(schema.key((id, "DE")).unwrap(), row).unwrap();
        }
        builder.write_to(&mut file).unwrap();
        let (table, disk) = (loaded(&file), DiskTable::new(file).unwrap());
        check(&table, &table.schema().unwrap().unwrap());
        check(&disk, &disk.schema().unwrap().unwrap());
        disk.verify(Verify::Full).unwrap();

        // The alignment comes and goes with the encoding.
        for encoding in Encoding::all().filter(|&it| Options::new().values(it).check().is_ok()) {
            let mut merged = Vec::new();
            let options = Options::new().values(encoding);
            Stack::from(table.clone()).merge_to(&mut merged, options, DeletedKeys::Drop).unwrap();
            let merged = loaded(&merged);
            check(&merged, &merged.schema().unwrap().unwrap());
        }
        built += 1;
    }
    assert!(built > Layout::all().count());
}

#[test]
fn a_key_may_have_several_rows_also_after_a_merge_of_unordered_tables() {
    let (schema, rng) = (made_up::every_type(), &mut Rng::with_seed(1));
    let rows = Vec::from_iter((0..3).map(|_| schema.row(made_up::row(&schema, 5, rng)).unwrap()));
    let key = schema.key(("a", 1)).unwrap();
    let mut builder = Builder::with_options(
        options(&schema).layout(Layout::Hashed).duplicates(Duplicates::KeepAll),
    );
    builder.insert_all(rows.iter().map(|row| (&key, row))).unwrap();
    let (stack, mut merged) = (Stack::from(builder.into_table().unwrap()), Vec::new());
    stack.merge_to(&mut merged, Options::new(), DeletedKeys::Keep).unwrap();
    assert_eq!(Table::from_bytes(merged).unwrap().get_all(&key).unwrap(), rows);
}

#[test]
fn entries_that_are_not_of_the_schema_are_refused_whenever_it_came() {
    let schema = schema("name:text id:u8", "tags:list(text)");
    let (key, row) =
        (schema.key(("a", 1)).unwrap(), schema.row((vec![Field::from("x")],)).unwrap());
    let not_text = Vec::from_iter(row.iter().map(|&byte| if byte == b'x' { 0xFF } else { byte }));
    for (key, row, why) in [
        (&b"a"[..], &row[..], "no key of the schema"),
        (b"a\0\x01\x01", &row, "no key of the schema"),
        (b"\xff\0\x01", &row, "no key of the schema"),
        (&key, &row[1..], "no row of the schema"),
        (&key, &not_text, "\"tags\" are not of type list(text)"),
    ] {
        refused(Builder::with_options(options(&schema)).insert(key, row), why);
        refused(Writer::new(Vec::new(), options(&schema)).unwrap().insert(key, row), why);
        let mut late = Builder::new();
        late.insert(key, row).unwrap();
        late.set_schema(schema.clone()).unwrap();
        refused(late.into_table(), why);
    }
    let [mut early, mut late] = [options(&schema), Options::new()].map(Builder::with_options);
    [&mut early, &mut late].into_iter().for_each(|it| it.insert(&key, &row).unwrap());
    late.set_schema(schema.clone()).unwrap();
    let [early, late] = [early, late].map(|builder| {
        let mut file = Vec::new();
        builder.write_to(&mut file).map(|_| file).unwrap()
    });
    assert_eq!(early, late);
    let typed = Options::new().types(Types { key: None, value: Some(Type::Text) });
    refused(Builder::with_options(typed).set_schema(schema), "cannot have the value type text");
}

#[test]
fn refusals_of_a_build_speak_of_columns() {
    let schema = schema("id:u8 country:text", "name:text");
    let build = |layout, entries: [(&str, &str); 2]| {
        let mut builder = Builder::with_options(options(&schema).layout(layout));
        let entry =
            |(country, name)| (schema.key((7, country)).unwrap(), schema.row((name,)).unwrap());
        builder.insert_all(entries.map(entry)).and_then(|()| builder.into_table())
    };
    refused(build(Layout::Sorted, [("DE", "a"), ("DE", "b")]), "key (7, \"DE\") is repeated");
    refused(
        build(Layout::Fixed, [("DE", "a"), ("FRA", "b")]),
        "(7, \"FRA\") has another length in the column \"country\"",
    );
    refused(build(Layout::Fixed, [("DE", "a"), ("FR", "bc")]), "in the column \"name\"");
}

#[test]
fn stacks_and_merges_name_the_column_that_differs() {
    let old = schema("id:i64", "a:u8 b:text");
    for (new, words) in [
        (schema("id:u64", "a:u8 b:text"), "key column \"id\" of type u64"),
        (
            schema("id:i64", "a:u8 b:bytes"),
            "\"b\" of type text where table 0 has the value column \"b\" of type bytes",
        ),
        (schema("id:i64", "a:u8"), "\"b\" of type text where table 0 has no further value column"),
        (schema("id:i64", "b:text a:u8"), "\"a\" of type u8 where"),
    ] {
        let stack = Stack::new([table(&new), table(&old)]);
        assert!(matches!(stack.schema().unwrap_err().kind(), ErrorKind::TypeMismatch { .. }));
        refused(stack.schema(), words);
        refused(stack.unify_types(Options::new()), words);
        refused(stack.merge(Options::new()), words);
        refused(stack.merge_to(Vec::new(), Options::new(), DeletedKeys::Keep), words);
        refused(Stack::from(table(&new)).inherit(options(&old)), "the schemas differ");
        refused(old.require(&new), "the schemas differ");
    }
    let single = schema("id:i64", "a:u8");
    let bare = Schema::bare(single.keys().to_vec(), single.values()[0].clone()).unwrap();
    refused(Stack::new([table(&bare), table(&single)]).schema(), "bare values of the column \"a\"");

    let typed =
        || Builder::with_options(Options::new().types(Types { key: Some(Type::I64), value: None }));
    let (mut plain, mut deletions, key) = (typed(), typed(), old.key((1,)).unwrap());
    plain.insert(&key, "text").unwrap();
    refused(
        Stack::new([plain.into_table().unwrap(), table(&old)]).schema(),
        "but table 0 has none",
    );
    deletions.delete(&key).unwrap();
    let (stack, mut merged) =
        (Stack::new([deletions.into_table().unwrap(), table(&old)]), Vec::new());
    assert_eq!(
        stack.merge_to(&mut merged, Options::new(), DeletedKeys::Drop).unwrap().entries(),
        0
    );
    assert_eq!(Table::from_bytes(merged).unwrap().schema().unwrap(), Some(old));
}

#[test]
fn a_dataset_and_its_updates_have_one_schema() {
    let (ours, other) = (schema("id:u16", "a:u8"), schema("id:u16", "a:i8"));
    let folder = tempfile::tempdir().unwrap();
    let store = || Folder::new(folder.path());
    let entry = |id: u16| (ours.key((id,)).unwrap(), ours.row((1,)).unwrap());
    let mut builder = dataset::Builder::new(3, Options::new()).unwrap();
    (0..100).map(entry).for_each(|(key, row)| builder.insert(key, row).unwrap());
    builder.set_schema(ours.clone()).unwrap();
    builder.publish(folder.path()).unwrap();

    refused(Update::new(store(), options(&other)), "column \"a\" of type i8");
    let (mut update, (key, row)) = (Update::new(store(), Options::new()).unwrap(), entry(500));
    refused(update.insert(&key, "no row"), "no row of the schema");
    update.insert(&key, &row).unwrap();
    update.publish().unwrap();
    dataset::compact(store(), Options::new()).unwrap();
    let dataset = Dataset::open(store()).unwrap();
    assert_eq!((dataset.schema().unwrap(), dataset.len()), (Some(ours.clone()), 101));

    let files = [(0, &ours), (1, &other)].map(|(shard, schema)| {
        let (mut builder, name) =
            (Builder::with_options(options(schema)), dataset::new_shard_name(shard));
        builder
            .insert_all((0..9).map(entry).filter(|it| dataset::shard_of(&it.0, 2) == shard))
            .unwrap();
        builder.write_to_path(folder.path().join(&name)).map(|_| name).unwrap()
    });
    refused(
        dataset::publish(&store(), 2, &files),
        &format!("{} has the value column \"a\" of type i8", files[1]),
    );
}
