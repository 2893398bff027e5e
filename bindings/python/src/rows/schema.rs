//! `stillmap.Schema`.

use std::hash::{DefaultHasher, Hash, Hasher};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyBytes, PyCapsule, PyDict, PyMapping, PyString};
use stillmap::rows::arrow::Decoder;
use stillmap::rows::{self, Column};

use crate::arrow::schema_capsule;

/// The names and the types of a table's key columns and value columns.
///
/// `keys` and `values` map each name to a type such as "i64" or "vector(f32,64)". With a lone type
/// as `values`, a key's value is an object of that type, and not a dict.
#[pyclass(frozen, eq, module = "stillmap")]
#[derive(PartialEq)]
pub struct Schema(pub rows::Schema);

fn invalid(error: stillmap::Error) -> PyErr {
    PyValueError::new_err(error.to_string())
}

fn column(name: &str, kind: &str) -> PyResult<Column> {
    let refuse = |error| PyValueError::new_err(format!("the column {name:?}: {error}"));
    Ok(Column::new(name, kind.parse().map_err(refuse)?))
}

fn columns(types: &Bound<'_, PyMapping>) -> PyResult<Vec<Column>> {
    let pairs: Vec<(String, String)> = types.items()?.extract()?;
    pairs.iter().map(|(name, kind)| column(name, kind)).collect()
}

fn types<'py>(py: Python<'py>, columns: &[Column]) -> PyResult<Bound<'py, PyDict>> {
    columns.iter().map(|it| (it.name(), it.kind().to_string())).into_py_dict(py)
}

#[pymethods]
impl Schema {
    #[new]
    fn new(keys: &Bound<'_, PyMapping>, values: &Bound<'_, PyAny>) -> PyResult<Self> {
        let schema = match values.cast::<PyString>() {
            Ok(kind) => rows::Schema::bare(columns(keys)?, column("value", kind.to_str()?)?),
            Err(_) => rows::Schema::new(columns(keys)?, columns(values.cast()?)?),
        };
        schema.map(Self).map_err(invalid)
    }

    /// The type of each key column, in the order in which they sort.
    #[getter]
    fn keys<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        types(py, self.0.keys())
    }

    /// The type of each value column.
    #[getter]
    fn values<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        types(py, self.0.values())
    }

    /// Whether a key's value is its one column itself, and not a dict.
    #[getter]
    fn is_bare(&self) -> bool {
        self.0.is_bare()
    }

    fn __arrow_c_schema__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        schema_capsule(py, &Decoder::new(&self.0).arrow_schema())
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        let values = match self.0.values() {
            [only] if self.0.is_bare() => PyString::new(py, &only.kind().to_string()).repr()?,
            _ => self.values(py)?.repr()?,
        };
        Ok(format!("stillmap.Schema(keys={}, values={values})", self.keys(py)?.repr()?))
    }

    fn __hash__(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        self.0.keys().iter().chain(self.0.values()).for_each(|it| it.name().hash(&mut hasher));
        hasher.finish()
    }

    #[staticmethod]
    fn _from_bytes(bytes: &[u8]) -> PyResult<Self> {
        rows::Schema::from_bytes(bytes).map(Self).map_err(invalid)
    }

    fn __reduce__<'py>(
        this: &Bound<'py, Self>,
    ) -> PyResult<(Bound<'py, PyAny>, (Bound<'py, PyBytes>,))> {
        let bytes = PyBytes::new(this.py(), &this.get().0.to_bytes());
        Ok((this.get_type().getattr("_from_bytes")?, (bytes,)))
    }
}
