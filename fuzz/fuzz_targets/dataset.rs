//! Mutated manifests of a dataset, with and without a correct checksum, over sound tables.
#![no_main]

use std::collections::BTreeMap;
use std::sync::LazyLock;
use std::{fs, io};

use stillmap::dataset::{Builder, Folder, Store, Update};
use stillmap::{Dataset, Options, ReadAt, Verify};
use stillmap_fuzz::errors::noted;
use stillmap_fuzz::seeds;

type Tables = BTreeMap<String, Vec<u8>>;

const KEYS: u64 = 20;
const VERSION: &str = "0000000001-0000000000000000";

/// The tables by name, and a manifest for each number of layers. The random suffixes are replaced, so
/// that a corpus serves every run.
static FILES: LazyLock<(Tables, Vec<Vec<u8>>)> = LazyLock::new(|| {
    let (folder, options) = (tempfile::tempdir().unwrap(), Options::new().threads(1));
    let mut builder = Builder::new(3, options.clone()).unwrap();
    (0..KEYS).for_each(|number| builder.insert(seeds::key(number), number.to_le_bytes()).unwrap());
    let mut versions = vec![builder.publish(folder.path()).unwrap()];
    // A key has only ever one value, so any answer can be judged whichever layers are left.
    for (set, deleted) in [(KEYS, 0), (0, 1)] {
        let mut update = Update::new(Folder::new(folder.path()), options.clone()).unwrap();
        update.insert(seeds::key(set), set.to_le_bytes()).unwrap();
        update.delete(seeds::key(deleted)).unwrap();
        versions.push(update.publish().unwrap().version);
    }
    let read = |name: &str| fs::read(folder.path().join(name)).unwrap();
    let mut tables = Tables::new();
    let manifests = versions.iter().enumerate().map(|(layers, version)| {
        let mut manifest = read(&format!("{version}.manifest"));
        manifest[16..32].copy_from_slice(&1u128.to_le_bytes());
        let shards = (0..3).map(|shard| (format!("shard-{shard:05}"), 32 + 32 * shard, 0));
        let parts =
            (0..layers).map(|it| ("layer-00000".into(), 144 + 36 * it, (layers - it) as u64));
        for (stem, at, suffix) in shards.chain(parts) {
            let random = u64::from_le_bytes(manifest[at..at + 8].try_into().unwrap());
            let table = read(&format!("{stem}-{random:016x}.smap"));
            tables.insert(format!("{stem}-{suffix:016x}.smap"), table);
            manifest[at..at + 8].copy_from_slice(&suffix.to_le_bytes());
        }
        resealed(&manifest)
    });
    let manifests = manifests.collect();
    (tables, manifests)
});

struct WithManifest(Vec<u8>);

impl Store for WithManifest {
    fn list(&self) -> io::Result<Vec<String>> {
        Ok(vec![format!("{VERSION}.manifest")])
    }

    /// Starting threads would take most of each run.
    fn concurrent_reads(&self) -> usize {
        1
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>> {
        let file = if name.starts_with(VERSION) { Some(&self.0) } else { FILES.0.get(name) };
        Ok(Box::new(file.ok_or(io::ErrorKind::NotFound)?.clone()))
    }
}

fn resealed(manifest: &[u8]) -> Vec<u8> {
    let covered = &manifest[..manifest.len().saturating_sub(4)];
    [covered, &crc32fast::hash(covered).to_le_bytes()].concat()
}

fn exercise(manifest: Vec<u8>) {
    let is_sound = FILES.1.contains(&manifest);
    let Ok(dataset) = noted(Dataset::open(WithManifest(manifest))) else {
        return assert!(!is_sound);
    };
    let keys: Vec<_> = (0..=KEYS).map(seeds::key).collect();
    for (number, answer) in (0..).zip(dataset.get_batch(&keys)) {
        match answer {
            Ok(Some(value)) => assert_eq!(*value, u64::to_le_bytes(number)),
            // With fewer shards, a forged manifest describes another map.
            Ok(None) => assert!(dataset.shards() != 3 || [0, 1, KEYS].contains(&number)),
            Err(_) => assert!(!is_sound),
        }
    }
    let scanned = dataset.iter().and_then(Iterator::collect::<Result<Vec<_>, _>>);
    if let Ok(entries) = &scanned {
        // Only a full check can tell that a forged count above layers is wrong.
        assert!(entries.len() as u64 == dataset.len() || dataset.layers() > 0 && !is_sound);
        assert!(entries.is_sorted() && entries.iter().all(|(key, _)| keys.contains(&key.to_vec())));
    }
    match noted(dataset.verify(Verify::Full)) {
        Ok(()) => {
            let entries = scanned.unwrap();
            assert_eq!(entries.len() as u64, dataset.len());
            assert!(entries.iter().all(|it| dataset.contains_key(&it.0).unwrap()));
        }
        Err(_) => assert!(!is_sound),
    }
}

libfuzzer_sys::fuzz_target!(init: seeds::write(|| FILES.1.clone()), |input: &[u8]| {
    let resealed = resealed(input);
    if resealed != input {
        exercise(input.to_vec());
    }
    exercise(resealed);
});
