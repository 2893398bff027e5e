//! Python's objects as the library's [`Datum`]s, and back.

use pyo3::exceptions::{PyOverflowError, PyTypeError, PyUnicodeEncodeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyMemoryView, PyString};
use stillmap::Type;
pub use stillmap::{Datum, Stored};

use crate::classes::{IPV4, IPV6, UUID};

pub trait PythonDatum<'a>: Sized {
    /// `None` for an object that no table can hold, such as a float or a lone surrogate.
    fn of(object: &'a Bound<'_, PyAny>) -> PyResult<Option<Self>>;

    /// What Python calls its type.
    fn python_type(&self) -> &'static str;
}

impl<'a> PythonDatum<'a> for Datum<'a> {
    #[inline]
    fn of(object: &'a Bound<'_, PyAny>) -> PyResult<Option<Self>> {
        let py = object.py();
        if let Ok(text) = object.cast::<PyString>() {
            return match text.to_str() {
                Ok(text) => Ok(Some(Self::Text(text.as_bytes()))),
                Err(error) if error.is_instance_of::<PyUnicodeEncodeError>(py) => Ok(None),
                Err(error) => Err(error),
            };
        }
        if let Ok(bytes) = object.cast::<PyBytes>() {
            return Ok(Some(Self::Bytes(bytes.as_bytes().into())));
        }
        match object.extract::<i64>() {
            Ok(number) => Ok(Some(Self::Int(number.into()))),
            Err(error) => of_rare(object, error),
        }
    }

    fn python_type(&self) -> &'static str {
        match self {
            Self::Text(_) => "str",
            Self::Int(_) => "int",
            Self::Uuid(_) => "UUID",
            Self::Ip(_) => "an IP address",
            _ => "bytes",
        }
    }
}

/// `error` is why the object is no `i64`.
fn of_rare(object: &Bound<'_, PyAny>, error: PyErr) -> PyResult<Option<Datum<'static>>> {
    let py = object.py();
    if error.is_instance_of::<PyOverflowError>(py) {
        let number = object.call_method0("__index__")?;
        let end = if number.lt(0)? { i128::MIN } else { i128::MAX };
        Ok(Some(Datum::Int(number.extract().unwrap_or(end))))
    } else if object.is_instance_of::<PyByteArray>() || object.is_instance_of::<PyMemoryView>() {
        // These can change while the GIL is released, so they are copied.
        let copy = py.get_type::<PyBytes>().call1((object,))?.cast_into::<PyBytes>()?;
        Ok(Some(Datum::Bytes(copy.as_bytes().to_vec().into())))
    } else if !error.is_instance_of::<PyTypeError>(py) {
        Err(error)
    } else if object.is_none() {
        Ok(None)
    } else if object.is_instance(UUID.get(py)?)? {
        Ok(Some(Datum::Uuid(object.getattr("int")?.extract::<u128>()?.to_be_bytes())))
    } else if object.is_instance(IPV4.get(py)?)? || object.is_instance(IPV6.get(py)?)? {
        Ok(Some(Datum::Ip(object.extract()?)))
    } else {
        Ok(None)
    }
}

#[inline]
pub fn read(stored: &[u8], kind: Option<Type>) -> PyResult<Datum<'_>> {
    Datum::read(stored, kind).map_err(|error| PyValueError::new_err(error.to_string()))
}

/// The object for what a table holds.
#[inline]
pub fn to_python<'py>(
    py: Python<'py>,
    stored: &[u8],
    kind: Option<Type>,
) -> PyResult<Bound<'py, PyAny>> {
    Ok(match read(stored, kind)? {
        Datum::Text(text) => PyString::from_bytes(py, text)?.into_any(),
        Datum::Int(number) => match i64::try_from(number) {
            Ok(number) => number.into_pyobject(py)?.into_any(),
            Err(_) => (number as u64).into_pyobject(py)?.into_any(),
        },
        // Its second parameter is `bytes`.
        Datum::Uuid(_) => UUID.get(py)?.call1((py.None(), PyBytes::new(py, stored)))?,
        Datum::Ip(address) => address.into_pyobject(py)?,
        _ => PyBytes::new(py, stored).into_any(),
    })
}
