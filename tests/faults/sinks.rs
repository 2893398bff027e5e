//! A sink that fails or writes short gives an error or a whole table.

use std::io::{self, ErrorKind as IoKind, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

use stillmap::{Builder, ErrorKind, Layout, MAX_KEY_LEN, MAX_VALUE_LEN};
use stillmap::{DeletedKeys, Options, Result, Stack, Table, Writer};

use crate::sample::{BINNED_VALUE_LEN, build, builder, entries, key};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    ShortWrite,
    Interruption,
    NoProgress,
    DiskFull,
    Panic,
}

/// Misbehaves once, when it holds `at` bytes. Then it works again, which tempts a writer to go on.
struct Faulty {
    bytes: Vec<u8>,
    at: usize,
    fault: Option<Fault>,
}

impl Faulty {
    fn new(at: usize, fault: Fault) -> Self {
        Self { bytes: Vec::new(), at, fault: Some(fault) }
    }
}

impl Write for Faulty {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let room = match self.fault.take_if(|_| self.bytes.len() == self.at) {
            Some(Fault::ShortWrite) => 1,
            Some(Fault::Interruption) => return Err(IoKind::Interrupted.into()),
            Some(Fault::NoProgress) => 0,
            Some(Fault::DiskFull) => return Err(IoKind::StorageFull.into()),
            Some(Fault::Panic) => panic!("the sink panics"),
            None if self.fault.is_some() => self.at - self.bytes.len(),
            None => usize::MAX,
        };
        self.bytes.write(&bytes[..bytes.len().min(room)])
    }

    /// Fails if the fault lies just after the last byte.
    fn flush(&mut self) -> io::Result<()> {
        self.fault.map_or(Ok(()), |_| Err(IoKind::StorageFull.into()))
    }
}

#[track_caller]
fn io_kind<T>(result: Result<T>) -> Option<IoKind> {
    result.err().map(|error| match error.kind() {
        ErrorKind::Io { source, .. } => source.kind(),
        _ => panic!("not reported as I/O: {error}"),
    })
}

fn check_faults_at(at: usize, whole: &[u8], write: impl Fn(&mut Faulty) -> Option<IoKind>) {
    for (fault, expected) in [
        (Fault::ShortWrite, None),
        (Fault::Interruption, None),
        (Fault::NoProgress, Some(IoKind::WriteZero)),
        (Fault::DiskFull, Some(IoKind::StorageFull)),
    ] {
        let mut sink = Faulty::new(at, fault);
        assert_eq!(write(&mut sink), expected, "{fault:?} at {at}");
        let written = if expected.is_some() { &whole[..at] } else { whole };
        assert!(sink.bytes == written, "{fault:?} at {at}");
    }
}

#[test]
fn a_fault_at_every_position() {
    let entries = entries(6, 4, 1);
    for options in Layout::all().map(|layout| Options::new().layout(layout)) {
        let whole = build(options.clone(), &entries);
        let write = |sink: &mut Faulty| io_kind(builder(options.clone(), &entries).write_to(sink));
        (0..whole.len()).for_each(|at| check_faults_at(at, &whole, write));
        let failed_flush = write(&mut Faulty::new(whole.len(), Fault::DiskFull));
        assert_eq!(failed_flush, Some(IoKind::StorageFull));
    }
}

/// The writer hands the sink this much at a time.
const CHUNK: usize = 2 << 20;

#[test]
fn a_fault_between_chunks_in_a_merge() {
    for layout in Layout::all() {
        let options = Options::new().layout(layout).threads(1);
        let (count, len) = if layout == Layout::Binned {
            (CHUNK / 40, BINNED_VALUE_LEN)
        } else {
            (30, CHUNK / 24)
        };
        let whole = build(options.clone(), &entries(count, len, 1));
        let stack = Stack::from(Table::from_bytes(whole.clone()).unwrap());
        for at in [CHUNK - 1, CHUNK, CHUNK + 1] {
            check_faults_at(at, &whole, |sink| {
                io_kind(stack.merge_to(sink, options.clone(), DeletedKeys::Keep))
            });
        }
    }
}

#[test]
fn a_writer_that_has_failed_stays_failed() {
    for layout in [Layout::Sorted, Layout::Compact] {
        for fault in [Fault::NoProgress, Fault::DiskFull, Fault::Panic] {
            let mut sink = Faulty::new(1000, fault);
            let mut writer = Writer::new(&mut sink, Options::new().layout(layout)).unwrap();
            let first = catch_unwind(AssertUnwindSafe(|| writer.insert(key(0), vec![0; CHUNK])));
            assert!(!matches!(first, Ok(Ok(()))));
            let later =
                [writer.insert(key(1), ""), writer.delete(key(2)), writer.finish().map(drop)];
            for error in later.map(Result::unwrap_err) {
                assert!(matches!(error.kind(), ErrorKind::AlreadyFailed { .. }), "{error}");
            }
            assert_eq!(sink.bytes.len(), 1000);
        }
    }
}

/// The other layouts touch the sink only at the end, but spill before.
#[test]
fn a_writer_whose_spill_has_failed_stays_failed() {
    for layout in [Layout::Fixed, Layout::Paged] {
        let dir = tempfile::tempdir().unwrap();
        let spills = dir.path().join("spills");
        let options = Options::new().layout(layout).memory_limit(16 << 20).spill_dir(&spills);
        let mut writer = Writer::new(io::sink(), options).unwrap();
        let filled = (0..20).try_for_each(|i| writer.insert(key(i), vec![0; 1 << 20]));
        assert_eq!(io_kind(filled), Some(IoKind::NotFound));
        std::fs::create_dir(spills).unwrap();
        for error in [writer.delete(key(99)), writer.finish().map(drop)].map(Result::unwrap_err) {
            assert!(matches!(error.kind(), ErrorKind::AlreadyFailed { .. }), "{error}");
        }
    }
}

#[test]
fn an_entry_past_a_limit_is_refused_before_it_is_copied() {
    // Zeroed pages take no memory until they are written.
    let huge = vec![0; MAX_VALUE_LEN + 1];
    let mut builder = Builder::with_options(Options::new().spill_dir("no such folder"));
    let mut writer = Writer::new(Faulty::new(0, Fault::Panic), Options::new()).unwrap();
    for (key, value) in [(&huge[..=MAX_KEY_LEN], &huge[..0]), (&huge[..0], &huge[..])] {
        for error in [builder.insert(key, value), writer.insert(key, value)].map(Result::unwrap_err)
        {
            assert!(matches!(error.kind(), ErrorKind::TooLarge { .. }), "{error}");
        }
    }
    assert_eq!(builder.write_to(io::sink()).unwrap().entries(), 0);
}
