//! Every read operation, on bytes that may be anything.
//!
//! None may panic. `Table` and `DiskTable` must also scan alike, and a table that passes a full
//! verification must agree with itself.

use std::borrow::Cow;
use std::fmt::Write;
use std::hint::black_box;
use std::ops::Deref;

use stillmap::fst::Fuzzy;
use stillmap::{
    AnyTable, Cursor, DeletedKeys, DiskTable, Lookup, Options, Reader, Result, Salvage, Stack,
    Table, Type, Verify,
};

use crate::errors::noted;
use crate::{rows, seeds, typed};

/// How many entries a scan takes. More would slow each run and reach no more code.
const STEPS: usize = 24;

/// Work that grows with the table is done up to this many keys.
const WHOLE: u64 = 200;

/// A merge or an export costs as much as all the reads, so only these smallest tables get one.
const REWRITTEN: u64 = 6;

/// What a series of reads answered.
#[derive(Default, PartialEq)]
struct Transcript(Vec<u8>);

impl Transcript {
    fn bytes(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(&bytes.len().to_le_bytes());
        self.0.extend_from_slice(bytes);
    }

    fn outcome<T>(&mut self, result: Result<T>) -> Option<T> {
        self.0.push(result.is_ok().into());
        noted(result).ok()
    }

    fn value(&mut self, result: Result<Option<impl Deref<Target = [u8]>>>) {
        if let Some(Some(value)) = self.outcome(result) {
            self.bytes(&value);
        }
    }

    fn entry(&mut self, result: Result<Option<(impl AsRef<[u8]>, impl AsRef<[u8]>)>>) {
        if let Some(Some((key, value))) = self.outcome(result) {
            self.bytes(key.as_ref());
            self.bytes(value.as_ref());
        }
    }

    fn scan<'a, V: AsRef<[u8]>>(
        &mut self,
        iter: Result<impl DoubleEndedIterator<Item = Result<(Cow<'a, [u8]>, V)>>>,
    ) {
        if let Some(mut iter) = self.outcome(iter) {
            for _ in 0..3 {
                self.entry(iter.next().transpose());
                self.entry(iter.next_back().transpose());
            }
        }
    }

    fn moves<T: Reader>(&mut self, mut cursor: Cursor<'_, T>, target: &[u8]) {
        self.entry(cursor.prev());
        self.entry(cursor.next());
        self.entry(cursor.seek(target));
        for is_forward in [true, false, false, false, true] {
            self.entry(if is_forward { cursor.next() } else { cursor.prev() });
            self.0.push(cursor.is_deleted().into());
            self.entry(Ok(cursor.entry()));
        }
        self.entry(cursor.seek_last());
        self.entry(cursor.next());
        self.entry(cursor.prev());
        self.entry(cursor.seek_first());
    }
}

/// Tables and stacks share their reads as inherent methods, hence these macros. Lookups are not
/// compared, since the two routes may make different nonsense of a forgery.
macro_rules! lookups {
    ($reader:expr, $keys:expr) => {{
        let (reader, keys): (_, &[Vec<u8>]) = ($reader, $keys);
        let mut log = Transcript::default();
        keys.iter().for_each(|key| log.value(reader.lookup(key).map(Lookup::into_value)));
        reader.get_batch(keys).for_each(|value| log.value(value));
        for key in keys.iter().step_by(2) {
            log.outcome(reader.get_all(key));
            log.outcome(reader.get_into(key, &mut Vec::new()));
        }
        log.outcome(reader.contains_key(&keys[0]));
        log.outcome(reader.may_contain(&keys[1]));
        black_box(log);
    }};
}

macro_rules! ordered_reads {
    ($log:ident, $reader:expr, $keys:expr) => {{
        let (reader, keys): (_, &[Vec<u8>]) = ($reader, $keys);
        let (low, high) = (&keys[keys.len() / 4], &keys[keys.len() - 1]);
        $log.entry(reader.first());
        $log.entry(reader.last());
        $log.entry(reader.get_lt(low));
        $log.entry(reader.get_le(high));
        $log.entry(reader.get_gt(high));
        $log.entry(reader.get_ge(low));
        $log.scan(reader.range(&low[..]..=&high[..]));
        $log.scan(reader.prefix(&low[..low.len() / 2]));
    }};
}

macro_rules! table_reads {
    ($table:expr, $keys:expr) => {{
        let (table, keys, mut log) = ($table, $keys, Transcript::default());
        lookups!(table, keys);
        ordered_reads!(log, table, keys);
        for key in keys.iter().step_by(3) {
            if let Some(Some(index)) = log.outcome(table.index_of(key)) {
                assert!(index < table.info().stored_keys());
                log.bytes(&index.to_le_bytes());
            }
        }
        table.iter().take(STEPS).for_each(|entry| log.entry(entry.map(Some)));
        table.iter().rev().take(STEPS).for_each(|entry| log.entry(entry.map(Some)));
        log.moves(table.cursor().with_deleted(), &keys[keys.len() / 2]);
        log.entry(table.key_range().map(|range| range.map(|range| range.into_inner())));
        for entry in log.outcome(table.metadata()).unwrap_or_default() {
            log.entry(Ok(Some(entry)));
        }
        log.value(table.value_type().map(|name| name.map(String::into_bytes)));
        log.outcome(table.types());
        log.outcome(table.value_stats());
        log.outcome(table.verify(Verify::Checksums));
        log
    }};
}

/// Opens `bytes` in every way, and reads whatever opens.
pub fn exercise(bytes: &[u8]) {
    if let Ok(salvage) = Salvage::new(bytes.to_vec()) {
        let mut steps = 0..WHOLE;
        let _ = salvage.for_each(|_, _| steps.next().map(drop).ok_or(()));
    }
    let (table, disk) =
        match (noted(Table::from_bytes(bytes.to_vec())), DiskTable::new(bytes.to_vec())) {
            (Ok(table), Ok(disk)) => (table, disk),
            (Err(ours), Err(theirs)) => return assert_eq!(ours.to_string(), theirs.to_string()),
            opened => panic!("only one reader opens the bytes: {opened:?}"),
        };
    let info = table.info();
    write!(String::new(), "{table:?} {}", info.function_bits_per_key()).unwrap();
    assert!(info.sections().all(|(_, section)| section.end <= bytes.len() as u64));

    // The seeds' keys reach the lookups even if the records no longer decode.
    let mut keys: Vec<_> = [0, 2, 5, 9, 100_000].map(seeds::key).into();
    keys.extend([Vec::new(), seeds::equal_hash_key(9)]);
    let stored = table.iter().take(3).chain(table.iter().rev().take(2));
    keys.extend(stored.flatten().map(|(key, _)| key.into_owned()));

    // A `Table` by itself cannot give compressed values.
    let any = AnyTable::from(table.clone());
    let log = table_reads!(&any, &keys);
    assert!(log == table_reads!(&disk, &keys), "Table and DiskTable disagree");
    if let Ok(view) = noted(table.fixed_view::<16, 8>()) {
        let values = keys.iter().filter_map(|key| view.get(key.as_slice().try_into().ok()?));
        values.for_each(|value| _ = black_box(*value));
    }
    rows::exercise(&any);
    read_owned(&table, &keys[3]);
    let _ = disk.load_index();

    // By now the pages are checked, so these lookups take the fast route.
    let stack = Stack::new([table.clone(), SOUND.with(Table::clone), table.clone()]);
    let mut log = Transcript::default();
    lookups!(&table, &keys);
    lookups!(&stack, &keys);
    ordered_reads!(log, &stack, &keys);
    if let Ok(cursor) = stack.cursor() {
        log.moves(cursor, &keys[3]);
    }
    black_box(log);
    if table.value_type().is_ok_and(|name| name.is_some()) {
        typed::exercise(bytes, &keys);
    }

    if info.stored_keys() <= WHOLE {
        if let Ok(found) = stillmap::fst::search(&table, Fuzzy::new("fruit/kind/0009", 2)) {
            found.take(STEPS).for_each(drop);
        }
        let verified = noted(table.verify(Verify::Full));
        if verified.is_ok() {
            check_consistent(&any, &disk);
            check_view(&table, &keys);
        }
        let options = Options::new().threads(1);
        if info.stored_keys() <= REWRITTEN {
            let merged =
                Stack::from(disk).merge_to(std::io::sink(), options.clone(), DeletedKeys::Keep);
            assert!(merged.is_ok() || verified.is_err(), "{merged:?}");
            let exported = stillmap::fst::export_set(&table, std::io::sink(), options);
            assert!(exported.is_ok() || verified.is_err(), "{exported:?}");
        }
    }
}

/// Values and cursors that point into a table with no lifetime, and showing a value by its type.
fn read_owned(table: &Table, key: &[u8]) {
    let mut cursor = table.owned_cursor();
    black_box(cursor.next().map(|entry| entry.map(|(key, value)| [key, value].concat())).ok());
    black_box(cursor.all_values().map(|values| values.concat()).ok());
    if let (Ok(Some(value)), Ok(types)) = (table.get_owned(key), table.types()) {
        black_box(types.value.unwrap_or(Type::Hex).show(&value).ok());
        Type::all().for_each(|kind| check_notation(kind, &value));
    }
}

/// Whether `bytes` are taken as written or as stored, showing and parsing undo each other.
fn check_notation(kind: Type, bytes: &[u8]) {
    let parsed = kind.parse_loose(bytes).ok();
    for stored in parsed.as_deref().into_iter().chain(kind.check(bytes).ok().map(|()| bytes)) {
        assert_eq!(kind.parse(&kind.show(stored).unwrap()).unwrap(), stored);
        let datum = stillmap::Datum::read(stored, Some(kind)).unwrap();
        assert_eq!(datum.stored(Some(kind)).unwrap().as_ref(), stored);
    }
}

thread_local! {
    static SOUND: Table = {
        let (mut builder, mut bytes) = (stillmap::Builder::new(), Vec::new());
        (4..8).for_each(|number| builder.insert(seeds::key(number), "sound").unwrap());
        builder.write_to(&mut bytes).unwrap();
        Table::from_bytes(bytes).unwrap()
    };
}

fn check_consistent(table: &AnyTable, disk: &DiskTable) {
    let entries: Vec<_> = table.iter().map(Result::unwrap).collect();
    assert_eq!(entries.len() as u64, table.len());
    for (key, value) in entries.iter().take(STEPS) {
        assert_eq!(table.get(key).unwrap(), Some(value.clone()));
        assert_eq!(disk.get(key).unwrap().as_deref(), Some(&**value));
        assert_eq!(table.get_all(key).unwrap().first(), Some(value));
    }
    assert!(table.iter().rev().map(Result::unwrap).eq(entries.iter().rev().cloned()));
    if table.info().layout().is_ordered() {
        assert!(entries.is_sorted_by(|a, b| a.0 < b.0));
        for entry in entries.iter().take(STEPS) {
            assert_eq!(table.get_ge(&entry.0).unwrap().as_ref(), Some(entry));
        }
    }
}

fn check_view(table: &Table, keys: &[Vec<u8>]) {
    let Ok(view) = table.fixed_view::<16, 8>() else { return };
    for key in keys.iter().filter_map(|key| key.as_slice().try_into().ok()) {
        assert_eq!(view.get(key).map(|value| &value[..]), table.get(key).unwrap());
    }
}
