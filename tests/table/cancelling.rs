//! Stopping a build or a merge at any moment.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use stillmap::{
    Builder, DeletedKeys, Encoding, ErrorKind, Layout, Options, Phase, Result, Stack, Writer,
};

/// Options that want to stop at the question with this number alone, and the count of questions.
fn stopping_at(options: Options, number: usize) -> (Options, Arc<AtomicUsize>) {
    let (asked, thread) = (Arc::new(AtomicUsize::new(0)), std::thread::current().id());
    let count = Arc::clone(&asked);
    let options = options.cancel_when(move || {
        assert_eq!(std::thread::current().id(), thread);
        count.fetch_add(1, Relaxed) == number
    });
    (options, asked)
}

fn filled(options: Options, entries: u32, value_len: usize) -> Result<Builder> {
    let mut builder = Builder::with_options(options);
    let entry = |i: u32| (i.reverse_bits().to_be_bytes(), vec![i as u8; value_len]);
    builder.insert_all((0..entries).map(entry)).map(|()| builder)
}

fn is_cancelled<T>(result: Result<T>) -> bool {
    result.is_err_and(|error| matches!(error.kind(), ErrorKind::Cancelled { .. }))
}

/// Stops `work` at a dozen of its questions, the first and the last among them.
fn sweep(options: &Options, work: impl Fn(Options) -> Result<()>) {
    let (never, asked) = stopping_at(options.clone(), usize::MAX);
    work(never).unwrap();
    let questions = asked.load(Relaxed);
    for number in (0..12).map(|step| step * (questions - 1) / 11) {
        let (options, asked) = stopping_at(options.clone(), number);
        assert!(is_cancelled(work(options)), "question {number} of {questions}");
        assert_eq!(asked.load(Relaxed), number + 1, "the work went on");
    }
}

#[test]
fn a_cancelled_build_or_merge_leaves_the_old_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("t.smap");
    let publishing = |write: &dyn Fn() -> Result<stillmap::Info>| {
        std::fs::write(&path, "old").unwrap();
        let written = write().map(drop);
        assert_eq!(std::fs::read(&path).unwrap() == b"old", written.is_err());
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);
        written
    };
    let small = Options::new().memory_limit(16 << 20).threads(1).spill_beside(&path);
    for options in [small.clone().layout(Layout::Hashed), small.values(Encoding::Shared)] {
        sweep(&options, |it| {
            publishing(&|| filled(it.clone(), 1000, 16_000)?.write_to_path(&path))
        });
        let stack = Stack::new([filled(options.clone(), 500, 4000).unwrap().into_table().unwrap()]);
        sweep(&options, |it| {
            publishing(&|| stack.merge_to_path(&path, it.clone(), DeletedKeys::Keep))
        });
    }
}

#[test]
fn a_sort_stops_in_the_middle() {
    for threads in [1, 3] {
        let last = Arc::new(Mutex::new(None));
        let (reported, asked) = (Arc::clone(&last), AtomicUsize::new(0));
        let options = Options::new().threads(threads).progress(move |progress| {
            *reported.lock().unwrap() = Some((progress.phase, progress.done));
        });
        // The first question comes with the report, before the sort has begun.
        let seen = Arc::clone(&last);
        let options = options.cancel_when(move || {
            seen.lock().unwrap().is_some() && asked.fetch_add(1, Relaxed) == 1
        });
        assert!(is_cancelled(filled(options, 100_000, 0).unwrap().into_table()));
        assert_eq!(*last.lock().unwrap(), Some((Phase::Sort, 0)));
    }
}

#[test]
fn a_writer_of_few_long_values_stops_and_stays_stopped() {
    let mut writer = Writer::new(std::io::sink(), stopping_at(Options::new(), 2).0).unwrap();
    assert!(is_cancelled((0..4u8).try_for_each(|i| writer.insert([i], vec![0; 1 << 20]))));
    assert!(matches!(writer.finish().unwrap_err().kind(), ErrorKind::AlreadyFailed { .. }));
}
