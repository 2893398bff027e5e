//! Mutated manifests of a dataset, with and without a correct checksum, over sound shards.
#![no_main]

use std::collections::BTreeMap;
use std::sync::LazyLock;
use std::{fs, io};

use stillmap::dataset::{Builder, Store};
use stillmap::{Dataset, Options, ReadAt, Verify};
use stillmap_fuzz::errors::noted;
use stillmap_fuzz::seeds;

type Shards = BTreeMap<String, Vec<u8>>;

const KEYS: u64 = 20;
const VERSION: &str = "0000000001-0000000000000000";

/// The shards by name, and the manifest. Their random suffixes are zeroed, so that a corpus serves
/// every run.
static FILES: LazyLock<(Shards, Vec<u8>)> = LazyLock::new(|| {
    let folder = tempfile::tempdir().unwrap();
    let mut builder = Builder::new(3, Options::new().threads(1)).unwrap();
    (0..KEYS).for_each(|number| builder.insert(seeds::key(number), number.to_le_bytes()).unwrap());
    let version = builder.publish(folder.path()).unwrap();
    let mut manifest = fs::read(folder.path().join(format!("{version}.manifest"))).unwrap();
    [24, 32, 64, 96].into_iter().for_each(|at| manifest[at..at + 8].fill(0));
    let shards = fs::read_dir(folder.path()).unwrap().filter_map(|entry| {
        let path = entry.unwrap().path();
        let number = path.file_name()?.to_str()?.strip_prefix("shard-")?.get(..5)?;
        Some((format!("shard-{number}-{:016}.smap", 0), fs::read(&path).unwrap()))
    });
    (shards.collect(), resealed(&manifest))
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
    let is_sound = manifest == FILES.1;
    let Ok(dataset) = noted(Dataset::open(WithManifest(manifest))) else {
        return assert!(!is_sound);
    };
    let keys: Vec<_> = (0..KEYS).map(seeds::key).collect();
    for (number, answer) in (0..KEYS).zip(dataset.get_batch(&keys)) {
        match answer {
            Ok(Some(value)) => assert_eq!(*value, number.to_le_bytes()),
            // With fewer shards, a forged manifest describes another map.
            Ok(None) => assert_ne!(dataset.shards(), 3),
            Err(_) => assert!(!is_sound),
        }
    }
    let scanned = dataset.iter().and_then(Iterator::collect::<Result<Vec<_>, _>>);
    if let Ok(entries) = &scanned {
        assert_eq!(entries.len() as u64, dataset.len());
        assert!(entries.is_sorted() && entries.iter().all(|(key, _)| keys.contains(&key.to_vec())));
    }
    match noted(dataset.verify(Verify::Full)) {
        Ok(()) => assert!(scanned.unwrap().iter().all(|it| dataset.contains_key(&it.0).unwrap())),
        Err(_) => assert!(!is_sound),
    }
}

libfuzzer_sys::fuzz_target!(init: seeds::write(|| vec![FILES.1.clone()]), |input: &[u8]| {
    let resealed = resealed(input);
    if resealed != input {
        exercise(input.to_vec());
    }
    exercise(resealed);
});
