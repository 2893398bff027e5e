//! Key-value sets in memory.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};

/// Byte strings that lie back to back.
#[derive(Default)]
pub struct Strings {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Strings {
    pub fn push(&mut self, string: &[u8]) {
        self.bytes.extend_from_slice(string);
        self.ends.push(self.bytes.len());
    }

    #[inline]
    pub fn get(&self, index: usize) -> &[u8] {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.bytes[start..self.ends[index]]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        (0..self.ends.len()).map(|index| self.get(index))
    }

    pub fn concatenated(&self) -> &[u8] {
        &self.bytes
    }
}

/// Entries with distinct keys, in key order.
pub struct Set {
    pub name: String,
    pub keys: Strings,
    pub values: Strings,
    /// Whether keys and values are 64-bit integers, which peers may store as such.
    pub is_ints: bool,
    /// Whether those keys count up from 0.
    pub is_sequential: bool,
}

impl Set {
    pub fn from_tsv(name: &str, path: &Path) -> Result<Self> {
        let text = fs::read(path).with_context(|| format!("reading {}", path.display()))?;
        let mut entries = Vec::new();
        for (number, line) in (1..).zip(lines(&text)) {
            let tab = memchr::memchr(b'\t', line)
                .with_context(|| format!("{}, line {number}: no tab", path.display()))?;
            entries.push((&line[..tab], &line[tab + 1..]));
        }
        // The real files are a few sorted runs, which the stable sort exploits.
        entries.sort_by_key(|&(key, _)| key);
        ensure!(!entries.is_empty(), "{} is empty", path.display());
        ensure!(entries.is_sorted_by(|a, b| a.0 < b.0), "{} repeats a key", path.display());
        Ok(Self::collect(name.to_owned(), false, entries.into_iter()))
    }

    /// The keys are `scramble(0..len)`, so that larger numbers scramble to absent keys.
    pub fn ints(len: usize) -> Self {
        let mut keys: Vec<u64> = (0..len as u64).map(scramble).collect();
        keys.sort_unstable();
        let entries = keys.into_iter().map(|key| (key.to_be_bytes(), scramble(key).to_le_bytes()));
        Self::collect("ints".to_owned(), true, entries)
    }

    /// The keys are `0..len`, as a database hands out its IDs.
    pub fn sequential(len: usize) -> Self {
        let entries = (0..len as u64).map(|key| (key.to_be_bytes(), scramble(key).to_le_bytes()));
        Self { is_sequential: true, ..Self::collect("sequential".to_owned(), true, entries) }
    }

    /// At most `len` entries, evenly spaced.
    pub fn sample(&self, len: usize) -> Self {
        let entries = self.iter().step_by((self.len() / len).max(1)).take(len);
        Self::collect(self.name.clone(), self.is_ints, entries)
    }

    pub(crate) fn collect<B: AsRef<[u8]>>(
        name: String,
        is_ints: bool,
        entries: impl Iterator<Item = (B, B)>,
    ) -> Self {
        let (mut keys, mut values) = (Strings::default(), Strings::default());
        for (key, value) in entries {
            keys.push(key.as_ref());
            values.push(value.as_ref());
        }
        Self { name, keys, values, is_ints, is_sequential: false }
    }

    #[expect(clippy::len_without_is_empty, reason = "a set is never empty")]
    pub fn len(&self) -> usize {
        self.keys.ends.len()
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&[u8], &[u8])> {
        (0..self.len()).map(|index| (self.keys.get(index), self.values.get(index)))
    }

    pub fn random_indices(&self, count: usize, seed: u64) -> impl Iterator<Item = usize> {
        let mut rng = fastrand::Rng::with_seed(seed);
        (0..count).map(move |_| rng.usize(..self.len()))
    }

    /// The size of the keys and values alone.
    pub fn raw_bytes(&self) -> u64 {
        (self.keys.bytes.len() + self.values.bytes.len()) as u64
    }

    pub fn per_entry(&self, bytes: u64) -> f64 {
        bytes as f64 / self.len() as f64
    }
}

/// The lines of `text`, without their ends.
pub(crate) fn lines(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let end = memchr::memchr(b'\n', text).unwrap_or(text.len());
        let line = (!text.is_empty()).then(|| &text[..end]);
        text = text.get(end + 1..).unwrap_or_default();
        line
    })
}

/// SplitMix64's output function: a bijection that makes counters look random.
#[inline]
pub fn scramble(number: u64) -> u64 {
    let x = number.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}
