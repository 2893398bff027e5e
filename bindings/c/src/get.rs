//! Lookups, and the buffer for values that a table cannot lend.

use std::borrow::Cow;
use std::ffi::c_void;
use std::{ptr, slice};

use stillmap::Lookup;

use crate::arguments::{Bytes, array, bytes, create, exclusive, null, result, shared};
use crate::error::{Error, Result, free, guard};
use crate::open::{Table, Tables, either};

/// Holds the results that a table cannot lend. Give each thread its own, and free it with
/// stillmap_buffer_free.
///
/// A result lives until its table is closed, or its buffer is freed or has served another call.
/// So a result may be the key of that next call.
///
/// A table lends its values if it is mapped, loaded or in memory, and they are not compressed. A
/// stack does if all its tables do. Such a value is no copy, and lives until the table is closed
/// whatever happens to the buffer.
#[derive(Default)]
pub struct Buffer {
    copies: Vec<Vec<u8>>,
    list: Vec<Bytes>,
}

/// The address of a value, which goes into `copies` if nothing else keeps it alive.
#[inline(always)]
fn keep(value: Cow<'_, [u8]>, copies: &mut Vec<Vec<u8>>) -> Bytes {
    match value {
        Cow::Borrowed(value) => value.into(),
        Cow::Owned(value) => {
            let address = value.as_slice().into();
            copies.push(value);
            address
        }
    }
}

// Old copies are dropped only once the lookup is over, since its key may be one of them.
impl Buffer {
    pub(crate) fn hold(&mut self, value: Cow<'_, [u8]>) -> Bytes {
        self.copies.clear();
        keep(value, &mut self.copies)
    }

    fn hold_all(&mut self, values: Vec<Cow<'_, [u8]>>) -> (*const Bytes, usize) {
        self.copies.clear();
        self.list.clear();
        self.list.extend(values.into_iter().map(|value| keep(value, &mut self.copies)));
        (if self.list.is_empty() { ptr::null() } else { self.list.as_ptr() }, self.list.len())
    }
}

/// It is refused for the table and not for the value, so that the first test finds the mistake.
unsafe fn buffer_for<'a>(table: &Table, buffer: *mut Buffer) -> Result<Option<&'a mut Buffer>> {
    if buffer.is_null() && !table.lends_values {
        return Err(Error::argument(
            "`buffer` is NULL, but this table's values are compressed or not in memory; \
             pass one from stillmap_buffer_new",
        ));
    }
    Ok(buffer.as_mut())
}

/// Makes a buffer. It serves any table.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_buffer_new(buffer: *mut *mut Buffer) -> *mut Error {
    create(buffer, "buffer", || Ok(Buffer::default()))
}

/// Frees a buffer, and the results in it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_buffer_free(buffer: *mut Buffer) {
    free(buffer);
}

/// Finds the value of a key, or the first if it has several. `value->data` is NULL if the key is
/// absent or deleted, which is no error. `buffer` may be NULL if the table lends its values.
/// cbindgen:prefix=STILLMAP_NO_PLT
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_get(
    table: *const Table,
    key: *const c_void,
    key_len: usize,
    buffer: *mut Buffer,
    value: *mut Bytes,
) -> *mut Error {
    // Each instruction here delays the next lookup's wait for memory. So whatever is unusual or
    // wrong goes out of line, and the result is stored just once.
    #[inline(never)]
    unsafe extern "C" fn any(
        table: *const Table,
        key: *const c_void,
        key_len: usize,
        buffer: *mut Buffer,
        value: *mut Bytes,
    ) -> *mut Error {
        match table.as_ref() {
            // A dataset's `get` is much quicker than its `lookup`.
            Some(table @ Table { tables: Tables::Dataset(version), .. }) => guard(|| {
                let (value, buffer) = (result(value, "value")?, buffer_for(table, buffer)?);
                let found = version.dataset.get(bytes(key, key_len, "key")?)?;
                found.map_or(Ok(()), |found| give(found, buffer, value))
            }),
            _ => stillmap_lookup(table, key, key_len, buffer, value, &mut false),
        }
    }
    if let Some(Table { direct: Some(direct), .. }) = table.as_ref()
        && !key.is_null()
        && key_len <= isize::MAX as usize
        && !value.is_null()
    {
        let error = guard(|| {
            let found = direct.get(slice::from_raw_parts(key.cast(), key_len))?;
            value.write(found.map(Bytes::from).unwrap_or_default());
            Ok(())
        });
        if !error.is_null() {
            value.write(Bytes::default());
        }
        return error;
    }
    std::hint::cold_path();
    any(table, key, key_len, buffer, value)
}

/// Like stillmap_get, but also tells a deleted key from one that no table mentions.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_lookup(
    table: *const Table,
    key: *const c_void,
    key_len: usize,
    buffer: *mut Buffer,
    value: *mut Bytes,
    is_deleted: *mut bool,
) -> *mut Error {
    guard(|| {
        let (value, is_deleted) = (result(value, "value"), result(is_deleted, "is_deleted"));
        let (value, is_deleted, table) = (value?, is_deleted?, shared(table, "table")?);
        let buffer = buffer_for(table, buffer)?;
        let key = bytes(key, key_len, "key")?;
        match either!(table, it => it.lookup(key))? {
            Lookup::Value(found) => give(found, buffer, value)?,
            Lookup::Deleted => *is_deleted = true,
            _ => {}
        }
        Ok(())
    })
}

#[inline(always)]
fn give(found: Cow<'_, [u8]>, buffer: Option<&mut Buffer>, value: &mut Bytes) -> Result {
    *value = match found {
        Cow::Borrowed(found) => found.into(),
        copy => buffer.ok_or_else(|| null("buffer"))?.hold(copy),
    };
    Ok(())
}

/// Finds every value of a key, in the order in which they were given. There are none if it is absent
/// or deleted. The array `*values` lies in `buffer`, so that is never NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_get_all(
    table: *const Table,
    key: *const c_void,
    key_len: usize,
    buffer: *mut Buffer,
    values: *mut *const Bytes,
    count: *mut usize,
) -> *mut Error {
    give_all(buffer, values, count, || {
        Ok(either!(shared(table, "table")?, it => it.get_all(bytes(key, key_len, "key")?))?)
    })
}

/// The body of a function that gives all the values of a key.
pub(crate) unsafe fn give_all<'a>(
    buffer: *mut Buffer,
    values: *mut *const Bytes,
    count: *mut usize,
    find: impl FnOnce() -> Result<Vec<Cow<'a, [u8]>>>,
) -> *mut Error {
    guard(|| {
        let (values, count) = (result(values, "values"), result(count, "count"));
        let (values, count) = (values?, count?);
        let found = find()?;
        (*values, *count) = exclusive(buffer, "buffer")?.hold_all(found);
        Ok(())
    })
}

/// A key of a batch, which `bytes` has accepted.
#[repr(transparent)]
struct Key(Bytes);

impl AsRef<[u8]> for Key {
    #[inline(always)]
    fn as_ref(&self) -> &[u8] {
        if self.0.data.is_null() {
            return &[];
        }
        // SAFETY: the caller of the batch vouches for the bytes.
        unsafe { slice::from_raw_parts(self.0.data.cast(), self.0.len) }
    }
}

/// Does stillmap_get for each of `count` keys, and fills the `count` places of `values`. The two
/// arrays must not overlap. In mapped tables the lookups wait for memory together, which is faster
/// once the tables outgrow the cache. If one lookup fails, the whole call does.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_get_batch(
    table: *const Table,
    keys: *const Bytes,
    count: usize,
    buffer: *mut Buffer,
    values: *mut Bytes,
) -> *mut Error {
    let mut to_clear = 0;
    let error = guard(|| {
        to_clear = array(values.cast::<std::mem::MaybeUninit<Bytes>>(), count, "values")?.len();
        let (table, keys) = (shared(table, "table")?, array(keys.cast::<Key>(), count, "keys")?);
        for Key(key) in keys {
            bytes(key.data, key.len, "keys[i].data")?;
        }
        let buffer = buffer_for(table, buffer)?;
        if let Some(direct) = &table.direct {
            for (index, found) in direct.get_batch(keys).enumerate() {
                values.add(index).write(found?.map(Bytes::from).unwrap_or_default());
            }
            return Ok(());
        }
        let mut copies = Vec::new();
        either!(table, map => for (index, found) in map.get_batch(keys).enumerate() {
            values.add(index).write(found?.map(|it| keep(it, &mut copies)).unwrap_or_default());
        });
        match buffer {
            Some(buffer) => buffer.copies = copies,
            None if copies.is_empty() => {}
            None => return Err(null("buffer")),
        }
        Ok(())
    });
    if !error.is_null() && to_clear > 0 {
        values.write_bytes(0, to_clear);
    }
    error
}
