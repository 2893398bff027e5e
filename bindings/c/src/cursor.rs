//! Cursors.

use std::ffi::{c_int, c_void};

use stillmap::OwnedCursor;

use crate::arguments::{Bytes, bytes, choice, create, exclusive, result, shared};
use crate::chain::Chain;
use crate::error::{Error, Result, free, guard};
use crate::get::{Buffer, give_all};
use crate::open::{Table, Tables};

/// A position among the entries of a table or a stack. It keeps its tables open. Free it with
/// stillmap_cursor_free.
///
/// Each move gives the entry that it lands on, which lives until the cursor is moved again or
/// freed. If the table lends its values, the value lives until the table is closed. After an error,
/// steps fail until a seek has succeeded.
pub struct Cursor(OwnedCursor, Option<Chain>);

/// Where a cursor stands. Past either end `key.data` is NULL, and the cursor can step back from there.
#[repr(C)]
#[derive(Default)]
pub struct Entry {
    pub key: Bytes,
    /// The key's first value. Its `data` is NULL for a deleted key.
    pub value: Bytes,
}

/// What a cursor or a merge does with deleted keys.
#[repr(C)]
#[derive(Clone, Copy, PartialEq)]
pub enum DeletedKeys {
    /// A cursor stops at them. A merge writes them, so that they still hide keys in older tables.
    Keep = 0,
    /// Leave them out. In a merge that is right only if no older table will lie under the result.
    Drop = 1,
}

impl DeletedKeys {
    pub(crate) fn from_number(number: c_int) -> Result<Self> {
        choice(number, &[Self::Keep, Self::Drop], |it| it as c_int, "stillmap_deleted_keys")
    }
}

#[inline(always)]
unsafe fn move_cursor(
    cursor: *mut Cursor,
    entry: *mut Entry,
    step: impl FnOnce(&mut OwnedCursor) -> Result<Option<(&[u8], &[u8])>>,
    in_chain: impl FnOnce(&mut Chain, &mut OwnedCursor) -> Result<Entry>,
) -> *mut Error {
    guard(|| {
        let entry = result(entry, "entry")?;
        let Cursor(cursor, chain) = exclusive(cursor, "cursor")?;
        if let Some(chain) = chain {
            *entry = in_chain(chain, cursor)?;
        } else if let Some((key, value)) = step(cursor)? {
            *entry = Entry { key: key.into(), value: value.into() };
            if cursor.is_deleted() {
                entry.value = Bytes::default();
            }
        }
        Ok(())
    })
}

/// Makes a cursor that stands before the first entry. `deleted` is a stillmap_deleted_keys.
///
/// Entries come in the order of their keys' bytes if the layout keeps that order, and otherwise in
/// no useful order. A stack of several tables needs them all to be ordered, but a dataset does not.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_cursor_new(
    table: *const Table,
    deleted: c_int,
    cursor: *mut *mut Cursor,
) -> *mut Error {
    create(cursor, "cursor", || {
        let (table, deleted) = (shared(table, "table")?, DeletedKeys::from_number(deleted)?);
        let cursor = match &table.tables {
            Tables::Stack(stack) if let [table] = stack.tables() => table.owned_cursor(),
            Tables::Stack(stack) => stack.owned_cursor()?,
            Tables::Dataset(version) => {
                return Ok(match Chain::of(&version.dataset)? {
                    Some((chain, cursor)) => Cursor(cursor, Some(chain)),
                    None => Cursor(version.dataset.owned_cursor()?, None),
                });
            }
        };
        Ok(Cursor(if deleted == DeletedKeys::Keep { cursor.with_deleted() } else { cursor }, None))
    })
}

/// Moves to the first key at or above `key`. It needs an ordered layout. `key` may be one that this
/// cursor gave.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_cursor_seek(
    cursor: *mut Cursor,
    key: *const c_void,
    key_len: usize,
    entry: *mut Entry,
) -> *mut Error {
    move_cursor(
        cursor,
        entry,
        |cursor| {
            // The seek overwrites the key that the cursor last gave, which this may be.
            let copy = bytes(key, key_len, "key")?.to_vec();
            Ok(cursor.seek(copy)?)
        },
        |chain, _| chain.refuse_seek(),
    )
}

/// Moves to the first entry.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_cursor_seek_first(
    cursor: *mut Cursor,
    entry: *mut Entry,
) -> *mut Error {
    move_cursor(
        cursor,
        entry,
        |cursor| Ok(cursor.seek_first()?),
        |it, cursor| it.seek_end(cursor, true),
    )
}

/// Moves to the last entry.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_cursor_seek_last(
    cursor: *mut Cursor,
    entry: *mut Entry,
) -> *mut Error {
    move_cursor(
        cursor,
        entry,
        |cursor| Ok(cursor.seek_last()?),
        |it, cursor| it.seek_end(cursor, false),
    )
}

/// Moves to the next entry.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_cursor_next(
    cursor: *mut Cursor,
    entry: *mut Entry,
) -> *mut Error {
    move_cursor(cursor, entry, |cursor| Ok(cursor.next()?), |it, cursor| it.step(cursor, true))
}

/// Moves to the previous entry. It costs more than a step forwards.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_cursor_prev(
    cursor: *mut Cursor,
    entry: *mut Entry,
) -> *mut Error {
    move_cursor(cursor, entry, |cursor| Ok(cursor.prev()?), |it, cursor| it.step(cursor, false))
}

/// Like stillmap_get_all, for the key that the cursor stands on. The results live until the cursor
/// is moved or freed, or the buffer is freed or has served another call.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_cursor_all_values(
    cursor: *mut Cursor,
    buffer: *mut Buffer,
    values: *mut *const Bytes,
    count: *mut usize,
) -> *mut Error {
    give_all(buffer, values, count, || Ok(shared(cursor, "cursor")?.0.all_values()?))
}

/// Frees a cursor.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_cursor_free(cursor: *mut Cursor) {
    free(cursor);
}
