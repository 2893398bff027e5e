//! Kills a process that writes and compacts, and checks what the next owner finds.
//!
//! The child is this test program again, sent by a variable in its environment. Its writes
//! follow from a seed, so the parent can tell whether the tree is the result of a prefix of them.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::SeqCst};
use std::time::Duration;
use std::{env, fs, thread};

use super::manifest::Manifest;
use super::{Batch, TieredTree, open_stack};

/// The child's orders: `SEED,STEP,FOLDER`.
const ORDERS: &str = "STILLMAP_CRASH_CHILD";

const STEPS: [&str; 9] = [
    "live tier created",
    "live tier named",
    "live tier sealed",
    "folded table written",
    "folded table published",
    "folded table named",
    "merged table published",
    "merged table named",
    "leftover removed",
];

/// Far more than any child gets to, and few enough that one without a parent soon ends.
const MAX_WRITES: u64 = 50_000;

type Model = BTreeMap<Vec<u8>, Vec<u8>>;

/// In a child that is to stop at `step`, lets the step pass once or twice, and then waits there to
/// be killed. The other threads go on.
pub(super) fn reach(step: &str) {
    static ARRIVALS: AtomicU32 = AtomicU32::new(0);
    assert!(STEPS.contains(&step), "no test stops at {step:?}");
    if let Some((seed, stop, _)) = orders()
        && stop == step
        && u64::from(ARRIVALS.fetch_add(1, SeqCst)) >= seed % 3
    {
        println!("\nstopped");
        thread::sleep(Duration::from_secs(60));
        std::process::abort();
    }
}

fn orders() -> Option<(u64, String, String)> {
    let orders = env::var(ORDERS).ok()?;
    let (seed, rest) = orders.split_once(',')?;
    let (step, dir) = rest.split_once(',')?;
    Some((seed.parse().ok()?, step.into(), dir.into()))
}

/// The changes of one write: a single one, or a batch. No value is ever written twice.
fn changes(seed: u64, write: u64) -> Vec<(String, Option<String>)> {
    let mut rng = fastrand::Rng::with_seed(seed << 32 | write);
    let count = if rng.bool() { 1 } else { rng.usize(2..20) };
    let change = |_| {
        // Now and then a value that spans many pages.
        let repeats = if rng.u32(..400) == 0 { 30_000 } else { rng.usize(1..8) };
        let value = (rng.u8(..4) > 0).then(|| format!("{seed}/{write} ").repeat(repeats));
        (format!("key {}", rng.u32(..300)), value)
    };
    (0..count).map(change).collect()
}

fn repeat_on_a_thread(
    tree: &TieredTree,
    task: impl Fn(&TieredTree, u64) -> crate::Result<()> + Send + 'static,
) {
    let tree = tree.clone();
    thread::spawn(move || {
        if let Err(error) = (0..).try_for_each(|round| task(&tree, round)) {
            eprintln!("{error}");
            std::process::exit(1);
        }
    });
}

fn write_until_killed(seed: u64, dir: &str) {
    static WRITTEN: AtomicU64 = AtomicU64::new(0);
    println!("\nopening");
    let tree = TieredTree::open(dir).unwrap();
    repeat_on_a_thread(&tree, move |tree, round| {
        thread::sleep(Duration::from_millis(1 + seed % 8));
        if (seed + round).is_multiple_of(3) { tree.compact_all() } else { tree.compact() }
    });
    // A writer that flushed for itself would only ever put whole batches on disk.
    repeat_on_a_thread(&tree, |tree, _| {
        thread::sleep(Duration::from_millis(1));
        let written = WRITTEN.load(SeqCst);
        tree.flush().map(|_| println!("flushed {written}"))
    });
    for write in 0..MAX_WRITES {
        match changes(seed, write).as_slice() {
            [(key, Some(value))] => drop(tree.insert(key, value).unwrap()),
            [(key, None)] => drop(tree.remove(key).unwrap()),
            several => {
                let mut batch = Batch::default();
                for (key, value) in several {
                    match value {
                        Some(value) => batch.insert(key, value),
                        None => batch.remove(key),
                    }
                }
                tree.apply_batch(batch).unwrap();
            }
        }
        WRITTEN.store(write + 1, SeqCst);
    }
}

/// Runs a child until `step`, or for a random time if that is empty, and kills it. Returns the
/// number of writes that a flush had acknowledged.
fn run_and_kill(dir: &Path, seed: u64, step: &str) -> u64 {
    let (_, module) = module_path!().split_once("::").unwrap();
    let mut child = Command::new(env::current_exe().unwrap())
        .args([&format!("{module}::killed_at_random_moments"), "--exact", "--nocapture"])
        .env(ORDERS, format!("{seed},{step},{}", dir.display()))
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    let count = |line: String| line.strip_prefix("flushed ")?.parse().ok();

    // Most kills come after some flushes, however slow the machine; the rest hit the opening.
    let mut rng = fastrand::Rng::with_seed(seed);
    let (signal, writes) = match (step, rng.u64(..8)) {
        ("", 0) => ("opening", 0),
        ("", _) => ("flushed", rng.u64(1..100)),
        _ => ("stopped", 0),
    };
    let mut flushed = 0;
    let signalled = lines.by_ref().any(|line| {
        flushed = count(line.clone()).unwrap_or(flushed);
        line.starts_with(signal) && flushed >= writes
    });
    assert!(signalled, "child {seed} ended before {signal:?} {step}");
    thread::sleep(Duration::from_micros(rng.u64(..20_000)));
    assert_eq!(child.try_wait().unwrap(), None, "child {seed} ended by itself");
    child.kill().unwrap();
    child.wait().unwrap();
    lines.filter_map(count).last().unwrap_or(flushed)
}

/// Checks that the tree is `model` after the acknowledged writes and some whole ones more, and
/// moves `model` on to there.
fn check_recovery(dir: &Path, model: &mut Model, seed: u64, flushed: u64) {
    let tree = TieredTree::open(dir).unwrap();
    let entries = tree.iter().map(Result::unwrap);
    let found: Model = entries.map(|(key, value)| (key.to_vec(), value.to_vec())).collect();
    for write in 0.. {
        if write >= flushed && *model == found {
            break;
        }
        assert!(write < MAX_WRITES, "child {seed}: no prefix from {flushed} fits");
        for (key, value) in changes(seed, write) {
            match value {
                Some(value) => model.insert(key.into(), value.into()),
                None => model.remove(key.as_bytes()),
            };
        }
    }
    for (key, value) in &found {
        assert_eq!(tree.get(key).unwrap().unwrap(), *value);
    }
    open_stack(dir).unwrap();
    let manifest = Manifest::read(dir).unwrap();
    let named = manifest.deltas.len() + manifest.tables.len();
    assert_eq!(fs::read_dir(dir).unwrap().count(), named + ["manifest", "lock"].len());
}

fn kill_repeatedly<'a>(steps: impl Iterator<Item = &'a str>) {
    let dir = tempfile::tempdir().unwrap();
    let mut model = Model::new();
    for (seed, step) in (0..).zip(steps) {
        let flushed = run_and_kill(dir.path(), seed, step);
        check_recovery(dir.path(), &mut model, seed, flushed);
    }
    assert!(model.len() > 100);
}

#[test]
fn killed_at_random_moments() {
    match orders() {
        Some((seed, _, dir)) => write_until_killed(seed, &dir),
        None => kill_repeatedly(std::iter::repeat_n("", 36)),
    }
}

#[test]
#[ignore = "takes minutes"]
fn killed_a_thousand_times() {
    kill_repeatedly(std::iter::repeat_n("", 1000));
}

#[test]
fn killed_at_each_step_of_a_compaction() {
    kill_repeatedly(STEPS.into_iter().flat_map(|step| [step; 3]));
}
