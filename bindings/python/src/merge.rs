//! Several tables written as one.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use stillmap::{DeletedKeys, Opened, Options, Stack};

use crate::error::exception;
use crate::output::{Counted, Output, about_key};
use crate::reader::Reader;
use crate::tables::Tables;
use crate::watch::Watch;

/// `tables` are newest first.
#[pyfunction]
pub fn merge(
    path: PathBuf,
    tables: Vec<Bound<'_, Reader>>,
    drop_deleted: bool,
    options: &Bound<'_, PyDict>,
    progress: Option<Py<PyAny>>,
) -> PyResult<()> {
    let (py, watch) = (options.py(), Watch::new(progress));
    let mut inputs = Vec::new();
    for reader in &tables {
        match &reader.get().opened()?.tables {
            Tables::Stack(stack) => {
                inputs.extend(stack.tables().iter().cloned().map(Opened::Table))
            }
            other => inputs.extend(other.to_opened()),
        }
    }
    let options = crate::options::read(watch.follow(Options::new().spill_beside(&path)), options)?;
    let deleted = if drop_deleted { DeletedKeys::Drop } else { DeletedKeys::Keep };
    let fail = |error: stillmap::Error| {
        let culprit = error.table().unwrap_or(&path).to_owned();
        exception(error, &culprit)
    };
    Output::create(py, path.clone())?.publish(py, |sink| {
        let (stack, deleted) = Stack::for_merge(&inputs, deleted, &options).map_err(fail)?;
        let options = stack.inherit(options).map_err(fail)?;
        let key_type = options.chosen_types().key;
        (stack.merge_to(sink, options, deleted)).map_err(|error| {
            about_key(&error, key_type, None, Counted::Yes).unwrap_or_else(|| fail(error))
        })
    })
}
