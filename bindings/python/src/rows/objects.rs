//! Keys as tuples and rows as dicts, and back.

use std::ops::Bound::{self as Limit, Excluded, Included, Unbounded};

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyMapping, PyString, PyTuple};
use stillmap::rows::{Column, ColumnType, Field, KeyRange, Schema};

use super::fields::{Converted, Form, unreadable};
use crate::error::WrongTypeError;

type Object<'py> = Bound<'py, PyAny>;

/// Why an object does not suit the schema. Whether that is an error is up to the caller.
pub type Unfit = String;

pub struct Objects {
    pub schema: Schema,
    keys: Vec<Form>,
    values: Vec<Form>,
    /// Of the value columns.
    names: Vec<Py<PyString>>,
}

/// A tuple's items. Any other object is a key of one column.
fn parts<'py>(key: &Object<'py>) -> Vec<Object<'py>> {
    key.cast::<PyTuple>().map_or_else(|_| vec![key.clone()], |parts| parts.iter().collect())
}

fn names(columns: &[Column]) -> String {
    columns.iter().map(Column::name).collect::<Vec<_>>().join(", ")
}

fn cannot_hold(column: &Column, object: &Object<'_>) -> PyResult<Unfit> {
    let (name, kind, shown) = (column.name(), column.kind(), object.repr()?.to_string());
    Ok(format!("the column {name:?} is {kind}, which cannot hold {shown:.300}"))
}

/// The field of each object, which must be exact.
fn fields(
    columns: &[Column],
    forms: &[Form],
    objects: &[Object<'_>],
) -> PyResult<Result<Vec<Field<'static>>, Unfit>> {
    if objects.len() != columns.len() {
        let (found, expected) = (objects.len(), names(columns));
        return Ok(Err(format!("expected a tuple of ({expected}), but its length is {found}")));
    }
    let mut fields = Vec::with_capacity(objects.len());
    for ((column, form), object) in columns.iter().zip(forms).zip(objects) {
        match form.field(object)? {
            Converted::Exact(field) => fields.push(field),
            _ => return cannot_hold(column, object).map(Err),
        }
    }
    Ok(Ok(fields))
}

impl Objects {
    pub fn new(py: Python<'_>, schema: &Schema) -> PyResult<Self> {
        let forms = |columns: &[Column]| -> PyResult<_> {
            columns.iter().map(|column| Form::of(py, column.kind())).collect()
        };
        let names = schema.values().iter().map(|it| PyString::new(py, it.name()).unbind());
        let (keys, values) = (forms(schema.keys())?, forms(schema.values())?);
        Ok(Self { schema: schema.clone(), keys, values, names: names.collect() })
    }

    /// A tuple, unless the key has one column.
    pub fn key_object<'py>(&self, py: Python<'py>, key: &[u8]) -> PyResult<Object<'py>> {
        let fields = self.keys.iter().zip(self.schema.read_key(key).map_err(unreadable)?);
        let parts = fields.map(|(form, field)| form.object(py, field));
        match <[_; 1]>::try_from(parts.collect::<PyResult<Vec<_>>>()?) {
            Ok([only]) => Ok(only),
            Err(parts) => PyTuple::new(py, parts).map(Bound::into_any),
        }
    }

    /// A dict, unless the schema is bare.
    pub fn value_object<'py>(&self, py: Python<'py>, row: &[u8]) -> PyResult<Object<'py>> {
        let row = self.schema.read_row(row).map_err(unreadable)?;
        let fields = self.values.iter().zip(row.fields());
        let mut objects = fields.map(|(form, field)| form.object(py, field.map_err(unreadable)?));
        if self.schema.is_bare()
            && let Some(only) = objects.next()
        {
            return only;
        }
        let dict = PyDict::new(py);
        self.names.iter().zip(objects).try_for_each(|(name, it)| dict.set_item(name, it?))?;
        Ok(dict.into_any())
    }

    /// The bytes to look up, or `None` if the key has a null or a number that is out of range.
    pub fn lookup_key(&self, key: &Object<'_>) -> PyResult<Result<Option<Vec<u8>>, Unfit>> {
        let fields = fields(self.schema.keys(), &self.keys, &parts(key))?;
        Ok(fields.and_then(|it| self.schema.lookup_key(it).map_err(|it| it.to_string())))
    }

    /// pandas gives NaN for what is missing.
    pub fn has_null(&self, key: &Object<'_>) -> PyResult<bool> {
        for (form, part) in self.keys.iter().zip(parts(key)) {
            match form.field(&part)? {
                Converted::Exact(Field::Null) => return Ok(true),
                _ if part.cast::<PyFloat>().is_ok_and(|it| it.value().is_nan()) => return Ok(true),
                _ => {}
            }
        }
        Ok(false)
    }

    /// The bytes to store for a key.
    pub fn key(&self, key: &Object<'_>) -> PyResult<Result<Vec<u8>, Unfit>> {
        let fields = fields(self.schema.keys(), &self.keys, &parts(key))?;
        Ok(fields.and_then(|it| self.schema.key(it).map_err(|it| it.to_string())))
    }

    /// The bytes to store for a value: a mapping, in which an absent column is null, or a tuple.
    pub fn row(&self, value: &Object<'_>) -> PyResult<Result<Vec<u8>, Unfit>> {
        let (py, columns) = (value.py(), self.schema.values());
        let mut objects = vec![py.None().into_bound(py); columns.len()];
        match value.cast::<PyMapping>() {
            Ok(mapping) => {
                for item in mapping.items()? {
                    let (name, object): (Object<'_>, Object<'_>) = item.extract()?;
                    let place = name.extract::<&str>().ok().and_then(|it| self.schema.position(it));
                    let Some(place) = place else {
                        let (name, known) = (name.repr()?, names(columns));
                        return Ok(Err(format!("no value column is {name}; there are {known}")));
                    };
                    objects[place] = object;
                }
            }
            _ if value.is_none() => {}
            _ if self.schema.is_bare() => objects = vec![value.clone()],
            _ => objects = parts(value),
        }
        let fields = fields(columns, &self.values, &objects)?;
        Ok(fields.and_then(|it| self.schema.row(it).map_err(|it| it.to_string())))
    }

    /// The fields of the leading columns of a key. If they are not exact, the key lies just above
    /// all those that start with them.
    fn leading(&self, key: &Object<'_>) -> PyResult<(Vec<Field<'static>>, bool)> {
        let (parts, columns, mut fields) = (parts(key), self.schema.keys(), Vec::new());
        if parts.len() > columns.len() {
            let message = format!("{} has more than ({})", key.repr()?, names(columns));
            return Err(WrongTypeError::new_err(message));
        }
        for ((column, form), part) in columns.iter().zip(&self.keys).zip(&parts) {
            let (field, is_exact) = match form.field(part)? {
                Converted::Exact(Field::Float(it)) if is_integer(column.kind()) && !it.is_nan() => {
                    (Field::Int(it.floor() as i128), it.fract() == 0.0)
                }
                Converted::Exact(field) => (field, true),
                Converted::Above(field) => (field, false),
                Converted::Unfit => {
                    return Err(WrongTypeError::new_err(cannot_hold(column, part)?));
                }
            };
            fields.push(field);
            if !is_exact {
                return Ok((fields, false));
            }
        }
        Ok((fields, true))
    }

    /// The keys between two bounds, each of which has some leading columns.
    pub fn range(&self, start: Limit<&Object<'_>>, end: Limit<&Object<'_>>) -> PyResult<KeyRange> {
        let limit = |bound: Limit<&Object<'_>>, inexact: fn(_) -> _| {
            let (Included(key) | Excluded(key)) = bound else { return Ok(Unbounded) };
            let (fields, is_exact) = self.leading(key)?;
            PyResult::Ok(if is_exact { bound.map(|_| fields) } else { inexact(fields) })
        };
        let range = self.schema.range(limit(start, Excluded)?, limit(end, Included)?);
        range.map_err(|error| WrongTypeError::new_err(error.to_string()))
    }
}

pub(super) fn is_integer(kind: &ColumnType) -> bool {
    use ColumnType::{I8, I16, I32, I64, U8, U16, U32, U64};
    matches!(kind, I8 | I16 | I32 | I64 | U8 | U16 | U32 | U64)
}
