//! A diff gives what comparing the models gives, and reads no more than it must.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use fastrand::Rng;
use stillmap::dataset::{self, Folder, Store, Update};
use stillmap::rows::{Column, ColumnType, Schema};
use stillmap::typed::IntKey;
use stillmap::{
    Builder, Dataset, Diff, DiskTable, Duplicates, Encoding, ErrorKind, Layout, Opened, Options,
    ReadAt, Stack, Table, Type, Types,
};

use crate::model::build;
use crate::order::random_model;

type Lists = BTreeMap<Vec<u8>, Vec<Vec<u8>>>;
type Changes = Vec<(Vec<u8>, Vec<Vec<u8>>, Vec<Vec<u8>>)>;

fn expected(old: &Lists, new: &Lists) -> Changes {
    let of = |side: &Lists, key| side.get(key).cloned().unwrap_or_default();
    let keys: BTreeSet<_> = old.keys().chain(new.keys()).collect();
    let all = keys.into_iter().map(|key| (key.clone(), of(old, key), of(new, key)));
    all.filter(|(_, old, new)| old != new).collect()
}

fn found(diff: stillmap::Result<Diff>) -> Changes {
    diff.unwrap().map(|it| it.map(|it| (it.key, it.old, it.new)).unwrap()).collect()
}

fn table(options: Options, entries: &[(&[u8], &[u8])]) -> Opened {
    let mut builder = Builder::with_options(options);
    builder.insert_all(entries.iter().copied()).unwrap();
    Opened::Table(builder.into_table().unwrap().into())
}

#[test]
fn random_stacks_in_any_layouts() {
    let (mut rng, mut total) = (Rng::with_seed(4), 0);
    let layouts = [Layout::Sorted, Layout::Compact, Layout::Hashed, Layout::Paged];
    for round in 0..24 {
        let shared = random_model(&mut rng, 200);
        let [(old, before), (new, after)] = [round % 2, round % 3].map(|more| {
            let newer = (0..more).map(|_| random_model(&mut rng, 40));
            let models: Vec<_> = [shared.clone()].into_iter().chain(newer).collect();
            let files = models.iter().rev().map(|model| {
                let options = Options::new().layout(layouts[rng.usize(..4)]);
                build(model, &options.values([Encoding::Plain, Encoding::Shared][rng.usize(..2)]))
            });
            let files: Vec<_> = files.collect();
            let model: BTreeMap<_, _> = models.into_iter().flatten().collect();
            (files, model.into_iter().filter_map(|(key, it)| Some((key, vec![it?]))).collect())
        });
        let old = Stack::new(old.into_iter().map(|it| Table::from_bytes(it).unwrap()));
        let new = Stack::new(new.into_iter().map(|it| DiskTable::new(it).unwrap()));
        let changes = found(Diff::of_stacks(&old, &new, Options::new()));
        assert_eq!(changes, expected(&before, &after), "round {round}");
        total += changes.len();
    }
    assert!(total > 100);
}

#[test]
fn every_pair_of_versions() {
    let mut rng = Rng::with_seed(5);
    for (layout, most) in [(Layout::Sorted, 1), (Layout::Hashed, 3), (Layout::Paged, 1)] {
        let folder = tempfile::tempdir().unwrap();
        let duplicates = if most > 1 { Duplicates::KeepAll } else { Duplicates::Error };
        let options = Options::new().layout(layout).duplicates(duplicates);
        let mut builder = dataset::Builder::new(3, options).unwrap();
        let mut model: Lists =
            (0..3000).map(|n| (format!("{n}").into(), vec![vec![0; 50]])).collect();
        model.iter().for_each(|(key, values)| builder.insert(key, &values[0]).unwrap());
        builder.publish(folder.path()).unwrap();
        let open = || Dataset::open(Folder::new(folder.path())).unwrap();
        let mut versions = vec![(open(), model.clone())];
        for count in [300, 40, 5, 5, 2500] {
            let mut update = Update::new(Folder::new(folder.path()), Options::new()).unwrap();
            for number in rng.choose_multiple(0..count + count / 2, count) {
                let key = Vec::from(format!("{}", number * 3));
                let values: Vec<_> =
                    (0..rng.usize(..=most)).map(|_| vec![rng.u8(..2); 50]).collect();
                values.iter().for_each(|value| update.insert(&key, value).unwrap());
                if values.is_empty() {
                    update.delete(&key).unwrap();
                    model.remove(&key);
                } else {
                    model.insert(key, values);
                }
            }
            update.publish().unwrap();
            versions.push((open(), model.clone()));
        }
        assert!(versions.iter().any(|it| it.0.layers() > 1) && open().layers() == 0);
        for ((old, before), (new, after)) in
            versions.iter().flat_map(|a| versions.iter().map(move |b| (a, b)))
        {
            let [old, new] = [old, new].map(|it| Opened::Dataset(it.clone()));
            assert!(
                found(Diff::new(&old, &new, Options::new())) == expected(before, after),
                "{old:?} {new:?}"
            );
        }
    }
}

/// A folder that counts the bytes that are read from it.
struct Counted<T>(T, Arc<AtomicU64>);

impl Store for Counted<Folder> {
    fn list(&self) -> io::Result<Vec<String>> {
        self.0.list()
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>> {
        Ok(Box::new(Counted(self.0.open(name)?, Arc::clone(&self.1))))
    }
}

impl ReadAt for Counted<Box<dyn ReadAt>> {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.1.fetch_add(buffer.len() as u64, Relaxed);
        self.0.read_exact_at(buffer, offset)
    }
}

#[test]
fn a_shared_base_is_not_scanned() {
    let folder = tempfile::tempdir().unwrap();
    let mut builder = dataset::Builder::new(2, Options::new()).unwrap();
    (0..8000u64).for_each(|number| builder.insert(number.to_key(), [7; 1000]).unwrap());
    builder.publish(folder.path()).unwrap();
    let read = Arc::new(AtomicU64::new(0));
    let open = || Dataset::open(Counted(Folder::new(folder.path()), Arc::clone(&read))).unwrap();
    let old = Opened::Dataset(open());
    let mut update = Update::new(Folder::new(folder.path()), Options::new()).unwrap();
    update.delete(5u64.to_key()).unwrap();
    update.publish().unwrap();
    let changes = found(Diff::new(&old, &Opened::Dataset(open()), Options::new()));
    assert_eq!(changes, [(5u64.to_key().into(), vec![vec![7; 1000]], vec![])]);
    assert!(read.load(Relaxed) < 400_000, "{read:?} of 8 MB");
}

#[test]
fn types_are_compared_by_what_they_mean() {
    let typed = |key, value| Options::new().types(Types { key: Some(key), value });
    let signed = table(typed(Type::I64, Some(Type::Text)), &[(&1i64.to_key(), b"a")]);
    let large = u64::MAX.to_key();
    let unsigned = table(typed(Type::U64, None), &[(&1u64.to_key(), b"a"), (&large, b"b")]);
    let diff = Diff::new(&signed, &unsigned, Options::new());
    assert_eq!(diff.as_ref().unwrap().types(), Types { key: Some(Type::U64), value: None });
    assert_eq!(found(diff), [(large.into(), vec![], vec![b"b".into()])]);

    let rows = |name| {
        let schema =
            Schema::new([Column::new("id", ColumnType::I64)], [Column::new(name, ColumnType::I32)])
                .unwrap();
        let (key, row) = (schema.key((1,)).unwrap(), schema.row((2,)).unwrap());
        table(Options::new().schema(schema), &[(&key, &row)])
    };
    let text = table(typed(Type::Text, None), &[(b"1", b"a")]);
    for (old, new, words) in [
        (&signed, &text, "of type text"),
        (&signed, &rows("a"), "rows"),
        (&rows("a"), &rows("b"), "\"b\""),
    ] {
        let error = Diff::new(old, new, Options::new()).unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::TypeMismatch { .. }));
        assert!(error.to_string().contains(words), "{error}");
    }
    assert_eq!(found(Diff::new(&table(Options::new(), &[]), &rows("a"), Options::new())).len(), 1);
}

#[test]
fn damage_and_cancellation_are_errors_and_end_it() {
    let model =
        (0..3000u64).map(|n| (n.to_key().into(), Some(vec![1; 500]))).collect::<BTreeMap<_, _>>();
    let mut bytes = build(&model, &Options::new());
    let good = Stack::from(Table::from_bytes(bytes.clone()).unwrap());
    bytes[700_000] ^= 1;
    let bad = Stack::from(Table::from_bytes(bytes).unwrap());
    let outcome: Vec<_> = Diff::of_stacks(&good, &bad, Options::new()).unwrap().collect();
    assert!(matches!(&outcome[..], [Err(it)] if matches!(it.kind(), ErrorKind::Damaged { .. })));
    let stopped = Options::new().cancel_when(|| true);
    let outcome: Vec<_> = Diff::of_stacks(&good, &good, stopped).unwrap().collect();
    assert!(matches!(&outcome[..], [Err(it)] if matches!(it.kind(), ErrorKind::Cancelled { .. })));
}
