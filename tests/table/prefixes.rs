//! `longest_prefix`, in tables, stacks and datasets.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fastrand::Rng;
use stillmap::dataset::{self, Folder};
use stillmap::{
    AnyTable, Dataset, DiskTable, ErrorKind, Layout, MAX_KEY_LEN, Options, ReadAt, Stack, Table,
};

use crate::model::*;

/// Made of a few pieces, so that keys are often prefixes of each other. Some are long enough for a seek.
fn random_key(rng: &mut Rng) -> Vec<u8> {
    let pieces: [&[u8]; 4] = [&[0], &[0xFF], &[b'a'; 30], &[b'a'; 45]];
    (0..rng.usize(0..6)).flat_map(|_| pieces[rng.usize(0..4)]).copied().collect()
}

fn random_model(rng: &mut Rng) -> Model {
    let mut model = Model::new();
    for _ in 0..rng.usize(0..80) {
        model.insert(random_key(rng), (rng.u8(0..3) > 0).then(|| rng.u32(..).to_le_bytes().into()));
    }
    model
}

fn check<V: Into<Vec<u8>>>(
    model: &Model,
    rng: &mut Rng,
    ask: impl Fn(&[u8]) -> stillmap::Result<Option<(usize, V)>>,
) {
    let entries = live(model);
    for _ in 0..40 {
        let key = random_key(rng);
        let matches = entries.iter().filter(|(prefix, _)| key.starts_with(prefix));
        let expected = matches.map(|(prefix, value)| (prefix.len(), value.clone())).max();
        assert_eq!(ask(&key).unwrap().map(|(len, value)| (len, value.into())), expected);
    }
}

#[test]
fn in_every_layout() {
    let mut rng = Rng::with_seed(1);
    let even = numbered([[b'a'; 30], [b'b'; 30]]);
    let models: Vec<_> = (0..8).map(|_| random_model(&mut rng)).collect();
    for model in models.iter().chain([&even, &Model::new()]) {
        for layout in layouts(model) {
            let bytes = build(model, &Options::new().layout(layout));
            let table = Table::from_bytes(bytes.clone()).unwrap();
            let (disk, any) = (DiskTable::new(bytes).unwrap(), AnyTable::from(table.clone()));
            check(model, &mut rng, |key| table.longest_prefix(key));
            check(model, &mut rng, |key| disk.longest_prefix(key));
            check(model, &mut rng, |key| any.longest_prefix(key));
        }
    }
}

#[test]
fn in_stacks_a_deleted_key_gives_way_to_a_shorter_one() {
    let mut rng = Rng::with_seed(2);
    for round in 0..20 {
        let (mut model, mut tables) = (Model::new(), Vec::new());
        for _ in 0..round % 5 {
            let newer = random_model(&mut rng);
            let layout =
                [Layout::Sorted, Layout::Compact, Layout::Hashed][rng.usize(0..2 + round % 2)];
            tables.insert(
                0,
                Table::from_bytes(build(&newer, &Options::new().layout(layout))).unwrap(),
            );
            model.extend(newer);
        }
        let stack = Stack::new(tables);
        check(&model, &mut rng, |key| stack.longest_prefix(key));
    }
}

#[test]
fn in_datasets() {
    let (mut rng, dir) = (Rng::with_seed(3), tempfile::tempdir().unwrap());
    for (layout, shards) in [(Layout::Sorted, 1), (Layout::Compact, 2), (Layout::Hashed, 3)] {
        let model = random_model(&mut rng);
        let mut builder = dataset::Builder::new(shards, Options::new().layout(layout)).unwrap();
        live(&model).iter().for_each(|(key, value)| builder.insert(key, value).unwrap());
        builder.publish(dir.path()).unwrap();
        let dataset = Dataset::open(Folder::new(dir.path())).unwrap();
        check(&model, &mut rng, |key| dataset.longest_prefix(key));
    }
}

/// Fails once it has been read too often.
struct Rationed(Vec<u8>, AtomicUsize);

impl ReadAt for Rationed {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_exact_at(&self, buf: &mut [u8], offset: u64) -> io::Result<()> {
        let left = self.1.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1));
        left.map_err(|_| io::Error::other("too many reads"))?;
        self.0.read_exact_at(buf, offset)
    }
}

#[test]
fn a_long_key_costs_few_reads_in_an_ordered_layout_and_a_failed_read_is_an_error() {
    let model = numbered((0..5000).map(|i| format!("/{i}/")));
    // Without fingerprints, each lookup reads a record.
    let bytes = build(&model, &Options::new().fingerprint_bits(0));
    let source = Arc::new(Rationed(bytes, 100.into()));
    let table = DiskTable::new(Arc::clone(&source)).unwrap();
    let key = format!("/123/{}", "x".repeat(2 * MAX_KEY_LEN));
    assert_eq!(table.longest_prefix(&key).unwrap(), Some((5, 123u32.to_le_bytes().into())));

    source.1.store(0, Relaxed);
    for key in [&key, "/123/x"] {
        assert!(matches!(table.longest_prefix(key).unwrap_err().kind(), ErrorKind::Io { .. }));
    }
}
