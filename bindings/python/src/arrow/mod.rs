//! Arrow's PyCapsule interface, through which any data frame library gives and takes columns.

mod cells;
mod export;
mod source;

pub use cells::{cells, type_of};
pub use export::{ArrowArray, Column};
pub use source::Source;

use pyo3::PyErr;
use pyo3::exceptions::PyValueError;

fn arrow_error(error: impl std::fmt::Display) -> PyErr {
    PyValueError::new_err(format!("Arrow: {error}"))
}
