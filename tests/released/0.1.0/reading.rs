//! Tables, stacks, cursors and salvage.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::ops::{Bound, RangeInclusive};
use std::sync::Arc;

use stillmap::{
    Advice, Cursor, DiskTable, Entry, Iter, Lookup, Options, ReadAt, Reader, Result, Salvage, Stack,
    Table, Verify,
};

use crate::{Outcome, fruit, fruit_bytes, keys, text};

/// The reads that tables and stacks have in common.
macro_rules! common_reads {
    ($source:expr, $table:ty, $value:ty) => {{
        let source = $source;
        let value: Option<$value> = source.get("kiwi")?;
        assert_eq!(value.map(text).as_deref(), Some("lime"));
        assert!(source.get(b"date")?.is_none() && source.get(vec![0u8])?.is_none());
        assert!(source.contains_key("pear")? && !source.contains_key("date")?);
        assert!(source.may_contain("pear")?);
        let found: Lookup<$value> = source.lookup("pear")?;
        assert!(matches!(&found, Lookup::Value(value) if text(value) == "gold"));
        assert!(found.into_value().is_some());
        assert_eq!(source.lookup("date")?, Lookup::Deleted);
        assert_eq!(source.lookup("lime")?, Lookup::Unknown);

        let batch = source.get_batch::<&str>(&["plum", "date"]);
        assert_eq!(batch.len(), 2);
        let values: Vec<Option<$value>> = batch.collect::<Result<_>>()?;
        assert!(values[0].is_some() && values[1].is_none());

        let range: Iter<'_, $table> = source.range("kiwi".."plum")?;
        assert_eq!(keys(range), "kiwi pear");
        assert_eq!(keys(source.range::<&str>(..)?.rev()), "plum pear kiwi");
        let bounds = (Bound::Excluded(b"kiwi".to_vec()), Bound::Unbounded);
        assert_eq!(keys(source.range::<Vec<u8>>(bounds)?), "pear plum");
        let prefixed: Iter<'_, $table> = source.prefix("p")?;
        assert_eq!(keys(prefixed), "pear plum");
        let neighbours: [Option<(Cow<'_, [u8]>, $value)>; 6] = [
            source.first()?,
            source.last()?,
            source.get_lt("pear")?,
            source.get_le("pear")?,
            source.get_gt("pear")?,
            source.get_ge("pear")?,
        ];
        let neighbours = neighbours.map(|entry: Option<Entry<'_, $table>>| Ok(entry.unwrap()));
        assert_eq!(keys(neighbours), "kiwi plum kiwi pear plum pear");
    }};
}

macro_rules! table_reads {
    ($source:expr, $table:ty, $value:ty) => {{
        let table: $table = $source;
        common_reads!(&table, $table, $value);
        assert_eq!((table.len(), table.is_empty(), table.info().deleted()), (3u64, false, 1));
        assert!(table.index_of("kiwi")?.unwrap() < 4u64 && table.index_of("lime")?.is_none());
        let all: [Iter<'_, $table>; 2] = [table.iter(), (&table).into_iter()];
        assert_eq!(all.map(keys), ["kiwi pear plum"; 2]);
        walk::<$table>(table.cursor())?;
        let range: Option<RangeInclusive<Vec<u8>>> = table.key_range()?;
        assert_eq!(range, Some(b"date".to_vec()..=b"plum".to_vec()));
        assert_eq!(table.metadata()?, BTreeMap::<String, Vec<u8>>::new());
        assert_eq!(table.value_type()?, None::<String>);
        let ((), ()) = (table.verify(Verify::Checksums)?, table.verify(Verify::Full)?);

        let stack: Stack<$table> = Stack::new(vec![table.clone(), table.clone()]);
        common_reads!(&stack, $table, $value);
        let tables: &[$table] = stack.tables();
        assert_eq!(tables.len(), 2);
        assert_eq!(keys(stack.iter()?), "kiwi pear plum");
        walk::<$table>(stack.cursor()?)?;
        assert!(Stack::<$table>::default().get("kiwi")?.is_none());
        assert_eq!(through_any_reader(table)?, b"lime");
    }};
}

fn walk<T: Reader>(mut cursor: Cursor<'_, T>) -> Result<()> {
    let key = |lent: Option<(&[u8], &[u8])>| lent.map(|(key, _)| text(key)).unwrap_or_default();
    assert_eq!(key(cursor.next()?), "kiwi");
    assert_eq!(key(cursor.seek("p")?), "pear");
    assert_eq!(key(cursor.prev()?), "kiwi");
    assert_eq!(key(cursor.seek_last()?), "plum");
    let entry: Option<Entry<'_, T>> = cursor.entry();
    assert_eq!(key(cursor.next()?), "");
    assert_eq!(text(entry.unwrap().1), "blue");
    let mut cursor: Cursor<'_, T> = cursor.with_deleted();
    assert_eq!(key(cursor.seek_first()?), "date");
    assert!(cursor.is_deleted());
    Ok(())
}

/// Relies on every bound of `Reader` and of its values.
fn through_any_reader<T: Reader>(table: T) -> Result<Vec<u8>> {
    fn shared<V: Clone + Send + Sync>(_: &V) {}
    shared(&table);
    let stack: Stack<T> = std::thread::spawn(move || Stack::from(table)).join().unwrap();
    let value: T::Value<'_> = stack.get("kiwi")?.unwrap();
    shared(&value);
    fn equal<V: Eq>(a: &V, b: &V) -> bool {
        a == b
    }
    assert!(equal(&value, &value.clone()), "{value:?}");
    let (derefed, referred): (&[u8], &[u8]) = (&*value, value.as_ref());
    assert_eq!(derefed, referred);
    Ok(value.into())
}

#[test]
fn tables_in_memory() -> Outcome {
    table_reads!(fruit(), Table, &[u8]);
    let bytes = fruit_bytes(Options::new());
    let leaked: &'static [u8] = bytes.clone().leak();
    assert_eq!(Table::from_bytes(leaked)?.len(), 3);
    assert_eq!(Table::from_bytes(Arc::<[u8]>::from(bytes))?.len(), 3);
    // Without a parameter, these types are those of `Table`.
    let table = fruit();
    let (_, _, first): (Iter<'_>, Cursor<'_>, Option<Entry<'_>>) =
        (table.iter(), table.cursor(), table.first()?);
    // A value outlives the key that found it.
    let value: Option<&[u8]> = table.get(String::from("kiwi"))?;
    assert_eq!(value, first.map(|(_, value)| value));
    Ok(())
}

#[test]
fn tables_in_files() -> Outcome {
    let dir = tempfile::tempdir()?;
    let path = dir.path().join("fruit.smap");
    std::fs::write(&path, fruit_bytes(Options::new()))?;
    // SAFETY: nothing changes the file.
    let mapped: Table = unsafe { Table::open(&path) }?;
    for advice in [Advice::Normal, Advice::Random, Advice::Sequential, Advice::Preload] {
        let () = mapped.advise(advice)?;
    }
    // The system may refuse to lock memory.
    let _: Result<()> = mapped.advise(Advice::LockIndex);
    assert_eq!(mapped.get("plum")?, Some(&b"blue"[..]));

    table_reads!(DiskTable::open(&path)?, DiskTable, Vec<u8>);
    let () = DiskTable::new(File::open(&path)?)?.load_index()?;
    Ok(())
}

/// Has only the two methods that the trait requires.
struct Remote(Vec<u8>);

impl ReadAt for Remote {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_exact_at(&self, buf: &mut [u8], offset: u64) -> io::Result<()> {
        <[u8] as ReadAt>::read_exact_at(&self.0, buf, offset)
    }
}

#[test]
fn sources() -> Outcome {
    let bytes = || fruit_bytes(Options::new());
    let leaked: &'static [u8] = bytes().leak();
    let boxed: Box<dyn ReadAt> = Box::new(Remote(bytes()));
    let shared: Arc<dyn ReadAt> = Arc::new(bytes());
    for table in
        [DiskTable::new(bytes()), DiskTable::new(leaked), DiskTable::new(boxed), DiskTable::new(shared)]
    {
        assert_eq!(table?.get("pear")?, Some(b"gold".to_vec()));
    }

    let mut seen = Vec::new();
    let lost: u64 = Salvage::new(Remote(bytes()))?.for_each::<io::Error>(
        |key: &[u8], value: Option<&[u8]>| Ok(seen.push((text(key), value.is_some()))),
    )?;
    assert_eq!((lost, seen.len(), &seen[0]), (0, 4, &("date".into(), false)));
    Ok(())
}
