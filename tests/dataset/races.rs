//! No update is lost, in a store that has no locks, however its writers take turns or die.

use std::io;
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::{Duration, SystemTime};

use fastrand::Rng;
use stillmap::dataset::{compact, prune, publish, versions};
use stillmap::{ErrorKind, ReadAt, Verify};

use super::*;
use crate::thinning::thinning;

type Objects = BTreeMap<String, Vec<u8>>;

/// A store in memory. Of the writers that have not ended, one at a time makes a request.
struct Bucket {
    state: Mutex<State>,
    changed: Condvar,
}

struct State {
    objects: Objects,
    rng: Rng,
    running: Vec<usize>,
    turn: usize,
    /// How many requests each writer makes before it dies.
    lives: Vec<usize>,
}

#[derive(Clone)]
struct Client(Arc<Bucket>, usize);

impl Client {
    /// Clients of a new store, one for each of `lives`.
    fn all(objects: Objects, seed: u64, lives: Vec<usize>) -> Vec<Self> {
        let running = Vec::from_iter(0..lives.len());
        let state =
            State { objects, rng: Rng::with_seed(seed), running: running.clone(), turn: 0, lives };
        let bucket = Arc::new(Bucket { state: state.into(), changed: Condvar::new() });
        running.into_iter().map(|number| Self(Arc::clone(&bucket), number)).collect()
    }

    fn alone(objects: Objects) -> Self {
        Self::all(objects, 0, vec![usize::MAX]).remove(0)
    }

    fn objects(&self) -> Objects {
        self.0.state.lock().unwrap().objects.clone()
    }

    fn wait(&self) -> MutexGuard<'_, State> {
        self.0.changed.wait_while(self.0.state.lock().unwrap(), |it| it.turn != self.1).unwrap()
    }

    fn pass_turn(&self, state: &mut State) {
        state.turn = state.rng.choice(&state.running).copied().unwrap_or_default();
        self.0.changed.notify_all();
    }

    /// `may_pass` is for the requests that decide a race.
    fn request<T>(
        &self,
        may_pass: bool,
        act: impl FnOnce(&mut Objects) -> Option<T>,
    ) -> io::Result<T> {
        let mut state = self.wait();
        let left = state.lives[self.1].checked_sub(may_pass.into()).filter(|&left| left > 0);
        state.lives[self.1] = left.unwrap_or(0);
        left.ok_or_else(|| io::Error::other("killed"))?;
        let answer = act(&mut state.objects);
        if may_pass && state.rng.bool() {
            self.pass_turn(&mut state);
        }
        answer.ok_or(io::ErrorKind::NotFound.into())
    }
}

/// Dropping it takes a writer out of the turns, even in a panic.
struct Running(Client);

impl Drop for Running {
    fn drop(&mut self) {
        let mut state = self.0.wait();
        state.running.retain(|&number| number != self.0.1);
        self.0.pass_turn(&mut state);
    }
}

impl Store for Client {
    fn list(&self) -> io::Result<Vec<String>> {
        self.request(true, |objects| Some(objects.keys().cloned().collect()))
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>> {
        Ok(Box::new(self.request(false, |objects| objects.get(name).cloned())?))
    }

    fn concurrent_reads(&self) -> usize {
        1
    }

    /// A manifest is seen empty first, as on some object stores.
    fn create(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let put =
            |bytes: &[u8]| self.request(true, |it| Some(it.insert(name.into(), bytes.into())));
        if name.ends_with(".manifest") {
            put(&[])?;
        }
        put(bytes).map(drop)
    }

    fn modified(&self, _: &str) -> io::Result<Option<SystemTime>> {
        Ok(Some(SystemTime::now()))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.request(true, |objects| objects.remove(name)).map(drop)
    }
}

fn objects_of(path: &Path) -> Objects {
    files(path).into_iter().map(|name| (name.clone(), fs::read(path.join(name)).unwrap())).collect()
}

fn changes_of(writer: u32) -> Changes {
    changes(10 * writer..10 * writer + 2, "new", 10 * writer + 5..10 * writer + 6)
}

/// A dataset with three layers, so that an update merges some and `prune` removes their files.
fn start() -> (Objects, Model) {
    let folder = tempfile::tempdir().unwrap();
    build(folder.path(), 2, Options::new(), &model(200, "one"));
    (100..103).for_each(|n| drop(update(folder.path(), &changes(n..n + 1, "two", 0..0))));
    (objects_of(folder.path()), contents(&open(folder.path())))
}

/// Runs `job` for each client, and gives the outcomes, and the store as they left it.
fn race(
    clients: Vec<Client>,
    job: impl Fn(&Client) -> Result<()> + Sync,
) -> (Vec<Result<()>>, Client) {
    let outcomes = std::thread::scope(|scope| {
        let spawn = |client: &Client| {
            let (running, job) = (Running(client.clone()), &job);
            scope.spawn(move || job(&{ running }.0))
        };
        Vec::from_iter(clients.iter().map(spawn)).into_iter().map(|it| it.join().unwrap()).collect()
    });
    (outcomes, Client::alone(clients[0].objects()))
}

/// Writers pause before they try again, so many races run side by side.
fn for_each_seed(count: u64, check: impl Fn(u64) + Sync) {
    std::thread::scope(|scope| {
        for first in 0..20 {
            let seeds = (first..count).step_by(20 * thinning());
            scope.spawn(|| seeds.for_each(&check));
        }
    });
}

#[test]
fn updates_that_race_with_each_other_and_die_lose_nothing() {
    let (objects, model) = start();
    let seen = Mutex::new([0; 3]);
    for_each_seed(240, |seed| {
        let mut rng = Rng::with_seed(seed);
        let lives = (0..5).map(|_| if rng.u8(..3) == 0 { rng.usize(3..16) } else { usize::MAX });
        let clients = Client::all(objects.clone(), seed, lives.collect());
        let (outcomes, store) = race(clients, |client| match (client.1 as u32, seed % 2) {
            // Two make the same changes, so that one may find nothing to do.
            (writer @ 0..3, _) => update_in(client.clone(), &changes_of(writer % 2)).map(drop),
            (3, 0) => compact(client.clone(), Options::new().threads(1)).map(drop),
            (3, _) => update_in(client.clone(), &changes_of(3)).map(drop),
            _ => (0..6).try_for_each(|_| prune(client, 1, Duration::from_secs(3600)).map(drop)),
        });
        let dataset = Dataset::open(store.clone()).unwrap();
        dataset.verify(Verify::Full).unwrap();
        let (found, mut expected) = (contents(&dataset), model.clone());
        for (writer, outcome) in [0, 1, 0, 3].into_iter().zip(&outcomes[..3 + seed as usize % 2]) {
            let is_applied = changed(&found, &changes_of(writer)) == found;
            assert!(is_applied || outcome.is_err(), "seed {seed}: lost the update {writer}");
            if is_applied {
                expected = changed(&expected, &changes_of(writer));
            }
            seen.lock().unwrap()[usize::from(outcome.is_ok()) + usize::from(is_applied)] += 1;
        }
        assert!(found == expected, "seed {seed}: an update was applied in part");
        // Nothing that the dead have left holds the next one up.
        assert!(update_in(store, &changes_of(9)).unwrap().is_published);
    });
    assert!(seen.lock().unwrap().iter().all(|&count| count > 0), "{seen:?}");
}

#[test]
fn every_writer_that_lives_succeeds_or_reports_a_conflict() {
    let (objects, model) = start();
    for_each_seed(40, |seed| {
        let clients = Client::all(objects.clone(), seed, vec![usize::MAX; 3]);
        let (outcomes, store) =
            race(clients, |it| update_in(it.clone(), &changes_of(it.1 as u32)).map(drop));
        let found = contents(&Dataset::open(store).unwrap());
        for (writer, outcome) in (0..).zip(&outcomes) {
            match outcome {
                Ok(()) => assert!(changed(&found, &changes_of(writer)) == found, "seed {seed}"),
                Err(error) => {
                    assert!(matches!(error.kind(), ErrorKind::Conflict { .. }), "{error}")
                }
            }
        }
        assert!(outcomes.iter().any(Result::is_ok) && found != model);
    });
}

#[test]
fn an_update_of_older_entries_never_undoes_a_full_build() {
    let (folder, (mut objects, _)) = (tempfile::tempdir().unwrap(), start());
    build(folder.path(), 2, Options::new(), &model(200, "big"));
    objects.extend(objects_of(folder.path()).into_iter().filter(|it| it.0.starts_with("shard")));
    let shards = shard_files(folder.path());
    for_each_seed(120, |seed| {
        let clients = Client::all(objects.clone(), seed, vec![usize::MAX; 3]);
        let (outcomes, store) = race(clients, |client| match client.1 as u32 {
            // It lists first, so that it ends at about the same time as the others.
            2 => (0..seed % 6)
                .try_for_each(|_| versions(client).map(drop))
                .and_then(|()| publish(client, 2, &shards).map(drop)),
            writer => update_in(client.clone(), &changes_of(writer)).map(drop),
        });
        let dataset = Dataset::open(store).unwrap();
        let is_built = dataset.get("key 000199").unwrap().unwrap() == &b"big 000199"[..];
        assert!(is_built || outcomes[2].is_err(), "seed {seed}");
    });
}

#[test]
fn a_claim_that_was_left_behind_makes_an_update_of_nothing_publish_nothing() {
    let (objects, _) = start();
    let mut claims = 0;
    for lives in 1..12 {
        let dying = Client::all(objects.clone(), 0, vec![lives]).remove(0);
        let _ = update_in(dying.clone(), &changes_of(0));
        let store = Client::alone(dying.objects());
        let count = |objects: &Objects| objects.keys().filter(|it| it.ends_with(".claim")).count();
        claims += count(&store.objects()) - count(&objects);
        assert!(!update_in(store.clone(), &Changes::new()).unwrap().is_published);

        prune(&store, 1, Duration::ZERO).unwrap();
        let layers = Dataset::open(store.clone()).unwrap().layers();
        assert_eq!(store.objects().len(), 2 + layers + 2, "{:?}", store.objects().keys());
    }
    assert!(claims > 0);
}
