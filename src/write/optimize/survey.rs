//! What one pass over the entries learns about them, in bounded memory.

use super::repeats::Repeats;
use crate::values::staged::Staged;
use crate::write::progress::Reporter;
use crate::{Info, Options, Result, Writer};

/// The sample is of runs of neighbouring entries, this many bytes each, since `compact` gains from what
/// neighbours share.
const RUN: u64 = 2 << 10;

/// Entries of more bytes are sampled apart, so that a few of them cannot go unnoticed.
const LONG: usize = 16 << 10;

/// What an entry takes besides its key and its value: about that in a table, and in the sample.
const IN_TABLE: usize = 4;
const IN_SAMPLE: usize = 32;

pub(crate) struct Survey {
    /// Of the short entries, and of the long ones.
    pub(super) samples: [Sample; 2],
    pub(super) repeats: Repeats,
    /// Of the first key and of the first value, and whether any other differs.
    widths: [Option<usize>; 2],
    is_uneven: bool,
    /// The share of the entries that the table keeps.
    pub(crate) kept: f64,
}

impl Survey {
    /// For choosing settings. Its size is fixed, so that the choice depends on the entries alone.
    pub(crate) fn of(entries: &Staged) -> Result<Self> {
        let (mut survey, mut entries) = (Self::new(2 << 20), entries.reader());
        while let Some((key, value)) = entries.next()? {
            survey.add(key, value);
        }
        Ok(survey)
    }

    /// For a hint, which must not slow a build.
    #[cfg(feature = "input")]
    pub(crate) fn quick() -> Self {
        Self::new(256 << 10)
    }

    fn new(limit: usize) -> Self {
        let samples = [limit, limit / 2].map(|limit| Sample { limit, ..Sample::default() });
        Self {
            samples,
            repeats: Repeats::default(),
            widths: [None; 2],
            is_uneven: false,
            kept: 1.0,
        }
    }

    #[inline]
    pub(crate) fn add(&mut self, key: &[u8], value: Option<&[u8]>) {
        let [key_width, value_width] = &mut self.widths;
        self.is_uneven |= *key_width.get_or_insert(key.len()) != key.len();
        if let Some(value) = value {
            self.is_uneven |= *value_width.get_or_insert(value.len()) != value.len();
            self.repeats.add(value);
        }
        let [short, long] = &mut self.samples;
        if key.len() + value.map_or(0, <[u8]>::len) > LONG { long } else { short }.add(key, value);
    }

    /// Whether a table with these options can hold the entries.
    pub(super) fn suits(&mut self, options: &Options) -> bool {
        let takes_widths = |sample: &mut Sample| sample.build(options, 1, 1.0).is_ok();
        !options.layout.facts().has_widths
            || !self.is_uneven && self.samples.iter_mut().all(takes_widths)
    }
}

/// One in `2^halvings` of the runs, and the totals of all the entries.
#[derive(Default)]
pub(super) struct Sample {
    limit: usize,
    halvings: u32,
    /// Where the next entry starts, if all are thought of as lying in a row.
    offset: u64,
    bytes: Vec<u8>,
    entries: Vec<Kept>,
    pub count: u64,
    pub key_bytes: u64,
    pub value_bytes: u64,
}

#[derive(Clone, Copy)]
struct Kept {
    run: u64,
    start: usize,
    key_len: u32,
    value_len: Option<u32>,
}

impl Kept {
    fn of(self, bytes: &[u8]) -> (&[u8], Option<&[u8]>) {
        let (key, rest) = bytes.split_at(self.start).1.split_at(self.key_len as usize);
        (key, self.value_len.map(|len| rest.split_at(len as usize).0))
    }
}

/// A table of a sample, and how much of the keys and of the values went into it.
pub(super) struct Trial {
    pub info: Info,
    pub key_scale: f64,
    pub value_bytes: f64,
}

impl Sample {
    #[inline]
    fn add(&mut self, key: &[u8], value: Option<&[u8]>) {
        let (run, value_len) = (self.offset / RUN, value.map_or(0, <[u8]>::len));
        self.count += 1;
        self.key_bytes += key.len() as u64;
        self.value_bytes += value_len as u64;
        // An entry counts for at most a run, so that the long ones cannot all step over the sample.
        self.offset += RUN.min((key.len() + value_len + IN_SAMPLE) as u64);
        if run.trailing_zeros() >= self.halvings {
            let cut = |bytes: &[u8]| bytes.len().min(LONG.max(self.limit / 16));
            let value = value.map(|value| value.split_at(cut(value)).0);
            self.keep(run, key.split_at(cut(key)).0, value);
            while self.bytes.len() + IN_SAMPLE * self.entries.len() > self.limit {
                self.halve();
            }
        }
    }

    fn keep(&mut self, run: u64, key: &[u8], value: Option<&[u8]>) {
        let (key_len, value_len) = (key.len() as u32, value.map(|value| value.len() as u32));
        self.entries.push(Kept { run, start: self.bytes.len(), key_len, value_len });
        self.bytes.extend_from_slice(key);
        self.bytes.extend_from_slice(value.unwrap_or_default());
    }

    #[cold]
    fn halve(&mut self) {
        self.halvings += 1;
        let bytes = std::mem::take(&mut self.bytes);
        for kept in std::mem::take(&mut self.entries) {
            if kept.run.trailing_zeros() >= self.halvings {
                let (key, value) = kept.of(&bytes);
                self.keep(kept.run, key, value);
            }
        }
    }

    pub(super) fn is_whole(&self) -> bool {
        self.halvings == 0
    }

    /// Builds a table of at most `count` entries, with each value cut to the share `length` of it.
    pub(super) fn build(&mut self, options: &Options, count: usize, length: f64) -> Result<Trial> {
        let (bytes, mut options) = (&self.bytes, options.clone());
        self.entries.sort_by_key(|kept| kept.of(bytes).0);
        if !options.has_lists() {
            self.entries.dedup_by_key(|kept| kept.of(bytes).0);
        }
        options.value_alignment = Some(options.chosen_alignment() as usize);
        (options.progress, options.metadata) = (Reporter::default(), Default::default());
        let mut writer = Writer::new(std::io::sink(), options.untyped())?;
        let (mut key_bytes, mut value_bytes) = (0, 0);
        for (key, value) in self.entries.iter().take(count).map(|kept| kept.of(bytes)) {
            let value = value.map(|it| it.split_at((it.len() as f64 * length) as usize).0);
            key_bytes += key.len() + IN_TABLE;
            value_bytes += value.map_or(0, <[u8]>::len);
            writer.append(key, value)?;
        }
        let all_keys = self.key_bytes + IN_TABLE as u64 * self.count;
        let key_scale = all_keys as f64 / key_bytes.max(1) as f64;
        Ok(Trial { info: writer.finish()?, key_scale, value_bytes: value_bytes as f64 })
    }
}
