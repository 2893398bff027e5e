//! The `stillmap` command as a whole process.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Result, ensure};
use harness::report::Goal::{AtLeast, AtMost};
use harness::report::{self, Targets, digits, nanos, seconds};
use harness::{Clock, Mix, Pattern, Queries, Race, Set, os, scramble};

use crate::tables::{self, Single};
use crate::{Bench, command};

const STDIN_KEYS: usize = 2_000_000;
const LARGE_ENTRIES: usize = 100_000_000;

/// A generated line. With 46 bytes of key and value, 100 M of them pass 4 GiB.
const LINE: [u8; 48] = *b"key/................\tvalue/of/the/key/.........\n";
const KEY_DIGITS: std::ops::Range<usize> = 4..20;
const VALUE_DIGITS: std::ops::Range<usize> = 38..47;

pub fn command(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let stillmap = &command::locate()?;
    let set = bench.data.paths()?;
    let inputs =
        [("paths.tsv", bench.data.tsv("paths")?, 1.0), ("shuffled", shuffled(bench, set)?, 1.5)];
    let (table, cdb) = (&bench.data.scratch("paths.smap"), &bench.data.scratch("paths.cdb"));
    let has_cdb = Command::new("cdb").arg("-h").output().is_ok();
    if !has_cdb {
        println!("Left out: `cdb`. It is not installed (Debian: tinycdb).\n");
    }
    let label = |program: &str, input: &str| format!("{program} {input}");
    let mut race = Race::default();
    for (name, input, _) in &inputs {
        // Brings the input into the page cache.
        std::io::copy(&mut File::open(input)?, &mut std::io::sink())?;
        race.enter(&label("stillmap", name), move |(), clock| {
            remove_if_present(table)?;
            clock.time(1, || command::run(&mut command::build(stillmap, input, table)))?;
            check_table(table, set)
        });
        if has_cdb {
            race.enter(&label("cdb", name), move |(), clock| {
                remove_if_present(cdb)?;
                clock.time(1, || {
                    command::run(Command::new("cdb").args(["-c", "-m"]).arg(cdb).arg(input))?;
                    Ok(File::open(cdb)?.sync_all()?)
                })
            });
        }
    }
    const HASHED: &str = "paths.tsv, with --layout hashed";
    let unshuffled = &inputs[0].1;
    race.enter(HASHED, move |(), clock| {
        remove_if_present(table)?;
        clock.time(1, || {
            command::run(command::build(stillmap, unshuffled, table).args(["--layout", "hashed"]))
        })?;
        check_table(table, set)
    });
    let times = race.run(bench.rounds(3), |_| ())?;
    let ratio = times.time_ratio(HASHED, &[&label("cdb", inputs[0].0)]);
    targets.add("build of hashed, time over cdb and sync", ratio, AtMost(1.2));
    let mut rows = vec![vec![HASHED.to_owned(), seconds(&times, HASHED), String::new()]];
    for (name, _, limit) in inputs {
        let (ours, theirs) = (label("stillmap", name), label("cdb", name));
        rows.push(vec![name.to_owned(), seconds(&times, &ours), seconds(&times, &theirs)]);
        let ratio = times.time_ratio(&ours, &[&theirs]);
        targets.add(&format!("build of {name}, time over cdb and sync"), ratio, AtMost(limit));
    }
    report::table(&["input", "stillmap build, s", "cdb -c -m and sync, s"], rows);
    from_parquet(bench, targets, stillmap, table)?;
    get_from_stdin(bench, targets, stillmap, table)
}

fn from_parquet(bench: &Bench, targets: &mut Targets, stillmap: &Path, table: &Path) -> Result<()> {
    const FILE: &str = "paths.parquet";
    const TARGET: &str = "build of paths from Parquet, time over TSV";
    let python = || Command::new("python3");
    if command::run(python().args(["-c", "import pyarrow"])).is_err() {
        println!("Left out: Parquet. `python3` has no pyarrow (pip install pyarrow).\n");
        targets.add(TARGET, None, AtMost(1.3));
        return Ok(());
    }
    let (set, tsv) = (bench.data.paths()?, bench.data.tsv("paths")?);
    let folder = bench.data.fixture(set, "parquet", |folder| {
        let script = include_str!("to_parquet.py");
        command::run(python().args(["-c", script]).arg(&tsv).arg(folder.join(FILE))).map(drop)
    })?;
    let inputs = [("TSV", tsv), ("Parquet", folder.join(FILE))];
    let mut race = Race::default();
    for (name, input) in &inputs {
        std::io::copy(&mut File::open(input)?, &mut std::io::sink())?;
        race.enter(name, move |(), clock| {
            remove_if_present(table)?;
            clock.time(1, || command::run(&mut command::build(stillmap, input, table)))?;
            check_table(table, set)
        });
    }
    let times = race.run(bench.rounds(3), |_| ())?;
    let rows = inputs.iter().map(|(name, _)| vec![name.to_string(), seconds(&times, name)]);
    report::table(&["paths from", "stillmap build, s"], rows);
    targets.add(TARGET, times.time_ratio("Parquet", &["TSV"]), AtMost(1.3));
    Ok(())
}

fn shuffled(bench: &Bench, set: &Set) -> Result<PathBuf> {
    const FILE: &str = "shuffled.tsv";
    let folder = bench.data.fixture(set, "shuffled", |folder| {
        Ok(fs::write(folder.join(FILE), lines(set, random_order(set)))?)
    })?;
    Ok(folder.join(FILE))
}

fn random_order(set: &Set) -> Vec<usize> {
    let mut order: Vec<_> = (0..set.len()).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut order);
    order
}

fn lines(set: &Set, indices: Vec<usize>) -> Vec<u8> {
    let line = |index| [set.keys.get(index), b"\t", set.values.get(index), b"\n"];
    indices.into_iter().flat_map(line).collect::<Vec<_>>().concat()
}

fn get_from_stdin(
    bench: &Bench,
    targets: &mut Targets,
    stillmap: &Path,
    table: &Path,
) -> Result<()> {
    const NAME: &str = "get --stdin";
    let (set, count) = (bench.data.paths()?, bench.data.scaled(STDIN_KEYS));
    let indices: Vec<_> = set.random_indices(count, 0).collect();
    let keys = bench.data.scratch("keys");
    let text = indices.iter().flat_map(|&index| [set.keys.get(index), b"\n"]);
    fs::write(&keys, text.collect::<Vec<_>>().concat())?;
    let get = |output: Stdio| {
        let mut get = Command::new(stillmap);
        command::run(
            get.arg("get").arg(table).arg("--stdin").stdin(File::open(&keys)?).stdout(output),
        )
    };
    ensure!(get(Stdio::piped())? == lines(set, indices), "{NAME} printed wrong lines");
    let mut race = Race::default();
    race.enter(NAME, |(), clock| clock.time(count, || get(Stdio::null())).map(drop));
    let times = race.run(bench.rounds(5), |_| ())?;
    println!("`{NAME}` of {count} random keys into /dev/null: {} ns a key.\n", nanos(&times, NAME));
    let rate = times.get(NAME).map(|nanos| 1e3 / nanos);
    targets.add("get --stdin, millions of keys a second", rate, AtLeast(2.0));
    Ok(())
}

fn check_table(path: &Path, set: &Set) -> Result<()> {
    let table = tables::open(path)?;
    ensure!(table.len() == set.len() as u64, "the table has {} entries", table.len());
    Queries::draw(set, Mix::Hits, Pattern::Whole, 1000, 0).ask(&Single(table))
}

fn remove_if_present(path: &Path) -> Result<()> {
    if path.exists() {
        fs::remove_file(path)?;
    }
    Ok(())
}

pub fn memory(bench: &Bench, targets: &mut Targets) -> Result<()> {
    const LIMITED: &str = "64M";
    /// More than the build can use.
    const UNLIMITED: &str = "64G";
    let (stillmap, input) = (&command::locate()?, &bench.data.tsv("paths")?);
    let set = bench.data.paths()?;
    let mut builds = [LIMITED, UNLIMITED].map(|limit| (limit, bench.data.scratch(limit), 0f64));
    let mut race = Race::default();
    for (limit, table, peak) in &mut builds {
        race.enter(limit, move |(), clock| {
            remove_if_present(table)?;
            let mut build = command::build(stillmap, input, table);
            build.args(["--memory", limit]);
            *peak = peak.max(clock.time(1, || command::peak_mib(&build, |_| Ok(())))?);
            check_table(table, set)
        });
    }
    let times = race.run(bench.rounds(3), |_| ())?;
    let [(_, limited, peak), (_, unlimited, _)] = &builds;
    ensure!(
        *os::map(limited)? == *os::map(unlimited)?,
        "the memory limit changed the table's bytes"
    );
    println!("`stillmap build` of `paths`. The two tables are identical.\n");
    let rows = builds
        .iter()
        .map(|(limit, _, peak)| vec![limit.to_string(), seconds(&times, limit), digits(*peak, 3)]);
    report::table(&["--memory", "s", "peak RSS, MiB"], rows);
    targets.add("peak RSS with 64M, MiB", *peak, AtMost(96.0));
    let ratio = times.time_ratio(LIMITED, &[UNLIMITED]);
    targets.add("time with 64M over unlimited", ratio, AtMost(2.0));
    Ok(())
}

pub fn large(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let stillmap = &command::locate()?;
    let count = bench.data.scaled(LARGE_ENTRIES);
    let mut builds = [("tenth", count / 10, 0f64), ("whole", count, 0f64)];
    let mut race = Race::default();
    for (name, count, peak) in &mut builds {
        let table = bench.data.scratch(name);
        race.enter(name, move |(), clock: &mut Clock| {
            remove_if_present(&table)?;
            let mut build = command::build(stillmap, Path::new("-"), &table);
            build.args(["--format", "tsv", "--memory", "512M"]);
            let feed = |pipe| write_generated(pipe, *count);
            *peak = peak.max(clock.time(*count, || command::peak_mib(&build, feed))?);
            Ok(())
        });
    }
    let times = race.run(bench.rounds(1), |_| ())?;

    let path = bench.data.scratch("whole");
    let table = tables::open(&path)?;
    table.verify(stillmap::Verify::Full)?;
    ensure!(table.len() == count as u64, "the table has {} entries", table.len());
    for line in (0..count).step_by(count.div_ceil(10_000)).map(generated) {
        let (key, value) = (&line[..KEY_DIGITS.end], &line[KEY_DIGITS.end + 1..VALUE_DIGITS.end]);
        ensure!(table.get(key)? == Some(value), "a wrong value for {}", key.escape_ascii());
    }
    println!(
        "`stillmap build - --memory 512M` of keys in random order. Full verification passes.\n"
    );
    let rows = builds
        .map(|(name, count, peak)| vec![count.to_string(), nanos(&times, name), digits(peak, 3)]);
    report::table(&["entries", "ns/entry", "peak RSS, MiB"], rows);
    targets.add("size, GiB", os::disk_bytes(&path)? as f64 / f64::from(1 << 30), AtLeast(4.0));
    targets.add("peak RSS, MiB", builds[1].2, AtMost(640.0));
    let growth = times.time_ratio("whole", &["tenth"]);
    targets.add("time an entry, over that with a tenth of the entries", growth, AtMost(1.5));
    Ok(())
}

fn write_generated(mut pipe: impl Write, count: usize) -> Result<()> {
    /// About what a pipe holds.
    const LINES_PER_WRITE: usize = (64 << 10) / LINE.len();
    let mut lines = Vec::new();
    for start in (0..count).step_by(LINES_PER_WRITE) {
        lines.clear();
        lines.extend((start..count).take(LINES_PER_WRITE).map(generated));
        pipe.write_all(lines.as_flattened())?;
    }
    Ok(())
}

fn generated(number: usize) -> [u8; LINE.len()] {
    let mut line = LINE;
    for (digits, value) in [(KEY_DIGITS, scramble(number as u64)), (VALUE_DIGITS, number as u64)] {
        for (place, digit) in line[digits].iter_mut().rev().enumerate() {
            *digit = b"0123456789abcdef"[(value >> (4 * place)) as usize & 15];
        }
    }
    line
}
