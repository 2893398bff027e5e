//! Ctrl-C and progress reports for work that runs without the GIL.
//!
//! When a signal handler or the caller's callback raises, the library is told to cancel, and
//! [`interruptible`] then raises that exception. The library calls back only on the thread that
//! called it.

use std::cell::Cell;
use std::panic;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use stillmap::Options;

/// Taking the GIL from a busy thread costs 5 ms, so it is not done much more often than this.
const INTERVAL: Duration = Duration::from_millis(50);

thread_local! {
    /// Within [`interruptible`], the exception so far, and otherwise `None`.
    static OUTCOME: Cell<Option<PyResult<()>>> = const { Cell::new(None) };
}

/// The progress callback of one call, if it has one, and when Python last had a turn.
#[derive(Clone)]
pub struct Watch {
    callback: Option<Arc<Py<PyAny>>>,
    last_turn: Arc<Mutex<Instant>>,
}

impl Watch {
    pub fn new(callback: Option<Py<PyAny>>) -> Self {
        Self { callback: callback.map(Arc::new), last_turn: Arc::new(Mutex::new(Instant::now())) }
    }

    fn is_due(&self) -> bool {
        let Ok(mut last) = self.last_turn.try_lock() else { return false };
        let is_due = last.elapsed() >= INTERVAL;
        if is_due {
            *last = Instant::now();
        }
        is_due
    }

    /// Runs Python's signal handlers, now and then.
    pub fn poll(&self) -> PyResult<()> {
        if self.is_due() { with_signals(|_| Ok(())) } else { Ok(()) }
    }

    /// Also reports progress: now and then, and always as a phase starts and ends.
    pub fn report(&self, phase: &str, done: u64, total: Option<u64>) -> PyResult<()> {
        let Some(callback) = &self.callback else { return self.poll() };
        if done == 0 || Some(done) == total || self.is_due() {
            with_signals(|py| {
                let arguments = (phase, done, total).into_pyobject(py)?;
                crate::user_code::call(callback.bind(py), &arguments).map(drop)
            })?;
        }
        Ok(())
    }

    /// Makes a build report here, and answer Ctrl-C, while it runs within [`interruptible`].
    pub fn follow(&self, options: Options) -> Options {
        let (watch, poller) = (self.clone(), self.clone());
        options.cancel_when(move || has_raised(|| poller.poll())).progress(move |it| {
            has_raised(|| watch.report(&it.phase.to_string(), it.done, Some(it.total)));
        })
    }
}

fn with_signals(call: impl FnOnce(Python<'_>) -> PyResult<()>) -> PyResult<()> {
    // A daemon thread can get here after the interpreter has ended.
    Python::try_attach(|py| py.check_signals().and_then(|()| call(py))).unwrap_or(Ok(()))
}

/// Gives Python a `turn`, and says whether the enclosing [`interruptible`] has to stop.
pub fn has_raised(turn: impl FnOnce() -> PyResult<()>) -> bool {
    let outcome = OUTCOME.take().map(|so_far| so_far.and_then(|()| turn()));
    let has_raised = matches!(outcome, Some(Err(_)));
    OUTCOME.set(outcome);
    has_raised
}

/// Runs `work` without the GIL. An exception that [`has_raised`] has met replaces its result.
pub fn interruptible<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> PyResult<T> + Send,
) -> PyResult<T> {
    let outer = OUTCOME.replace(Some(Ok(())));
    let result = py.detach(work);
    OUTCOME.replace(outer).unwrap_or(Ok(())).and(result)
}

/// For a read that has no callback. It runs on a thread of its own, which is left to end by itself
/// if a signal handler raises.
pub fn in_background<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce() -> T + Send + 'static,
) -> PyResult<T> {
    let (sender, receiver) = mpsc::channel();
    let worker = thread::Builder::new().spawn(move || drop(sender.send(work())))?;
    py.detach(move || {
        loop {
            match receiver.recv_timeout(INTERVAL) {
                Err(RecvTimeoutError::Timeout) => with_signals(|_| Ok(()))?,
                received => {
                    // Joined, so that a later `fork` finds no thread of ours.
                    worker.join().unwrap_or_else(|panic| panic::resume_unwind(panic));
                    return Ok(received.expect("a worker that ends has sent its result"));
                }
            }
        }
    })
}
