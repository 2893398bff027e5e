//! The keyword arguments of a build.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::str::FromStr;

use pyo3::exceptions::{PyOverflowError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use stillmap::{Duplicates, Layout, Options, Types};

use crate::error::WrongTypeError;

/// The library's options, and those of them that the binding has to know.
pub struct Settings {
    pub options: Options,
    pub types: Types,
}

impl Settings {
    /// `defaults`, with what `given` names in their place.
    pub fn new(defaults: Options, given: &Bound<'_, PyDict>) -> PyResult<Self> {
        let py = given.py();
        let mut settings = Self { options: defaults, types: Types::default() };
        // Over a copy, since reading a value can run any Python code.
        for (name, value) in given.copy()? {
            let name = name.extract::<&str>()?;
            settings = settings.with(name, &value).map_err(|error| {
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
            })?;
        }
        settings.options = settings.options.types(settings.types);
        settings.options.check().map_err(invalid)?;
        Ok(settings)
    }

    fn with(self, name: &str, value: &Bound<'_, PyAny>) -> PyResult<Self> {
        let Self { options, mut types } = self;
        let options = match name {
            "layout" => options.layout(named::<Layout>(value)?),
            "scheme" => options.scheme(named(value)?),
            "fingerprint_bits" => options.fingerprint_bits(value.extract()?),
            "duplicates" => options.duplicates(duplicates(value.extract()?)?),
            "values" => options.values(named(value)?),
            "zstd_level" => options.zstd_level(value.extract()?),
            "threads" => options.threads(value.extract()?),
            "memory" => options.memory_limit(value.extract()?),
            "spill_dir" => options.spill_dir(value.extract::<PathBuf>()?),
            "value_alignment" => options.value_alignment(value.extract()?),
            "value_type_name" => options.value_type(value.extract::<String>()?),
            "metadata" => (value.extract::<BTreeMap<String, Vec<u8>>>()?.into_iter())
                .fold(options, |options, (name, bytes)| options.metadata(name, bytes)),
            "key_type" => {
                types.key = Some(named(value)?);
                options
            }
            "value_type" => {
                types.value = Some(named(value)?);
                options
            }
            _ => return Err(PyTypeError::new_err("there is no such option")),
        };
        Ok(Self { options, types })
    }
}

fn invalid(error: stillmap::Error) -> PyErr {
    PyValueError::new_err(error.to_string())
}

fn named<T: FromStr<Err = stillmap::Error>>(value: &Bound<'_, PyAny>) -> PyResult<T> {
    value.extract::<&str>()?.parse().map_err(invalid)
}

fn duplicates(name: &str) -> PyResult<Duplicates> {
    match name {
        "error" => Ok(Duplicates::Error),
        "first" => Ok(Duplicates::KeepFirst),
        "last" => Ok(Duplicates::KeepLast),
        "all" => Ok(Duplicates::KeepAll),
        _ => Err(PyValueError::new_err(format!("{name:?} is none of error, first, last and all"))),
    }
}
