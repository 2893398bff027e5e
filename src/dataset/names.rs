//! The names of versions and of files.

use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::time::SystemTime;

use crate::{ErrorKind, Result};

/// A version's number has ten digits, so that names sort as numbers do.
const LAST_NUMBER: u64 = 9_999_999_999;

/// The greatest is the newest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct VersionName {
    pub number: u64,
    pub suffix: u64,
}

impl VersionName {
    pub(super) fn after(newest: Option<Self>) -> Result<Self> {
        let number = newest.map_or(1, |newest| newest.number + 1);
        if number > LAST_NUMBER {
            let what = "the version's number";
            return Err(ErrorKind::TooLarge { what, found: number, limit: LAST_NUMBER }.into());
        }
        Ok(Self { number, suffix: new_suffix() })
    }

    pub(super) fn parse(text: &str) -> Option<Self> {
        let (number, suffix) = number_and_suffix(text)?;
        Some(Self { number, suffix }).filter(|it| number <= LAST_NUMBER && it.to_string() == text)
    }

    pub(super) fn of_file(file: &str) -> Option<Self> {
        Self::parse(file.strip_suffix(".manifest")?)
    }

    pub(super) fn file(self) -> String {
        format!("{self}.manifest")
    }
}

impl fmt::Display for VersionName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:010}-{:016x}", self.number, self.suffix)
    }
}

/// A file name for shard number `shard`, with a random suffix. Take a new one for each attempt to
/// write the shard, so that a retry never meets what an earlier attempt left.
pub fn new_shard_name(shard: u32) -> String {
    shard_file(shard, new_suffix())
}

pub(super) fn shard_file(shard: u32, suffix: u64) -> String {
    format!("shard-{shard:05}-{suffix:016x}.smap")
}

/// The shard's number and the suffix.
pub(super) fn parse_shard_file(file: &str) -> Option<(u32, u64)> {
    let (shard, suffix) = number_and_suffix(file.strip_prefix("shard-")?.strip_suffix(".smap")?)?;
    let shard = u16::try_from(shard).ok()?.into();
    (shard_file(shard, suffix) == file).then_some((shard, suffix))
}

/// The name that a temporary file was to be given. [`AtomicFile`](crate::AtomicFile) writes to
/// `.NAME.XXXXXX.tmp`, and a store that renames may write to `NAME.partial`.
pub(super) fn intended_name(file: &str) -> Option<&str> {
    let atomic = || {
        let (name, random) = file.strip_prefix('.')?.strip_suffix(".tmp")?.rsplit_once('.')?;
        (random.len() == "XXXXXX".len()).then_some(name)
    };
    file.strip_suffix(".partial").or_else(atomic)
}

fn number_and_suffix(text: &str) -> Option<(u64, u64)> {
    let (number, suffix) = text.split_once('-')?;
    Some((number.parse().ok()?, u64::from_str_radix(suffix, 16).ok()?))
}

fn new_suffix() -> u64 {
    // Forked workers share their parent's random keys.
    RandomState::new().hash_one((std::process::id(), SystemTime::now()))
}
