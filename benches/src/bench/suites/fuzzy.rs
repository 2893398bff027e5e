//! Search by edit distance.

use anyhow::{Result, ensure};
use fst::Automaton;
use harness::Race;
use harness::report::Goal::{AtLeast, Report};
use harness::report::{self, Targets, micros};
use peers::Peer;
use peers::fst::Fst;
use stillmap::fst::Fuzzy;
use stillmap::{Layout, Table};

use super::ordered::scan;
use crate::Bench;
use crate::tables::{self, SORTED};

const ROUNDS: usize = 7;
const SEARCHES: usize = 100;

/// Testing every key is slow, so it gets only the first few words of a round.
const EXHAUSTIVE_SEARCHES: usize = 5;

type Search<'a> = &'a dyn Fn(&str) -> Result<usize>;

pub fn run(bench: &Bench, targets: &mut Targets) -> Result<()> {
    const EXHAUSTIVE: &str = "testing every key";
    let set = &bench.data.words()?;
    let table = &tables::open(&tables::build(bench, set, Layout::Sorted)?)?;
    scan(table)?;
    let fst = Fst::open(&Peer::Fst.fixture(&bench.data, set)?)?;
    let entrants: [(&str, usize, Search<'_>); 3] = [
        (SORTED, SEARCHES, &|word| count_near(table, word)),
        (EXHAUSTIVE, EXHAUSTIVE_SEARCHES, &|word| test_every_key(table, word)),
        ("fst", SEARCHES, &|word| fst.count_near(word)),
    ];
    let mut race = Race::default();
    for (name, count, search) in entrants {
        race.enter(name, move |words: &Vec<(&str, usize)>, clock| {
            for &(word, expected) in words.iter().take(count) {
                let found = clock.time(1, || search(word))?;
                ensure!(found == expected, "{found} keys near {word:?}, not {expected}");
            }
            Ok(())
        });
    }
    let times = race.run(bench.rounds(ROUNDS), |round| {
        let words = set.random_indices(SEARCHES, round).map(|index| set.keys.get(index));
        // fst's automaton misses some neighbours of other words.
        let words = words.filter(|word| word.is_ascii()).flat_map(str::from_utf8);
        words.filter_map(|word| Some((word, fst.count_near(word).ok()?))).collect()
    })?;
    println!("Search at distance 1 in `words`, making the automaton included.\n");
    let rows = entrants.map(|(name, ..)| vec![name.to_owned(), micros(&times, name)]);
    report::table(&["search", "µs"], rows);
    targets.add(
        "rate over testing every key",
        times.rate_ratio(SORTED, &[EXHAUSTIVE]),
        AtLeast(10.0),
    );
    targets.add("rate over fst", times.rate_ratio(SORTED, &["fst"]), Report);
    Ok(())
}

#[inline(never)]
fn count_near(table: &Table, word: &str) -> Result<usize> {
    let mut entries = stillmap::fst::search(table, Fuzzy::new(word, 1))?;
    entries.try_fold(0, |count, entry| Ok(entry.map(|_| count + 1)?))
}

/// Runs the same automaton over each key, and leaves a key as soon as it cannot match.
#[inline(never)]
fn test_every_key(table: &Table, word: &str) -> Result<usize> {
    let automaton = Fuzzy::new(word, 1);
    let (mut cursor, mut count) = (table.cursor(), 0);
    while let Some((key, _)) = cursor.next()? {
        let end = key.iter().try_fold(automaton.start(), |state, &byte| {
            automaton.can_match(&state).then(|| automaton.accept(&state, byte))
        });
        count += usize::from(end.is_some_and(|state| automaton.is_match(&state)));
    }
    Ok(count)
}
