//! A table's entries as pairs of Arrow arrays.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use pyo3::prelude::*;
use stillmap::{AnyTable, OwnedCursor, Types};

use crate::arrow::{ArrowArray, Column};
use crate::error::exception;

/// A pair of arrays ends with the key that takes it past this.
const BYTES: usize = 4 << 20;

/// An iterator of keys and values. A key with several values has a row for each.
#[pyclass(frozen, module = "stillmap._stillmap")]
pub struct Columns {
    cursor: Mutex<OwnedCursor>,
    has_lists: bool,
    types: Types,
    path: PathBuf,
}

impl Columns {
    pub fn new(table: &AnyTable, types: Types, path: PathBuf) -> Self {
        let (cursor, has_lists) = (Mutex::new(table.owned_cursor()), table.info().has_lists());
        Self { cursor, has_lists, types, path }
    }

    fn next(&self) -> PyResult<Option<(ArrowArray, ArrowArray)>> {
        let mut cursor = self.cursor.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut keys, mut values) = (Column::new(self.types.key), Column::new(self.types.value));
        let mut push = |key: &[u8], value: &[u8]| {
            keys.push(Some(key)).and_then(|()| values.push(Some(value)))?;
            PyResult::Ok(key.len() + value.len() + 2 * size_of::<u64>())
        };
        let (mut bytes, fail) = (0, |error| exception(error, &self.path));
        while bytes < BYTES
            && let Some((key, first)) = cursor.next().map_err(fail)?
        {
            if self.has_lists {
                let key = key.to_vec();
                for value in cursor.all_values().map_err(fail)? {
                    bytes += push(&key, &value)?;
                }
            } else {
                bytes += push(key, first)?;
            }
        }
        (bytes > 0).then(|| Ok((keys.finish()?, values.finish()?))).transpose()
    }
}

#[pymethods]
impl Columns {
    fn __iter__(this: Bound<'_, Self>) -> Bound<'_, Self> {
        this
    }

    fn __next__(&self, py: Python<'_>) -> PyResult<Option<(ArrowArray, ArrowArray)>> {
        py.detach(|| self.next())
    }
}
