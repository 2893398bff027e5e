//! Datasets behind a `Store`, as in an object store, and their local copies.

use std::io;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use stillmap::dataset::{prune, rollback, shard_of, versions};
use stillmap::{Layout, ReadAt, Type, Types};

use super::*;
use crate::thinning::thinning;

/// A folder whose use is counted, and which can go down.
#[derive(Clone)]
struct Remote(Folder, Arc<Traffic>);

#[derive(Default)]
struct Traffic {
    listings: AtomicUsize,
    opens: AtomicUsize,
    reads: AtomicUsize,
    is_down: AtomicBool,
    /// Reads wait until so many more have begun.
    awaited: Mutex<usize>,
    arrived: Condvar,
}

impl Traffic {
    fn request(&self, count: &AtomicUsize) -> io::Result<()> {
        count.fetch_add(1, SeqCst);
        if self.is_down.load(SeqCst) { Err(io::Error::other("the store is down")) } else { Ok(()) }
    }
}

impl Store for Remote {
    fn list(&self) -> io::Result<Vec<String>> {
        self.1.listings.fetch_add(1, SeqCst);
        self.0.list()
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>> {
        self.1.request(&self.1.opens)?;
        Ok(Box::new(Object(self.0.open(name)?, Arc::clone(&self.1))))
    }
}

struct Object(Box<dyn ReadAt>, Arc<Traffic>);

impl ReadAt for Object {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let Self(file, traffic) = self;
        traffic.request(&traffic.reads)?;
        let mut awaited = traffic.awaited.lock().unwrap();
        *awaited = awaited.saturating_sub(1);
        traffic.arrived.notify_all();
        let patience = Duration::from_secs(60);
        let waited = traffic.arrived.wait_timeout_while(awaited, patience, |left| *left > 0);
        assert!(!waited.unwrap().1.timed_out(), "the reads came one after the other");
        file.read_exact_at(buffer, offset)
    }
}

fn remote(path: &Path) -> (Dataset, Arc<Traffic>) {
    let traffic = Arc::<Traffic>::default();
    let dataset = Dataset::open(Remote(Folder::new(path), Arc::clone(&traffic))).unwrap();
    traffic.opens.store(0, SeqCst);
    (dataset, traffic)
}

#[test]
fn a_store_is_asked_for_a_shard_at_first_use_and_again_after_a_failure() {
    let (folder, model) = (tempfile::tempdir().unwrap(), model(100, "one"));
    build(folder.path(), 4, Options::new(), &model);
    let (dataset, traffic) = remote(folder.path());
    assert_eq!((dataset.len(), traffic.opens.load(SeqCst)), (100, 0));

    let key = "key 000007";
    traffic.is_down.store(true, SeqCst);
    assert_names(dataset.get(key), &shard_files(folder.path())[shard_of(key, 4) as usize]);
    traffic.is_down.store(false, SeqCst);
    assert!(dataset.contains_key(key).unwrap() && dataset.clone().contains_key(key).unwrap());
    assert_eq!(traffic.opens.load(SeqCst), 2);
    assert_eq!((contents(&dataset), traffic.opens.load(SeqCst)), (model, 5));
}

#[test]
fn a_named_version_is_opened_without_a_listing() {
    let (folder, traffic) = (tempfile::tempdir().unwrap(), Arc::<Traffic>::default());
    let [old, new] =
        ["old", "new"].map(|it| build(folder.path(), 2, Options::new(), &model(9, it)));
    let store = Remote(Folder::new(folder.path()), Arc::clone(&traffic));
    let open = |version: &str| Dataset::open_version(store.clone(), version);
    assert_eq!(contents(&open(&old).unwrap()), model(9, "old"));
    assert_eq!(traffic.listings.load(SeqCst), 0);

    fs::remove_file(folder.path().join(format!("{old}.manifest"))).unwrap();
    for absent in [&old, "latest", &format!("../{new}")] {
        assert_names(open(absent), &format!("no version is named {absent:?}; the newest is {new}"));
    }
    traffic.is_down.store(true, SeqCst);
    assert_names(open(&new), "the store is down");
}

#[test]
fn a_warm_paged_lookup_is_one_read_and_a_batch_makes_them_side_by_side() {
    let (folder, model) = (tempfile::tempdir().unwrap(), model(20_000, "one"));
    build(folder.path(), 4, Options::new().layout(Layout::Paged), &model);
    let (dataset, traffic) = remote(folder.path());
    let keys: Vec<_> = model.keys().step_by(20 * thinning()).collect();
    let check_batch = || {
        let values = dataset.get_batch(&keys).map(|value| value.unwrap().unwrap().into_owned());
        assert!(values.eq(keys.iter().map(|&key| model[key].clone())));
    };
    check_batch();
    assert_eq!(traffic.opens.load(SeqCst), 4);

    dataset.warm().unwrap();
    traffic.reads.store(0, SeqCst);
    *traffic.awaited.lock().unwrap() = 16;
    check_batch();
    assert_eq!(traffic.reads.load(SeqCst), keys.len());

    traffic.is_down.store(true, SeqCst);
    let mut answers = dataset.get_batch(&keys);
    assert_names(answers.next().unwrap(), "the store is down");
    assert!(traffic.reads.load(SeqCst) <= keys.len() + 16);
    assert_eq!(answers.filter(Result::is_err).count(), keys.len() - 1);
}

#[test]
fn a_copy_is_read_without_the_store_and_follows_it_at_each_refresh() {
    let folder = tempfile::tempdir().unwrap();
    let (origin, local) = (&folder.path().join("origin"), &folder.path().join("local"));
    let (one, two) = (model(300, "one"), model(200, "two"));
    let first = build(origin, 3, Options::new(), &one);
    let (mut dataset, traffic) = remote(origin);
    // SAFETY: no file of the copy is changed in place.
    dataset.copy_to(unsafe { Folder::mapped(local) }).unwrap();
    assert_eq!(files(local), files(origin));

    build(origin, 2, Options::new(), &two);
    traffic.is_down.store(true, SeqCst);
    assert_names(dataset.refresh(), "the store is down");
    assert_eq!((dataset.version(), &contents(&dataset)), (first.as_str(), &one));
    traffic.is_down.store(false, SeqCst);
    assert!(dataset.refresh().unwrap());
    traffic.is_down.store(true, SeqCst);
    assert_eq!((&contents(&dataset), &contents(&open(local))), (&two, &two));

    traffic.is_down.store(false, SeqCst);
    rollback(&Folder::new(origin), &first).unwrap();
    traffic.opens.store(0, SeqCst);
    assert!(dataset.refresh().unwrap());
    assert_eq!((contents(&dataset), traffic.opens.load(SeqCst)), (one, 1));
}

#[test]
fn a_damaged_shard_is_never_switched_to_and_a_damaged_copy_is_fetched_again() {
    let folder = tempfile::tempdir().unwrap();
    let (origin, local) = (&folder.path().join("origin"), &folder.path().join("local"));
    let model = model(3000, "one");
    build(origin, 2, Options::new(), &model);
    let name = shard_files(origin).pop().unwrap();
    let flip = |folder: &Path| {
        let mut bytes = fs::read(folder.join(&name)).unwrap();
        bytes[9000] ^= 1;
        fs::write(folder.join(&name), bytes).unwrap();
    };
    flip(origin);
    assert_names(remote(origin).0.copy_to(Folder::new(local)), &name);
    assert!(versions(&Folder::new(local)).unwrap().is_empty());
    assert_eq!(Vec::from_iter(files(local)), shard_files(origin)[..1]);

    flip(origin);
    remote(origin).0.copy_to(Folder::new(local)).unwrap();
    flip(local);
    remote(origin).0.copy_to(Folder::new(local)).unwrap();
    assert_eq!(contents(&open(local)), model);
}

#[test]
fn a_copy_follows_a_store_whose_numbers_start_again() {
    let folder = tempfile::tempdir().unwrap();
    let (origin, local) = (&folder.path().join("origin"), &folder.path().join("local"));
    let publish = |tag| build(origin, 2, Options::new(), &model(20, tag));
    let copy_of = |version: &str| {
        let mut dataset = Dataset::open_version(Folder::new(origin), version).unwrap();
        dataset.copy_to(Folder::new(local)).map(|()| dataset).unwrap()
    };
    let old = ["a", "b", "c", "d"].map(publish);
    let mut dataset = copy_of(&old[3]);
    copy_of(&old[2]);
    assert_eq!(versions(&Folder::new(local)).unwrap(), old[2..]);

    fs::remove_dir_all(origin).unwrap();
    for tag in ["e", "f"] {
        publish(tag);
        assert!(dataset.refresh().unwrap());
        // Neither an older version nor the same one again becomes the folder's newest.
        let newest = open(local);
        copy_of(&versions(&Folder::new(origin)).unwrap()[0]);
        assert_eq!(open(local).version(), newest.version());
        prune(&Folder::new(local), 1, Duration::from_secs(3600)).unwrap();
        assert_eq!([contents(&dataset), contents(&open(local))], [0, 1].map(|_| model(20, tag)));
        assert_eq!(files(local).len(), 3);
    }
}

#[test]
fn the_types_outlast_the_loss_of_a_shard() {
    let folder = tempfile::tempdir().unwrap();
    let types = Types { key: Some(Type::Text), value: None };
    build(folder.path(), 2, Options::new().types(types), &model(100, "one"));
    let names = shard_files(folder.path());
    fs::remove_file(folder.path().join(&names[0])).unwrap();
    assert_eq!(open(folder.path()).types().unwrap(), types);
    fs::remove_file(folder.path().join(&names[1])).unwrap();
    assert_names(open(folder.path()).types(), &names[0]);
}

#[test]
fn after_an_update_a_reader_and_a_copy_fetch_only_the_new_layer() {
    let folder = tempfile::tempdir().unwrap();
    let (origin, local) = (&folder.path().join("origin"), &folder.path().join("local"));
    let mut model = model(4000, "one");
    build(origin, 4, Options::new().layout(Layout::Paged), &model);
    let [(mut reader, read), (mut copy, copied)] = [(); 2].map(|()| remote(origin));
    reader.warm().unwrap();
    // SAFETY: no file of the copy is changed in place.
    copy.copy_to(unsafe { Folder::mapped(local) }).unwrap();
    let lent = |copy: &Dataset| copy.get("key 003999").unwrap().unwrap().as_ptr();
    let address = lent(&copy);
    for first in [0, 20, 40] {
        let changes = changes(first..first + 10, "two", first + 10..first + 20);
        update(origin, &changes);
        model = changed(&model, &changes);
        [&read, &copied].iter().for_each(|traffic| traffic.opens.store(0, SeqCst));
        assert!(reader.refresh().unwrap() && copy.refresh().unwrap());
        reader.warm().unwrap();
        // The manifest and the layer, which a copy opens to check it and again to fetch it.
        assert_eq!([read.opens.load(SeqCst), copied.opens.load(SeqCst)], [2, 3]);
        assert_eq!(
            (lent(&copy), &contents(&copy), &contents(&open(local))),
            (address, &model, &model)
        );
    }

    read.reads.store(0, SeqCst);
    model.keys().skip(100).take(1000).for_each(|key| assert!(reader.get(key).unwrap().is_some()));
    // One key in 256 passes the fingerprint of each layer.
    assert!((1000..1050).contains(&read.reads.load(SeqCst)), "{:?}", read.reads);
}
