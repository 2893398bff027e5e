//! Several tables written as one.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use stillmap::{AnyTable, DeletedKeys, Error, ErrorKind, Options, Stack, Verify};

use crate::error::exception;
use crate::options::Settings;
use crate::output::{Counted, Output, about_key};
use crate::table::{Table, file_of};
use crate::table_file::TableFile;
use crate::watch::Watch;

/// `tables` are newest first. `stillmap.merge` has put what they hand down among the `options`.
#[pyfunction]
pub fn merge(
    path: PathBuf,
    tables: Vec<Bound<'_, Table>>,
    drop_deleted: bool,
    options: &Bound<'_, PyDict>,
    progress: Option<Py<PyAny>>,
) -> PyResult<()> {
    let (py, watch) = (options.py(), Watch::new(progress));
    let inputs = tables.iter().map(file_of).collect::<PyResult<Vec<_>>>()?;
    let options = Settings::new(watch.follow(Options::new()), options)?.options;
    let deleted = if drop_deleted { DeletedKeys::Drop } else { DeletedKeys::Keep };
    let key_type = inputs.iter().find_map(|it| it.types.key);
    Output::create(py, path.clone())?.publish(py, &watch, |sink| {
        let tables = inputs.iter().map(|it| watched(it, &watch)).collect::<PyResult<Vec<_>>>()?;
        let stack = Stack::new(tables);
        stack.merge_to(sink, options, deleted).map_err(|error| {
            (about_key(&error, key_type, Counted::Yes)
                .or_else(|| culprit(&error, &inputs, stack.tables())))
            .unwrap_or_else(|| exception(error, &path))
        })
    })
}

/// A merge reports no progress while it reads unordered tables, so the reads answer Ctrl-C.
fn watched(input: &TableFile, watch: &Watch) -> PyResult<AnyTable> {
    let watch = watch.clone();
    Ok(input.watched(move |_| watch.poll())?.map_or_else(|| input.table.clone(), Into::into))
}

/// A stack's error does not say which of its tables is damaged.
fn culprit(error: &Error, inputs: &[Arc<TableFile>], tables: &[AnyTable]) -> Option<PyErr> {
    let ErrorKind::Damaged { .. } = error.kind() else { return None };
    (inputs.iter().zip(tables))
        .find_map(|(input, table)| input.checked(table.verify(Verify::Checksums)).err())
}
