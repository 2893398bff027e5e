//! The model of a table, and the comparison with it.

use std::collections::{BTreeMap, BTreeSet};

use proptest::test_runner::{Config, RngSeed};
use stillmap::phf::Scheme;
use stillmap::{Builder, DiskTable, Layout, Lookup, Options, Table, Verify};

use crate::thinning::thinning;

/// `None` is a tombstone.
pub type Model = BTreeMap<Vec<u8>, Option<Vec<u8>>>;
pub type Pairs = Vec<(Vec<u8>, Vec<u8>)>;

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Each key with a value made from its position.
pub fn numbered(keys: impl IntoIterator<Item = impl Into<Vec<u8>>>) -> Model {
    keys.into_iter()
        .zip(0u32..)
        .map(|(key, i)| (key.into(), Some(i.to_le_bytes().into())))
        .collect()
}

pub fn live(model: &Model) -> Pairs {
    model.iter().filter_map(|(key, value)| Some((key.clone(), value.clone()?))).collect()
}

pub fn build<'a>(
    entries: impl IntoIterator<Item = (&'a Vec<u8>, &'a Option<Vec<u8>>)>,
    options: &Options,
) -> Vec<u8> {
    let mut builder = Builder::with_options(options.clone());
    for (key, value) in entries {
        match value {
            Some(value) => builder.insert(key, value).unwrap(),
            None => builder.delete(key).unwrap(),
        }
    }
    let mut bytes = Vec::new();
    assert_eq!(builder.write_to(&mut bytes).unwrap().bytes(), bytes.len() as u64);
    bytes
}

/// The layouts that can hold the model.
pub fn layouts(model: &Model) -> impl Iterator<Item = Layout> + use<> {
    let key_widths: BTreeSet<_> = model.keys().map(Vec::len).collect();
    let value_widths: BTreeSet<_> = model.values().flatten().map(Vec::len).collect();
    let is_even = key_widths.len() <= 1 && value_widths.len() <= 1;
    let width = key_widths.last().unwrap_or(&0) + value_widths.last().unwrap_or(&0);
    Layout::all().filter(move |layout| match layout {
        Layout::Fixed => is_even,
        Layout::Binned => is_even && width <= 32,
        _ => true,
    })
}

/// Every layout that can hold the model, with every scheme that it takes.
pub fn settings(model: &Model) -> impl Iterator<Item = Options> + use<> {
    layouts(model).flat_map(|layout| {
        let options = Options::new().layout(layout);
        let schemes = Scheme::all().filter(|it| layout != Layout::Paged || it.name() == "chd");
        match layout {
            Layout::Binned => vec![options],
            _ => schemes.map(|scheme| options.clone().scheme(scheme)).collect(),
        }
    })
}

pub fn collect<K: Into<Vec<u8>>, V: Into<Vec<u8>>>(
    entries: impl Iterator<Item = stillmap::Result<(K, V)>>,
) -> Pairs {
    entries.map(Result::unwrap).map(|(key, value)| (key.into(), value.into())).collect()
}

/// The model's keys, and keys near them.
pub fn queries(model: &Model) -> Vec<Vec<u8>> {
    let mut queries = vec![Vec::new(), b"absent".to_vec()];
    for key in model.keys() {
        let mut flipped = key.clone();
        flipped.iter_mut().take(1).for_each(|byte| *byte ^= 0x80);
        queries.extend([key.clone(), [key.as_slice(), &[0]].concat(), flipped]);
    }
    queries
}

macro_rules! compare {
    ($table:expr, $model:expr) => {{
        let (table, model): (_, &Model) = ($table, $model);
        let (queries, live) = (queries(model), live(model));
        assert_eq!(table.len(), live.len() as u64);
        assert_eq!(table.info().stored_keys(), model.len() as u64);
        assert_eq!(table.info().deleted(), (model.len() - live.len()) as u64);

        let mut indices = BTreeMap::new();
        assert_eq!(table.get_batch(&queries).len(), queries.len());
        for (key, batched) in queries.iter().zip(table.get_batch(&queries)) {
            let expected = model.get(key).map(Option::as_deref);
            assert_eq!(
                table.get(key).unwrap().as_deref(),
                expected.flatten(),
                "{key:?} in {table:?}"
            );
            assert_eq!(batched.unwrap().as_deref(), expected.flatten(), "{key:?} in {table:?}");
            assert_eq!(
                matches!(table.lookup(key).unwrap(), Lookup::Deleted),
                expected == Some(None)
            );
            assert!(expected.is_none() || table.may_contain(key).unwrap());
            let index = table.index_of(key).unwrap();
            assert_eq!(index.is_some(), expected.flatten().is_some());
            if let Some(index) = index {
                assert!(index < model.len() as u64);
                assert_eq!(*indices.entry(index).or_insert(key), key, "two keys share an index");
            }
        }

        let (mut forwards, mut backwards) = (collect(table.iter()), collect(table.iter().rev()));
        backwards.reverse();
        assert_eq!(forwards, backwards);
        if !table.info().layout().is_ordered() {
            forwards.sort();
        }
        assert_eq!(forwards, live);
    }};
}

/// Builds the model, and compares every kind of point read and a scan from each end.
pub fn check(model: &Model, options: &Options) {
    let bytes = build(model.iter().rev(), options);
    let disk = DiskTable::new(bytes.clone()).unwrap();
    compare!(&disk, model);
    disk.verify(Verify::Full).unwrap();
    // Once while pages are still being checked, and once on the path that has none left to check.
    let table = Table::from_bytes(bytes).unwrap();
    compare!(&table, model);
    table.verify(Verify::Full).unwrap();
    compare!(&table, model);
}

pub fn check_every_layout(model: &Model) {
    layouts(model).for_each(|layout| check(model, &Options::new().layout(layout)));
}

pub fn check_every_setting(model: &Model) {
    settings(model).step_by(thinning()).for_each(|options| check(model, &options));
}
