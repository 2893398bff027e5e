//! Independent jobs on scoped threads.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};
use std::thread;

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
    let extra_threads = threads.min(jobs.len()).saturating_sub(1);
    let queue = Mutex::new(jobs.into_iter().enumerate());
    let take = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    let drain = || std::iter::from_fn(take).map(|(i, job)| (i, work(job))).collect::<Vec<_>>();
    let mut results = thread::scope(|scope| {
        // If the system refuses a thread, the others do its share.
        let workers: Vec<_> = (0..extra_threads)
            .filter_map(|_| thread::Builder::new().spawn_scoped(scope, drain).ok())
            .collect();
        let mut results = drain();
        for worker in workers {
            results.extend(worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    results.sort_unstable_by_key(|&(i, _)| i);
    results.into_iter().map(|(_, result)| result).collect()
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
