//! Reads the sled databases in which a folder with a manifest of version 1 has its recent writes.
//!
//! Their records become tiers in memory that have no journal, which the first write or flush folds
//! into tables. So a migration is an ordinary compaction, and as safe against a crash.

use std::path::Path;

use super::journal::Change;
use super::names::database_name;
use crate::sled::ReadOnlyDatabase;
use crate::{Error, ErrorKind, MAX_KEY_LEN, MAX_VALUE_LEN, Result};

/// The tree that holds the records. A database whose log was wiped lacks it.
const TREE: &[u8] = b"delta";

/// The first byte of a stored value. A deletion is stored as no bytes.
const VALUE_TAG: u8 = 1;

/// In keys, this byte and the one above it are stored as this byte followed by 0 or 1.
const ESCAPE: u8 = 0xFE;

/// Gives `apply` each record of database `id`.
pub(super) fn read(
    dir: &Path,
    id: u64,
    mut apply: impl FnMut(&[(&[u8], Change<'_>)]),
) -> Result<()> {
    let name = database_name(id);
    let damaged = |detail: &str| Error::damaged(&name, 0..0, detail);
    let ours = |error: Error| match error.kind() {
        ErrorKind::Io { .. } | ErrorKind::Damaged { .. } => error,
        _ => damaged(&error.to_string()),
    };
    let database = ReadOnlyDatabase::open(dir.join(&name)).map_err(ours)?;
    for entry in database.entries(Some(TREE)).map_err(ours)? {
        let (key, stored) = entry?;
        let key = unescape(&key).filter(|key| key.len() <= MAX_KEY_LEN);
        let key = key.ok_or_else(|| damaged("it has a key that no tiered tree wrote"))?;
        let change = match stored.split_first() {
            None => Change::Deletion,
            Some((&VALUE_TAG, value)) if value.len() <= MAX_VALUE_LEN => Change::Value(value),
            Some(_) => return Err(damaged("it has a value that no tiered tree wrote")),
        };
        apply(&[(&key, change)]);
    }
    Ok(())
}

fn unescape(stored: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = stored.iter().copied();
    let mut key = Vec::with_capacity(stored.len());
    while let Some(byte) = bytes.next() {
        key.push(if byte == ESCAPE { byte.checked_add(bytes.next()?)? } else { byte });
    }
    Some(key)
}
