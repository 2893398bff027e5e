//! A log-structured store with snapshots and expiry: a memtable over tables.
//!
//! Each write has a sequence number, and a snapshot is the number of the last write that it sees. A
//! key's versions are its list of values, newest first. So the stored key is the user's key, and
//! the hash index finds all its versions with one lookup.
//!
//! A real engine would add a write-ahead log, and a manifest that lists the live files.
//! Run with `cargo run --example engine`.

use std::collections::{BTreeMap, BTreeSet};
use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};

use stillmap::{AtomicFile, Duplicates, Options, Stack, Table, Writer};

type Result<T> = std::result::Result<T, Box<dyn Error>>;
type FileWriter<'a> = Writer<&'a mut AtomicFile>;

// Tiny, so that this short run flushes, compacts and cuts.
const MEMTABLE_KEYS: usize = 100;
const FLUSHES_PER_COMPACTION: u64 = 3;
const TABLE_BYTES: u64 = 8 << 10;

const NEVER: u64 = u64::MAX;

/// One write to a key. A deletion is a version that has always been expired. It cannot be a
/// tombstone, since an earlier snapshot must still see the versions below it.
#[derive(Clone)]
struct Version {
    sequence: u64,
    expires: u64,
    value: Vec<u8>,
}

impl Version {
    fn encode(&self) -> Vec<u8> {
        [&self.sequence.to_le_bytes()[..], &self.expires.to_le_bytes(), &self.value].concat()
    }

    fn decode(stored: &[u8]) -> Result<Self> {
        let (sequence, rest) = take_number(stored)?;
        let (expires, value) = take_number(rest)?;
        Ok(Self { sequence, expires, value: value.into() })
    }
}

fn take_number(bytes: &[u8]) -> Result<(u64, &[u8])> {
    let (number, rest) = bytes.split_first_chunk().ok_or("a number is cut short")?;
    Ok((u64::from_le_bytes(*number), rest))
}

/// What the engine wants to know about a table without reading it. It is known only after the last
/// key, and goes into the table's metadata.
struct Statistics {
    versions: u64,
    first_sequence: u64,
}

impl Statistics {
    const EMPTY: Self = Self { versions: 0, first_sequence: u64::MAX };

    /// Writes and counts one key's versions.
    fn write(&mut self, writer: &mut FileWriter, key: &[u8], versions: &[Version]) -> Result<()> {
        for version in versions {
            writer.insert(key, version.encode())?;
            self.versions += 1;
            self.first_sequence = self.first_sequence.min(version.sequence);
        }
        Ok(())
    }

    fn finish(self, mut writer: FileWriter) -> Result<()> {
        writer.set_metadata("versions", self.versions.to_le_bytes());
        writer.set_metadata("first sequence", self.first_sequence.to_le_bytes());
        Ok(writer.finish().map(drop)?)
    }

    fn of(table: &Table) -> Result<Self> {
        let metadata = table.metadata()?;
        let number = |name| take_number(metadata.get(name).ok_or("a statistic is missing")?);
        Ok(Self { versions: number("versions")?.0, first_sequence: number("first sequence")?.0 })
    }
}

struct File {
    path: PathBuf,
    table: Table,
    statistics: Statistics,
}

impl File {
    fn publish(file: AtomicFile, path: PathBuf) -> Result<Self> {
        file.publish()?;
        // SAFETY: the engine owns its folder, and never changes a file that it has published.
        let table = unsafe { Table::open(&path) }?;
        Ok(Self { path, statistics: Statistics::of(&table)?, table })
    }
}

#[derive(Default)]
struct Engine {
    dir: PathBuf,
    /// Each key's versions, newest first.
    memtable: BTreeMap<Vec<u8>, Vec<Version>>,
    /// Newest first.
    files: Vec<File>,
    snapshots: BTreeSet<u64>,
    sequence: u64,
    /// The time, in any unit.
    now: u64,
    flushes: u64,
    files_made: u64,
}

impl Engine {
    fn put(&mut self, key: &[u8], value: &[u8], expires: u64) -> Result<()> {
        self.sequence += 1;
        let version = Version { sequence: self.sequence, expires, value: value.into() };
        self.memtable.entry(key.into()).or_default().insert(0, version);
        if self.memtable.len() < MEMTABLE_KEYS { Ok(()) } else { self.flush() }
    }

    fn delete(&mut self, key: &[u8]) -> Result<()> {
        self.put(key, b"", 0)
    }

    /// Compactions keep what the snapshot sees, until it is removed from `snapshots`.
    fn snapshot(&mut self) -> u64 {
        self.snapshots.insert(self.sequence);
        self.sequence
    }

    fn get(&self, key: &[u8], snapshot: u64) -> Result<Option<Vec<u8>>> {
        let version = self.newest_version(key, snapshot)?;
        Ok(version.filter(|it| it.expires > self.now).map(|it| it.value))
    }

    fn newest_version(&self, key: &[u8], snapshot: u64) -> Result<Option<Version>> {
        let mut unflushed = self.memtable.get(key).into_iter().flatten();
        if let Some(version) = unflushed.find(|it| it.sequence <= snapshot) {
            return Ok(Some(version.clone()));
        }
        // A stack would stop at the first table that has the key, whose versions may all be too new.
        for file in self.files.iter().filter(|it| it.statistics.first_sequence <= snapshot) {
            for stored in file.table.get_all(key)? {
                let version = Version::decode(stored)?;
                if version.sequence <= snapshot {
                    return Ok(Some(version));
                }
            }
        }
        Ok(None)
    }

    /// Turns the memtable into the newest table. Its keys are in order, so a `Writer` streams them.
    fn flush(&mut self) -> Result<()> {
        let (path, mut statistics) = (self.new_path(), Statistics::EMPTY);
        let mut file = AtomicFile::create(&path)?;
        let mut writer = Writer::new(&mut file, options())?;
        for (key, versions) in &self.memtable {
            statistics.write(&mut writer, key, versions)?;
        }
        statistics.finish(writer)?;
        self.files.insert(0, File::publish(file, path)?);
        self.memtable.clear();
        self.flushes += 1;
        if self.flushes.is_multiple_of(FLUSHES_PER_COMPACTION) { self.compact() } else { Ok(()) }
    }

    /// Merges all tables into some of about `TABLE_BYTES`, whose keys do not overlap.
    fn compact(&mut self) -> Result<()> {
        let stack = Stack::new(self.files.iter().map(|file| file.table.clone()));
        let (mut merge, mut files) = (stack.merge(options())?, Vec::new());
        while !merge.is_done() {
            let (path, mut statistics) = (self.new_path(), Statistics::EMPTY);
            let mut file = AtomicFile::create(&path)?;
            let writer = merge.write_table_with(&mut file, TABLE_BYTES, |key, found, writer| {
                let versions = found.iter().filter_map(|it| it.value.as_deref());
                let versions = versions.map(Version::decode).collect::<Result<_>>()?;
                statistics.write(writer, key, &self.still_needed(versions))
            })?;
            // A file that is not published disappears.
            if statistics.versions > 0 {
                statistics.finish(writer)?;
                files.push(File::publish(file, path)?);
            }
        }
        // Windows removes no file that is mapped.
        drop((stack, merge));
        for File { path, table, .. } in std::mem::replace(&mut self.files, files) {
            drop(table);
            fs::remove_file(path)?;
        }
        Ok(())
    }

    /// Those of a key's versions that some reader can still see, or that hide such a one.
    fn still_needed(&self, mut versions: Vec<Version>) -> Vec<Version> {
        let mut newer = None;
        versions.retain(|version| match newer.replace(version.sequence) {
            Some(newer) => self.snapshots.range(version.sequence..newer).next().is_some(),
            None => true,
        });
        // This is right only because no older table lies below the merge.
        while versions.pop_if(|oldest| oldest.expires <= self.now).is_some() {}
        versions
    }

    fn stored_versions(&self) -> u64 {
        self.files.iter().map(|file| file.statistics.versions).sum()
    }

    fn new_path(&mut self) -> PathBuf {
        self.files_made += 1;
        self.dir.join(format!("{:06}.smap", self.files_made))
    }
}

fn options() -> Options {
    Options::new().duplicates(Duplicates::KeepAll)
}

/// Each key's value, and when it expires.
type Model = BTreeMap<Vec<u8>, (Vec<u8>, u64)>;

const KEYS: u32 = 500;

fn key(number: u32) -> Vec<u8> {
    format!("user/{number}").into()
}

/// Asks for every key, and returns how many have a value.
fn check(engine: &Engine, snapshot: u64, model: &Model) -> Result<u64> {
    let mut live = 0;
    for key in (0..KEYS).map(key) {
        let expected = model.get(&key).filter(|(_, expires)| *expires > engine.now);
        assert_eq!(engine.get(&key, snapshot)?.as_ref(), expected.map(|(value, _)| value));
        live += u64::from(expected.is_some());
    }
    Ok(live)
}

/// Makes random writes, and compares the engine with a map that is copied for each snapshot.
fn run(dir: &Path) -> Result<()> {
    let mut engine = Engine { dir: dir.into(), ..Engine::default() };
    let (mut model, mut snapshots) = (Model::new(), BTreeMap::new());
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..12 {
        for _ in 0..250 {
            engine.now += 1;
            let (key, value) = (key(rng.u32(..KEYS)), format!("written at {}", engine.now));
            let expires = if rng.bool() { NEVER } else { engine.now + rng.u64(1..1000) };
            if rng.u8(..5) == 0 {
                engine.delete(&key)?;
                model.remove(&key);
            } else {
                engine.put(&key, value.as_bytes(), expires)?;
                model.insert(key, (value.into(), expires));
            }
        }
        snapshots.insert(engine.snapshot(), model.clone());
        if snapshots.len() > 3 {
            assert_eq!(snapshots.pop_first().map(|it| it.0), engine.snapshots.pop_first());
        }
        for (&snapshot, model) in &snapshots {
            check(&engine, snapshot, model)?;
        }
    }
    engine.flush()?;
    engine.compact()?;
    let held = engine.stored_versions();
    println!("with 3 snapshots: {held} versions in {} tables", engine.files.len());
    assert!(engine.files.len() > 1);

    // With no snapshot, and after every expiry, each key that has a value keeps one version.
    engine.snapshots.clear();
    engine.now += 1000;
    engine.compact()?;
    let live = check(&engine, engine.sequence, &model)?;
    println!("with none: {} versions in {} tables", engine.stored_versions(), engine.files.len());
    assert!(engine.stored_versions() == live && live < held);
    assert_eq!(fs::read_dir(dir)?.count(), engine.files.len());
    Ok(())
}

fn main() -> Result<()> {
    run(tempfile::tempdir()?.path())
}

#[test]
fn the_engine_answers_as_its_model_does() -> Result<()> {
    main()
}
