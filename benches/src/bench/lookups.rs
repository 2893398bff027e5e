//! Races of lookups in the steady state.

use anyhow::Result;
use harness::report::{self, nanos};
use harness::{Clock, Contender, Mix, Pattern, Queries, Race, Set, Times, chart, os};

use crate::Bench;

const ROUNDS: usize = 15;

/// The lookups that one sample times.
const TIMED: usize = 400_000;

/// The lookups before them, which bring back what the other contenders pushed out of the caches.
const LEAD_IN: usize = 200_000;

/// A slow contender gets this many times fewer, so that all samples take about as long.
const SLOW_DIVISOR: usize = 16;

/// The peers that read a file, by name.
pub const FILE_PEERS: [&str; 7] = ["rkyv", "odht", "cdb", "fst", "LMDB", "redb", "sled"];

/// The fastest peers for text keys.
pub const HASH_MAPS: [&str; 2] = ["hashbrown", "rkyv"];

#[derive(Clone, Copy)]
pub struct Workload {
    pub mix: Mix,
    pub pattern: Pattern,
    pub threads: usize,
}

pub const HITS: Workload = Workload { mix: Mix::Hits, pattern: Pattern::Independent, threads: 1 };
pub const MISSES: Workload = Workload { mix: Mix::Misses, ..HITS };
pub const TWO_THREADS: Workload = Workload { threads: 2, ..HITS };

impl Workload {
    pub fn measure(self, bench: &Bench, set: &Set, contenders: &[Contender]) -> Result<Times> {
        self.run(bench, set, self.race(bench, contenders))
    }

    /// A race of `contenders`, which others may still enter.
    pub fn race<'a>(self, bench: &Bench, contenders: &'a [Contender]) -> Race<'a, Queries> {
        let (lead_in, timed) = (bench.data.scaled(LEAD_IN), bench.data.scaled(TIMED));
        let mut race = Race::default();
        for Contender { name, store, is_slow, .. } in contenders {
            let divisor = if *is_slow { SLOW_DIVISOR } else { 1 };
            let (start, end) = (lead_in - lead_in / divisor, lead_in + timed / divisor);
            race.enter(name, move |queries: &Queries, clock| {
                queries.time(&**store, start..lead_in, self.threads, &mut Clock::default())?;
                queries.time(&**store, lead_in..end, self.threads, clock)
            });
        }
        race
    }

    pub fn run(self, bench: &Bench, set: &Set, race: Race<'_, Queries>) -> Result<Times> {
        let count = bench.data.scaled(LEAD_IN) + bench.data.scaled(TIMED);
        let draw = |round| Queries::draw(set, self.mix, self.pattern, count, round);
        race.run(bench.rounds(ROUNDS), draw)
    }
}

/// Prints the table that the chart is drawn from.
pub fn print_overview(set: &Set, all: &[Contender], hits: &Times, misses: &Times) -> Result<()> {
    let (name, len, raw) = (&set.name, set.len(), set.per_entry(set.raw_bytes()));
    println!("`{name}`: {len} entries of {raw:.1} bytes, uniform random keys, one thread.\n");
    let mut rows = Vec::new();
    for Contender { name, bytes, path, .. } in all {
        let is_mapped = !["redb", "sled"].contains(&name.as_str());
        let huge = path.as_deref().filter(|_| is_mapped).map(os::huge_share).transpose()?;
        let huge = huge.map(|share| format!("{:.0}%", 100.0 * share)).unwrap_or_default();
        let size = format!("{:.1}", set.per_entry(*bytes));
        rows.push(vec![name.clone(), nanos(hits, name), nanos(misses, name), size, huge]);
    }
    let header = ["store", chart::TIME_COLUMN, "miss, ns", chart::SIZE_COLUMN, "in huge pages"];
    report::table(&header, rows);
    Ok(())
}

/// Prints a row for each name and a column of nanoseconds for each race.
pub fn print_columns<'a>(names: impl IntoIterator<Item = &'a str>, columns: &[(&str, &Times)]) {
    let header: Vec<_> =
        ["store"].into_iter().chain(columns.iter().map(|column| column.0)).collect();
    let rows = names.into_iter().map(|name| {
        let cells = columns.iter().map(|(_, times)| nanos(times, name));
        [name.to_owned()].into_iter().chain(cells).collect()
    });
    report::table(&header, rows);
}

pub fn names(contenders: &[Contender]) -> impl Iterator<Item = &str> {
    contenders.iter().map(|contender| contender.name.as_str())
}

/// The bytes an entry of the contender `name`.
pub fn size(set: &Set, contenders: &[Contender], name: &str) -> Option<f64> {
    contenders.iter().find(|one| one.name == name).map(|one| set.per_entry(one.bytes))
}
