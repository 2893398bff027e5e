//! The function alone, beside the best of other crates, on 10 million and 100 million integers.

use anyhow::Result;
use harness::Race;
use harness::report::Goal::{AtLeast, AtMost, Below, Report};
use harness::report::{self, Targets, nanos};
use stillmap::phf::Scheme;

use super::functions::{BATCHED, Field, Figures, KEYS, Ours, on_one_thread, random_keys};
use crate::Bench;

const PHAST: &str = "phast";
const SMALL: &str = "phast, small";
const RIVAL: &str = "PHastR";
const COMPACT: &str = "ptr_hash compact";

/// Far more than the caches hold, and few enough for a short round.
const MOST_QUERIES: usize = 20_000_000;

pub fn run(bench: &Bench, targets: &mut Targets) -> Result<()> {
    for (label, count) in [("10 M", KEYS), ("100 M", 10 * KEYS)] {
        let keys = random_keys(bench.data.scaled(count));
        let figures =
            field(count == KEYS).measure(bench, &keys, &keys[..keys.len().min(MOST_QUERIES)], 1)?;
        let mut add =
            |what: &str, value, goal| targets.add(&format!("{label}: {what}"), value, goal);
        add("phast, bits/key", figures.bits(PHAST), AtMost(1.95));
        add("phast, small, bits/key", figures.bits(SMALL), AtMost(1.87));
        add(
            "phast, query, time over PHastR",
            figures.queries.time_ratio(PHAST, &[RIVAL]),
            AtMost(1.0),
        );
        add("phast, batched query, time over the best peer's", batched(&figures), Below(1.0));

        let [build, speed_up] = builds(bench, &keys)?;
        add("phast, build, time over PHastR", build, AtMost(1.0));
        add("phast, build on two threads, times as fast", speed_up, AtLeast(1.7));
        if count == KEYS {
            let Figures { builds, queries, .. } = &figures;
            add("pilot, bits/key", figures.bits("pilot"), AtMost(2.4));
            let query = queries.time_ratio("pilot", &[COMPACT]);
            add("pilot, query, time over ptr_hash compact", query, AtMost(1.1));
            let ratio =
                queries.time_ratio(&format!("pilot{BATCHED}"), &[&format!("{COMPACT}{BATCHED}")]);
            add("pilot, batched query, time over ptr_hash compact's stream", ratio, Report);
            let build = builds.time_ratio("pilot", &[COMPACT]);
            add("pilot, build, time over ptr_hash compact", build, AtMost(1.0));
        }
    }
    Ok(())
}

/// Unless `is_whole`, it leaves out `pilot` and the ph crate, which has no batches and is slow to build.
fn field(is_whole: bool) -> Field<'static, u64> {
    let mut field = Field::new();
    let pilots = [("pilot", Scheme::Pilot), ("pilot, small", Scheme::SmallPilot)];
    let phasts = [(PHAST, Scheme::Phast), (SMALL, Scheme::SmallPhast)];
    for (name, scheme) in phasts.into_iter().chain(pilots.into_iter().filter(|_| is_whole)) {
        field.add(name, move |keys| Ok(Box::new(Ours(on_one_thread(scheme).build(keys)?))));
    }
    field.add(RIVAL, peers::functions::phast_r);
    field.add(COMPACT, peers::functions::ptr_hash_compact);
    field.add("ptr_hash default", peers::functions::ptr_hash_default);
    if is_whole {
        field.add("PHast", peers::functions::phast);
        field.add("PHast+", peers::functions::phast_plus);
        field.add("PHast+ with wrapping", peers::functions::phast_plus_wrapped);
    }
    field
}

/// A peer counts with the faster of its loop and its batches.
fn batched(figures: &Figures) -> Option<f64> {
    let peers =
        figures.names().filter(|name| !name.starts_with(PHAST) && !name.starts_with("pilot"));
    let ways: Vec<_> =
        peers.flat_map(|name| [name.to_owned(), format!("{name}{BATCHED}")]).collect();
    let ways: Vec<_> = ways.iter().map(String::as_str).collect();
    figures.queries.time_ratio(&format!("{PHAST}{BATCHED}"), &ways)
}

/// The builds that have targets get several rounds. Returns the time over PHastR's, and the gain
/// from a second thread.
fn builds(bench: &Bench, keys: &[u64]) -> Result<[Option<f64>; 2]> {
    const ON_TWO: &str = "phast, two threads";
    let mut race = Race::default();
    for (name, threads) in [(PHAST, 1), (ON_TWO, 2)] {
        let builder = on_one_thread(Scheme::Phast).threads(threads);
        race.enter(name, move |(), clock| {
            Ok(clock.time(keys.len(), || builder.build(keys)).map(drop)?)
        });
    }
    race.enter(RIVAL, |(), clock| {
        clock.time(keys.len(), || peers::functions::phast_r(keys)).map(drop)
    });
    let times = race.run(bench.rounds(3), |_| ())?;
    let rows = [PHAST, ON_TWO, RIVAL].map(|name| vec![name.to_owned(), nanos(&times, name)]);
    report::table(&["function", "build in several rounds, ns/key"], rows);
    Ok([times.time_ratio(PHAST, &[RIVAL]), times.rate_ratio(ON_TWO, &[PHAST])])
}
