//! Ctrl-C and progress reports for work that runs without the GIL.
//!
//! The library's callbacks cannot fail. So when a signal handler or the caller's callback raises,
//! the exception unwinds through the library, which drops its spill files on the way, and
//! [`interruptible`] catches it. The library calls back only on the thread that called it.

use std::io::{self, Write};
use std::panic::{self, AssertUnwindSafe};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use stillmap::Options;

/// Taking the GIL from a busy thread costs 5 ms, so it is not done much more often than this.
const INTERVAL: Duration = Duration::from_millis(50);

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

    /// Makes a build report here. It must run within [`interruptible`].
    pub fn follow(&self, options: Options) -> Options {
        let watch = self.clone();
        options.progress(move |it| {
            or_unwind(watch.report(&it.phase.to_string(), it.done, Some(it.total)));
        })
    }
}

fn with_signals(call: impl FnOnce(Python<'_>) -> PyResult<()>) -> PyResult<()> {
    // A daemon thread can get here after the interpreter has ended.
    Python::try_attach(|py| py.check_signals().and_then(|()| call(py))).unwrap_or(Ok(()))
}

/// Leaves the enclosing [`interruptible`] if there is an exception.
pub fn or_unwind(result: PyResult<()>) {
    if let Err(error) = result {
        // Unlike `panic!`, this prints nothing.
        panic::resume_unwind(Box::new(error));
    }
}

/// Runs `work` without the GIL, until it ends or [`or_unwind`] stops it.
pub fn interruptible<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> PyResult<T> + Send,
) -> PyResult<T> {
    py.detach(|| panic::catch_unwind(AssertUnwindSafe(work))).unwrap_or_else(|payload| {
        Err(*payload.downcast::<PyErr>().unwrap_or_else(|other| panic::resume_unwind(other)))
    })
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

/// A sink that answers Ctrl-C. It must be written within [`interruptible`].
pub struct WatchedSink<'a, W>(pub W, pub &'a Watch);

impl<W: Write> Write for WatchedSink<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        or_unwind(self.1.poll());
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
