//! The keyword arguments of a build.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::exceptions::{PyOverflowError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};
use stillmap::Options;

use crate::error::WrongTypeError;
use crate::rows::Schema;

/// What [`read`] gives, once it has passed the library's check.
pub fn checked(defaults: Options, given: &Bound<'_, PyDict>) -> PyResult<Options> {
    read(defaults, given).and_then(|options| options.check().map(|()| options).map_err(invalid))
}

/// `defaults`, with what `given` names in their place.
pub fn read(defaults: Options, given: &Bound<'_, PyDict>) -> PyResult<Options> {
    let py = given.py();
    // Over a copy, since reading a value can run any Python code.
    given.copy()?.iter().try_fold(defaults, |options, (name, value)| {
        let name = name.extract::<&str>()?;
        with(options, name, &value).map_err(|error| {
            let message = format!("option {name}: {}", error.value(py));
            if error.is_instance_of::<PyTypeError>(py) {
                WrongTypeError::new_err(message)
            } else if error.is_instance_of::<PyOverflowError>(py) {
                PyValueError::new_err(format!("option {name}: {value} is out of range"))
            } else if error.is_instance_of::<PyValueError>(py) {
                PyValueError::new_err(message)
            } else {
                error
            }
        })
    })
}

/// Turns the value into the text that the library reads.
fn with(mut options: Options, name: &str, value: &Bound<'_, PyAny>) -> PyResult<Options> {
    let text: OsString = match name {
        "metadata" => {
            let notes = value.extract::<BTreeMap<String, Vec<u8>>>()?.into_iter();
            return Ok(notes.fold(options, |options, (name, bytes)| options.metadata(name, bytes)));
        }
        "schema" => return Ok(options.schema(value.cast::<Schema>()?.get().0.clone())),
        "ordered" => value.extract::<bool>()?.to_string().into(),
        "spill_dir" => value.extract::<PathBuf>()?.into(),
        "memory" if value.is_instance_of::<PyString>() => value.extract::<&str>()?.into(),
        "memory" | "threads" | "zstd_level" | "fingerprint_bits" | "value_alignment" => {
            value.extract::<usize>()?.to_string().into()
        }
        _ => value.extract::<&str>()?.into(),
    };
    options.set(name, text).map_err(invalid)?;
    Ok(options)
}

fn invalid(error: stillmap::Error) -> PyErr {
    PyValueError::new_err(error.to_string())
}
