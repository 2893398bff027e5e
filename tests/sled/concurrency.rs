//! Readers and writers go on during compactions, and see nothing of them.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::thread;

use stillmap::Builder;
use stillmap::sled::{Batch, Config, TieredTree, open_stack};

use crate::{fill, key};

const COMPACTIONS: u32 = 25;

fn number(bytes: &[u8]) -> u64 {
    u64::from_be_bytes(bytes.try_into().unwrap())
}

/// Repeats each task on a thread of its own while `main` runs. `main` is given a function that
/// waits until every task has made another whole round.
fn alongside(tasks: &[&(dyn Fn() + Sync)], main: impl FnOnce(&dyn Fn())) {
    struct StopOnDrop<'a>(&'a AtomicBool);
    impl Drop for StopOnDrop<'_> {
        fn drop(&mut self) {
            self.0.store(true, SeqCst);
        }
    }
    let stop = &AtomicBool::new(false);
    let rounds: Vec<_> = tasks.iter().map(|_| AtomicU64::new(0)).collect();
    thread::scope(|scope| {
        for (task, rounds) in tasks.iter().zip(&rounds) {
            scope.spawn(move || {
                let _stop = StopOnDrop(stop);
                while !stop.load(SeqCst) {
                    task();
                    rounds.fetch_add(1, SeqCst);
                    thread::yield_now();
                }
            });
        }
        let _stop = StopOnDrop(stop);
        main(&|| {
            let before: Vec<_> = rounds.iter().map(|rounds| rounds.load(SeqCst)).collect();
            let waiting = || rounds.iter().zip(&before).any(|(now, &n)| now.load(SeqCst) < n + 2);
            while waiting() && !stop.load(SeqCst) {
                thread::yield_now();
            }
        });
    });
}

fn during_compactions(tree: &TieredTree, tasks: &[&(dyn Fn() + Sync)]) {
    alongside(tasks, |let_tasks_run| {
        for round in 0..COMPACTIONS {
            let_tasks_run();
            if round % 5 == 4 { tree.compact_all() } else { tree.compact() }.unwrap();
        }
    });
}

#[test]
fn no_increment_is_lost() {
    let dir = tempfile::tempdir().unwrap();
    let tree = TieredTree::open_with(&dir, Config::new().live_limit(20_000)).unwrap();
    let next = |old: Option<&[u8]>| Some((old.map_or(0, number) + 1).to_be_bytes());
    let increments = AtomicU64::new(0);
    let swap = || {
        let old = tree.get("counter").unwrap();
        if tree.compare_and_swap("counter", old.as_ref(), next(old.as_deref())).unwrap().is_ok() {
            increments.fetch_add(1, SeqCst);
        }
    };
    let update = || {
        tree.fetch_and_update("counter", next).unwrap();
        increments.fetch_add(1, SeqCst);
    };
    during_compactions(&tree, &[&swap, &swap, &swap, &update]);

    drop(tree);
    let counter = TieredTree::open(&dir).unwrap().get("counter").unwrap().unwrap();
    assert_eq!(number(&counter), increments.into_inner());
    assert!(number(&counter) >= COMPACTIONS.into());
}

#[test]
fn no_key_vanishes_goes_back_or_returns() {
    let dir = tempfile::tempdir().unwrap();
    let tree = TieredTree::open(&dir).unwrap();
    fill(&tree, 0..50, "constant");
    // Each batch moves a token to a new key, and sets two clocks.
    let token = |time: u64| format!("token {time:012}");
    let acknowledged = AtomicU64::new(0);
    let tick = || {
        let time = acknowledged.load(SeqCst) + 1;
        let mut batch = Batch::default();
        batch.remove(token(time - 1));
        for key in ["clock a", "clock b", &token(time)] {
            batch.insert(key, time.to_be_bytes());
        }
        tree.apply_batch(batch).unwrap();
        acknowledged.store(time, SeqCst);
    };
    tick();
    let read = |key| number(&tree.get(key).unwrap().unwrap());
    let get = || {
        let floor = acknowledged.load(SeqCst);
        let times = [floor, read("clock a"), read("clock b"), read("clock a")];
        assert!(times.is_sorted(), "{times:?}");
        assert_eq!(tree.get(token(times[3] - 1)).unwrap(), None);
        assert_eq!(tree.get(key(floor as u32 % 50)).unwrap().unwrap(), "constant");
    };
    let scan = || {
        let floor = read("clock a");
        let mut entries = tree.iter().rev().map(Result::unwrap).peekable();
        while let Some((_, time)) = entries.next_if(|(key, _)| key.starts_with(b"token")) {
            assert!(number(&time) >= floor);
        }
        (0..50).rev().for_each(|n| assert_eq!(entries.next().unwrap().0, key(n)));
        let clocks = entries.map(|(_, time)| number(&time));
        let times: Vec<_> = [floor].into_iter().chain(clocks).collect();
        assert!(times.len() == 3 && times.is_sorted(), "{times:?}");
    };
    during_compactions(&tree, &[&tick, &get, &scan]);
    assert_eq!(tree.scan_prefix("token").count(), 1);
}

#[test]
fn a_stack_opened_meanwhile_shows_one_moment() {
    let dir = tempfile::tempdir().unwrap();
    let tree = TieredTree::open(&dir).unwrap();
    let compacted = AtomicU64::new(0);
    let read = || {
        let floor = compacted.load(SeqCst);
        let stack = open_stack(&dir).unwrap();
        let [a, b] = ["a", "b"].map(|key| stack.get(key).unwrap().map_or(0, number));
        assert!(a == b && a >= floor, "{a} and {b} after {floor}");
    };
    alongside(&[&read], |let_tasks_run| {
        for time in 1..=u64::from(COMPACTIONS) {
            ["a", "b"].iter().for_each(|key| drop(tree.insert(key, time.to_be_bytes()).unwrap()));
            tree.compact().unwrap();
            compacted.store(time, SeqCst);
        }
        let_tasks_run();
    });
}

#[test]
fn bulk_loads_lose_no_write() {
    let scratch = tempfile::tempdir().unwrap();
    let tree = TieredTree::open(scratch.path().join("tree")).unwrap();
    let written = AtomicU64::new(0);
    let write = || {
        let old = written.fetch_add(1, SeqCst);
        let replaced = tree.insert("counter", (old + 1).to_be_bytes()).unwrap();
        assert_eq!(replaced.map_or(0, |bytes| number(&bytes)), old);
        tree.insert("contested", "written").unwrap();
    };
    let path = scratch.path().join("table");
    let mut builder = Builder::new();
    builder.insert("contested", "loaded").unwrap();
    builder.write_to_path(&path).unwrap();
    alongside(&[&write], |let_tasks_run| {
        for _ in 0..10 {
            tree.ingest(&path).unwrap();
            let_tasks_run();
            assert_eq!(tree.get("contested").unwrap().unwrap(), "written");
        }
    });
}
