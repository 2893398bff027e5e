//! `floor`, `ceiling` and `longest_prefix`, for one key or for many.
//!
//! A key that cannot be compared with the table's is an error here, and not absent, because "no
//! entry" would say something about its neighbours. Only a missing key, such as None, has no entry.

use std::ops::Bound::{Included, Unbounded};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type};
use arrow_array::{Array, ArrayRef, StructArray};
use arrow_schema::Field;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyList};
use stillmap::rows::KeyRange;
use stillmap::{AnyTable, Datum, Nearest};

use super::Object;
use super::bounds::{incomparable, place};
use crate::arrow::{ArrowArray, Column, Source, cells};
use crate::error::WrongTypeError;
use crate::keys::key_of;
use crate::opened::{Opened, either};
use crate::rows::Rows;
use crate::watch::Watch;

/// Keys of an iterable for each release of the GIL.
const OBJECTS: usize = 4096;

type Entry<'a> = stillmap::Entry<'a, AnyTable>;
pub type Pair<'py> = (Object<'py>, Object<'py>);

enum Place {
    At(Vec<u8>),
    /// The answer is the last of these keys for a floor, and the first for a ceiling.
    Among(KeyRange),
}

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
        if which == Nearest::LongestPrefix && opened.key_schema().is_some() {
            let message = "only a key of one column of text or bytes has prefixes to compare";
            return Err(WrongTypeError::new_err(message));
        }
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

    fn place_of(&self, key: &Object<'_>) -> PyResult<Option<Place>> {
        let Some(rows) = self.opened.key_schema() else {
            return Ok(self.bytes_of_object(key)?.map(Place::At));
        };
        let objects = rows.objects(key.py())?;
        let range = match self.which {
            _ if objects.has_null(key)? => return Ok(None),
            Nearest::Floor => objects.range(Unbounded, Included(key)),
            _ => objects.range(Included(key), Unbounded),
        };
        Ok(Some(Place::Among(range?)))
    }

    fn answer(&self, place: Option<Place>) -> stillmap::Result<Option<Entry<'_>>> {
        match place {
            None => Ok(None),
            Some(Place::At(key)) => self.opened.tables.nearest(self.which, key),
            Some(Place::Among(range)) => either!(self.opened, map => {
                let mut entries = map.range::<Vec<u8>>(range)?;
                if self.which == Nearest::Floor { entries.next_back() } else { entries.next() }.transpose()
            }),
        }
    }

    /// For a loop that runs without the GIL.
    fn answer_watched(&self, key: Option<Place>, watch: &Watch) -> PyResult<Option<Entry<'_>>> {
        watch.poll()?;
        self.opened.checked(self.answer(key))
    }

    fn pair<'py>(&self, py: Python<'py>, entry: Option<Entry<'_>>) -> PyResult<Option<Pair<'py>>> {
        let Some((key, value)) = entry else { return Ok(None) };
        Ok(Some((self.opened.key_object(py, &key)?, self.opened.value_object(py, &value)?)))
    }

    /// Gives `take` the answer for each key of an iterable, in order.
    fn for_objects<'a>(
        &'a self,
        keys: &Object<'_>,
        mut take: impl FnMut(Option<Entry<'a>>) -> PyResult<()>,
    ) -> PyResult<()> {
        let (py, mut keys, watch) = (keys.py(), crate::user_code::items(keys)?, Watch::new(None));
        loop {
            let batch = keys.by_ref().take(OBJECTS).map(|key| self.place_of(&key?));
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
                take(self.answer_watched(key.map(Place::At), &watch)?)?;
            }
        }
        Ok(())
    }

    /// The same for the columns of a key that needs the schema.
    fn for_columns<'a>(
        &'a self,
        rows: &Rows,
        columns: &[ArrayRef],
        mut take: impl FnMut(Option<Entry<'a>>) -> PyResult<()>,
    ) -> PyResult<()> {
        let nulls: Vec<_> = columns.iter().filter_map(|it| it.logical_nulls()).collect();
        let watch = Watch::new(None);
        for (row, key) in rows.stored_keys(columns)?.iter().enumerate() {
            if key.is_none() && !nulls.iter().any(|it| it.is_null(row)) {
                let message =
                    format!("row {row} does not fit the key's columns; cast it to their types");
                return Err(WrongTypeError::new_err(message));
            }
            take(self.answer_watched(key.map(|key| Place::At(key.into())), &watch)?)?;
        }
        Ok(())
    }

    /// `keys` are Arrow data, or a list.
    fn for_column<'a>(
        &'a self,
        keys: &Object<'_>,
        take: impl FnMut(Option<Entry<'a>>) -> PyResult<()> + Send,
    ) -> PyResult<()> {
        if keys.is_instance_of::<PyList>() {
            return self.for_objects(keys, take);
        } else if let Some(rows) = self.opened.key_schema() {
            let columns = rows.key_columns(keys)?;
            return keys.py().detach(|| self.for_columns(rows, &columns, take));
        }
        let source = Source::of(keys)?;
        keys.py().detach(|| self.for_cells(source, take))
    }

    pub fn for_one<'py>(&self, key: &Object<'py>) -> PyResult<Option<Pair<'py>>> {
        let (py, key) = (key.py(), self.place_of(key)?);
        self.pair(py, self.opened.ask(py, || self.answer(key))?)
    }

    pub fn to_list<'py>(&self, keys: &Object<'py>) -> PyResult<Bound<'py, PyList>> {
        let list = PyList::empty(keys.py());
        self.for_objects(keys, |entry| list.append(self.pair(keys.py(), entry)?))?;
        Ok(list)
    }

    /// An array of structs. `keys` are an Arrow array, or a list.
    pub fn to_arrow(&self, keys: &Object<'_>) -> PyResult<ArrowArray> {
        let (found, values) = if let Some(rows) = &self.opened.rows {
            let mut entries = Vec::new();
            self.for_column(keys, |entry| {
                entries.push(entry);
                Ok(())
            })?;
            rows.entry_arrays(&entries)?
        } else {
            let types = self.opened.types;
            let (mut found, mut values) = (Column::new(types.key), Column::new(types.value));
            self.for_column(keys, |entry| {
                let (key, value) = entry.unzip();
                found.push(key.as_deref()).and_then(|()| values.push(value.as_deref()))
            })?;
            (found.finish()?.0, values.finish()?.0)
        };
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
