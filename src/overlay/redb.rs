//! The tables of redb's transactions as stores.
//!
//! redb's keys have types, and an overlay's are bytes. Text is its UTF-8, and an integer is 8
//! big-endian bytes, so both orders agree. Values must be bytes, since no other type has room for
//! the mark of a removed key.

use std::io;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::sync::Arc;

use redb::{ReadOnlyTable, ReadableTable, StorageError, Table};

use super::scan::contains;
use super::store::{READ, WRITE};
use super::{Bounds, OrderedStore, WritableStore};
use crate::error::Quoted;
use crate::{Error, ErrorKind};

type Bytes = Arc<[u8]>;

/// A type of key whose order in redb is that of its bytes here: `&[u8]`, `&str` or `u64`.
pub trait Key: redb::Key + 'static {
    /// `None` if no key of this type has those bytes.
    fn parse(bytes: &[u8]) -> Option<Self::SelfType<'_>>;

    fn bytes(key: Self::SelfType<'_>) -> Bytes;

    /// A key that is not above any of those from `bytes` up.
    fn floor(bytes: &[u8]) -> Vec<u8>;

    /// A key that is not below any of those up to `bytes`, if there is one.
    fn ceiling(bytes: &[u8]) -> Option<Vec<u8>> {
        Some(Self::floor(bytes))
    }
}

impl Key for &'static [u8] {
    fn parse(bytes: &[u8]) -> Option<&[u8]> {
        Some(bytes)
    }

    fn bytes(key: &[u8]) -> Bytes {
        key.into()
    }

    fn floor(bytes: &[u8]) -> Vec<u8> {
        bytes.into()
    }
}

impl Key for &'static str {
    fn parse(bytes: &[u8]) -> Option<&str> {
        str::from_utf8(bytes).ok()
    }

    fn bytes(key: &str) -> Bytes {
        key.as_bytes().into()
    }

    fn floor(bytes: &[u8]) -> Vec<u8> {
        text_before_error(bytes).into()
    }

    fn ceiling(bytes: &[u8]) -> Option<Vec<u8>> {
        let text = text_before_error(bytes);
        if text.len() == bytes.len() {
            return Some(bytes.into());
        }
        // The first text after all that begin with `text`.
        let mut above = text.trim_end_matches(char::MAX).to_owned();
        let next = (above.pop()?..=char::MAX).nth(1)?;
        above.push(next);
        Some(above.into())
    }
}

fn text_before_error(bytes: &[u8]) -> &str {
    bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid())
}

impl Key for u64 {
    fn parse(bytes: &[u8]) -> Option<u64> {
        bytes.try_into().ok().map(u64::from_be_bytes)
    }

    fn bytes(key: u64) -> Bytes {
        key.to_be_bytes().into()
    }

    fn floor(bytes: &[u8]) -> Vec<u8> {
        bytes.iter().copied().chain([0; 8]).take(8).collect()
    }
}

macro_rules! store_of_table {
    ($($table:ty),*) => {$(
        impl<K: Key> OrderedStore for $table {
            type Bytes = Bytes;

            fn get(&self, key: &[u8]) -> io::Result<Option<Bytes>> {
                let Some(key) = K::parse(key) else { return Ok(None) };
                let found = ReadableTable::get(self, key).map_err(failed(READ))?;
                Ok(found.map(|value| value.value().into()))
            }

            fn range(
                &self,
                bounds: Bounds<'_>,
            ) -> io::Result<impl DoubleEndedIterator<Item = io::Result<(Bytes, Bytes)>>> {
                range(self, bounds)
            }
        }
    )*};
}

store_of_table!(Table<'_, K, &'static [u8]>, ReadOnlyTable<K, &'static [u8]>);

impl<K: Key> WritableStore for Table<'_, K, &'static [u8]> {
    fn set(&mut self, key: &[u8], value: Option<&[u8]>) -> io::Result<()> {
        match (K::parse(key), value) {
            (Some(key), Some(value)) => self.insert(key, value).map(drop).map_err(failed(WRITE)),
            (Some(key), None) => self.remove(key).map(drop).map_err(failed(WRITE)),
            (None, None) => Ok(()),
            (None, Some(_)) => {
                let name = K::type_name();
                let detail = format!("{} is no key of redb's type {}", Quoted(key), name.name());
                Err(Error::from(ErrorKind::InvalidValue { detail }).into())
            }
        }
    }
}

/// A bound need not be a key of type `K`, so this reads a wider range and drops what lies outside.
fn range<K: Key>(
    table: &impl ReadableTable<K, &'static [u8]>,
    bounds: Bounds<'_>,
) -> io::Result<impl DoubleEndedIterator<Item = io::Result<(Bytes, Bytes)>>> {
    let key = |bound| match bound {
        Included(key) | Excluded(key) => Some(key),
        Unbounded => None,
    };
    let (low, high) = (key(bounds.0).map(K::floor), key(bounds.1).and_then(K::ceiling));
    let entries = table.range((typed::<K>(&low), typed::<K>(&high))).map_err(failed(READ))?;
    let entries = entries.map(|entry| {
        let (key, value) = entry.map_err(failed(READ))?;
        Ok((K::bytes(key.value()), value.value().into()))
    });
    Ok(entries.filter(move |entry| !matches!(entry, Ok((key, _)) if !contains(bounds, key))))
}

fn typed<K: Key>(key: &Option<Vec<u8>>) -> Bound<K::SelfType<'_>> {
    key.as_deref().and_then(K::parse).map_or(Unbounded, Included)
}

fn failed(action: &str) -> impl Fn(StorageError) -> io::Error {
    move |error| {
        io::Error::from(match error {
            StorageError::Io(source) => Error::io(action, source),
            StorageError::Corrupted(_) => {
                Error::damaged("a redb database", 0..0, format!("cannot {action}: {error}"))
            }
            _ => Error::io(action, io::Error::other(error)),
        })
    }
}
