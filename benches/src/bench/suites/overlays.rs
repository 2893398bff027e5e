//! fjall and redb with all of `paths`, and with a hundredth of it over a table of all.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use harness::report::Goal::{AtLeast, Report};
use harness::report::{self, Targets, digits, nanos};
use harness::{Contender, Get, Keys, Pattern, Race, Set, Store, Times, digest, drive, os};
use peers::fjall::{Fjall, Tuning};
use peers::redb::Redb;
use peers::{Peer, WARMING_STRIDE};
use stillmap::overlay::{Frozen, OrderedStore, Overlay};
use stillmap::{Encoding, Layout, Options};

use crate::lookups::HITS;
use crate::{Bench, tables};

/// One key in this many stays in the engine. They are spread evenly and are in the table too, as
/// if they had been rewritten, which is the most work for the filter.
const HOT_STRIDE: usize = 100;

const FJALL: &str = "fjall";
const TUNED: &str = "fjall, tuned for hits";
const REDB: &str = "redb";

#[derive(Clone, Copy, PartialEq)]
enum Beneath {
    Nothing,
    Table,
    TableAndFilter,
}

/// An engine's files, and what lies beneath them.
struct Setup {
    name: String,
    is_redb: bool,
    folder: PathBuf,
    beneath: Beneath,
}

/// An engine over a table.
struct Over<E>(E, Frozen);

struct Gets<'a, S>(Overlay<S, &'a Frozen>);

impl<S: OrderedStore> Get for Gets<'_, S> {
    #[inline(always)]
    fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
        Ok(self.0.get(key)?.map_or(0, |value| read(&value)))
    }
}

impl Store for Over<Fjall> {
    fn sum(&self, keys: Keys<'_>, pattern: Pattern) -> Result<u64> {
        drive(&Gets(Overlay::new(&self.0.keyspace, &self.1)), keys, pattern)
    }
}

impl Store for Over<Redb> {
    fn sum(&self, keys: Keys<'_>, pattern: Pattern) -> Result<u64> {
        drive(&Gets(Overlay::new(self.0.bytes()?, &self.1)), keys, pattern)
    }
}

impl Setup {
    fn open(&self, set: &Set, table: &Path) -> Result<Box<dyn Store>> {
        Ok(match (self.is_redb, self.beneath) {
            (true, Beneath::Nothing) => Box::new(Redb::open(&self.folder, set)?),
            (false, Beneath::Nothing) => Box::new(Fjall::open(&self.folder)?),
            (true, _) => {
                let redb = Redb::open(&self.folder, set)?;
                let frozen = self.frozen(table, &redb.bytes()?)?;
                Box::new(Over(redb, frozen))
            }
            (false, _) => {
                let fjall = Fjall::open(&self.folder)?;
                let frozen = self.frozen(table, &fjall.keyspace)?;
                Box::new(Over(fjall, frozen))
            }
        })
    }

    fn frozen(&self, table: &Path, store: &impl OrderedStore) -> Result<Frozen> {
        Ok(match self.beneath {
            Beneath::TableAndFilter => Frozen::with_filter(tables::open(table)?, store),
            _ => Frozen::new(tables::open(table)?),
        }?)
    }
}

fn overlay_name(engine: &str, beneath: Beneath) -> String {
    let filter = if beneath == Beneath::TableAndFilter { "with" } else { "no" };
    format!("{engine} over a table, {filter} filter")
}

fn setups(bench: &Bench, set: &Set) -> Result<Vec<Setup>> {
    let fjall = |set, name, tuning| {
        bench.data.fixture(set, name, |folder| peers::fjall::build(set, folder, tuning))
    };
    let alone = |name: &str, folder| Setup {
        name: name.into(),
        is_redb: name == REDB,
        folder,
        beneath: Beneath::Nothing,
    };
    let mut setups = vec![
        alone(FJALL, fjall(set, "fjall", Tuning::Default)?),
        alone(TUNED, fjall(set, "fjall-tuned", Tuning::ForHits)?),
        alone(REDB, Peer::Redb.fixture(&bench.data, set)?),
    ];
    let hot = set.sample(set.len().div_ceil(HOT_STRIDE));
    let hot_fjall = fjall(&hot, "fjall", Tuning::Default)?;
    for (engine, fixture) in [(FJALL, hot_fjall), (REDB, Peer::Redb.fixture(&bench.data, &hot)?)] {
        for beneath in [Beneath::TableAndFilter, Beneath::Table] {
            // Each has its own copy, since fjall locks its folder.
            let name = overlay_name(engine, beneath);
            let folder = bench.data.scratch(&name);
            os::copy_in_chunks(&fixture, &folder)?;
            setups.push(Setup { name, is_redb: engine == REDB, folder, beneath });
        }
    }
    Ok(setups)
}

/// Opening and a first get, with the files in the page cache.
fn measure_opening(bench: &Bench, set: &Set, setups: &[Setup], table: &Path) -> Result<Times> {
    let mut race = Race::default();
    for setup in setups {
        race.enter(&setup.name, move |&index, clock| {
            let (_store, sum) = clock.time(1, || {
                let store = setup.open(set, table)?;
                let sum = store.sum(Keys::Bytes(&[set.keys.get(index)]), Pattern::Independent)?;
                anyhow::Ok((store, sum))
            })?;
            ensure!(sum == digest(set.values.get(index)), "the first answer is wrong");
            Ok(())
        });
    }
    race.run(bench.rounds(7), |round| set.random_indices(1, round).sum())
}

pub fn run(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let set = bench.data.paths()?;
    let setups = setups(bench, set)?;
    let table = bench.data.scratch("frozen.smap");
    let options = Options::new().layout(Layout::Compact).values(Encoding::Shared);
    let source = Redb::open(&Peer::Redb.fixture(&bench.data, set)?, set)?;
    stillmap::overlay::freeze(&source.bytes()?, &table, options)?;
    drop(source);
    let opening = measure_opening(bench, set, &setups, &table)?;

    let mut contenders = Vec::new();
    for setup in &setups {
        let (store, is_alone) = (setup.open(set, &table)?, setup.beneath == Beneath::Nothing);
        let beneath = if is_alone { 0 } else { os::disk_bytes(&table)? };
        let bytes = os::disk_bytes(&setup.folder)? + beneath;
        let name = setup.name.clone();
        let contender = Contender { name, store, bytes, path: None, is_slow: is_alone };
        contender.warm_and_check(set, WARMING_STRIDE)?;
        contenders.push(contender);
    }
    let gets = HITS.measure(bench, set, &contenders)?;

    println!("`paths`: {} entries, uniform random keys, one thread.\n", set.len());
    let rows = contenders.iter().map(|Contender { name, bytes, .. }| {
        let millis = opening.get(name).map(|nanos| digits(nanos / 1e6, 3)).unwrap_or_default();
        vec![name.clone(), nanos(&gets, name), digits(set.per_entry(*bytes), 3), millis]
    });
    report::table(&["store", "get, ns", "B/entry", "open and first get, ms"], rows);
    for (engine, alone) in [(FJALL, &[FJALL, TUNED][..]), (REDB, &[REDB])] {
        for (beneath, goal) in [(Beneath::TableAndFilter, AtLeast(3.0)), (Beneath::Table, Report)] {
            let name = overlay_name(engine, beneath);
            targets.add(
                &format!("{name}: get, rate over {engine}"),
                gets.rate_ratio(&name, alone),
                goal,
            );
        }
    }
    Ok(())
}
