//! What `Options::optimize` chooses, beside every table that the single settings give.

use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::Result;
use harness::report::Goal::AtMost;
use harness::report::{self, Targets, digits};
use harness::{Mix, Pattern, Queries, Set, scramble};
use stillmap::phf::{HagerupTholey, Scheme};
use stillmap::rows::{Column, ColumnType, Schema};
use stillmap::{DiskTable, Encoding, Info, KeyEncoding, Layout, Optimize, Options, Writer};

use super::disk::{Counted, Counts};
use crate::Bench;
use crate::lookups::{HITS, names};
use crate::tables::{self, Single, ThroughMap};

/// Of each set, since it is built some thirty times.
const ENTRIES: usize = 700_000;

pub fn run(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let (count, data) = (bench.data.scaled(ENTRIES), &bench.data);
    let digest = |n: u64| [0, 1, 2, 3].map(|i| scramble(4 * n + i).to_be_bytes()).concat();
    let digests = made_up("digests", count, |n| Ok((digest(n), n.to_le_bytes().to_vec())))?;
    let plain =
        [data.paths()?.sample(count), data.words()?, data.packages()?, Set::ints(count), digests];
    let mut sets = Vec::from(plain.map(|set| (set, Options::new())));
    sets.push(rows(count / 8)?);

    let mut lines = Vec::new();
    for (set, given) in &sets {
        let small = build(set, given.clone().optimize(Optimize::Size))?;
        let least = smallest(set, given)?;
        let over_least = small.bytes() as f64 / least.bytes() as f64;
        targets.add(&format!("{}, size over the smallest", set.name), over_least, AtMost(1.05));
        let (fast, over_fastest) = speed(bench, set, given)?;
        let what = format!("{}, time of a hit over the fastest", set.name);
        targets.add(&what, over_fastest, AtMost(1.1));
        let what = format!("{}, read calls for a hit on disk", set.name);
        targets.add(&what, reads(bench, set, given)?, AtMost(1.0));
        let size =
            |info: &Info| format!("{}: {}", form(info), digits(set.per_entry(info.bytes()), 3));
        let default = digits(set.per_entry(build(set, given.clone())?.bytes()), 3);
        lines.push(vec![set.name.clone(), default, size(&small), size(&least), fast]);
    }
    println!("At most {count} entries of each set.\n");
    report::table(&["set", "default, B/entry", "for size", "the smallest", "for speed"], lines);
    Ok(())
}

fn made_up(
    name: &str,
    count: usize,
    entry: impl Fn(u64) -> Result<(Vec<u8>, Vec<u8>)>,
) -> Result<Set> {
    let mut entries = (0..count as u64).map(entry).collect::<Result<Vec<_>>>()?;
    entries.sort();
    let (keys, values) = Default::default();
    let mut set = Set { name: name.into(), keys, values, is_ints: false, is_sequential: false };
    for (key, value) in entries {
        set.keys.push(&key);
        set.values.push(&value);
    }
    Ok(set)
}

/// A feature store's.
fn rows(count: usize) -> Result<(Set, Options)> {
    let column = |name, kind: &str| anyhow::Ok(Column::new(name, kind.parse::<ColumnType>()?));
    let schema = Schema::new(
        [column("user", "i64")?, column("country", "text")?],
        [column("clicks", "i64")?, column("plan", "text")?, column("taste", "vector(f32,16)")?],
    )?;
    let set = made_up("rows", count, |n| {
        let mut rng = fastrand::Rng::with_seed(n);
        let key = schema.key((n as i64 / 2, ["DE", "FR"][n as usize % 2]))?;
        let taste = [(); 16].map(|()| rng.f32());
        let plan = ["free", "family", "professional"][rng.usize(..3)];
        Ok((key, schema.row((rng.i64(0..500), plan, &taste))?))
    })?;
    Ok((set, Options::new().schema(schema)))
}

fn form(info: &Info) -> String {
    format!("{}, keys {}, values {}", info.layout(), info.keys(), info.values())
}

fn build(set: &Set, options: Options) -> stillmap::Result<Info> {
    let mut writer = Writer::new(std::io::sink(), options)?;
    set.iter().try_for_each(|(key, value)| writer.insert(key, value))?;
    writer.finish()
}

/// Every layout with every encoding of keys, and with these values. Some do not take the entries.
fn forms(given: &Options, values: Encoding) -> impl Iterator<Item = Options> {
    let with = move |layout, keys| given.clone().layout(layout).keys(keys).values(values);
    Layout::all().flat_map(move |layout| KeyEncoding::all().map(move |keys| with(layout, keys)))
}

/// The best of all forms, and then that with the smallest scheme and the highest level of zstd.
fn smallest(set: &Set, given: &Options) -> Result<Info> {
    let built = |options: Options| Some((build(set, options.clone()).ok()?, options));
    let mut best = Vec::new();
    for values in Encoding::all() {
        let all = forms(given, values).filter_map(|it| built(it.fingerprint_bits(0)));
        let Some((info, mut options)) = all.min_by_key(|(info, _)| info.bytes()) else { continue };
        if values == Encoding::Zstd {
            options = options.zstd_level(22);
        }
        if info.layout() != Layout::Paged {
            options = options.scheme(Scheme::HagerupTholey(HagerupTholey::smallest()));
        }
        best.extend([info].into_iter().chain(built(options).map(|(info, _)| info)));
    }
    Ok(best.into_iter().min_by_key(Info::bytes).expect("the default form takes any entries"))
}

/// The form for speed, and the time of its hit over the least of any form with plain values.
fn speed(bench: &Bench, set: &Set, given: &Options) -> Result<(String, Option<f64>)> {
    let chosen = form(&build(set, given.clone().optimize(Optimize::Speed))?);
    let mut contenders = Vec::new();
    for (number, options) in forms(given, Encoding::Plain).enumerate() {
        let Ok(path) = tables::build_with(bench, set, &number.to_string(), options) else {
            continue;
        };
        let table = tables::open(&path)?;
        if table.info().layout() != Layout::Paged {
            contenders.push(tables::warm(&form(table.info()), ThroughMap(table), &path, set)?);
        }
    }
    let hits = HITS.measure(bench, set, &contenders)?;
    let ratio = hits.time_ratio(&chosen, &names(&contenders).collect::<Vec<_>>());
    Ok((chosen, ratio))
}

fn reads(bench: &Bench, set: &Set, given: &Options) -> Result<f64> {
    let path = tables::build_with(bench, set, "disk", given.clone().optimize(Optimize::Disk))?;
    let (counts, count) = (Arc::new(Counts::default()), bench.data.scaled(20_000));
    let table = Single(DiskTable::new(Counted(File::open(&path)?, counts.clone()))?);
    // The first round loads the index.
    for round in 0..2 {
        counts.calls.store(0, Relaxed);
        Queries::draw(set, Mix::Hits, Pattern::Independent, count, round).ask(&table)?;
    }
    Ok(counts.calls.load(Relaxed) as f64 / count as f64)
}
