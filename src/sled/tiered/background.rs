//! The thread that compacts when the live tier has passed its limit.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use super::compact::Merge;
use super::store::Store;
use super::unpoisoned;
use crate::{Error, Result};

/// Dropping it waits for the compaction under way, so the folder is free once the tree is gone.
#[derive(Default)]
pub(super) struct Background {
    /// Started by the first request.
    worker: Mutex<Option<(Arc<Store>, JoinHandle<()>)>>,
}

impl Background {
    /// Asks for a compaction, and does not wait for it.
    #[cold]
    pub fn request(&self, store: &Arc<Store>) {
        let mut worker = unpoisoned(self.worker.lock());
        if worker.is_none() {
            let served = Arc::clone(store);
            match thread::Builder::new().name("stillmap-compact".into()).spawn(|| serve(served)) {
                Ok(thread) => *worker = Some((Arc::clone(store), thread)),
                Err(error) => {
                    return store
                        .schedule
                        .report(Err(Error::io("start a thread to compact", error)));
                }
            }
        }
        store.schedule.request();
    }
}

fn serve(store: Arc<Store>) {
    while store.schedule.next_round() {
        // Another compaction may have come first.
        if store.tiers().live.is_some_and(|live| live.weight() >= store.config.live_limit) {
            // A progress callback may panic, and writers may be waiting for this round to end.
            let panicked = |_| Err(Error::io("compact", io::Error::other("the thread panicked")));
            let result = catch_unwind(AssertUnwindSafe(|| compact(&store)));
            store.schedule.report(result.unwrap_or_else(panicked));
        }
    }
}

fn compact(store: &Store) -> Result<()> {
    // Writers will wait for the sealed journal to be synced, so most of that is done beforehand.
    let synced = store.sync();
    store.compact(Merge::AsNeeded).and(synced.map(drop))
}

impl Drop for Background {
    fn drop(&mut self) {
        if let Some((store, thread)) = unpoisoned(self.worker.get_mut()).take() {
            store.schedule.close();
            let _ = thread.join();
        }
    }
}
