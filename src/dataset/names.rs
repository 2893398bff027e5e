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
        Ok(Self { number, suffix: random() })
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

/// An empty file by which an update says what version it will publish, and on which it rests.
#[derive(Clone, Copy)]
pub(super) struct Claim {
    pub version: VersionName,
    pub parent: VersionName,
}

impl Claim {
    pub(super) fn of_file(file: &str) -> Option<Self> {
        let (version, parent) = file.strip_suffix(".claim")?.split_once("-after-")?;
        Some(Self { version: VersionName::parse(version)?, parent: VersionName::parse(parent)? })
    }

    pub(super) fn file(self) -> String {
        format!("{}-after-{}.claim", self.version, self.parent)
    }

    /// Whether the claimed version would be newer than `other`, and yet lack its changes.
    pub(super) fn passes_over(self, other: VersionName) -> bool {
        self.parent < other && other < self.version
    }
}

/// What a table is in its version.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Role {
    Shard,
    /// One of the tables of a layer.
    Part,
}

/// The name of a table's file.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct TableName {
    pub role: Role,
    pub number: u32,
    pub suffix: u64,
}

impl TableName {
    pub(super) fn new(role: Role, number: u32) -> Self {
        Self { role, number, suffix: random() }
    }

    pub(super) fn of_file(file: &str) -> Option<Self> {
        let (word, rest) = file.strip_suffix(".smap")?.split_once('-')?;
        let role = if word == "shard" { Role::Shard } else { Role::Part };
        let (number, suffix) = number_and_suffix(rest)?;
        let name = Self { role, number: u16::try_from(number).ok()?.into(), suffix };
        (name.to_string() == file).then_some(name)
    }
}

impl fmt::Display for TableName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let word = if self.role == Role::Shard { "shard" } else { "layer" };
        write!(f, "{word}-{:05}-{:016x}.smap", self.number, self.suffix)
    }
}

/// A file name for shard number `shard`, with a random suffix. Take a new one for each attempt to
/// write the shard, so that a retry never meets what an earlier attempt left.
pub fn new_shard_name(shard: u32) -> String {
    TableName::new(Role::Shard, shard).to_string()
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

pub(super) fn random() -> u64 {
    // Forked workers share their parent's random keys.
    RandomState::new().hash_one((std::process::id(), SystemTime::now()))
}
