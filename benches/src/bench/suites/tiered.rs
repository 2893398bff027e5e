//! A tiered tree beside plain sled.

use std::path::Path;
use std::process::Command;
use std::time::Instant;
use std::{env, fs};

use anyhow::{Context, Result, bail, ensure};
use harness::report::Goal::{AtLeast, AtMost, Report};
use harness::report::{self, Targets, digits};
use harness::{Contender, Get, Keys, Mix, Pattern, Queries, Race, Set, Store, Strings, Times, os};
use peers::sled::Sled;
use peers::{Peer, WARMING_STRIDE};
use stillmap::Layout;
use stillmap::sled::{Config, TieredTree};

use crate::lookups::{HITS, TWO_THREADS, names, print_columns};
use crate::tables::{self, Single};
use crate::{Bench, command};

/// The first argument with which this program reopens a store, in a process with nothing else in
/// its memory.
pub const REOPEN_MODE: &str = "--child-reopen";

const PLAIN: &str = "sled";
const COMPACTED: &str = "tiered, compacted";
const LIVE: &str = "tiered, 1% live";
const EMPTY: &str = "sled, from empty";

const GETS_AFTER_REOPEN: usize = 1_000_000;

/// Enough to fill the default live tier several times, so that a sample pays for compactions.
const INSERTS: usize = 350_000;

/// About what the default live tier takes before it is sealed.
const INSERTS_FROM_EMPTY: usize = 70_000;

const INSERTED_VALUE: &[u8] = b"admin/some-package";

impl Get for Single<TieredTree> {
    #[inline(always)]
    fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
        Ok(self.0.get(key)?.map_or(0, |value| read(&value)))
    }
}

struct Footprint {
    disk: f64,
    reopen_nanos: f64,
    anonymous: f64,
}

pub fn run(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let set = bench.data.paths()?;
    let [plain, compacted, live] =
        ["plain", "compacted", "live"].map(|name| bench.data.scratch(name));
    // The inserts must not reach the fixture.
    os::copy_in_chunks(&Peer::Sled.fixture(&bench.data, set)?, &plain)?;
    load(bench, set, &compacted)?.compact_all()?;

    let [ours, theirs] = footprints(bench, set, [(COMPACTED, &compacted), (PLAIN, &plain)])?;
    targets.add("disk over sled's", ours.disk / theirs.disk, AtMost(0.2));
    let reopen = theirs.reopen_nanos / ours.reopen_nanos;
    targets.add("reopen and first get, rate over sled", reopen, AtLeast(50.0));
    targets.add("anonymous memory over sled's", ours.anonymous / theirs.anonymous, AtMost(0.1));

    let (sled, tree) = (Sled::open(&plain)?, TieredTree::open(&compacted)?);
    let store = Box::new(sled.clone());
    let peer = Contender { name: PLAIN.into(), store, bytes: 0, path: None, is_slow: true };
    peer.warm_and_check(set, WARMING_STRIDE)?;
    let contenders = [
        tables::warm(COMPACTED, Single(tree.clone()), &compacted, set)?,
        tables::warm(LIVE, Single(load(bench, set, &live)?), &live, set)?,
        peer,
    ];
    let gets = HITS.measure(bench, set, &contenders)?;
    let parallel = TWO_THREADS.measure(bench, set, &contenders)?;
    let inserts = measure_inserts(bench, set, &tree, &sled)?;
    let columns =
        [("get, ns", &gets), ("get on two threads, ns", &parallel), ("insert, ns", &inserts)];
    print_columns(names(&contenders).chain([EMPTY]), &columns);

    let rate = |times: &Times, name| times.rate_ratio(name, &[PLAIN]);
    targets.add("get, rate over sled", rate(&gets, COMPACTED), AtLeast(8.0));
    targets.add("get with 1% live, rate over sled", rate(&gets, LIVE), Report);
    targets.add("get on two threads, rate over sled", rate(&parallel, COMPACTED), Report);
    targets.add("insert of a new key, rate over sled", rate(&inserts, COMPACTED), AtLeast(1.5));
    let over_empty = inserts.rate_ratio(COMPACTED, &[EMPTY]);
    targets.add("insert of a new key, rate over sled from empty", over_empty, Report);
    Ok(())
}

/// A tree with all of `set` in a table, and a hundredth of it in the live tier as well.
fn load(bench: &Bench, set: &Set, folder: &Path) -> Result<TieredTree> {
    let tree = TieredTree::open_with(folder, Config::new().live_limit(u64::MAX))?;
    tree.ingest(tables::build(bench, set, Layout::Sorted)?)?;
    for (key, value) in set.iter().step_by(100) {
        tree.insert(key, value)?;
    }
    tree.flush()?;
    Ok(tree)
}

fn footprints(bench: &Bench, set: &Set, stores: [(&str, &Path); 2]) -> Result<[Footprint; 2]> {
    let count = bench.data.scaled(GETS_AFTER_REOPEN);
    let queries = Queries::draw(set, Mix::Hits, Pattern::Independent, count, 0);
    let keys = bench.data.scratch("keys");
    fs::write(&keys, queries.keys.iter().collect::<Vec<_>>().join(&b'\n'))?;
    let [first, second] = stores.map(|(name, folder)| {
        let disk = os::disk_bytes(folder)? as f64;
        let mut child = Command::new(env::current_exe()?);
        let output = command::run(child.args([REOPEN_MODE, name]).arg(folder).arg(&keys))?;
        let output = String::from_utf8(output)?;
        let numbers = output.split_whitespace().map(str::parse).collect::<Result<Vec<u64>, _>>()?;
        let [nanos, anonymous, sum] = numbers[..] else { bail!("the child printed {output:?}") };
        queries.check(0..count, sum).with_context(|| name.to_owned())?;
        Ok(Footprint { disk, reopen_nanos: nanos as f64, anonymous: anonymous as f64 })
    });
    let footprints = [first?, second?];
    println!("Each store in a fresh process; the memory is that after {count} gets.\n");
    let rows = stores.iter().zip(&footprints).map(|((name, _), footprint)| {
        let mib = footprint.anonymous / f64::from(1 << 20);
        let figures = [footprint.disk / set.len() as f64, footprint.reopen_nanos / 1e6, mib];
        [name.to_string()].into_iter().chain(figures.map(|figure| digits(figure, 3))).collect()
    });
    report::table(&["store", "B/entry", "reopen and first get, ms", "anonymous memory, MiB"], rows);
    Ok(footprints)
}

/// Prints the nanoseconds to the first answer, the anonymous bytes after the last, and their sum.
pub fn report_reopen(words: &[String]) -> Result<()> {
    let [name, folder, keys] = words else { bail!("expected a store, its folder and its keys") };
    // Mapped, so that the keys are no anonymous memory.
    let keys = os::map(keys.as_ref())?;
    let start = Instant::now();
    let store: Box<dyn Store> = match name.as_str() {
        PLAIN => Box::new(Sled::open(folder.as_ref())?),
        _ => Box::new(Single(TieredTree::open(folder)?)),
    };
    let (mut first, mut sum) = (None, 0);
    for key in keys.split(|&byte| byte == b'\n') {
        sum += store.sum(Keys::Bytes(&[key]), Pattern::Independent)?;
        first.get_or_insert_with(|| start.elapsed());
    }
    println!("{} {} {sum}", first.unwrap_or_default().as_nanos(), os::anonymous_bytes()?);
    Ok(())
}

/// New keys fall at random among the old, and each sample ends with a flush, which syncs the file
/// in the tiered tree alone.
///
/// The large sled has half-full leaves and hardly splits one, while a live tier grows from empty. An
/// empty sled shows what sled itself takes for that.
fn measure_inserts(bench: &Bench, set: &Set, tree: &TieredTree, sled: &Sled) -> Result<Times> {
    let count = bench.data.scaled(INSERTS);
    let all_new = |new| {
        ensure!(new == count, "only {new} of {count} keys were new");
        Ok(())
    };
    let mut race = Race::default();
    race.enter(COMPACTED, |keys, clock| all_new(clock.time(count, || insert(tree, keys))?));
    race.enter(PLAIN, |keys, clock| {
        all_new(clock.time(count, || sled.insert(keys, INSERTED_VALUE))?)
    });
    race.enter(EMPTY, |keys, clock| {
        let (mut first, count) = (Strings::default(), bench.data.scaled(INSERTS_FROM_EMPTY));
        keys.iter().take(count).for_each(|key| first.push(key));
        let folder = bench.data.scratch("empty");
        let empty = Sled::open(&folder)?;
        let new = clock.time(count, || empty.insert(&first, INSERTED_VALUE))?;
        ensure!(new == count, "only {new} of {count} keys were new");
        drop(empty);
        Ok(fs::remove_dir_all(folder)?)
    });
    race.run(bench.rounds(3), |round| {
        let old = Queries::draw(set, Mix::Hits, Pattern::Independent, count, round).keys;
        let mut keys = Strings::default();
        for (number, key) in old.iter().enumerate() {
            keys.push(&[key, format!("\t{round}.{number}").as_bytes()].concat());
        }
        keys
    })
}

#[inline(never)]
fn insert(tree: &TieredTree, keys: &Strings) -> Result<usize> {
    let mut new = 0;
    for key in keys.iter() {
        new += usize::from(tree.insert(key, INSERTED_VALUE)?.is_none());
    }
    tree.flush()?;
    Ok(new)
}
