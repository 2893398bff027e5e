//! Perfect hash functions alone: the race that all such suites use, and how builds scale.

use anyhow::{Context, Result, ensure};
use harness::function::{Function, check};
use harness::report::Goal::AtMost;
use harness::report::{self, Targets, nanos};
use harness::{Race, Times, scramble};
use stillmap::phf::{self, Builder, Scheme};

use crate::Bench;

pub const KEYS: usize = 10_000_000;
const QUERY_ROUNDS: usize = 7;

/// Ends the name under which a function's batch interface races.
pub const BATCHED: &str = " batched";

pub struct Ours(pub phf::Function<'static>);

impl Function<u64> for Ours {
    fn bits_per_key(&self) -> f64 {
        self.0.bits_per_key()
    }

    fn range(&self) -> u64 {
        self.0.range()
    }

    #[inline(always)]
    fn index(&self, key: u64) -> u64 {
        self.0.index(key)
    }

    #[inline(never)]
    fn sum_batched(&self, keys: &[u64]) -> Option<u64> {
        Some(self.0.index_batch(keys).fold(0, u64::wrapping_add))
    }
}

impl Function<&[u8]> for Ours {
    fn bits_per_key(&self) -> f64 {
        self.0.bits_per_key()
    }

    fn range(&self) -> u64 {
        self.0.range()
    }

    #[inline(always)]
    fn index(&self, key: &[u8]) -> u64 {
        self.0.index_slice(key)
    }

    #[inline(never)]
    fn sum_batched(&self, keys: &[&[u8]]) -> Option<u64> {
        Some(self.0.index_slice_batch(keys).fold(0, u64::wrapping_add))
    }
}

type Build<'a, K> = Box<dyn Fn(&[K]) -> Result<Box<dyn Function<K>>> + 'a>;

/// Functions to compare, each with a way to build it on one thread.
pub struct Field<'a, K>(Vec<(String, Build<'a, K>)>);

pub struct Figures {
    pub builds: Times,
    pub queries: Times,
    bits: Vec<(String, f64)>,
}

impl<'a, K: Copy> Field<'a, K> {
    pub fn new() -> Self {
        Self(Vec::new())
    }

    pub fn add(&mut self, name: &str, build: impl Fn(&[K]) -> Result<Box<dyn Function<K>>> + 'a) {
        self.0.push((name.to_owned(), Box::new(build)));
    }

    /// Builds each function `rounds` times, checks it, races `queries`, and prints the figures.
    pub fn measure(
        self,
        bench: &Bench,
        keys: &[K],
        queries: &[K],
        rounds: usize,
    ) -> Result<Figures> {
        let mut built: Vec<_> = self.0.iter().map(|_| None).collect();
        let mut race = Race::default();
        for ((name, build), slot) in self.0.iter().zip(&mut built) {
            race.enter(name, move |(), clock| {
                *slot = Some(clock.time(keys.len(), || build(keys))?);
                Ok(())
            });
        }
        let builds = race.run(bench.rounds(rounds), |_| ())?;

        let (mut race, mut bits) = (Race::default(), Vec::new());
        for ((name, _), function) in self.0.iter().zip(built.iter().flatten()) {
            check(&**function, keys, 1).with_context(|| name.clone())?;
            bits.push((name.clone(), function.bits_per_key()));
            let expected = function.sum(queries);
            let mut enter = |name: &str, sum: fn(&dyn Function<K>, &[K]) -> Option<u64>| {
                race.enter(name, move |(), clock| {
                    // The other functions have pushed this one out of the caches.
                    sum(&**function, &queries[queries.len() * 3 / 4..]);
                    let found = clock.time(queries.len(), || sum(&**function, queries));
                    ensure!(found == Some(expected), "the indices changed");
                    Ok(())
                });
            };
            enter(name, |function, keys| Some(function.sum(keys)));
            if function.sum_batched(&keys[..1]).is_some() {
                enter(&format!("{name}{BATCHED}"), |function, keys| function.sum_batched(keys));
            }
        }
        let queries = race.run(bench.rounds(QUERY_ROUNDS), |_| ())?;
        let figures = Figures { builds, queries, bits };
        figures.print(keys.len());
        Ok(figures)
    }
}

impl Figures {
    pub fn bits(&self, name: &str) -> Option<f64> {
        self.bits.iter().find(|(other, _)| other == name).map(|&(_, bits)| bits)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.bits.iter().map(|(name, _)| name.as_str())
    }

    fn print(&self, keys: usize) {
        println!("{keys} keys, one thread.\n");
        let rows = self.bits.iter().map(|(name, bits)| {
            let (build, query) = (nanos(&self.builds, name), nanos(&self.queries, name));
            let batched = nanos(&self.queries, &format!("{name}{BATCHED}"));
            vec![name.clone(), format!("{bits:.3}"), build, query, batched]
        });
        report::table(&["function", "bits/key", "build, ns/key", "query, ns", "batched, ns"], rows);
    }
}

pub fn on_one_thread(scheme: Scheme) -> Builder {
    Builder::new().scheme(scheme).threads(1)
}

pub fn random_keys(count: usize) -> Vec<u64> {
    (0..count as u64).map(scramble).collect()
}

pub fn scaling(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let keys = random_keys(bench.data.scaled(KEYS));
    let (few, all) = (&keys[..keys.len() / 10], &keys[..]);
    let mut rows = Vec::new();
    for scheme in Scheme::all() {
        let mut race = Race::default();
        for (name, keys, repeats) in [("few", few, 3), ("all", all, 1)] {
            race.enter(name, move |(), clock| {
                for _ in 0..repeats {
                    clock.time(keys.len(), || on_one_thread(scheme).build(keys))?;
                }
                Ok(())
            });
        }
        let times = race.run(bench.rounds(1), |_| ()).context(scheme)?;
        rows.push(vec![scheme.to_string(), nanos(&times, "few"), nanos(&times, "all")]);
        let what = format!("{scheme}, growth of the build time a key");
        targets.add(&what, times.time_ratio("all", &["few"]), AtMost(1.5));
    }
    println!("Build time in ns/key, on random integers and one thread.\n");
    report::table(
        &["scheme", &format!("{} keys", few.len()), &format!("{} keys", all.len())],
        rows,
    );
    Ok(())
}
