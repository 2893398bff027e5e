//! A merge that cuts its output and shows each key's values, against the models of its tables.

use std::collections::BTreeMap;
use std::error::Error;

use fastrand::Rng;
use stillmap::{
    AnyTable, Builder, DeletedKeys, DiskTable, Duplicates, Encoding, ErrorKind, KeyVersion, Layout,
    Merge, Options, Stack, Table,
};

use crate::order::random_key;

/// A key with no values is deleted.
type Lists = BTreeMap<Vec<u8>, Vec<Vec<u8>>>;
type Versions = Vec<(usize, Option<Vec<u8>>)>;

fn build(model: &Lists, options: Options) -> Vec<u8> {
    let (mut builder, mut bytes) = (Builder::with_options(options), Vec::new());
    for (key, values) in model {
        if values.is_empty() {
            builder.delete(key).unwrap();
        }
        builder.insert_all(values.iter().map(|value| (key, value))).unwrap();
    }
    builder.write_to(&mut bytes).unwrap();
    bytes
}

fn read(file: Vec<u8>) -> Lists {
    let table = DiskTable::new(file).unwrap();
    let (mut cursor, mut model) = (table.cursor().with_deleted(), Lists::new());
    while let Some(key) = cursor.next().unwrap().map(|(key, _)| key.to_vec()) {
        model.insert(key, cursor.all_values().unwrap());
    }
    model
}

/// Tables of any layout, encoding and reader, and their models, newest first.
fn random_stack(rng: &mut Rng, tables: usize) -> (Stack<AnyTable>, Vec<Lists>) {
    let encodings: Vec<_> =
        Encoding::all().filter(|&it| Options::new().values(it).check().is_ok()).collect();
    let table = |_| {
        let most = if rng.bool() { 3 } else { 1 };
        let mut model = Lists::new();
        for _ in 0..rng.usize(0..150) {
            let values = (0..rng.usize(0..=most)).map(|_| vec![rng.u8(..4); rng.usize(0..60)]);
            let values = values.collect();
            model.insert(random_key(rng), values);
        }
        let layouts = [Layout::Sorted, Layout::Compact, Layout::Hashed, Layout::Paged];
        let options = (Options::new().layout(rng.choice(layouts).unwrap()))
            .values(*rng.choice(&encodings).unwrap())
            .duplicates(if most > 1 { Duplicates::KeepAll } else { Duplicates::Error });
        let bytes = build(&model, options);
        match rng.bool() {
            true => (AnyTable::from(Table::from_bytes(bytes).unwrap()), model),
            false => (DiskTable::new(bytes).unwrap().into(), model),
        }
    };
    let (tables, models): (Vec<_>, _) = (0..tables).map(table).unzip();
    (Stack::new(tables), models)
}

fn plain() -> Options {
    Options::new().values(Encoding::Plain)
}

/// The tables' entries, if their keys ascend from one table to the next.
fn joined(tables: Vec<Lists>) -> Lists {
    let entries: Vec<_> = tables.into_iter().flatten().collect();
    assert!(entries.is_sorted_by(|a, b| a.0 < b.0));
    entries.into_iter().collect()
}

#[test]
fn the_cut_tables_hold_the_newest_entries_and_have_the_size() {
    let mut rng = Rng::with_seed(28);
    for round in 0..16 {
        let (stack, models) = random_stack(&mut rng, round % 6);
        let deleted = rng.choice([DeletedKeys::Keep, DeletedKeys::Drop]).unwrap();
        let (size, is_single) = ([1500, 4000, u64::MAX, 2500][round % 4], round % 5 == 4);
        let mut expected: Lists = models.into_iter().rev().flatten().collect();
        expected.retain(|_, values| deleted == DeletedKeys::Keep || !values.is_empty());
        let mut options = plain().layout([Layout::Sorted, Layout::Hashed][round % 3 / 2]);
        if is_single {
            expected.values_mut().for_each(|values| values.truncate(1));
            options = options.duplicates(Duplicates::KeepFirst);
        }

        let (mut merge, mut tables) = (stack.merge(options).unwrap(), Vec::new());
        while !merge.is_done() {
            let mut file = Vec::new();
            let info = merge.write_table(&mut file, size, deleted).unwrap();
            assert!(info.stored_keys() > 0 || expected.is_empty());
            assert!(!(is_single && info.has_lists()));
            assert!(merge.is_done() || info.bytes() >= size);
            let table = read(file);
            let but_last = table.iter().rev().skip(1);
            let held: usize = but_last.map(|(key, values)| key.len() + values.concat().len()).sum();
            assert!((held as u64) < size);
            tables.push(table);
        }
        assert_eq!(joined(tables), expected);
    }
}

/// Drops the key, deletes it, keeps all its values, or combines them.
fn decision(key: &[u8], versions: &Versions) -> Option<Vec<Vec<u8>>> {
    let values: Vec<_> = versions.iter().filter_map(|(_, value)| value.clone()).collect();
    match (key.len() + versions.len()) % 4 {
        0 => None,
        1 => Some(Vec::new()),
        2 => Some(values),
        _ => Some(vec![values.concat()]),
    }
}

#[test]
fn the_caller_sees_every_value_once_and_decides() {
    let mut rng = Rng::with_seed(29);
    for round in 0..16 {
        let (stack, models) = random_stack(&mut rng, round % 8);
        let mut expected = BTreeMap::<Vec<u8>, Versions>::new();
        for (table, model) in models.into_iter().enumerate() {
            for (key, values) in model {
                let versions = expected.entry(key).or_default();
                versions.extend(values.is_empty().then_some((table, None)));
                versions.extend(values.into_iter().map(|value| (table, Some(value))));
            }
        }

        let mut merge = stack.merge(plain().duplicates(Duplicates::KeepAll)).unwrap();
        drop(stack);
        let (size, mut seen, mut tables) = ([3000, u64::MAX][round % 2], Vec::new(), Vec::new());
        while !merge.is_done() {
            let (mut file, mut written) = (Vec::new(), 0u64);
            let writer = merge.write_table_with(&mut file, size, |key, versions, writer| {
                assert!(writer.bytes_written() < size);
                let own = |it: &KeyVersion<'_>| (it.table, it.value.as_deref().map(Vec::from));
                let versions = versions.iter().map(own).collect();
                let values = decision(key, &versions);
                seen.push((key.to_vec(), versions));
                let Some(values) = values else { return Ok(()) };
                written += 1;
                if values.is_empty() {
                    writer.delete(key)?;
                }
                values.iter().try_for_each(|value| writer.insert(key, value))
            });
            let mut writer = writer.unwrap();
            assert!(merge.is_done() || writer.bytes_written() >= size);
            writer.set_metadata("keys", written.to_le_bytes());
            assert_eq!(writer.finish().unwrap().stored_keys(), written);
            let metadata = Table::from_bytes(file.clone()).unwrap().metadata().unwrap();
            assert_eq!(metadata["keys"], written.to_le_bytes());
            tables.push(read(file));
        }
        assert_eq!(seen, Vec::from_iter(expected.clone()));
        let decided =
            |(key, versions): (&Vec<u8>, _)| Some((key.clone(), decision(key, versions)?));
        assert_eq!(joined(tables), expected.iter().filter_map(decided).collect());
    }
}

fn numbers(count: u32, values: &[&[u8]]) -> Vec<u8> {
    let values = Vec::from_iter(values.iter().map(|value| value.to_vec()));
    build(&(0..count).map(|key| (key.to_be_bytes().into(), values.clone())).collect(), plain())
}

fn stack_of(file: Vec<u8>) -> Stack {
    Table::from_bytes(file).unwrap().into()
}

#[test]
fn a_size_of_zero_gives_each_key_a_table() {
    let stack = stack_of(numbers(3, &[]));
    let (mut plainly, mut asking) = (stack.merge(plain()).unwrap(), stack.merge(plain()).unwrap());
    for _ in 0..3 {
        assert!(!plainly.is_done() && !asking.is_done());
        assert_eq!(plainly.write_table(Vec::new(), 0, DeletedKeys::Keep).unwrap().deleted(), 1);
        let writer = asking.write_table_with(Vec::new(), 0, |key, _, writer| writer.delete(key));
        assert_eq!(writer.unwrap().finish().unwrap().deleted(), 1);
    }
    assert!(plainly.is_done() && asking.is_done());
}

fn assert_has_failed(mut merge: Merge) {
    assert!(!merge.is_done());
    let error = merge.write_table(Vec::new(), u64::MAX, DeletedKeys::Keep).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::AlreadyFailed { .. }));
}

#[test]
fn a_merge_that_has_lost_keys_is_never_done() {
    let stack = stack_of(numbers(1, &[b"value"]));
    let mut merge = stack.merge(plain()).unwrap();
    let refused = merge.write_table_with(Vec::new(), 0, |_, _, _| Err("mine".into()));
    assert_eq!(refused.map(drop).map_err(|it: Box<dyn Error>| it.to_string()), Err("mine".into()));
    assert_has_failed(merge);

    let mut merge = stack.merge(plain()).unwrap();
    let error = merge.write_table(&mut [0; 10][..], 0, DeletedKeys::Keep).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::Io { .. }));
    std::thread::spawn(move || assert_has_failed(merge)).join().unwrap();
}

#[test]
fn damage_in_a_hidden_value_names_its_table() {
    let folder = tempfile::tempdir().unwrap();
    let mut old = numbers(4, &[&[7; 20_000]]);
    old[50_000] ^= 1;
    let paths = [("new", numbers(4, &[b"new"])), ("old", old)].map(|(name, bytes)| {
        std::fs::write(folder.path().join(name), bytes).unwrap();
        folder.path().join(name)
    });
    let stack = Stack::new(paths.iter().map(|path| DiskTable::open(path).unwrap()));
    let mut merge = stack.merge(plain()).unwrap();
    let written = merge.write_table_with(Vec::new(), u64::MAX, |key, _, it| it.delete(key));
    let error = written.unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::Damaged { .. }));
    assert_eq!(error.table(), Some(&*paths[1]));
    assert_has_failed(merge);
}

#[test]
fn a_merge_that_drops_every_key_is_cancelled_before_its_end() {
    let stack = stack_of(numbers(40_000, &[]));
    let mut merge = stack.merge(plain().cancel_when(|| true)).unwrap();
    let written =
        merge.write_table_with(Vec::new(), u64::MAX, |_, _, _| Ok::<_, stillmap::Error>(()));
    assert!(matches!(written.unwrap_err().kind(), ErrorKind::Cancelled { .. }));
    assert_has_failed(merge);
}
