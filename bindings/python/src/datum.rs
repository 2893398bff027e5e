//! Keys and values on their way between Python or Arrow and a table's bytes.

use std::borrow::Cow;
use std::fmt;

use pyo3::exceptions::{PyOverflowError, PyTypeError, PyUnicodeEncodeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyMemoryView, PyString};
use stillmap::Type;
use stillmap::typed::IntKey;

/// A key or a value as the caller gave it.
pub enum Datum<'a> {
    Text(&'a [u8]),
    Bytes(Cow<'a, [u8]>),
    /// An integer beyond this range stands at its nearer end, where it fits no table either.
    Int(i128),
}

/// The bytes that a table holds for a [`Datum`].
pub enum Stored<'a> {
    Slice(&'a [u8]),
    Int([u8; 8]),
}

impl AsRef<[u8]> for Stored<'_> {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        match self {
            Self::Slice(bytes) => bytes,
            Self::Int(bytes) => bytes,
        }
    }
}

impl<'a> Datum<'a> {
    /// `None` for an object that no table can hold, such as a float or a lone surrogate.
    #[inline]
    pub fn of(object: &'a Bound<'_, PyAny>) -> PyResult<Option<Self>> {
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
            Err(error) => Self::of_rare(object, error),
        }
    }

    /// `error` is why the object is no `i64`.
    fn of_rare(object: &Bound<'_, PyAny>, error: PyErr) -> PyResult<Option<Self>> {
        let py = object.py();
        if error.is_instance_of::<PyOverflowError>(py) {
            let number = object.call_method0("__index__")?;
            let end = if number.lt(0)? { i128::MIN } else { i128::MAX };
            Ok(Some(Self::Int(number.extract().unwrap_or(end))))
        } else if object.is_instance_of::<PyByteArray>() || object.is_instance_of::<PyMemoryView>()
        {
            // These can change while the GIL is released, so they are copied.
            let copy = py.get_type::<PyBytes>().call1((object,))?.cast_into::<PyBytes>()?;
            Ok(Some(Self::Bytes(copy.as_bytes().to_vec().into())))
        } else if error.is_instance_of::<PyTypeError>(py) {
            Ok(None)
        } else {
            Err(error)
        }
    }

    /// The type that a table records if this is its first key or value.
    pub fn natural_type(&self) -> Type {
        match self {
            Self::Text(_) => Type::Text,
            Self::Bytes(_) => Type::Bytes,
            Self::Int(number) if *number > i64::MAX.into() => Type::U64,
            Self::Int(_) => Type::I64,
        }
    }

    /// `None` if it is not of that type, or is out of its range.
    #[inline]
    pub fn stored(&self, kind: Option<Type>) -> Option<Stored<'_>> {
        match (self, kind) {
            (Self::Text(text), None | Some(Type::Text)) => Some(Stored::Slice(text)),
            (Self::Bytes(bytes), None | Some(Type::Bytes | Type::Hex)) => {
                Some(Stored::Slice(bytes))
            }
            (&Self::Int(n), Some(Type::I64)) => Some(Stored::Int(i64::try_from(n).ok()?.to_key())),
            (&Self::Int(n), Some(Type::U64)) => Some(Stored::Int(u64::try_from(n).ok()?.to_key())),
            _ => None,
        }
    }

    /// Undoes [`stored`](Self::stored).
    #[inline]
    pub fn read(stored: &'a [u8], kind: Option<Type>) -> PyResult<Self> {
        match kind {
            Some(Type::Text) => Ok(Self::Text(stored)),
            Some(kind @ (Type::I64 | Type::U64)) => integer(stored, kind).map(Self::Int),
            _ => Ok(Self::Bytes(stored.into())),
        }
    }

    /// What Python calls its type.
    pub fn python_type(&self) -> &'static str {
        match self {
            Self::Text(_) => "str",
            Self::Bytes(_) => "bytes",
            Self::Int(_) => "int",
        }
    }
}

/// What a table holds as an `i64`, or else as a `u64`.
#[inline]
pub fn integer(stored: &[u8], kind: Type) -> PyResult<i128> {
    let number = match kind {
        Type::I64 => i64::from_key(stored).map(i128::from),
        _ => u64::from_key(stored).map(i128::from),
    };
    number.map_err(|_| {
        let len = stored.len();
        PyValueError::new_err(format!("the table holds {len} bytes in place of an integer"))
    })
}

/// The `str`, `bytes` or `int` for what a table holds.
#[inline]
pub fn to_python<'py>(
    py: Python<'py>,
    stored: &[u8],
    kind: Option<Type>,
) -> PyResult<Bound<'py, PyAny>> {
    Ok(match Datum::read(stored, kind)? {
        Datum::Text(text) => PyString::from_bytes(py, text)?.into_any(),
        Datum::Bytes(bytes) => PyBytes::new(py, &bytes).into_any(),
        Datum::Int(number) => match i64::try_from(number) {
            Ok(number) => number.into_pyobject(py)?.into_any(),
            Err(_) => (number as u64).into_pyobject(py)?.into_any(),
        },
    })
}

/// Much as `repr` shows it, but cut short if it is long.
impl fmt::Display for Datum<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        /// Enough for a path or a URL.
        const SHOWN: usize = 300;
        let bytes: &[u8] = match self {
            Self::Int(i128::MIN | i128::MAX) => return f.write_str("an integer of over 127 bits"),
            Self::Int(number) => return number.fmt(f),
            Self::Text(text) => text,
            Self::Bytes(bytes) => bytes,
        };
        let (shown, rest) = bytes.split_at(bytes.len().min(SHOWN));
        match self {
            Self::Text(_) => write!(f, "'{}'", String::from_utf8_lossy(shown).escape_debug())?,
            _ => write!(f, "b'{}'", shown.escape_ascii())?,
        }
        f.write_str(if rest.is_empty() { "" } else { "..." })
    }
}
