//! `floor`, `ceiling` and `longest_prefix`, for one key or for many.
//!
//! A key that cannot be compared with the table's is an error here, and not absent, because "no
//! entry" would say something about its neighbours. Only a missing key, such as None, has no entry.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type};
use arrow_array::{Array, StructArray};
use arrow_schema::Field;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyList};
use stillmap::{AnyTable, Datum, Nearest};

use super::{Object, incomparable, place};
use crate::arrow::{ArrowArray, Column, Source, cells};
use crate::datum::to_python;
use crate::error::WrongTypeError;
use crate::keys::key_of;
use crate::opened::Opened;
use crate::watch::Watch;

/// Keys of an iterable for each release of the GIL.
const OBJECTS: usize = 4096;

type Entry<'a> = stillmap::Entry<'a, AnyTable>;
pub type Pair<'py> = (Object<'py>, Object<'py>);

pub struct Question {
    opened: Arc<Opened>,
    which: Nearest,
}

impl Question {
    /// `name` is that of the Python method.
    pub fn new(opened: Arc<Opened>, name: &str) -> PyResult<Self> {
        let which = match name {
            "floor" => Nearest::Floor,
            "ceiling" => Nearest::Ceiling,
            "longest_prefix" => Nearest::LongestPrefix,
            _ => return Err(PyValueError::new_err(format!("no question is named {name:?}"))),
        };
        which.check(opened.types.key).map_err(|it| WrongTypeError::new_err(it.to_string()))?;
        Ok(Self { opened, which })
    }

    /// The bytes to ask for.
    fn bytes(&self, key: &Datum<'_>) -> PyResult<Vec<u8>> {
        let stored =
            key.stored(self.opened.types.key).filter(|_| self.which == Nearest::LongestPrefix);
        let bytes = stored.map(|it| it.as_ref().into()).or_else(|| place(&self.opened, key));
        bytes.ok_or_else(|| incomparable(&self.opened, key))
    }

    /// A float has the same neighbour as the integer on that side of it. NaN is pandas' missing key.
    fn bytes_of_float(&self, number: f64) -> PyResult<Option<Vec<u8>>> {
        let whole = match self.which {
            _ if number.is_nan() => return Ok(None),
            Nearest::Floor => number.floor(),
            Nearest::Ceiling => number.ceil(),
            _ if number.fract() == 0.0 => number,
            _ => return Err(incomparable(&self.opened, number)),
        };
        self.bytes(&Datum::Int(whole as i128)).map(Some)
    }

    fn bytes_of_object(&self, key: &Object<'_>) -> PyResult<Option<Vec<u8>>> {
        if let Ok(number) = key.cast::<PyFloat>() {
            return self.bytes_of_float(number.value());
        }
        match key_of(key, self.opened.types.key)? {
            Some(key) => self.bytes(&key).map(Some),
            None if key.is_none() => Ok(None),
            None => Err(incomparable(&self.opened, key.repr()?)),
        }
    }

    fn answer(&self, key: Option<Vec<u8>>) -> stillmap::Result<Option<Entry<'_>>> {
        key.map_or(Ok(None), |key| self.opened.tables.nearest(self.which, key))
    }

    /// For a loop that runs without the GIL.
    fn answer_watched(&self, key: Option<Vec<u8>>, watch: &Watch) -> PyResult<Option<Entry<'_>>> {
        watch.poll()?;
        self.opened.checked(self.answer(key))
    }

    fn pair<'py>(&self, py: Python<'py>, entry: Option<Entry<'_>>) -> PyResult<Option<Pair<'py>>> {
        let (Some((key, value)), types) = (entry, self.opened.types) else { return Ok(None) };
        Ok(Some((to_python(py, &key, types.key)?, to_python(py, &value, types.value)?)))
    }

    /// Gives `take` the answer for each key of an iterable, in order.
    fn for_objects<'a>(
        &'a self,
        keys: &Object<'_>,
        mut take: impl FnMut(Option<Entry<'a>>) -> PyResult<()>,
    ) -> PyResult<()> {
        let (py, mut keys, watch) = (keys.py(), crate::user_code::items(keys)?, Watch::new(None));
        loop {
            let batch = keys.by_ref().take(OBJECTS).map(|key| self.bytes_of_object(&key?));
            let batch = batch.collect::<PyResult<Vec<_>>>()?;
            let is_last = batch.len() < OBJECTS;
            let answers = batch.into_iter().map(|key| self.answer_watched(key, &watch));
            py.detach(|| answers.collect::<PyResult<Vec<_>>>())?
                .into_iter()
                .try_for_each(&mut take)?;
            if is_last {
                return Ok(());
            }
        }
    }

    /// The same for an Arrow array. It runs without the GIL.
    fn for_cells<'a>(
        &'a self,
        mut source: Source,
        mut take: impl FnMut(Option<Entry<'a>>) -> PyResult<()>,
    ) -> PyResult<()> {
        let (data_type, watch) = (source.data_type()?, Watch::new(None));
        while let Some(array) = source.next_array(&data_type)? {
            let (cell, nulls) = (cells(&array)?, array.logical_nulls());
            for row in 0..array.len() {
                let key = if nulls.as_ref().is_some_and(|it| it.is_null(row)) {
                    None
                } else if let Some(floats) = array.as_primitive_opt::<Float64Type>() {
                    self.bytes_of_float(floats.value(row))?
                } else if let Some(floats) = array.as_primitive_opt::<Float32Type>() {
                    self.bytes_of_float(floats.value(row).into())?
                } else {
                    let unfit =
                        || incomparable(&self.opened, format!("the {data_type} in row {row}"));
                    // A decimal with a fraction comes as text, which lies in another order.
                    let key = cell
                        .get(row)
                        .filter(|it| matches!(it, Datum::Int(_)) || !data_type.is_numeric());
                    Some(self.bytes(&key.ok_or_else(unfit)?)?)
                };
                take(self.answer_watched(key, &watch)?)?;
            }
        }
        Ok(())
    }

    pub fn for_one<'py>(&self, key: &Object<'py>) -> PyResult<Option<Pair<'py>>> {
        let (py, key) = (key.py(), self.bytes_of_object(key)?);
        self.pair(py, self.opened.ask(py, || self.answer(key))?)
    }

    pub fn to_list<'py>(&self, keys: &Object<'py>) -> PyResult<Bound<'py, PyList>> {
        let list = PyList::empty(keys.py());
        self.for_objects(keys, |entry| list.append(self.pair(keys.py(), entry)?))?;
        Ok(list)
    }

    /// An array of structs. `keys` are an Arrow array, or a list.
    pub fn to_arrow(&self, keys: &Object<'_>) -> PyResult<ArrowArray> {
        let types = self.opened.types;
        let (mut found, mut values) = (Column::new(types.key), Column::new(types.value));
        let take = |entry: Option<Entry<'_>>| {
            let (key, value) = entry.unzip();
            found.push(key.as_deref()).and_then(|()| values.push(value.as_deref()))
        };
        if keys.is_instance_of::<PyList>() {
            self.for_objects(keys, take)?;
        } else {
            let source = Source::of(keys)?;
            keys.py().detach(|| self.for_cells(source, take))?;
        }
        let (found, values) = (found.finish()?.0, values.finish()?.0);
        let fields = [("key", &found), ("value", &values)]
            .map(|(name, column)| Field::new(name, column.data_type().clone(), true));
        let nulls = found.logical_nulls();
        Ok(ArrowArray(Arc::new(StructArray::new(
            Vec::from(fields).into(),
            vec![found, values],
            nulls,
        ))))
    }
}
