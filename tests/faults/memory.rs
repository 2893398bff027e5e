//! What reads and builds allocate, as counted by the allocator.

use std::alloc::{self, GlobalAlloc, System};
use std::cell::Cell;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use stillmap::{Builder, Cursor, KeyEncoding, Layout, Options, Stack, Table};

use crate::child;
use crate::sample::{build, entries, key};

/// Leaves `realloc` to the default, which counts the old and the new block together.
struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Bytes in use in the whole process, and the most there have been.
static IN_USE: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

fn count(size: usize) {
    ALLOCATIONS.set(ALLOCATIONS.get() + 1);
    PEAK.fetch_max(IN_USE.fetch_add(size, Relaxed) + size, Relaxed);
}

// SAFETY: every call is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: alloc::Layout) -> *mut u8 {
        count(layout.size());
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: alloc::Layout) -> *mut u8 {
        count(layout.size());
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: alloc::Layout) {
        IN_USE.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the caller's promises are the same.
        unsafe { System.dealloc(block, layout) }
    }
}

fn allocations(work: impl FnOnce()) -> usize {
    let before = ALLOCATIONS.get();
    work();
    ALLOCATIONS.get() - before
}

const ENTRIES: usize = 10_000;

fn table(layout: Layout) -> Table {
    Table::from_bytes(build(Options::new().layout(layout), &entries(ENTRIES, 8, 1))).unwrap()
}

fn token_tables() -> [Table; 2] {
    let options = |layout| Options::new().layout(layout).keys(KeyEncoding::Tokens);
    let entries = entries(ENTRIES, 8, 1);
    [Layout::Hashed, Layout::Compact]
        .map(|it| Table::from_bytes(build(options(it), &entries)).unwrap())
}

fn check_cursor(cursor: Cursor<'_>) {
    /// For its few buffers to grow.
    const ALLOWED: usize = 24;
    let (mut cursor, mut steps) = (cursor.with_deleted(), 0);
    let made = allocations(|| {
        while cursor.next().unwrap().is_some() {
            steps += 1;
        }
        while cursor.prev().unwrap().is_some() {
            steps += 1;
        }
    });
    assert_eq!(steps, 2 * ENTRIES);
    assert!(made <= ALLOWED, "{made} allocations");
}

#[test]
fn a_cursor_allocates_nothing_for_each_entry() {
    Layout::all().for_each(|layout| check_cursor(table(layout).cursor()));
    token_tables().iter().for_each(|table| check_cursor(table.cursor()));
    let compact = table(Layout::Compact);
    check_cursor(Stack::new([compact.clone(), table(Layout::Sorted)]).cursor().unwrap());
    // An iterator does have to build these keys, which shows that the count works.
    assert!(allocations(|| compact.iter().for_each(drop)) > ENTRIES / 2);
}

#[test]
fn a_lookup_allocates_nothing() {
    let keys: Vec<_> = (0..ENTRIES).map(key).collect();
    for table in Layout::all().map(table).chain(token_tables()) {
        let made = allocations(|| {
            for (key, batched) in keys.iter().zip(table.get_batch(&keys)) {
                assert_eq!(table.get(key).unwrap(), batched.unwrap());
            }
        });
        assert_eq!(made, 0, "{table:?}");
    }
}

/// A line of the kernel's account of this process, in bytes.
#[cfg(target_os = "linux")]
fn status(name: &str) -> usize {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix(name)).unwrap();
    line.trim_end_matches("kB").trim().parse::<usize>().unwrap() << 10
}

#[test]
fn a_build_stays_within_its_memory_limit() {
    const LIMIT: usize = 16 << 20;
    let Some(case) = child::argument() else {
        // Each in a process of its own, since other tests allocate too.
        for case in Layout::all().map(Layout::name).chain([
            "sorted phast",
            "hashed phast",
            "hashed pilot tokens",
        ]) {
            let output = child::command(case).output().unwrap();
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
            assert!(String::from_utf8_lossy(&output.stdout).contains("1 passed"));
        }
        return;
    };
    let mut options = Options::new().memory_limit(LIMIT).threads(4);
    for (name, text) in ["layout", "scheme", "keys"].into_iter().zip(case.split(' ')) {
        options.set(name, text).unwrap();
    }
    let (keys, value_len) = match case.split(' ').next_back() {
        Some("binned") => (850_000, 24),
        // This scheme has by far the largest parts, and these keys fill two.
        Some("phast") => (510_000, 100),
        Some("tokens") => (350_000, 110),
        _ => (350_000, 100),
    };
    let build = |keys: u64| {
        let mut builder = Builder::with_options(options.clone());
        for number in 0..keys {
            let key = number.wrapping_mul(0x9E37_79B9_7F4A_7C15).to_le_bytes();
            // Words of a large vocabulary, which fill the largest dictionary.
            let word =
                |pair: &[u8; 2]| format!("/{:x}", u64::from(u16::from_le_bytes(*pair) / 2).pow(3));
            let key: Vec<u8> = match case.ends_with("tokens") {
                true => key.as_chunks().0.iter().map(word).collect::<String>().into(),
                false => key.into(),
            };
            builder.insert(key, &[number as u8; 110][..value_len]).unwrap();
        }
        builder.write_to(std::io::sink()).unwrap()
    };
    // Brings the code into memory.
    build(100);
    #[cfg(target_os = "linux")]
    let resident = status("VmRSS:");
    let heap = IN_USE.load(Relaxed);

    assert!(build(keys).bytes() > 2 * LIMIT as u64);
    let heap = PEAK.load(Relaxed) - heap;
    eprintln!("{case}: {heap} bytes of heap");
    assert!(heap <= LIMIT);
    // Sorting takes its memory from the system, where the allocator does not see it.
    #[cfg(target_os = "linux")]
    {
        let resident = status("VmHWM:") - resident;
        eprintln!("{case}: {resident} bytes resident");
        assert!(resident <= LIMIT);
    }
}
