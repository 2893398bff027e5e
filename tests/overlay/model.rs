//! On every engine an overlay answers as a `BTreeMap` does, while entries move into tables and the
//! engine is closed and opened between any two steps of that.

use std::collections::BTreeMap;
use std::io;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;
use std::path::Path;

use fastrand::Rng;
use stillmap::overlay::{Bounds, Frozen, OrderedStore, Overlay, WritableStore, freeze, thaw};
use stillmap::{ErrorKind, Layout, Options, Result, Stack, Table};

use crate::engines::{Engine, Fjall, Redb, RedbOfIntegers, RedbOfText, Sled};

type Model = BTreeMap<Vec<u8>, Vec<u8>>;

fn bound<E: Engine>(rng: &mut Rng) -> Bound<Vec<u8>> {
    let (included, excluded) = (Included(E::key(rng)), Excluded(E::key(rng)));
    rng.choice([Unbounded, included, excluded]).unwrap()
}

/// Takes from the iterator and from the model's keys that `fit`, at ends chosen at random.
fn compare_scan<B: AsRef<[u8]>>(
    rng: &mut Rng,
    mut iter: impl DoubleEndedIterator<Item = Result<(B, B)>>,
    model: &Model,
    fits: impl Fn(&Vec<u8>) -> bool,
) {
    let mut rest = model.iter().filter(|(key, _)| fits(key));
    let from_front = rng.choice([0, 2, 4]).unwrap();
    loop {
        let (found, expected) = match rng.u8(..4) < from_front {
            true => (iter.next(), rest.next()),
            false => (iter.next_back(), rest.next_back()),
        };
        let found = found.map(Result::unwrap);
        let found = found.as_ref().map(|(key, value)| (key.as_ref(), value.as_ref()));
        assert_eq!(found, expected.map(|(key, value)| (&key[..], &value[..])));
        if found.is_none() {
            return;
        }
    }
}

fn compare_key(overlay: &Overlay<impl OrderedStore, &Frozen>, model: &Model, key: &[u8]) {
    assert_eq!(overlay.get(key).unwrap().as_deref(), model.get(key).map(Vec::as_slice), "{key:?}");
    assert_eq!(overlay.contains_key(key).unwrap(), model.contains_key(key));
}

fn read<E: Engine>(rng: &mut Rng, overlay: &Overlay<impl OrderedStore, &Frozen>, model: &Model) {
    let (key, range) = (E::key(rng), (bound::<E>(rng), bound::<E>(rng)));
    match rng.u8(..4) {
        0 => compare_scan(rng, overlay.prefix(&key), model, |found| found.starts_with(&key)),
        1 => compare_scan(rng, overlay.range(range.clone()), model, |found| range.contains(found)),
        _ => compare_key(overlay, model, &key),
    }
}

fn write<E: Engine>(
    rng: &mut Rng,
    overlay: &mut Overlay<E::Writer<'_>, &Frozen>,
    model: &mut Model,
) {
    let (key, value) = (E::key(rng), vec![rng.u8(..); rng.choice([0, 1, 60]).unwrap()]);
    if rng.u8(..3) == 0 {
        overlay.remove(&key).unwrap();
        model.remove(&key);
    } else if E::can_hold(&key) {
        overlay.insert(&key, &value).unwrap();
        model.insert(key.clone(), value);
    } else {
        let error = overlay.insert(&key, &value).unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::InvalidValue { .. }), "{error}");
    }
    compare_key(overlay, model, &key);
}

/// A store whose writes fail after some number of them.
struct Failing<S>(S, usize);

impl<S: OrderedStore> OrderedStore for Failing<S> {
    type Bytes = S::Bytes;

    fn get(&self, key: &[u8]) -> io::Result<Option<S::Bytes>> {
        self.0.get(key)
    }

    fn range(
        &self,
        bounds: Bounds<'_>,
    ) -> io::Result<impl DoubleEndedIterator<Item = io::Result<(S::Bytes, S::Bytes)>>> {
        self.0.range(bounds)
    }
}

impl<S: WritableStore> WritableStore for Failing<S> {
    fn set(&mut self, key: &[u8], value: Option<&[u8]>) -> io::Result<()> {
        self.1 = self.1.checked_sub(1).ok_or(io::ErrorKind::StorageFull)?;
        self.0.set(key, value)
    }
}

fn stored_keys(engine: &impl Engine) -> Vec<Vec<u8>> {
    engine.read(|store| {
        let entries = store.range((Unbounded, Unbounded)).unwrap();
        entries.map(|entry| entry.unwrap().0.as_ref().to_vec()).collect()
    })
}

/// Opens the engine, checks every answer, and goes on to random reads and writes.
fn session<E: Engine>(
    rng: &mut Rng,
    folder: &Path,
    tables: &[Table],
    model: &mut Model,
) -> (E, Frozen) {
    let (engine, stack) = (E::open(folder), Stack::new(tables.to_vec()));
    let frozen = match rng.u8(..3) {
        0 => Frozen::new(stack).unwrap(),
        _ => engine.read(|store| Frozen::with_filter(stack, &store)).unwrap(),
    };
    let check_all = |rng: &mut Rng, model: &Model| {
        engine.read(|store| {
            let overlay = Overlay::new(store, &frozen);
            let frozen_keys = frozen.tables().keys().unwrap().map(|key| key.unwrap().to_vec());
            frozen_keys
                .chain(model.keys().cloned())
                .for_each(|key| compare_key(&overlay, model, &key));
            compare_scan(rng, overlay.iter(), model, |_| true);
            (0..20).for_each(|_| read::<E>(rng, &overlay, model));
        })
    };
    check_all(rng, model);
    engine.write(|store| {
        let mut overlay = Overlay::new(store, &frozen);
        for _ in 0..80 {
            write::<E>(rng, &mut overlay, model);
            read::<E>(rng, &overlay, model);
        }
    });
    check_all(rng, model);
    (engine, frozen)
}

fn run<E: Engine>(seed: u64) {
    let (rng, folder) = (&mut Rng::with_seed(seed), tempfile::tempdir().unwrap());
    let (folder, path) = (folder.path(), &folder.path().join("table"));
    let (mut model, mut tables) = (Model::new(), Vec::new());
    for round in 0..12 {
        let (engine, frozen) = session::<E>(rng, folder, &tables, &mut model);
        let options = Options::new().layout(rng.choice([Layout::Sorted, Layout::Compact]).unwrap());
        let is_cold =
            |key: &[u8], _: &[u8]| key.iter().fold(round, |sum, byte| sum ^ byte) & 2 == 0;
        let mut staying = stored_keys(&engine);
        staying.retain(|key| !is_cold(key, &[]) && !frozen.tables().contains_key(key).unwrap());
        staying.retain(|key| model.contains_key(key));
        if round % 3 == 1 {
            staying.clear();
            engine.read(|store| freeze(&store, path, options)).unwrap();
        } else {
            engine
                .read(|store| Overlay::new(store, &frozen).freeze(path, options, is_cold))
                .unwrap();
            tables.clear();
        }
        tables.insert(0, Table::load(path).unwrap());

        // The move stops before the pruning, in the middle of it, or not at all.
        let frozen = Frozen::new(Stack::new(tables.clone())).unwrap();
        let (before, writes) =
            (stored_keys(&engine).len(), [0, 5, usize::MAX, usize::MAX][round as usize % 4]);
        match engine.write(|store| Overlay::new(Failing(store, writes), &frozen).prune()) {
            Ok(pruned) => {
                assert_eq!(stored_keys(&engine), staying);
                assert_eq!(staying.len() + pruned as usize, before);
            }
            Err(error) => {
                assert!(error.to_string().starts_with("cannot write to the store"), "{error}");
                assert_eq!(stored_keys(&engine).len() + writes, before);
            }
        }
    }

    // All the way back: one table of everything, thawed into an empty store.
    let (engine, frozen) = session::<E>(rng, folder, &tables, &mut model);
    engine
        .read(|store| Overlay::new(store, &frozen).freeze(path, Options::new(), |_, _| true))
        .unwrap();
    let other = tempfile::tempdir().unwrap();
    let thawed = E::open(other.path()).write(|store| thaw(&Table::load(path).unwrap(), store));
    assert_eq!(thawed.unwrap(), model.len() as u64);
    session::<E>(rng, other.path(), &[], &mut model);
}

#[test]
fn sled() {
    run::<Sled>(1);
}

#[test]
fn fjall() {
    run::<Fjall>(2);
}

#[test]
fn redb() {
    run::<Redb>(3);
    run::<RedbOfText>(4);
    run::<RedbOfIntegers>(5);
}

#[test]
fn scans_and_pruning_go_on_past_what_they_read_at_once() {
    let folder = tempfile::tempdir().unwrap();
    let (engine, path) = (Fjall::open(folder.path()), folder.path().join("table"));
    let model: Model = (0..5000u32).map(|n| (n.to_be_bytes().into(), vec![n as u8])).collect();
    model.iter().for_each(|(key, value)| engine.keyspace.insert(key, value).unwrap());
    let overlay = Overlay::new(&engine.keyspace, Frozen::new(Stack::default()).unwrap());
    overlay.freeze(&path, Options::new(), |_, value| value[0] % 2 == 0).unwrap();

    let mut overlay =
        Overlay::new(&engine.keyspace, Frozen::new(Table::load(path).unwrap()).unwrap());
    assert_eq!((overlay.prune().unwrap(), engine.keyspace.len().unwrap()), (2500, 2500));
    (0..6)
        .for_each(|seed| compare_scan(&mut Rng::with_seed(seed), overlay.iter(), &model, |_| true));
}
