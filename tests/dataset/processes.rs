//! Builds that are killed, and limits on memory and descriptors.

use std::alloc::{GlobalAlloc, Layout, System};
use std::os::unix::process::ExitStatusExt;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use stillmap::Verify;
use stillmap::dataset::prune;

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
