//! `Map`, `AnyTable`, owned values and cursors, fixed views, and the new ways to open a table.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fs::File;
use std::ops::RangeInclusive;

use stillmap::typed::{Codec, IntKey, Plain, Typed};
use stillmap::{
    AnyTable, Builder, Cursor, DeletedKeys, DiskTable, Entry, ErrorKind, FixedView, Info, Iter,
    Layout, Lookup, Map, Options, OwnedCursor, OwnedValue, Reader, Result, Salvage, Stack, Table,
    Types, ValueStats, Verify, Writer,
};

use crate::{FRUIT, Outcome, fruit, fruit_builder, is_fruit, joined, keys, text};

/// The new reads that tables and stacks have in common.
macro_rules! common_reads {
    ($source:expr, $value:ty) => {{
        let source = $source;
        is_fruit(source)?;
        let all: Vec<$value> = source.get_all("kiwi")?;
        assert_eq!(joined(all.into_iter().map(Ok)), "lime");
        let mut buffer = Vec::new();
        assert!(source.get_into(b"pear", &mut buffer)? && buffer == b"gold");
        let owned: Option<OwnedValue> = source.get_owned(String::from("plum"))?;
        let owned = std::thread::spawn(move || owned.unwrap()).join().unwrap();
        let (derefed, referred): (&[u8], &[u8]) = (&*owned, owned.as_ref());
        assert_eq!([derefed, referred], [b"blue"; 2]);
        assert!(source.get_owned("date")?.is_none());
    }};
}

macro_rules! table_reads {
    ($source:expr, $table:ty, $value:ty) => {{
        let table: $table = $source;
        common_reads!(&table, $value);
        let last: Option<Cow<'_, [u8]>> = table.keys().next_back().transpose()?;
        assert_eq!((text(last.unwrap()), joined(table.keys())), ("plum".into(), "kiwi pear plum".into()));
        let last: Option<$value> = table.values().next_back().transpose()?;
        assert_eq!((text(last.unwrap()), joined(table.values())), ("blue".into(), "lime gold blue".into()));
        let facts: (Types, Option<ValueStats>) = (table.types()?, table.value_stats()?);
        assert_eq!(facts, (Types::default(), None));
        let mut cursor: Cursor<'_, $table> = table.cursor();
        cursor.next()?;
        let all: Vec<$value> = cursor.all_values()?;
        drop(cursor);
        assert_eq!(joined(all.into_iter().map(Ok)), "lime");
        walk(table.owned_cursor())?;
        through_any_reader(&table)?;

        let stack: Stack<$table> = Stack::new([table.clone(), table.clone()]);
        common_reads!(&stack, $value);
        let last: Option<Cow<'_, [u8]>> = stack.keys()?.next_back().transpose()?;
        assert_eq!((text(last.unwrap()), joined(stack.keys()?)), ("plum".into(), "kiwi pear plum".into()));
        let last: Option<$value> = stack.values()?.next_back().transpose()?;
        assert_eq!((text(last.unwrap()), joined(stack.values()?)), ("blue".into(), "lime gold blue".into()));
        let cursor: OwnedCursor = stack.owned_cursor()?;
        drop(stack);
        walk(cursor)?;
    }};
}

fn walk(mut cursor: OwnedCursor) -> Result<()> {
    let key = |lent: Option<(&[u8], &[u8])>| lent.map(|(key, _)| text(key)).unwrap_or_default();
    assert_eq!(key(cursor.next()?), "kiwi");
    assert_eq!(key(cursor.seek("p")?), "pear");
    let all: Vec<Cow<'_, [u8]>> = cursor.all_values()?;
    assert_eq!(all, [&b"gold"[..]]);
    assert_eq!(key(cursor.prev()?), "kiwi");
    assert_eq!(key(cursor.seek_last()?), "plum");
    assert!(!cursor.is_deleted());
    let mut cursor: OwnedCursor = cursor.with_deleted();
    assert_eq!(key(cursor.seek_first()?), "date");
    assert!(cursor.is_deleted());
    Ok(())
}

/// Every `Reader` is a `Map` whose values are `Cow`s, and so is a stack of them.
fn through_any_reader<T: Reader>(table: &T) -> Result<()> {
    let stack = Stack::from(table.clone());
    let values: [Option<Cow<'_, [u8]>>; 2] = [Map::get(table, "kiwi")?, Map::get(&stack, "kiwi")?];
    assert_eq!(values[0], values[1]);
    is_fruit(table)
}

#[test]
fn every_kind_of_table() -> Outcome {
    let dir = tempfile::tempdir()?;
    let path = dir.path().join("fruit.smap");
    fruit_builder(Options::new()).write_to_path(&path)?;
    // SAFETY: nothing changes the file.
    let mapped: Table = unsafe { Table::from_file(&File::open(&path)?) }?;
    let () = mapped.warm()?;
    // With `Map` in scope, a table's own `get` still lends a slice.
    let _: Option<&[u8]> = mapped.get("kiwi")?;
    table_reads!(mapped, Table, &[u8]);
    table_reads!(Table::load(&path)?, Table, &[u8]);
    table_reads!(DiskTable::open(&path)?, DiskTable, Vec<u8>);
    for table in [AnyTable::from(Table::load(&path)?), DiskTable::open(&path)?.into()] {
        table_reads!(table.clone(), AnyTable, Cow<'_, [u8]>);
        older_reads(table)?;
    }
    let salvage = Salvage::new(File::open(&path)?)?;
    let table: &DiskTable = salvage.table();
    assert_eq!(table.len(), 3);
    Ok(())
}

/// What the other two kinds of table had already.
fn older_reads(table: AnyTable) -> Outcome {
    let () = table.warm()?;
    let value: Option<Cow<'_, [u8]>> = table.get("kiwi")?;
    assert_eq!(value.as_deref(), Some(&b"lime"[..]));
    let found: Lookup<Cow<'_, [u8]>> = table.lookup("date")?;
    assert_eq!(found, Lookup::Deleted);
    assert!(table.contains_key("pear")? && table.may_contain("pear")?);
    let batch: Vec<Option<Cow<'_, [u8]>>> = table.get_batch(&["kiwi", "fig"]).collect::<Result<_>>()?;
    assert_eq!(batch, [value, None]);
    let scans: [Iter<'_, AnyTable>; 4] =
        [table.iter(), (&table).into_iter(), table.range("l".."pl")?, table.prefix("p")?];
    assert_eq!(scans.map(keys), ["kiwi pear plum", "kiwi pear plum", "pear", "pear plum"]);
    let neighbours: [Option<Entry<'_, AnyTable>>; 6] = [
        table.first()?,
        table.last()?,
        table.get_lt("pear")?,
        table.get_le("pear")?,
        table.get_gt("pear")?,
        table.get_ge("pear")?,
    ];
    assert_eq!(keys(neighbours.map(|entry| Ok(entry.unwrap()))), "kiwi plum kiwi pear plum pear");
    let info: &Info = table.info();
    assert_eq!((table.len(), table.is_empty(), info.deleted()), (3u64, false, 1));
    assert!(table.index_of("kiwi")?.unwrap() < 4u64);
    let range: Option<RangeInclusive<Vec<u8>>> = table.key_range()?;
    assert_eq!(range, Some(b"date".to_vec()..=b"plum".to_vec()));
    assert_eq!(table.metadata()?, BTreeMap::<String, Vec<u8>>::new());
    assert_eq!(table.value_type()?, None::<String>);
    let () = table.verify(Verify::Full)?;
    let merged = Stack::from(table.clone()).merge_to(std::io::sink(), Options::new(), DeletedKeys::Drop)?;
    assert_eq!(merged.stored_keys(), 3);
    Ok(())
}

/// Has only what the trait requires.
struct Pairs(Vec<(&'static str, &'static str)>);

impl Map for Pairs {
    type Value<'a> = &'a [u8];

    fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<&[u8]>> {
        Ok(self.0.iter().find(|pair| pair.0.as_bytes() == key.as_ref()).map(|pair| pair.1.as_bytes()))
    }

    fn iter(&self) -> Result<impl Iterator<Item = Result<(Cow<'_, [u8]>, &[u8])>>> {
        Ok(self.0.iter().map(|(key, value)| Ok((key.as_bytes().into(), value.as_bytes()))))
    }
}

#[test]
fn a_map_of_the_programs_own() -> Result<()> {
    is_fruit(&Pairs(FRUIT.into()))
}

#[test]
fn the_hashed_layout() -> Outcome {
    assert_eq!((Layout::Hashed.name(), Layout::Hashed.is_ordered()), ("hashed", false));
    assert!(Layout::all().any(|layout| layout == Layout::Hashed));
    let table = fruit(Options::new().layout("hashed".parse()?));
    assert_eq!(table.info().layout(), Layout::Hashed);
    Ok(is_fruit(&table)?)
}

#[test]
fn fixed_views() -> Outcome {
    let table = fruit(Options::new().layout(Layout::Fixed));
    // A value outlives the view.
    let value: Option<&[u8; 4]> = {
        let view: FixedView<'_, 4, [u8; 4]> = table.fixed_view::<4, 4>()?;
        assert_eq!((view.get(b"date"), view.get(b"lime")), (None, None));
        view.get(b"kiwi")
    };
    assert_eq!(value, Some(b"lime"));
    assert!(matches!(table.fixed_view::<4, 5>().unwrap_err().kind(), ErrorKind::TypeMismatch { .. }));

    const PRICE: Plain<f64> = Plain::new("price");
    let mut builder = Builder::with_options(PRICE.options().layout(Layout::Fixed));
    builder.insert(7u64.to_key(), PRICE.encode(&2.5))?;
    let prices = Typed::new(builder.into_table()?, PRICE)?;
    let view: FixedView<'_, 8, f64> = prices.fixed_view::<8>()?;
    assert_eq!(view.get(&7u64.to_key()), Some(&2.5));
    Ok(())
}

#[test]
fn a_writer_counts_its_bytes() -> Outcome {
    let mut writer = Writer::new(Vec::new(), Options::new())?;
    let before: u64 = writer.bytes_written();
    writer.insert("a", vec![0; 100_000])?;
    assert!(writer.bytes_written() >= before + 100_000);
    Ok(())
}
