//! Tables with known contents, and a check that a reader gives those contents or an error.

use std::ops::Range;
use std::sync::Arc;

use stillmap::{Builder, Error, ErrorKind, Layout, Options, Result, Table};

/// A key, and its value unless it is deleted.
pub type Entry = (Vec<u8>, Option<Vec<u8>>);

/// Odd numbers are never stored.
pub fn key(number: usize) -> Vec<u8> {
    format!("fruit/kind/{number:07}").into()
}

/// Ascending keys of one width, a few of them deleted. `seed` changes the values and no length.
pub fn entries(count: usize, value_len: usize, seed: u64) -> Vec<Entry> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let entry = |i| {
        let mut value = vec![0; value_len];
        rng.fill(&mut value);
        (key(2 * i), (i % 11 != 5).then_some(value))
    };
    (0..count).map(entry).collect()
}

/// The longest value that `binned` takes under a [`key`].
pub const BINNED_VALUE_LEN: usize = 14;

pub fn builder(options: Options, entries: &[Entry]) -> Builder {
    let mut builder = Builder::with_options(options.threads(1));
    for (key, value) in entries {
        match value {
            Some(value) => builder.insert(key, value).unwrap(),
            None => builder.delete(key).unwrap(),
        }
    }
    builder
}

pub fn build(options: Options, entries: &[Entry]) -> Vec<u8> {
    let mut file = Vec::new();
    builder(options, entries).write_to(&mut file).unwrap();
    file
}

/// The section and the bytes that an error blames.
#[track_caller]
pub fn blame(error: &Error) -> (&str, Range<usize>) {
    match error.kind() {
        ErrorKind::Damaged { section, bytes, .. } => {
            (section, bytes.start as usize..bytes.end as usize)
        }
        _ => panic!("not reported as damage: {error}"),
    }
}

pub fn overlap(a: &Range<usize>, b: &Range<usize>) -> bool {
    a.start.max(b.start) < a.end.min(b.end)
}

pub struct Sample {
    pub layout: Layout,
    pub file: Vec<u8>,
    pub sections: Vec<(String, Range<usize>)>,
    /// The entries that have a value, in the order in which they lie, with where the value lies.
    pub live: Vec<(Vec<u8>, Range<usize>)>,
    /// Keys to look up, some of them absent, and the right answers.
    pub probes: Vec<Vec<u8>>,
    pub answers: Vec<Option<Vec<u8>>>,
}

impl Sample {
    pub fn new(layout: Layout, count: usize, value_len: usize, seed: u64) -> Self {
        Self::of(layout, Self::entries(layout, count, value_len, seed))
    }

    /// `binned` gets shorter values, and so needs more of them to fill a few pages.
    fn entries(layout: Layout, count: usize, value_len: usize, seed: u64) -> Vec<Entry> {
        match layout {
            Layout::Binned => entries(count.max(60), value_len.min(BINNED_VALUE_LEN), seed),
            _ => entries(count, value_len, seed),
        }
    }

    /// A sample of each layout, and two more with no tombstone, whose lookups take another path.
    pub fn all(count: usize, value_len: usize) -> impl Iterator<Item = Self> {
        let live = move |layout| {
            let mut live = Self::entries(layout, count, value_len, 1);
            live.retain(|(_, value)| value.is_some());
            Self::of(layout, live)
        };
        let samples = Layout::all().map(move |layout| Self::new(layout, count, value_len, 1));
        samples.chain([Layout::Fixed, Layout::Binned].map(live))
    }

    fn of(layout: Layout, entries: Vec<Entry>) -> Self {
        Self::with(layout, Options::new(), entries)
    }

    pub fn with(layout: Layout, options: Options, entries: Vec<Entry>) -> Self {
        /// About how many stored keys are probed.
        const PROBES: usize = 100;
        let count = entries.len();
        let options = options.layout(layout).value_type("bytes").metadata("name", "sample");
        let file: Arc<[u8]> = build(options, &entries).into();
        let table = Table::from_bytes(Arc::clone(&file)).unwrap();
        let live = table.iter().map(Result::unwrap).map(|(key, value)| {
            let start = value.as_ptr().addr() - file.as_ptr().addr();
            (key.into_owned(), start..start + value.len())
        });
        let sections = table.info().sections();
        let sections = sections.map(|(name, at)| (name.into(), at.start as usize..at.end as usize));
        let stored = entries.into_iter().step_by(count.div_ceil(PROBES));
        let absent = (0..count).step_by(4 * count.div_ceil(PROBES)).map(|i| (key(2 * i + 1), None));
        let (probes, answers) = stored.chain(absent).unzip();
        let (sections, live) = (sections.collect(), live.collect());
        Self { layout, file: file.to_vec(), sections, live, probes, answers }
    }

    pub fn section(&self, name: &str) -> Range<usize> {
        self.sections.iter().find(|(other, _)| other == name).unwrap().1.clone()
    }

    /// Each answer must be right, or an error that `on_error` accepts.
    pub fn check_lookups<V: AsRef<[u8]>>(
        &self,
        found: impl Iterator<Item = Result<Option<V>>>,
        on_error: &impl Fn(&Error),
    ) {
        let mut answers = self.answers.iter();
        for found in found {
            let answer = answers.next().unwrap().as_deref();
            match found {
                Ok(found) => assert!(found.as_ref().map(V::as_ref) == answer, "a wrong answer"),
                Err(error) => on_error(&error),
            }
        }
        assert_eq!(answers.len(), 0);
    }

    /// The scan must give all of `expected`, or some of its start and then an error.
    pub fn check_scan<'a>(
        &self,
        scan: impl Iterator<Item = Result<(impl AsRef<[u8]>, impl AsRef<[u8]>)>>,
        mut expected: impl Iterator<Item = &'a (Vec<u8>, Range<usize>)>,
        on_error: &impl Fn(&Error),
    ) {
        for entry in scan {
            let (key, value) = match entry {
                Ok(entry) => entry,
                Err(error) => return on_error(&error),
            };
            let (right_key, at) = expected.next().expect("the scan goes on past the end");
            assert!(key.as_ref() == right_key && *value.as_ref() == self.file[at.clone()]);
        }
        assert!(expected.next().is_none(), "the scan ends early with no error");
    }
}
