//! What is asked of one table or of several together, newest first. Every point read starts here.

use std::borrow::Cow;

use super::{Backend, Batch, Bytes, Cursor, Reader};
use crate::Result;
use crate::hash::key_hash;
use crate::layout::Lookup;
use crate::lookup::{Asked, Probe, Words};

/// A table of any kind, or a [`Stack`](crate::Stack) of them. Other types cannot implement it.
#[allow(private_bounds, reason = "the private supertrait seals this one")]
pub trait Tables: AsTables {
    /// The kind of table.
    type Table: Reader;
}

pub(crate) trait AsTables: 'static {
    /// The tables, newest first.
    fn as_tables(&self) -> &[<Self as Tables>::Table]
    where
        Self: Tables;
}

impl<T: Reader> Tables for T {
    type Table = T;
}

impl<T: Reader> AsTables for T {
    #[inline(always)]
    fn as_tables(&self) -> &[<Self as Tables>::Table] {
        std::slice::from_ref(self)
    }
}

/// Fails unless every table keeps its keys in order.
pub(crate) fn require_order(tables: &[impl Backend]) -> Result<()> {
    tables.iter().try_for_each(|table| table.table_info().geometry.require_order())
}

/// The first thing that any of the tables says about a key. A value comes as it is stored, with the
/// table that stores it.
#[inline(always)]
pub(crate) fn lookup<'a, T: Backend>(
    tables: &'a [T],
    key: &[u8],
) -> Result<Lookup<(&'a T, Bytes<'a, T>)>> {
    let [table] = tables else { return lookup_in_several(tables, key) };
    match table.mapped() {
        Some(mapped) => mapped.lookup(key)?.try_map(|value| Ok((table, value.into()))),
        None => table
            .checked()
            .lookup(key_hash(key), key, Asked::Alone)?
            .try_map(|value| Ok((table, value))),
    }
}

/// A core overlaps only as many lookups as fit its window of instructions. So a key that the sieves
/// stop takes a short way to the oldest table, and all else is out of line.
#[inline(never)]
fn lookup_in_several<'a, T: Backend>(
    tables: &'a [T],
    key: &[u8],
) -> Result<Lookup<(&'a T, Bytes<'a, T>)>> {
    let hash = key_hash(key);
    match past_sieves(tables, hash) {
        [oldest] => lookup_by_hash(oldest, hash, key, Asked::AmongOthers)?.try_map(
            #[inline(always)]
            |value| Ok((oldest, value)),
        ),
        rest => lookup_in_each(rest, hash, key),
    }
}

/// `tables` from the first whose sieve lets a key of `hash` through. The oldest always stays.
#[inline(always)]
pub(super) fn past_sieves<T: Backend>(mut tables: &[T], hash: u64) -> &[T] {
    let probe = Probe::of(hash);
    while let [table, older @ ..] = tables
        && !older.is_empty()
        && table.mapped().is_some_and(|mapped| mapped.sieve().stops(probe))
    {
        tables = older;
    }
    tables
}

#[inline(never)]
fn lookup_in_each<'a, T: Backend>(
    tables: &'a [T],
    hash: u64,
    key: &[u8],
) -> Result<Lookup<(&'a T, Bytes<'a, T>)>> {
    for (older, table) in (0..tables.len()).rev().zip(tables) {
        // The oldest table's own lookup is as quick to miss.
        if older > 0 && table.mapped().is_some_and(|mapped| mapped.rules_out(hash)) {
            continue;
        }
        let answer = lookup_by_hash(table, hash, key, Asked::AmongOthers)?;
        if !matches!(answer, Lookup::Unknown) {
            return answer.try_map(|value| Ok((table, value)));
        }
    }
    Ok(Lookup::Unknown)
}

/// Gives a table in memory that lies over others a sieve. It reads every key, unless there is one.
pub(crate) fn make_sieve(table: &impl Reader) -> Result<()> {
    let (Some(mapped), info) = (table.mapped(), table.table_info()) else { return Ok(()) };
    mapped.make_sieve(|| {
        // The count comes from the file, and must not ask for memory out of proportion to it.
        let mut words = Words::with_room_for(info.stored_keys().min(info.bytes()))?;
        Cursor::for_each(std::slice::from_ref(table), |key, _| {
            words.insert(key_hash(key));
            Ok(())
        })?;
        Ok(words)
    })
}

/// What one table says about a key that has been hashed already.
#[inline(always)]
pub(crate) fn lookup_by_hash<'a, T: Backend>(
    table: &'a T,
    hash: u64,
    key: &[u8],
    asked: Asked,
) -> Result<Lookup<Bytes<'a, T>>> {
    match table.mapped() {
        Some(mapped) => {
            mapped.reply_by_hash(hash, key).into_result()?.try_map(|value| Ok(value.into()))
        }
        None => table.checked().lookup(hash, key, asked),
    }
}

/// The same as [`lookup`], with the value as the tables' own methods give it.
#[inline(always)]
pub(crate) fn value<'a, T: Reader>(tables: &'a [T], key: &[u8]) -> Result<Lookup<T::Value<'a>>> {
    lookup(tables, key)?.try_map(
        #[inline(always)]
        |(table, stored)| table.value(stored),
    )
}

#[inline]
pub(crate) fn get_batch<'a, T: Reader>(
    tables: &'a [T],
    keys: &[impl AsRef<[u8]>],
) -> impl ExactSizeIterator<Item = Result<Option<T::Value<'a>>>> {
    Batch::new(tables, keys)
        .map(|found| found?.map(|(table, stored)| table.value(stored)).transpose())
}

/// What `convert` makes of each of the key's values.
pub(crate) fn get_all<'a, T: Backend, V>(
    tables: &'a [T],
    key: &[u8],
    convert: impl Fn(Cow<'a, [u8]>) -> Result<V>,
) -> Result<Vec<V>> {
    let found = lookup(tables, key)?.into_value();
    found.map_or(Ok(Vec::new()), |(table, stored)| table.all_values(stored, convert))
}

/// Makes `buffer` the key's value, or empty if there is none.
#[inline]
pub(crate) fn get_into(tables: &[impl Backend], key: &[u8], buffer: &mut Vec<u8>) -> Result<bool> {
    buffer.clear();
    let Some((table, stored)) = lookup(tables, key)?.into_value() else { return Ok(false) };
    table.decoder().first_into(stored, buffer).map(|()| true).inspect_err(|_| buffer.clear())
}

/// Whether the key has a value. The answer does not rest on the value's bytes.
#[inline(always)]
pub(crate) fn contains_key(tables: &[impl Backend], key: &[u8]) -> Result<bool> {
    // In memory the whole lookup is the faster, since it has the fast route and only borrows.
    if tables.iter().all(|table| table.mapped().is_some())
        && let Ok(answer) = lookup(tables, key)
    {
        return Ok(matches!(answer, Lookup::Value(_)));
    }
    is_live(tables, key_hash(key), key)
}

/// The same, for one table and a key that has been hashed already.
#[inline]
pub(crate) fn contains_by_hash(table: &impl Backend, hash: u64, key: &[u8]) -> Result<bool> {
    match table.mapped().map(|mapped| mapped.reply_by_hash(hash, key).into_result()) {
        Some(Ok(answer)) => Ok(matches!(answer, Lookup::Value(_))),
        _ => is_live(std::slice::from_ref(table), hash, key),
    }
}

#[inline(never)]
fn is_live(tables: &[impl Backend], hash: u64, key: &[u8]) -> Result<bool> {
    for table in tables {
        if let Some(is_live) = table.checked().is_live(hash, key, Asked::among(tables.len()))? {
            return Ok(is_live);
        }
    }
    Ok(false)
}

/// Whether the function and the fingerprints of any table leave it open that it stores the key.
pub(crate) fn may_contain(tables: &[impl Backend], key: &[u8]) -> Result<bool> {
    let hash = key_hash(key);
    for table in tables {
        let is_ruled_out = table.mapped().is_some_and(|mapped| mapped.rules_out(hash));
        if !is_ruled_out && table.checked().may_contain(hash)? {
            return Ok(true);
        }
    }
    Ok(false)
}
