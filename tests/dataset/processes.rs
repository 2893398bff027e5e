//! Builds and updates that race or are killed, and limits on memory and descriptors.

use std::alloc::{GlobalAlloc, Layout, System};
use std::os::unix::process::ExitStatusExt;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use stillmap::Verify;
use stillmap::dataset::{compact, prune};

use super::*;

struct Counting;

static HELD: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

// SAFETY: every call goes on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PEAK.fetch_max(HELD.fetch_add(layout.size(), Relaxed) + layout.size(), Relaxed);
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the caller's promises are the same.
        unsafe { System.dealloc(pointer, layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        HELD.fetch_sub(layout.size(), Relaxed);
        PEAK.fetch_max(HELD.fetch_add(size, Relaxed) + size, Relaxed);
        // SAFETY: the caller's promises are the same.
        unsafe { System.realloc(pointer, layout, size) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn many_shards_build_in_the_least_memory_and_read_with_few_descriptors() {
    const MEMORY: usize = 16 << 20;
    let Some(path) = child::argument() else {
        let folder = tempfile::tempdir().unwrap();
        let output = child::command(folder.path().to_str().unwrap()).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        return assert_eq!(shard_files(folder.path()).len(), 4096);
    };
    let limit = libc::rlimit { rlim_cur: 256, rlim_max: 256 };
    // SAFETY: the pointer is to a valid structure.
    assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &limit) }, 0);
    let value = |number: u32| number.to_le_bytes().repeat(100);
    let mut builder = Builder::new(4096, Options::new().memory_limit(MEMORY)).unwrap();
    (0..100_000u32).for_each(|n| builder.insert(n.to_be_bytes(), value(n)).unwrap());
    builder.publish(&path).unwrap();
    assert!(PEAK.load(Relaxed) <= MEMORY, "{PEAK:?}");

    for dataset in both_ways(path.as_ref()) {
        let mut entries = dataset.iter().unwrap();
        for number in 0..100_000u32 {
            let (key, found) = entries.next().unwrap().unwrap();
            assert!(*key == number.to_be_bytes() && *found == value(number));
            assert!(number % 16 != 0 || dataset.get(key).unwrap() == Some(found));
        }
        assert!(entries.next().is_none());
    }
}

#[test]
fn a_killed_build_leaves_the_last_version() {
    if let Some(argument) = child::argument() {
        let (step, path) = argument.split_once(' ').unwrap();
        let left = AtomicUsize::new(step.parse().unwrap());
        let options = Options::new().progress(move |_| {
            if left.fetch_sub(1, Relaxed) == 0 {
                // SAFETY: it only ends this process.
                unsafe { libc::raise(libc::SIGKILL) };
            }
        });
        return drop(build(path.as_ref(), 3, options, &model(100, "new")));
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path();
    build(path, 2, Options::new(), &model(100, "old"));
    for step in 0.. {
        let status = child::command(&format!("{step} {}", path.display())).output().unwrap().status;
        open(path).verify(Verify::Full).unwrap();
        if status.success() {
            break;
        }
        assert_eq!(status.signal(), Some(libc::SIGKILL));
        assert_eq!(contents(&open(path)), model(100, "old"));
    }
    assert!(shard_files(path).len() > 2 + 3, "no build was killed while it wrote");
    prune(&Folder::new(path), 1, Duration::ZERO).unwrap();
    assert_eq!((contents(&open(path)), files(path).len()), (model(100, "new"), 4));
}

#[test]
fn a_complete_update_and_a_compaction_stay_within_the_least_memory() {
    const MEMORY: usize = 16 << 20;
    let Some(path) = child::argument() else {
        let folder = tempfile::tempdir().unwrap();
        let output = child::command(folder.path().to_str().unwrap()).output().unwrap();
        return assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    };
    let options = Options::new().memory_limit(MEMORY);
    let value = |number: u32| number.to_le_bytes().repeat(100);
    let mut builder = Builder::new(1, options.clone().layout(stillmap::Layout::Hashed)).unwrap();
    (0..60_000u32).for_each(|n| builder.insert(n.to_be_bytes(), value(n)).unwrap());
    builder.publish(&path).unwrap();
    let mut update = Update::complete(Folder::new(&path), options.clone()).unwrap();
    (5_000..65_000u32).for_each(|n| update.insert(n.to_be_bytes(), value(n)).unwrap());
    let done = update.publish().unwrap();
    assert_eq!((done.added, done.deleted, done.layers), (5_000, 5_000, 1));
    assert_eq!(compact(Folder::new(&path), options).unwrap().entries, 60_000);
    assert!(PEAK.load(Relaxed) <= MEMORY, "{PEAK:?}");
}

/// A folder that is not locked, and whose process is killed before or after one of its writes.
struct Unlocked(Folder, AtomicUsize);

impl Unlocked {
    fn step(&self) {
        if self.1.fetch_sub(1, Relaxed) == 0 {
            // SAFETY: it only ends this process.
            unsafe { libc::raise(libc::SIGKILL) };
        }
    }
}

impl Store for Unlocked {
    fn list(&self) -> std::io::Result<Vec<String>> {
        self.0.list()
    }

    fn open(&self, name: &str) -> std::io::Result<Box<dyn stillmap::ReadAt>> {
        self.0.open(name)
    }

    fn create(&self, name: &str, bytes: &[u8]) -> std::io::Result<()> {
        self.step();
        self.0.create(name, bytes).inspect(|()| self.step())
    }

    fn remove(&self, name: &str) -> std::io::Result<()> {
        self.0.remove(name)
    }
}

#[test]
fn processes_that_update_at_once_and_are_killed_lose_nothing() {
    const ROUNDS: u32 = 4;
    let own = |writer: u32, round: u32| {
        let first = 10 * (writer * ROUNDS + round);
        changes(first..first + 3, "new", first + 3..first + 4)
    };
    if let Some(argument) = child::argument() {
        let [writer, lives, path] = argument.splitn(3, ' ').collect::<Vec<_>>()[..] else {
            panic!()
        };
        let unlocked =
            lives.parse().map(|it| Arc::new(Unlocked(Folder::new(path), AtomicUsize::new(it))));
        for round in 0..ROUNDS {
            let changes = own(writer.parse().unwrap(), round);
            match &unlocked {
                Ok(store) => update_in(Arc::clone(store), &changes),
                Err(_) => update_in(Folder::new(path), &changes),
            }
            .unwrap();
            println!("published");
        }
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let (path, mut model) = (folder.path(), model(400, "old"));
    build(path, 2, Options::new(), &model);
    let lives = ["locks", "locks", "1000", "1000", "1", "3", "5", "10", "11"];
    let spawn =
        |(writer, lives)| child::command(&format!("{writer} {lives} {}", path.display())).spawn();
    let children = Vec::from_iter((0..).zip(lives).map(|it: (u32, _)| spawn(it).unwrap()));
    let outputs = Vec::from_iter(children.into_iter().map(|it| it.wait_with_output().unwrap()));
    let found = contents(&open(path));
    for (writer, output) in (0..).zip(outputs) {
        assert_eq!(output.status.signal(), (writer >= 4).then_some(libc::SIGKILL));
        let published =
            String::from_utf8(output.stdout).unwrap().matches("published").count() as u32;
        assert!(published == ROUNDS || writer >= 4);
        for round in 0..ROUNDS {
            // The update in which it was killed may have taken effect.
            let changes = own(writer, round);
            if round < published || round == published && changed(&found, &changes) == found {
                model = changed(&model, &changes);
            }
        }
    }
    assert!(found == model);
    open(path).verify(Verify::Full).unwrap();
}
