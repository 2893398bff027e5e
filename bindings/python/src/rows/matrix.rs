//! A column of vectors, behind NumPy's array interface.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, FixedSizeListArray};
use arrow_buffer::Buffer;
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, Field};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrow::Source;
use crate::error::WrongTypeError;

/// What a NumPy matrix refers to. It keeps the column's memory alive.
#[pyclass(frozen, module = "stillmap._stillmap")]
pub struct Matrix {
    numbers: Buffer,
    shape: (usize, usize),
    /// The type of a number, as NumPy spells it.
    code: String,
}

/// Lists of one length count as vectors, since pandas, DuckDB and Spark write vectors so.
fn vectors(column: ArrayRef) -> PyResult<FixedSizeListArray> {
    let first = (0..column.len()).find(|&row| column.is_valid(row));
    let (item, len) = match column.data_type() {
        DataType::FixedSizeList(..) => return Ok(column.as_fixed_size_list().clone()),
        DataType::List(item) => (item, first.map(|it| column.as_list::<i32>().value(it).len())),
        DataType::LargeList(item) => {
            (item, first.map(|it| column.as_list::<i64>().value(it).len()))
        }
        other => return Err(no_vectors(other)),
    };
    let item = Arc::new(Field::clone(item).with_nullable(true));
    let kind = DataType::FixedSizeList(item, len.unwrap_or(0).try_into()?);
    let strictly = CastOptions { safe: false, ..CastOptions::default() };
    let vectors = cast_with_options(&column, &kind, &strictly)
        .map_err(|it| PyValueError::new_err(format!("the lists differ in length: {it}")))?;
    Ok(vectors.as_fixed_size_list().clone())
}

fn no_vectors(kind: &DataType) -> PyErr {
    WrongTypeError::new_err(format!("the column is {kind}, not vectors of integers or floats"))
}

#[pymethods]
impl Matrix {
    #[new]
    fn new(column: &Bound<'_, PyAny>) -> PyResult<Self> {
        let source = Source::of(column)?;
        let vectors = column.py().detach(|| vectors(source.whole_array()?))?;
        let (numbers, shape) = (vectors.values(), (vectors.len(), vectors.value_length() as usize));
        let (family, width) = match (numbers.data_type(), numbers.data_type().primitive_width()) {
            (kind, Some(width)) if kind.is_floating() => ('f', width),
            (kind, Some(width)) if kind.is_signed_integer() => ('i', width),
            (kind, Some(width)) if kind.is_unsigned_integer() => ('u', width),
            _ => return Err(no_vectors(vectors.data_type())),
        };
        let has_hole = |&row: &usize| vectors.is_valid(row) && vectors.value(row).null_count() > 0;
        if numbers.null_count() > 0
            && let Some(row) = (0..vectors.len()).find(has_hole)
        {
            let message = format!("the vector in row {row} has a null, which a matrix cannot hold");
            return Err(PyValueError::new_err(message));
        }
        let (data, order) =
            (numbers.to_data(), if cfg!(target_endian = "big") { '>' } else { '<' });
        let numbers =
            data.buffers()[0].slice_with_length(data.offset() * width, shape.0 * shape.1 * width);
        Ok(Self { numbers, shape, code: format!("{order}{family}{width}") })
    }

    #[getter]
    fn __array_interface__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        const READ_ONLY: bool = true;
        let interface = PyDict::new(py);
        interface.set_item("version", 3)?;
        interface.set_item("shape", self.shape)?;
        interface.set_item("typestr", &self.code)?;
        interface.set_item("data", (self.numbers.as_ptr() as usize, READ_ONLY))?;
        Ok(interface)
    }
}
