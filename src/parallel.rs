//! Independent jobs on scoped threads, and single jobs in the background.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};
use std::{process, thread};

/// The number of threads that an option of `requested` stands for: 0 means one per core.
pub(crate) fn thread_count(requested: usize) -> usize {
    match requested {
        0 => thread::available_parallelism().map_or(1, usize::from),
        count => count,
    }
}

/// Applies `work` to each job on up to `threads` threads, the caller's among them, and returns
/// the results in the jobs' order.
pub(crate) fn map<J: Send, R: Send>(
    jobs: Vec<J>,
    threads: usize,
    work: impl Fn(J) -> R + Sync,
) -> Vec<R> {
    let threads = threads.min(jobs.len());
    let mut results: Vec<_> = jobs.iter().map(|_| None).collect();
    let queue = Mutex::new(jobs.into_iter().zip(&mut results));
    let take = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    on_threads(threads, &|| {
        while let Some((job, result)) = take() {
            *result = Some(work(job));
        }
    });
    drop(queue);
    results.into_iter().flatten().collect()
}

/// Not generic, since starting threads is a lot of code.
fn on_threads(threads: usize, work: &(dyn Fn() + Sync)) {
    thread::scope(|scope| {
        // If the system refuses a thread, the others do its share.
        let workers: Vec<_> = (1..threads)
            .filter_map(|_| thread::Builder::new().spawn_scoped(scope, work).ok())
            .collect();
        work();
        for worker in workers {
            worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        }
    });
}

/// Like [`map`], but starts no job that comes after one that has failed. So it may give fewer
/// results than there are jobs, and then one of them is an error.
pub(crate) fn until_error<J: Send, R: Send, E: Send>(
    jobs: Vec<J>,
    threads: usize,
    work: impl Fn(J) -> Result<R, E> + Sync,
) -> Vec<Result<R, E>> {
    let first_failure = AtomicUsize::new(usize::MAX);
    let results = map(jobs.into_iter().enumerate().collect(), threads, |(number, job)| {
        (number < first_failure.load(Relaxed))
            .then(|| work(job).inspect_err(|_| _ = first_failure.fetch_min(number, Relaxed)))
    });
    results.into_iter().map_while(|result| result).collect()
}

/// A job that goes on while its owner does something else. Dropping it waits for its end.
#[derive(Debug)]
pub(crate) struct Background<T> {
    thread: Option<thread::JoinHandle<T>>,
    /// A forked child lacks the thread, and must not wait for it.
    process: u32,
}

impl<T: Send + 'static> Background<T> {
    /// `None` if the system refuses a thread.
    pub(crate) fn start(job: impl FnOnce() -> T + Send + 'static) -> Option<Self> {
        let thread = thread::Builder::new().stack_size(128 << 10).spawn(job).ok()?;
        Some(Self { thread: Some(thread), process: process::id() })
    }
}

impl<T> Background<T> {
    /// The job's result, the first time that the process which started it asks.
    pub(crate) fn wait(&mut self) -> Option<T> {
        let thread = self.thread.take()?;
        if self.process != process::id() {
            std::mem::forget(thread);
            return None;
        }
        thread.join().ok()
    }
}

// A panic cannot leave it half changed. Public types that hold one have promised these.
impl<T> UnwindSafe for Background<T> {}
impl<T> RefUnwindSafe for Background<T> {}

impl<T> Drop for Background<T> {
    fn drop(&mut self) {
        self.wait();
    }
}
