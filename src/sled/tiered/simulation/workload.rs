//! Seeded work for a tree on a recording disk, with each state that the tree passes through.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use fastrand::Rng;
use tempfile::TempDir;

use super::events::Event;
use super::power_cut::copy;
use super::recorder::Recorder;
use crate::sled::{Batch, Config, TieredTree, Value};
use crate::{Builder, ErrorKind, Options, Result};

pub type Model = BTreeMap<Value, Value>;

pub fn entries(tree: &TieredTree) -> Result<Model> {
    tree.iter().collect()
}

pub fn open(recorder: &Recorder, dir: &Path, live_limit: u64) -> Result<TieredTree> {
    let config = Config::new().live_limit(live_limit).table_options(Options::new().threads(1));
    TieredTree::open_on(Arc::new(recorder.clone()), dir, config)
}

/// A folder to start from, and what it holds.
pub struct Origin {
    pub dir: TempDir,
    pub model: Model,
}

impl Origin {
    pub fn empty() -> Self {
        Self { dir: TempDir::new().unwrap(), model: Model::new() }
    }
}

pub struct Workload {
    pub recorder: Recorder,
    pub states: Vec<Model>,
    pub errors: usize,
    pub dir: TempDir,
    tree: Option<TieredTree>,
    live_limit: u64,
    rng: Rng,
}

impl Workload {
    pub fn start(origin: &Origin, seed: u64, live_limit: u64) -> Self {
        let (recorder, dir) = (Recorder::default(), TempDir::new().unwrap());
        copy(origin.dir.path(), dir.path());
        let tree = Some(open(&recorder, dir.path(), live_limit).unwrap());
        let (states, rng) = (vec![origin.model.clone()], Rng::with_seed(seed));
        Self { recorder, states, errors: 0, dir, tree, live_limit, rng }
    }

    pub fn tree(&self) -> &TieredTree {
        self.tree.as_ref().unwrap()
    }

    pub fn model(&self) -> &Model {
        self.states.last().unwrap()
    }

    pub fn step(&mut self) {
        match self.rng.u8(..32) {
            0..14 => {
                let (key, value) = self.change();
                self.write([(key.clone(), value.clone())].into(), |tree| match value {
                    Some(value) => tree.insert(key, value).map(drop),
                    None => tree.remove(key).map(drop),
                });
            }
            14..19 => {
                let (changes, mut batch) = (self.changes(), Batch::default());
                changes.iter().for_each(|(key, value)| match value {
                    Some(value) => batch.insert(key, value),
                    None => batch.remove(key),
                });
                self.write(changes, |tree| tree.apply_batch(batch));
            }
            19..24 => self.make_durable(|tree| tree.flush().map(drop)),
            24 | 25 => self.make_durable(TieredTree::compact),
            26 => self.make_durable(TieredTree::compact_all),
            27..30 => self.seal(),
            30 => self.ingest(),
            _ => self.replace(Model::new(), TieredTree::clear),
        }
        assert!(entries(self.tree()).unwrap() == *self.model(), "the open tree is wrong");
    }

    /// Drops the tree, which flushes it.
    pub fn close(&mut self) {
        self.tree = None;
        self.note(Event::Durable);
    }

    /// Ends the tree cleanly or as a kill would, and opens it again.
    pub fn restart(&mut self) {
        if self.rng.bool() {
            self.close();
        }
        self.recorder.record().is_dead = true;
        self.tree = None;
        self.recorder.record().is_dead = false;
        self.tree = Some(open(&self.recorder, self.dir.path(), self.live_limit).unwrap());
        assert!(entries(self.tree()).unwrap() == *self.model(), "a restart lost a write");
    }

    /// No value is written twice, so a state shows which writes it has.
    fn change(&mut self) -> (Value, Option<Value>) {
        let len = if self.rng.u8(..16) == 0 { 45_000 } else { self.rng.usize(..100) };
        let value = [&self.rng.u64(..).to_le_bytes()[..], &vec![7; len]].concat();
        let key = format!("key {}", self.rng.u8(..40)).into_bytes();
        (key.into(), (self.rng.u8(..4) > 0).then(|| value.into()))
    }

    fn changes(&mut self) -> BTreeMap<Value, Option<Value>> {
        (0..self.rng.u8(2..12)).map(|_| self.change()).collect()
    }

    fn after(&self, changes: BTreeMap<Value, Option<Value>>) -> Model {
        let mut model = self.model().clone();
        for (key, value) in changes {
            match value {
                Some(value) => model.insert(key, value),
                None => model.remove(&key),
            };
        }
        model
    }

    fn note(&self, event: fn(usize) -> Event) {
        self.recorder.record().events.push(event(self.states.len() - 1));
    }

    fn enter(&mut self, state: Model) {
        self.states.push(state);
        self.note(Event::Begun);
    }

    fn succeeds(&mut self, call: impl FnOnce(&TieredTree) -> Result<()>) -> bool {
        let Err(error) = call(self.tree()) else { return true };
        self.errors += 1;
        assert!(matches!(error.kind(), ErrorKind::Io { .. }), "{error}");
        assert!(self.errors <= self.recorder.record().failures, "no fault explains: {error}");
        false
    }

    fn write(
        &mut self,
        changes: BTreeMap<Value, Option<Value>>,
        call: impl FnOnce(&TieredTree) -> Result<()>,
    ) {
        let before = self.model().clone();
        self.enter(self.after(changes));
        if !self.succeeds(call) {
            self.enter(before);
        }
    }

    pub fn make_durable(&mut self, call: impl FnOnce(&TieredTree) -> Result<()>) {
        if self.succeeds(call) {
            self.note(Event::Durable);
        }
    }

    /// For a call that is durable by itself, and may have taken effect even if it fails.
    fn replace(&mut self, state: Model, call: impl FnOnce(&TieredTree) -> Result<()>) {
        let before = self.model().clone();
        self.enter(state);
        if self.succeeds(call) {
            self.note(Event::Durable);
        } else if entries(self.tree()).unwrap() == before {
            self.enter(before);
        }
    }

    fn ingest(&mut self) {
        let (changes, mut builder) = (self.changes(), Builder::new());
        for (key, value) in &changes {
            match value {
                Some(value) => builder.insert(key, value).unwrap(),
                None => builder.delete(key).unwrap(),
            }
        }
        let mut file = tempfile::NamedTempFile::new().unwrap();
        builder.write_to(&mut file).unwrap();
        self.replace(self.after(changes), |tree| tree.ingest(&file).map(drop));
    }

    /// The first step of a compaction alone, so that the next writes overlap it on every run.
    fn seal(&mut self) {
        self.succeeds(|tree| {
            let _maintenance = tree.store.maintenance.lock().unwrap();
            tree.store.commit(|tiers| {
                if tiers.sealed.is_none() {
                    tiers.sealed = tiers.live.take();
                }
            })
        });
    }
}
