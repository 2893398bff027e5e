//! Updates of a dataset of 16 shards, beside full builds of it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, ensure};
use harness::report::Goal::{AtMost, Report};
use harness::report::{self, Targets, digits, micros, seconds};
use harness::{Race, Set};
use stillmap::dataset::{self, Builder, Folder, Update, Updated};
use stillmap::{Dataset, Options};

use super::dataset::{Batched, Single};
use crate::lookups::{HITS, MISSES, names, print_columns};
use crate::{Bench, command, tables};

const SHARDS: u32 = 16;
const DAYS: u64 = 100;

/// The limit under which a complete update runs: less than the size of its input.
const MEMORY_MIB: u32 = 64;

type Entry = (Vec<u8>, Vec<u8>);

/// The changes of one day to 1% of the keys. Of ten, eight are new values, one is a new key and one
/// is a deletion.
#[derive(Default)]
struct Day {
    entries: Vec<Entry>,
    deleted: Vec<Vec<u8>>,
    /// For each entry of the set, whether it is among them.
    is_touched: Vec<bool>,
}

impl Day {
    fn draw(set: &Set, day: u64) -> Self {
        let mut changes = Self { is_touched: vec![false; set.len()], ..Self::default() };
        let mark = format!("{day:02}");
        let marked = |bytes: &[u8]| [bytes, mark.as_bytes()].concat();
        for (turn, index) in set.random_indices(set.len() / 100, day).enumerate() {
            let (key, value) = (set.keys.get(index), set.values.get(index));
            match turn % 10 {
                0 => changes
                    .entries
                    .push((format!("{}/{day}/{turn}", key.escape_ascii()).into(), value.into())),
                _ if std::mem::replace(&mut changes.is_touched[index], true) => {}
                1 => changes.deleted.push(key.into()),
                _ => changes.entries.push((key.into(), marked(value))),
            }
        }
        changes
    }

    fn publish(&self, folder: &Path) -> Result<Updated> {
        let mut update = Update::new(Folder::new(folder), Options::new())?;
        self.entries.iter().try_for_each(|(key, value)| update.insert(key, value))?;
        self.deleted.iter().try_for_each(|key| update.delete(key))?;
        Ok(update.publish()?)
    }
}

fn build<'a>(
    folder: &Path,
    mut entries: impl Iterator<Item = (&'a [u8], &'a [u8])>,
) -> Result<String> {
    let mut builder = Builder::new(SHARDS, Options::new())?;
    entries.try_for_each(|(key, value)| builder.insert(key, value))?;
    Ok(builder.publish(folder)?)
}

fn open(folder: &Path) -> Result<Dataset> {
    // SAFETY: the run holds the lock on its folder, and changes no table in place.
    Ok(Dataset::open(unsafe { Folder::mapped(folder) })?)
}

/// The percentage that the newest version's new files, its manifest too, are of all its tables.
fn written_share(folder: &Path) -> Result<f64> {
    let newest = dataset::history(&Folder::new(folder))?.pop().expect("a version")?;
    let manifest = fs::metadata(folder.join(format!("{}.manifest", newest.name)))?.len();
    Ok(100.0 * (newest.added_bytes + manifest) as f64 / newest.bytes as f64)
}

pub fn run(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let set = bench.data.paths()?;
    one_day(bench, set, targets)?;
    many_days(bench, set, targets)?;
    lookups(bench, set, targets)?;
    refreshes(bench, set, targets)
}

/// Through the command, from text files.
fn one_day(bench: &Bench, set: &Set, targets: &mut Targets) -> Result<()> {
    const BUILD: &str = "build --shards 16";
    const UPDATE: &str = "update --delete";
    const COMPLETE: &str = "update --complete";
    let (stillmap, day) = (&command::locate()?, Day::draw(set, 0));
    let line = |key: &[u8], value: &[u8]| [key, b"\t", value, b"\n"].concat();
    let changes: Vec<u8> = day.entries.iter().flat_map(|(key, value)| line(key, value)).collect();
    let gone = day.deleted.iter().flat_map(|key| [key, &b"\n"[..]].concat()).collect();
    let kept = set
        .iter()
        .zip(&day.is_touched)
        .filter(|it| !it.1)
        .flat_map(|((key, value), _)| line(key, value));
    let today = kept.chain(changes.iter().copied()).collect();
    let save = |name, bytes: Vec<u8>| {
        let path = bench.data.scratch(name);
        fs::write(&path, bytes).map(|()| path)
    };
    let (changes, gone, today) =
        (&save("changes.tsv", changes)?, &save("gone.txt", gone)?, &save("today.tsv", today)?);

    let folder = &bench.data.scratch("updated");
    let invoke = |name| {
        let mut command = Command::new(stillmap);
        match name {
            BUILD => command.arg("build").arg(today).args(["--shards", "16", "-o"]).arg(folder),
            UPDATE => command.arg("update").arg(folder).arg(changes).arg("--delete").arg(gone),
            _ => command.arg("update").arg(folder).arg(today).arg("--complete"),
        };
        command
    };
    let yesterday = &build(folder, set.iter())?;
    let go_back = || Ok::<_, anyhow::Error>(dataset::rollback(&Folder::new(folder), yesterday)?);
    let len =
        (set.len() + day.entries.len() - day.is_touched.iter().filter(|it| **it).count()) as u64;
    let (mut race, mut shares) = (Race::default(), Vec::new());
    for name in [BUILD, UPDATE, COMPLETE] {
        go_back()?;
        command::run(&mut invoke(name))?;
        shares.push((name, written_share(folder)?));
        race.enter(name, move |(), clock| {
            go_back()?;
            clock.time(1, || command::run(&mut invoke(name)))?;
            ensure!(open(folder)?.len() == len, "another count of entries");
            Ok(())
        });
    }
    let times = race.run(bench.rounds(5), |_| ())?;
    let rows = shares
        .iter()
        .map(|&(name, share)| vec![name.into(), seconds(&times, name), digits(share, 3)]);
    report::table(&["1% changed", "s", "bytes written, %"], rows);
    targets.add("update of 1%, % of the dataset's bytes", shares[1].1, AtMost(2.0));
    targets.add(
        "update of 1%, time over a full build",
        times.time_ratio(UPDATE, &[BUILD]),
        AtMost(0.1),
    );
    targets.add("complete update, % of the dataset's bytes", shares[2].1, AtMost(2.0));
    targets.add(
        "complete update, time over a full build",
        times.time_ratio(COMPLETE, &[BUILD]),
        AtMost(1.0),
    );

    go_back()?;
    let peak =
        command::peak_mib(invoke(COMPLETE).arg(format!("--memory={MEMORY_MIB}M")), |_| Ok(()))?;
    let what = format!("complete update with --memory {MEMORY_MIB}M, peak MiB");
    targets.add(&what, peak, AtMost(MEMORY_MIB.into()));
    Ok(fs::remove_dir_all(folder)?)
}

fn many_days(bench: &Bench, set: &Set, targets: &mut Targets) -> Result<()> {
    let folder = &bench.data.scratch("days");
    build(folder, set.iter())?;
    let (mut shares, mut compactions) = (0.0, 0u8);
    for day in 0..DAYS {
        compactions += u8::from(Day::draw(set, day).publish(folder)?.layers == 0);
        shares += written_share(folder)?;
        dataset::prune(&Folder::new(folder), 1, Duration::ZERO)?;
    }
    open(folder)?.verify(stillmap::Verify::Full)?;
    let what = format!("{DAYS} updates of 1%, mean % of the dataset's bytes");
    targets.add(&what, shares / DAYS as f64, AtMost(10.0));
    targets.add("compactions among them", f64::from(compactions), Report);
    Ok(fs::remove_dir_all(folder)?)
}

/// A dataset of the set's entries. Each of its layers has mended the values of so many in a hundred.
fn layered(bench: &Bench, set: &Set, name: &str, percentages: &[usize]) -> Result<PathBuf> {
    let folder = bench.data.scratch(name);
    let stale = percentages.iter().sum::<usize>();
    let entries = set.iter().enumerate();
    build(
        &folder,
        entries.map(|(at, (key, value))| (key, if at % 100 < stale { &value[1..] } else { value })),
    )?;
    let mut first = 0;
    for percentage in percentages {
        let mended = set
            .iter()
            .enumerate()
            .filter(|(at, _)| (first..first + percentage).contains(&(at % 100)));
        let entries = mended.map(|(_, (key, value))| (key.into(), value.into())).collect();
        Day { entries, ..Day::default() }.publish(&folder)?;
        first += percentage;
    }
    ensure!(open(&folder)?.layers() == percentages.len(), "the layers were merged");
    Ok(folder)
}

fn lookups(bench: &Bench, set: &Set, targets: &mut Targets) -> Result<()> {
    const NONE: &str = "no layer";
    // The last is how a dataset may look just before it is compacted.
    let cases: [(_, &[_], _); 4] = [
        (NONE, &[], Report),
        ("one layer", &[1], AtMost(1.2)),
        ("three layers", &[1, 1, 1], AtMost(1.5)),
        ("three layers of 24% in all", &[13, 8, 3], Report),
    ];
    let mut contenders = Vec::new();
    for (number, (name, percentages, _)) in cases.into_iter().enumerate() {
        let folder = layered(bench, set, &format!("layers-{number}"), percentages)?;
        let dataset = open(&folder)?;
        dataset.warm()?;
        contenders.push(tables::warm(name, Single(dataset.clone()), &folder, set)?);
        contenders.push(tables::warm(&tables::batched_name(name), Batched(dataset), &folder, set)?);
    }
    let hits = HITS.measure(bench, set, &contenders)?;
    let misses = MISSES.measure(bench, set, &contenders)?;
    print_columns(names(&contenders), &[("hit, ns", &hits), ("miss, ns", &misses)]);
    for &(name, _, goal) in &cases[1..] {
        targets.add(
            &format!("hit with {name}, time over none"),
            hits.time_ratio(name, &[NONE]),
            goal,
        );
    }
    Ok(())
}

fn refreshes(bench: &Bench, set: &Set, targets: &mut Targets) -> Result<()> {
    const AFTER_BUILD: &str = "after a full build";
    const AFTER_UPDATE: &str = "after an update of 1%";
    let folder = &bench.data.scratch("refreshed");
    let mut race = Race::default();
    for name in [AFTER_BUILD, AFTER_UPDATE] {
        race.enter(name, move |day: &Day, clock| {
            build(folder, set.iter())?;
            dataset::prune(&Folder::new(folder), 1, Duration::ZERO)?;
            let mut reader = open(folder)?;
            reader.warm()?;
            // So that closing the old version is not timed.
            let _old = reader.clone();
            match name {
                AFTER_BUILD => build(folder, set.iter()).map(drop),
                _ => day.publish(folder).map(drop),
            }?;
            let is_new =
                clock.time(1, || reader.refresh().and_then(|it| reader.warm().map(|()| it)))?;
            ensure!(is_new, "no new version");
            Ok(())
        });
    }
    let times = race.run(bench.rounds(7), |round| Day::draw(set, round))?;
    let rows = [AFTER_BUILD, AFTER_UPDATE].map(|name| vec![name.into(), micros(&times, name)]);
    report::table(&["refresh and warm", "µs"], rows);
    let ratio = times.time_ratio(AFTER_UPDATE, &[AFTER_BUILD]);
    targets.add("warm refresh after an update, time over after a build", ratio, AtMost(0.1));
    Ok(fs::remove_dir_all(folder)?)
}
