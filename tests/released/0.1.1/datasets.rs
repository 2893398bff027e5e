//! Datasets, in a folder and in stores of the program's own.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use stillmap::dataset::{
    self, Builder, Folder, MAX_SHARDS, Store, new_shard_name, prune, publish, rollback, shard_of,
    versions,
};
use stillmap::typed::IntKey;
use stillmap::{
    AnyTable, Dataset, ErrorKind, Map, Options, ReadAt, Result, Table, Type, Types, Verify,
};

use crate::{FRUIT, Outcome, is_fruit, joined, keys};

fn build(path: &Path, entries: &[(&str, &str)]) -> Result<String> {
    let mut builder: Builder = Builder::new(2u32, Options::new())?;
    for (key, value) in entries {
        let () = builder.insert(key, value.as_bytes().to_vec())?;
    }
    builder.publish(path)
}

#[test]
fn reading() -> Outcome {
    let dir = tempfile::tempdir()?;
    let path = dir.path().join("fruit");
    let name: String = build(&path, &FRUIT)?;
    // SAFETY: nothing changes the files.
    for folder in [Folder::new(&path), unsafe { Folder::mapped(path.to_str().unwrap()) }] {
        let fruit: dataset::Dataset = Dataset::open(folder)?;
        is_fruit(&fruit)?;
        let _: Option<Cow<'_, [u8]>> = fruit.get("kiwi")?;
        let facts: (&str, u64, bool, u32, Types) =
            (fruit.version(), fruit.len(), fruit.is_empty(), fruit.shards(), fruit.types()?);
        assert_eq!(facts, (&*name, 3, false, 2, Types::default()));
        let shard: &AnyTable = fruit.shard(shard_of("kiwi", 2))?;
        assert!(shard.contains_key("kiwi")?);
        let ((), ()) = (fruit.warm()?, fruit.verify(Verify::Full)?);
        let last: Option<(Cow<'_, [u8]>, Cow<'_, [u8]>)> = fruit.iter()?.next_back().transpose()?;
        assert_eq!(keys(last.map(Ok)), "plum");
        assert_eq!(keys(fruit.iter()?), "kiwi pear plum");
        assert_eq!(keys(fruit.range::<&str>("kiwi".."plum")?.rev()), "pear kiwi");
        assert_eq!(keys(fruit.prefix(String::from("p"))?.rev()), "plum pear");
    }
    Ok(())
}

#[test]
fn versions_come_and_go() -> Outcome {
    let dir = tempfile::tempdir()?;
    let (path, copies) = (dir.path().join("fruit"), dir.path().join("copies"));
    let first = build(&path, &FRUIT)?;
    let folder = Folder::new(&path);
    let mut reader = Dataset::open(folder.clone())?;
    let () = reader.copy_to(Folder::new(&copies))?;
    let before = reader.clone();

    let second = build(&path, &[("fig", "purple")])?;
    assert!(reader.refresh()? && !reader.refresh()?);
    assert_eq!((reader.version(), before.version()), (&*second, &*first));
    assert_eq!(keys(Dataset::open(Folder::new(&copies))?.iter()?), "fig");
    is_fruit(&Dataset::open_version(folder.clone(), &first)?)?;
    let unknown = Dataset::open_version(folder.clone(), "none").unwrap_err();
    assert!(matches!(unknown.kind(), ErrorKind::InvalidOption { .. }));

    let third: String = rollback(&folder, &first)?;
    let names: Vec<String> = versions(&folder)?;
    assert_eq!(names, [&*first, &*second, &*third]);
    let removed: Vec<String> = prune(&folder, 1usize, Duration::from_secs(3600))?;
    assert!(removed.contains(&format!("{second}.manifest")));
    assert_eq!(versions(&folder)?, [third]);
    Ok(is_fruit(&Dataset::open(folder)?)?)
}

/// Has every method that the trait had.
#[derive(Default)]
struct Memory(Mutex<BTreeMap<String, Vec<u8>>>);

impl Memory {
    fn bytes(&self, name: &str) -> io::Result<Vec<u8>> {
        self.0.lock().unwrap().get(name).cloned().ok_or(io::ErrorKind::NotFound.into())
    }
}

impl Store for Memory {
    fn list(&self) -> io::Result<Vec<String>> {
        Ok(self.0.lock().unwrap().keys().cloned().collect())
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>> {
        Ok(Box::new(self.bytes(name)?))
    }

    fn open_table(&self, name: &str) -> Result<AnyTable> {
        Table::from_bytes(self.bytes(name).unwrap_or_default()).map(AnyTable::from)
    }

    fn concurrent_reads(&self) -> usize {
        1
    }

    fn create(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.0.lock().unwrap().insert(name.into(), bytes.into());
        Ok(())
    }

    fn modified(&self, name: &str) -> io::Result<Option<SystemTime>> {
        self.bytes(name).map(|_| Some(SystemTime::UNIX_EPOCH))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.0.lock().unwrap().remove(name).map(drop).ok_or(io::ErrorKind::NotFound.into())
    }
}

/// Has only the two methods that the trait requires.
struct ReadOnly(Arc<Memory>);

impl Store for ReadOnly {
    fn list(&self) -> io::Result<Vec<String>> {
        self.0.list()
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>> {
        self.0.open(name)
    }
}

#[test]
fn stores_of_the_programs_own() -> Outcome {
    let store = Arc::new(Memory::default());
    let mut files: Vec<String> = Vec::new();
    for shard in 0..3u32 {
        let (mut builder, mut bytes) = (stillmap::Builder::new(), Vec::new());
        builder.insert_all(FRUIT.into_iter().filter(|(key, _)| shard_of(key, 3) == shard))?;
        builder.write_to(&mut bytes)?;
        files.push(new_shard_name(shard));
        store.create(&files[shard as usize], &bytes)?;
    }
    let first: String = publish(&*store, 3u32, &files)?;
    let shared: Arc<dyn Store> = store.clone();
    let second = rollback(&shared, &first)?;
    assert!(prune(&store, 1, Duration::ZERO)?.contains(&format!("{first}.manifest")));
    assert_eq!(versions(&store)?, [&*second]);
    is_fruit(&Dataset::open(shared)?)?;
    is_fruit(&Dataset::open(ReadOnly(store.clone()))?)?;
    assert!(matches!(rollback(&ReadOnly(store), &second).unwrap_err().kind(), ErrorKind::Io { .. }));

    const LIMIT: u32 = MAX_SHARDS;
    assert!(LIMIT >= 1 << 16);
    Ok(())
}

/// `stored/numbers` is a typed, compressed dataset with lists. Its third version is a rollback.
#[test]
fn a_folder_that_the_release_stored() -> Outcome {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released/0.1.1/stored/numbers");
    let names = versions(&Folder::new(path))?;
    assert_eq!(names.len(), 3);
    for (name, expected) in names.iter().zip(["ten zehn", "dix", "ten zehn"]) {
        let numbers = Dataset::open_version(Folder::new(path), name)?;
        numbers.verify(Verify::Full)?;
        assert_eq!(numbers.types()?, Types { key: Some(Type::I64), value: Some(Type::Text) });
        assert_eq!(joined(numbers.get_all(10i64.to_key())?.into_iter().map(Ok)), expected);
    }
    Ok(())
}
