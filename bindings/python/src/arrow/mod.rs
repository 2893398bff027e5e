//! Arrow's PyCapsule interface, through which any data frame library gives and takes columns.

mod export;
mod source;

pub use export::{ArrowArray, Column};
pub use source::Source;

use arrow_array::{Array, ArrayRef, new_empty_array};
use arrow_schema::ffi::FFI_ArrowSchema;
use arrow_schema::{DataType, Schema};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use stillmap::input::Cells;

pub fn cells(array: &dyn Array) -> PyResult<Cells> {
    Cells::new(array).map_err(arrow_error)
}

/// The arrays as one, which is no copy if there is only one.
pub fn joined(data_type: &DataType, arrays: impl Iterator<Item = ArrayRef>) -> PyResult<ArrayRef> {
    match &arrays.collect::<Vec<_>>()[..] {
        [] => Ok(new_empty_array(data_type)),
        [only] => Ok(only.clone()),
        arrays => arrow_select::concat::concat(&arrays.iter().map(|it| &**it).collect::<Vec<_>>())
            .map_err(arrow_error),
    }
}

pub fn schema_capsule<'py>(py: Python<'py>, schema: &Schema) -> PyResult<Bound<'py, PyCapsule>> {
    let schema = FFI_ArrowSchema::try_from(schema).map_err(arrow_error)?;
    PyCapsule::new_with_value(py, schema, c"arrow_schema")
}

pub fn arrow_error(error: impl std::fmt::Display) -> PyErr {
    PyValueError::new_err(format!("Arrow: {error}"))
}
