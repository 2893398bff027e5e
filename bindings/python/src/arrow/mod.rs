//! Arrow's PyCapsule interface, through which any data frame library gives and takes columns.

mod export;
mod source;

pub use export::{ArrowArray, Column};
pub use source::Source;

use arrow_array::Array;
use pyo3::exceptions::PyValueError;
use pyo3::{PyErr, PyResult};
use stillmap::input::Cells;

pub fn cells(array: &dyn Array) -> PyResult<Cells> {
    Cells::new(array).map_err(arrow_error)
}

fn arrow_error(error: impl std::fmt::Display) -> PyErr {
    PyValueError::new_err(format!("Arrow: {error}"))
}
