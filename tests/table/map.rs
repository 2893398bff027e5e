//! The trait `Map`, the table that is chosen at run time, and the reads that have no lifetime.

use std::fs::File;
use std::thread;

use stillmap::{
    AnyTable, Builder, DiskTable, ErrorKind, Layout, Map, Options, Stack, Table, Writer,
};

use crate::model::*;

fn fruit() -> Model {
    let mut model = numbered((0..700).map(|i| format!("fruit {i:04}")));
    model.values_mut().step_by(9).for_each(|value| *value = None);
    model
}

pub fn check_map(map: &impl Map, model: &Model) {
    let queries = queries(model);
    assert_eq!(map.get_batch(&queries).len(), queries.len());
    for (key, batched) in queries.iter().zip(map.get_batch(&queries)) {
        let expected = model.get(key).and_then(Option::as_deref);
        assert_eq!(map.get(key).unwrap().as_deref(), expected);
        assert_eq!(batched.unwrap().as_deref(), expected);
        assert_eq!(map.contains_key(key).unwrap(), expected.is_some());
    }
    let entries = map.iter().unwrap().map(|entry| entry.map(|(key, value)| (key, value.to_vec())));
    let mut entries = collect(entries);
    entries.sort();
    assert_eq!(entries, live(model));
}

fn readers(model: &Model, layout: Layout) -> (Table, DiskTable) {
    let bytes = build(model, &Options::new().layout(layout));
    (Table::from_bytes(bytes.clone()).unwrap(), DiskTable::new(bytes).unwrap())
}

#[test]
fn every_reader_is_the_same_map() {
    let model = fruit();
    for layout in Layout::all() {
        let (table, disk) = readers(&model, layout);
        check_map(&table, &model);
        check_map(&disk, &model);
        check_map(&Stack::from(table.clone()), &model);
        for any in [AnyTable::from(table), disk.into()] {
            check_map(&any, &model);
            any.verify(stillmap::Verify::Full).unwrap();
        }
    }
}

#[test]
fn a_stack_may_mix_mapped_tables_with_others() {
    let (old, mut both) = (fruit(), fruit());
    let mut new = numbered((350..900).map(|i| format!("fruit {i:04}")));
    new.values_mut().step_by(4).for_each(|value| *value = None);
    both.extend(new.clone());
    let [old, new] = [old, new].map(|model| readers(&model, Layout::Compact));
    check_map(&Stack::<AnyTable>::new([new.0.into(), old.1.into()]), &both);
    check_map(&Stack::<AnyTable>::new([new.1.into(), old.0.clone().into()]), &both);

    let unordered = Stack::new([readers(&both, Layout::Fixed).0, old.0]);
    let error = Map::iter(&unordered).err().unwrap();
    assert!(matches!(error.kind(), ErrorKind::Unordered { .. }));
}

#[test]
fn a_mapped_table_lends_its_values_through_the_trait() {
    let (table, _) = readers(&fruit(), Layout::Sorted);
    let (key, any) = ("fruit 0001", AnyTable::from(table.clone()));
    let address = table.get(key).unwrap().unwrap().as_ptr();
    assert_eq!(Map::get(&table, key).unwrap().unwrap().as_ptr(), address);
    assert_eq!(any.get(key).unwrap().unwrap().as_ptr(), address);
    assert_eq!(table.get_owned(key).unwrap().unwrap().as_ptr(), address);
}

#[test]
fn keys_and_values_are_those_of_the_entries() {
    let model = fruit();
    for layout in Layout::all() {
        let (table, disk) = readers(&model, layout);
        let entries = collect(table.iter());
        let zipped = table.keys().zip(disk.values()).map(|(key, value)| Ok((key?, value?)));
        assert_eq!(collect(zipped), entries);
        assert_eq!((table.values().count(), disk.keys().count()), (entries.len(), entries.len()));
        assert_eq!(*table.keys().next_back().unwrap().unwrap(), entries.last().unwrap().0);
    }
    let stack = Stack::from(readers(&model, Layout::Sorted).0);
    let zipped = stack.keys().unwrap().zip(stack.values().unwrap());
    assert_eq!(collect(zipped.map(|(key, value)| Ok((key?, value?)))), live(&model));
}

#[test]
fn an_owned_value_and_cursor_outlive_the_table_and_its_file() {
    let (model, dir) = (fruit(), tempfile::tempdir().unwrap());
    let path = dir.path().join("fruit.smap");
    std::fs::write(&path, build(&model, &Options::new().layout(Layout::Compact))).unwrap();
    // SAFETY: nothing changes the file.
    let table = unsafe { Table::from_file(&File::open(&path).unwrap()) }.unwrap();
    let disk = DiskTable::new(File::open(&path).unwrap()).unwrap();
    let values = [table.get_owned("fruit 0001"), disk.get_owned("fruit 0001")].map(Result::unwrap);
    assert!(table.get_owned("fruit 0000").unwrap().is_none());
    let stack = Stack::new([table.clone(), table.clone()]);
    let cursors = [table.owned_cursor(), disk.owned_cursor(), stack.owned_cursor().unwrap()];
    drop((table, disk, stack));
    let worker = thread::spawn(move || {
        assert!(values.iter().all(|value| value.as_deref() == Some(&1u32.to_le_bytes())));
        for mut cursor in cursors {
            let mut entries = Pairs::new();
            while let Some((key, value)) = cursor.next().unwrap() {
                entries.push((key.into(), value.into()));
            }
            assert_eq!(entries, live(&model));
            let mut cursor = cursor.with_deleted();
            assert_eq!(cursor.seek("fruit 0009").unwrap().unwrap().0, b"fruit 0009");
            assert!(cursor.is_deleted());
            assert_eq!(cursor.prev().unwrap().unwrap().0, b"fruit 0008");
        }
    });
    worker.join().unwrap();
}

#[test]
fn a_builder_becomes_a_table_with_aligned_values() {
    let model = numbered((0..300).map(|i| i.to_string()));
    let mut builder = Builder::with_options(Options::new().value_alignment(64));
    builder.insert_all(live(&model)).unwrap();
    let table = builder.into_table().unwrap();
    check_map(&table, &model);
    assert!(table.values().all(|value| value.unwrap().as_ptr().addr() % 64 == 0));
}

#[test]
fn bytes_written_lets_an_engine_cut_its_tables_by_size() {
    const LIMIT: u64 = 200_000;
    // These entries are too wide for `binned`.
    for layout in Layout::all().filter(|&layout| layout != Layout::Binned) {
        let mut writer = Writer::new(std::io::sink(), Options::new().layout(layout)).unwrap();
        let mut keys = (0u64..).map(u64::to_be_bytes);
        while writer.bytes_written() < LIMIT {
            writer.insert(keys.next().unwrap(), [7; 92]).unwrap();
        }
        let bytes = writer.finish().unwrap().bytes();
        assert!((LIMIT..LIMIT + LIMIT / 8).contains(&bytes), "{layout}: {bytes}");
    }
}
