//! Every read agrees with a `BTreeMap`.

use std::io;
use std::ops::Bound;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use stillmap::dataset::{self, Store};
use stillmap::{ErrorKind, Layout, ReadAt, Verify};

use super::*;

#[test]
fn every_layout_reads_as_the_model() {
    for layout in Layout::all() {
        for (shards, len) in [(1, 50), (3, 0), (16, 5), (5, 2500)] {
            let (folder, model) = (tempfile::tempdir().unwrap(), model(len, "one"));
            build(folder.path(), shards, Options::new().layout(layout), &model);
            for dataset in both_ways(folder.path()) {
                assert_eq!((dataset.len(), dataset.shards()), (len.into(), shards));
                check_lookups(&dataset, &model);
                check_scans(&dataset, &model, layout);
                dataset.verify(Verify::Full).unwrap();
                assert_names(dataset.shard(shards), "there is no shard");
            }
        }
    }
}

fn check_lookups(dataset: &Dataset, model: &Model) {
    let mut keys: Vec<_> = super::model(model.len() as u32 + 40, "").into_keys().collect();
    keys.extend([vec![], keys[0].clone()]);
    fastrand::Rng::with_seed(1).shuffle(&mut keys);
    let (mut batch, mut buffer) = (dataset.get_batch(&keys), vec![1]);
    for (turn, key) in keys.iter().enumerate() {
        let expected = model.get(key).map(Vec::as_slice);
        assert_eq!(batch.len(), keys.len() - turn);
        assert_eq!(batch.next().unwrap().unwrap().as_deref(), expected);
        assert_eq!(dataset.get(key).unwrap().as_deref(), expected);
        assert_eq!(dataset.contains_key(key).unwrap(), expected.is_some());
        assert_eq!(dataset.get_into(key, &mut buffer).unwrap(), expected.is_some());
        assert_eq!(buffer, expected.unwrap_or_default());
    }
    assert!(batch.next().is_none());
}

fn check_scans(dataset: &Dataset, model: &Model, layout: Layout) {
    let those = |wanted: &dyn Fn(&[u8]) -> bool| {
        model.clone().into_iter().filter(|(key, _)| wanted(key)).collect::<Vec<_>>()
    };
    let mut all = pairs(dataset.iter().unwrap()).unwrap();
    if layout.is_ordered() {
        let (low, high) = (&b"key 000002"[..], &b"key 000031"[..]);
        let range = dataset.range::<&[u8]>((Bound::Excluded(low), Bound::Included(high))).unwrap();
        assert_eq!(pairs(range).unwrap(), those(&|key| low < key && key <= high));
        let prefixed = pairs(dataset.prefix("key 00001").unwrap()).unwrap();
        assert_eq!(prefixed, those(&|key| key.starts_with(b"key 00001")));
    } else {
        let error = dataset.range("a"..).err().unwrap();
        assert!(matches!(error.kind(), ErrorKind::Unordered { .. }));
        all.sort();
    }
    assert_eq!(all, those(&|_| true));
}

/// Files in memory. It counts the shards that are opened, and fails the first attempt.
struct Objects(BTreeMap<String, Vec<u8>>, Arc<AtomicUsize>);

impl Store for Objects {
    fn list(&self) -> io::Result<Vec<String>> {
        Ok(self.0.keys().cloned().collect())
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>> {
        if name.starts_with("shard") && self.1.fetch_add(1, Relaxed) == 0 {
            return Err(io::Error::other("slow down"));
        }
        Ok(Box::new(self.0.get(name).ok_or(io::ErrorKind::NotFound)?.clone()))
    }
}

#[test]
fn a_store_is_asked_for_a_shard_at_first_use_and_again_after_a_failure() {
    let (folder, model) = (tempfile::tempdir().unwrap(), model(100, "one"));
    build(folder.path(), 4, Options::new(), &model);
    let read = |name: String| (name.clone(), fs::read(folder.path().join(name)).unwrap());
    let opened = Arc::new(AtomicUsize::new(0));
    let store = Objects(files(folder.path()).into_iter().map(read).collect(), opened.clone());
    let dataset = Dataset::open(store).unwrap();
    assert_eq!((dataset.len(), opened.load(Relaxed)), (100, 0));

    let key = "key 000007";
    let file = &shard_files(folder.path())[dataset::shard_of(key, 4) as usize];
    assert_names(dataset.get(key), file);
    assert!(dataset.contains_key(key).unwrap() && dataset.clone().contains_key(key).unwrap());
    assert_eq!(opened.load(Relaxed), 2);
    assert_eq!((contents(&dataset), opened.load(Relaxed)), (model, 5));
}
