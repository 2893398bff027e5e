//! The thread that compacts when the live tree has passed its limit.

use std::sync::mpsc::{self, SyncSender};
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
    worker: Mutex<Option<(SyncSender<()>, JoinHandle<()>)>>,
    failure: Arc<Mutex<Option<Error>>>,
}

impl Background {
    /// Asks for a compaction, and does not wait for it.
    #[cold]
    pub fn request(&self, store: &Arc<Store>) {
        let mut worker = unpoisoned(self.worker.lock());
        if worker.as_ref().is_none_or(|(_, thread)| thread.is_finished()) {
            match self.spawn(Arc::clone(store)) {
                Ok(started) => *worker = Some(started),
                Err(error) => *unpoisoned(self.failure.lock()) = Some(error),
            }
        }
        if let Some((requests, _)) = &*worker {
            // If one is waiting already, it will do for both.
            let _ = requests.try_send(());
        }
    }

    /// The error of the last compaction here, if it failed and nobody has been told.
    pub fn take_failure(&self) -> Result<()> {
        unpoisoned(self.failure.lock()).take().map_or(Ok(()), Err)
    }

    fn spawn(&self, store: Arc<Store>) -> Result<(SyncSender<()>, JoinHandle<()>)> {
        let (requests, inbox) = mpsc::sync_channel(1);
        let failure = Arc::clone(&self.failure);
        let serve = move || {
            for () in inbox {
                // Another compaction may have come first.
                let weight = store.tiers().live.map(|live| live.weight());
                if weight >= Some(store.config.live_limit) {
                    let result = store.compact(Merge::AsNeeded);
                    *unpoisoned(failure.lock()) = result.err();
                }
            }
        };
        let thread = thread::Builder::new().name("stillmap-compact".into()).spawn(serve);
        Ok((requests, thread.map_err(|error| Error::io("start a thread to compact", error))?))
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        if let Some((requests, thread)) = unpoisoned(self.worker.get_mut()).take() {
            drop(requests);
            let _ = thread.join();
        }
    }
}
