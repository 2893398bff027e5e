//! Removing unfinished output when the command is interrupted.

use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError};

use super::signals;
use crate::failure::{Failure, Result};

/// Everything that an interruption must drop.
static WATCHED: Mutex<Vec<Arc<dyn Abandon>>> = Mutex::new(Vec::new());

trait Abandon: Send + Sync {
    /// Drops the value, and stops for good any thread that asks for it.
    fn abandon(&self);
}

impl<T: Send> Abandon for Mutex<Option<T>> {
    fn abandon(&self) {
        let mut slot = lock(self);
        *slot = None;
        std::mem::forget(slot);
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Cleans up and ends the process, if a signal has asked for that.
pub fn obey_interruption() {
    if let Some(signal) = signals::received() {
        let watched = lock(&WATCHED);
        watched.iter().rev().for_each(|value| value.abandon());
        signals::die_of(signal);
    }
}

/// Whether a signal has asked the command to stop.
pub fn is_interrupted() -> bool {
    signals::received().is_some()
}

/// Runs `work`, which must clean up and return soon once [`is_interrupted`]. An interruption waits
/// for that.
pub fn with_own_cleanup<R>(work: impl FnOnce() -> R) -> Result<R> {
    let result = Unfinished::create(|| Ok(()))?.finish(|()| work());
    obey_interruption();
    Ok(result)
}

/// A value that cleans up when dropped, and is dropped on Ctrl-C, SIGTERM and SIGHUP too.
pub struct Unfinished<T>(Arc<Mutex<Option<T>>>);

impl<T: Send + 'static> Unfinished<T> {
    pub fn create(create: impl FnOnce() -> Result<T>) -> Result<Self> {
        static WATCH: Once = Once::new();
        let mut watching = Ok(());
        WATCH.call_once(|| watching = signals::watch(obey_interruption));
        watching.map_err(|error| Failure::io("watch for signals", error))?;

        // Held throughout, so that no signal falls between making the value and listing it.
        let mut watched = lock(&WATCHED);
        let value = Arc::new(Mutex::new(Some(create()?)));
        watched.push(value.clone());
        Ok(Self(value))
    }

    /// An interruption waits until `action` is over.
    pub fn with<R>(&self, action: impl FnOnce(&mut T) -> R) -> R {
        action(lock(&self.0).as_mut().expect("the value is there until the process ends"))
    }

    /// An interruption waits until `action` is over, and one that came before prevents it.
    pub fn finish<R>(self, action: impl FnOnce(T) -> R) -> R {
        // Ctrl-C also ends whatever feeds our input, which then looks complete.
        obey_interruption();
        let mut slot = lock(&self.0);
        action(slot.take().expect("the value is there until the process ends"))
    }
}

impl<T> Drop for Unfinished<T> {
    /// The share in [`WATCHED`] would otherwise keep the value alive.
    fn drop(&mut self) {
        *lock(&self.0) = None;
    }
}
