//! Several tables written as one.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use stillmap::{DeletedKeys, Options, Stack};

use crate::error::exception;
use crate::output::{Counted, Output, about_key};
use crate::table::{Table, opened};
use crate::watch::Watch;

/// `tables` are newest first.
#[pyfunction]
pub fn merge(
    path: PathBuf,
    tables: Vec<Bound<'_, Table>>,
    drop_deleted: bool,
    options: &Bound<'_, PyDict>,
    progress: Option<Py<PyAny>>,
) -> PyResult<()> {
    let (py, watch) = (options.py(), Watch::new(progress));
    let tables = tables.iter().map(|table| Ok(opened(table)?.table().clone()));
    let stack = Stack::new(tables.collect::<PyResult<Vec<_>>>()?);
    let options = crate::options::read(watch.follow(Options::new().spill_beside(&path)), options)?;
    let deleted = if drop_deleted { DeletedKeys::Drop } else { DeletedKeys::Keep };
    let fail = |error: stillmap::Error| {
        let culprit = error.table().unwrap_or(&path).to_owned();
        exception(error, &culprit)
    };
    Output::create(py, path.clone())?.publish(py, |sink| {
        let options = stack.inherit(options).map_err(fail)?;
        let key_type = options.chosen_types().key;
        (stack.merge_to(sink, options, deleted)).map_err(|error| {
            about_key(&error, key_type, None, Counted::Yes).unwrap_or_else(|| fail(error))
        })
    })
}
