//! How writers and the thread that compacts wait for one another.

use std::sync::{Condvar, Mutex, MutexGuard};

use super::unpoisoned;
use crate::{Error, Result};

#[derive(Default)]
pub(super) struct Schedule {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    is_requested: bool,
    is_running: bool,
    is_closing: bool,
    /// The error of the last compaction that nobody waited for.
    failure: Option<Error>,
}

impl Schedule {
    /// Asks the thread for a round of work. If one is waiting already, it will do for both.
    pub fn request(&self) {
        self.change(|state| state.is_requested = true);
    }

    /// Tells the thread to end once it has done what was asked.
    pub fn close(&self) {
        self.change(|state| state.is_closing = true);
    }

    /// For the thread: ends its last round and waits for the next. False if there will be none.
    pub fn next_round(&self) -> bool {
        self.change(|state| state.is_running = false);
        let mut state = self.wait_until(|state| state.is_requested || state.is_closing);
        state.is_running = std::mem::take(&mut state.is_requested);
        state.is_running
    }

    /// Waits until `has_room`, or until the thread has nothing more to do.
    pub fn wait_for_room(&self, has_room: impl Fn() -> bool) {
        drop(self.wait_until(|state| !(state.is_requested || state.is_running) || has_room()));
    }

    /// Has the waiting writers look again.
    pub fn tiers_changed(&self) {
        self.change(|_| {});
    }

    pub fn report(&self, compaction: Result<()>) {
        self.change(|state| state.failure = compaction.err());
    }

    /// The error that was last reported, if nobody has been told.
    pub fn take_failure(&self) -> Result<()> {
        unpoisoned(self.state.lock()).failure.take().map_or(Ok(()), Err)
    }

    fn change(&self, change: impl FnOnce(&mut State)) {
        let mut state = unpoisoned(self.state.lock());
        change(&mut state);
        drop(state);
        self.changed.notify_all();
    }

    fn wait_until(&self, holds: impl Fn(&State) -> bool) -> MutexGuard<'_, State> {
        unpoisoned(self.changed.wait_while(unpoisoned(self.state.lock()), |state| !holds(state)))
    }
}
