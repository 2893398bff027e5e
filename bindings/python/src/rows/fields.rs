//! One Python object as a field of a row or of a key, and back.

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyFloat, PyList, PyString, PyTuple};
use stillmap::rows::{ColumnType, Field};

use crate::datum::{Datum, PythonDatum, to_python};

type Object<'py> = Bound<'py, PyAny>;

/// How the objects of one column are converted.
pub enum Form {
    Plain,
    /// A time or a decimal, which is stored as a count of some unit. It holds a `_fields.Unit`.
    Counted(Py<PyAny>),
    List(Box<Form>),
}

/// What an object stands for in a column.
pub enum Converted {
    Exact(Field<'static>),
    /// It lies between this field and the next that the column can hold.
    Above(Field<'static>),
    Unfit,
}

impl Form {
    pub fn of(py: Python<'_>, kind: &ColumnType) -> PyResult<Self> {
        if let ColumnType::Vector(item, _) | ColumnType::List(item) = kind {
            return Ok(Self::List(Box::new(Self::of(py, item)?)));
        }
        let unit = py.import("stillmap._fields")?.call_method1("unit_of", (kind.to_string(),))?;
        Ok(if unit.is_none() { Self::Plain } else { Self::Counted(unit.unbind()) })
    }

    pub fn object<'py>(&self, py: Python<'py>, field: Field<'_>) -> PyResult<Object<'py>> {
        match (self, field) {
            (_, Field::Null) => Ok(py.None().into_bound(py)),
            (Self::Counted(unit), field) => {
                unit.bind(py).call_method1("to_object", (Self::Plain.object(py, field)?,))
            }
            (Self::List(form), Field::List(items)) => {
                let objects = items.iter().map(|item| form.object(py, item.map_err(unreadable)?));
                PyList::new(py, objects.collect::<PyResult<Vec<_>>>()?).map(Bound::into_any)
            }
            (_, Field::Bool(truth)) => truth.into_bound_py_any(py),
            (_, Field::Int(number)) => match i64::try_from(number) {
                Ok(number) => number.into_bound_py_any(py),
                Err(_) => number.into_bound_py_any(py),
            },
            (_, Field::Float(number)) => number.into_bound_py_any(py),
            (_, Field::Text(text)) => Ok(PyString::new(py, &text).into_any()),
            (_, Field::Bytes(bytes)) => Ok(PyBytes::new(py, &bytes).into_any()),
            (_, Field::Uuid(bytes)) => to_python(py, &bytes, Some(stillmap::Type::Uuid)),
            (_, Field::Ip(address)) => address.into_bound_py_any(py),
            (_, other) => Err(PyValueError::new_err(format!("Python has no type for {other:?}"))),
        }
    }

    pub fn field(&self, object: &Object<'_>) -> PyResult<Converted> {
        if object.is_none() {
            return Ok(Converted::Exact(Field::Null));
        }
        let converted = match self {
            Self::Plain => plain(object)?.map_or(Converted::Unfit, Converted::Exact),
            Self::Counted(unit) => counted(unit.bind(object.py()), object)?,
            Self::List(form) => form.list(object)?,
        };
        if !matches!(converted, Converted::Unfit) {
            return Ok(converted);
        }
        let simpler = object.py().import("stillmap._fields")?.call_method1("simpler", (object,))?;
        if simpler.is(object) { Ok(Converted::Unfit) } else { self.field(&simpler) }
    }

    /// A list whose items have this form.
    fn list(&self, object: &Object<'_>) -> PyResult<Converted> {
        if !object.is_instance_of::<PyList>() && !object.is_instance_of::<PyTuple>() {
            return Ok(Converted::Unfit);
        }
        let mut items = Vec::with_capacity(object.len()?);
        for item in object.try_iter()? {
            let Converted::Exact(item) = self.field(&item?)? else { return Ok(Converted::Unfit) };
            items.push(item);
        }
        Ok(Converted::Exact(items.into()))
    }
}

pub fn unreadable(error: stillmap::Error) -> PyErr {
    PyValueError::new_err(error.to_string())
}

fn plain(object: &Object<'_>) -> PyResult<Option<Field<'static>>> {
    if let Ok(number) = object.cast::<PyFloat>() {
        return Ok(Some(Field::Float(number.value())));
    } else if let Ok(truth) = object.cast::<PyBool>() {
        return Ok(Some(Field::Bool(truth.is_true())));
    }
    Ok(match Datum::of(object)? {
        Some(Datum::Text(text)) => Some(String::from_utf8_lossy(text).into_owned().into()),
        Some(Datum::Bytes(bytes)) => Some(Field::Bytes(bytes.into_owned().into())),
        Some(Datum::Int(number)) => Some(Field::Int(number)),
        Some(Datum::Uuid(bytes)) => Some(Field::Uuid(bytes)),
        Some(Datum::Ip(address)) => Some(Field::Ip(address)),
        _ => None,
    })
}

fn counted(unit: &Object<'_>, object: &Object<'_>) -> PyResult<Converted> {
    let count: Option<(Object<'_>, bool)> = unit.call_method1("count", (object,))?.extract()?;
    let Some((count, is_exact)) = count else { return Ok(Converted::Unfit) };
    Ok(match plain(&count)? {
        Some(field) if is_exact => Converted::Exact(field),
        field => field.map_or(Converted::Unfit, Converted::Above),
    })
}
