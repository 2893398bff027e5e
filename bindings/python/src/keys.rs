//! The keys that are asked for, and warnings about those that could only miss.

use std::ffi::CString;

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type};
use arrow_schema::DataType;
use pyo3::exceptions::{PyUserWarning, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyFloat, PyInt};
use stillmap::{Datum, Type, Types};

use crate::classes::NUMBER;
use crate::datum::PythonDatum;

/// What `object` asks for among keys of type `kind`. As in a dict, any number that equals an
/// integer asks for that integer.
#[inline]
pub fn key_of<'a>(object: &'a Bound<'_, PyAny>, kind: Option<Type>) -> PyResult<Option<Datum<'a>>> {
    let holds_text = matches!(kind, None | Some(Type::Text));
    if let Ok(number) = object.cast_exact::<PyFloat>() {
        let whole = Datum::of_float(number.value()).filter(|_| kind != Some(Type::Text));
        return if whole.is_none() && holds_text { spelled(object, kind) } else { Ok(whole) };
    }
    match Datum::of(object)? {
        None if object.is_none() => Ok(None),
        None if holds_text && let Some(text) = spelled(object, kind)? => Ok(Some(text)),
        None => whole_number(object),
        Some(Datum::Int(_)) if holds_text && object.is_instance_of::<PyBool>() => {
            spelled(object, kind)
        }
        // A datum cannot hold it, but a table with no types can hold its digits.
        Some(Datum::Int(i128::MIN | i128::MAX)) if kind.is_none() => {
            let digits = object.call_method0("__index__")?.str().ok();
            Ok(digits.map(|digits| Datum::Bytes(digits.to_string().into_bytes().into())))
        }
        datum => Ok(datum),
    }
}

/// The text that a build stores for a date, a float or the like in a column.
#[cold]
fn spelled(object: &Bound<'_, PyAny>, kind: Option<Type>) -> PyResult<Option<Datum<'static>>> {
    let module = object.py().import("stillmap._arrow")?;
    let text: Option<String> =
        module.call_method1("spelled", (object, kind.is_some()))?.extract()?;
    Ok(text.map(|text| Datum::Spelled(text.into())))
}

/// For a `Decimal`, a `Fraction` or one of NumPy's floats.
#[cold]
fn whole_number(object: &Bound<'_, PyAny>) -> PyResult<Option<Datum<'static>>> {
    let py = object.py();
    // The float comes first, since a short `Decimal` can stand for an integer of any size.
    if !object.is_instance(NUMBER.get(py)?)?
        || !object.extract().is_ok_and(|near: f64| near.abs() < i128::MAX as f64)
    {
        return Ok(None);
    }
    let whole = py.get_type::<PyInt>().call1((object,))?;
    Ok(if object.eq(&whole)? { whole.extract().ok().map(Datum::Int) } else { None })
}

/// The integer that each float equals, or `None` if they are not floats.
pub fn whole_floats(floats: &dyn Array) -> Option<Vec<Option<Datum<'static>>>> {
    let whole = |number: Option<f64>| Datum::of_float(number?);
    Some(match floats.as_primitive_opt::<Float32Type>() {
        Some(narrow) => narrow.iter().map(|it| whole(it.map(f64::from))).collect(),
        None => floats.as_primitive_opt::<Float64Type>()?.iter().map(whole).collect(),
    })
}

/// What the keys of one call have shown about their type.
pub struct Suspicion {
    kind: Option<Type>,
    /// Whether any key was of a type that can match.
    pub can_match: bool,
    /// The type of a key that cannot.
    stranger: Option<Type>,
    /// For a column of floats, the least integer that shares its float with another.
    ambiguous_from: Option<u128>,
    is_rounded: bool,
    /// Why a key does not suit the schema.
    pub unfit: Option<String>,
}

impl Suspicion {
    /// `column` is the type of the Arrow array that the keys come in, if they do.
    pub fn new(kind: Option<Type>, column: Option<&DataType>) -> Self {
        let ambiguous_from = match column {
            Some(DataType::Float32) => Some(1 << f32::MANTISSA_DIGITS),
            Some(DataType::Float64) => Some(1 << f64::MANTISSA_DIGITS),
            _ => None,
        };
        Self {
            kind,
            can_match: false,
            stranger: None,
            ambiguous_from,
            is_rounded: false,
            unfit: None,
        }
    }

    pub fn see(&mut self, keys: &[Option<Datum<'_>>]) {
        let keys = || keys.iter().flatten();
        if !self.can_match {
            self.can_match = keys().any(|key| key.suits(self.kind));
            self.stranger = self.stranger.or(keys().next().map(Datum::natural_type));
        }
        if let Some(limit) = self.ambiguous_from {
            self.is_rounded |=
                keys().any(|it| matches!(it, Datum::Int(n) if n.unsigned_abs() >= limit));
        }
    }

    /// Blames the line that called into the package.
    pub fn warn(self, py: Python<'_>) -> PyResult<()> {
        let message = match (self.stranger, self.kind) {
            (Some(found), Some(kind)) if !self.can_match => format!(
                "every key is absent, because these keys are {found} but the table's are {kind}; \
                 convert them first"
            ),
            _ if !self.can_match
                && let Some(why) = self.unfit =>
            {
                format!("every key is absent: {why}")
            }
            _ if self.is_rounded => {
                "some keys are floats too large to hold an integer exactly, so \
                they may have been rounded to other keys; keep them in a column of integers"
                    .into()
            }
            _ => return Ok(()),
        };
        warn(py, message, crate::loading::callers_level(py)?)
    }
}

pub fn warn(py: Python<'_>, message: String, stack_level: i32) -> PyResult<()> {
    PyErr::warn(py, &py.get_type::<PyUserWarning>(), &CString::new(message)?, stack_level)
}

fn type_named(name: Option<&str>) -> PyResult<Option<Type>> {
    name.map(str::parse)
        .transpose()
        .map_err(|it: stillmap::Error| PyValueError::new_err(it.to_string()))
}

/// The names of a key type and a value type.
pub type TypeNames = (Option<String>, Option<String>);

pub fn types_named((key, value): TypeNames) -> PyResult<Types> {
    Ok(Types { key: type_named(key.as_deref())?, value: type_named(value.as_deref())? })
}

/// Whether objects of the class of `example` can stand for keys or values of the type `kind`.
#[pyfunction]
pub fn suits(example: &Bound<'_, PyAny>, kind: Option<&str>) -> PyResult<bool> {
    let kind = type_named(kind)?;
    Ok(Datum::of(example)?.is_some_and(|it| it.suits(kind)))
}
