//! A frame of keys in, and a frame of rows out.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, BooleanArray, RecordBatch, StructArray, UInt64Array};
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, Field, Fields};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use stillmap::rows::arrow::{Decoder, Keys};

use super::Rows;
use super::fields::unreadable;
use super::objects::is_integer;
use crate::arrow::{ArrowArray, Source, arrow_error, joined};
use crate::error::WrongTypeError;
use crate::keys::{Suspicion, whole_floats};
use crate::many;
use crate::opened::Opened;
use crate::watch::Watch;

/// Keys between two chances for Ctrl-C, which is some tenths of a second. The answers to more than
/// that are copied once more, into one batch.
const STRETCH: usize = 1 << 21;

/// Fewer keys than this are not worth a release of the GIL.
const FEW: usize = 1024;

/// A row for each key, and whether the key is present.
struct Found {
    batch: RecordBatch,
    found: BooleanArray,
}

impl Rows {
    /// The key columns of a frame, which are found by name, or the one array that `keys` is.
    pub fn key_columns(&self, keys: &Bound<'_, PyAny>) -> PyResult<Vec<ArrayRef>> {
        let names: Vec<_> = self.schema.keys().iter().map(|it| it.name()).collect();
        let source = Source::of(keys)?;
        if source.is_table() {
            return source.whole_columns(keys.py(), &names);
        } else if names.len() > 1 {
            let message = format!("the key has the columns {}, so pass a frame", names.join(", "));
            return Err(WrongTypeError::new_err(message));
        }
        Ok(vec![keys.py().detach(|| source.whole_array())?])
    }

    pub fn stored_keys(&self, columns: &[ArrayRef]) -> PyResult<Keys> {
        self.encoder.keys(columns).map_err(|error| WrongTypeError::new_err(error.to_string()))
    }

    /// The columns of `decoder` for each key.
    fn find(
        &self,
        py: Python<'_>,
        opened: &Opened,
        keys: &[ArrayRef],
        decoder: &Decoder,
    ) -> PyResult<Found> {
        for (column, array) in self.schema.keys().iter().zip(keys) {
            if is_integer(column.kind())
                && let Some(numbers) = whole_floats(array)
            {
                let mut suspicion = Suspicion::new(None, Some(array.data_type()));
                suspicion.see(&numbers);
                suspicion.warn(py)?;
            }
        }
        let find = |keys: &[ArrayRef]| {
            let keys = self.stored_keys(keys)?;
            let answers = match opened.in_memory() {
                Some(table) => decoder.lookup(table, &keys),
                None if !opened.blocks => decoder.lookup(&opened.tables, &keys),
                None => return opened.checked(decode(decoder, &many::fetch(opened, keys.iter())?)),
            };
            opened.checked(answers).map(|it| Found { batch: it.batch, found: it.found })
        };
        let len = keys.first().map_or(0, |it| it.len());
        if len < FEW && !opened.blocks {
            return find(keys);
        }
        py.detach(|| {
            let (watch, mut parts) = (Watch::new(None), Vec::new());
            for start in (0..len.max(1)).step_by(STRETCH) {
                let slices = keys.iter().map(|it| it.slice(start, STRETCH.min(len - start)));
                parts.push(find(&slices.collect::<Vec<_>>())?);
                watch.poll()?;
            }
            let found =
                joined(&DataType::Boolean, parts.iter().map(|it| Arc::new(it.found.clone()) as _))?;
            let batch = concatenated(decoder, parts.into_iter().map(|it| it.batch).collect())?;
            Ok(Found { batch, found: found.to_data().into() })
        })
    }

    /// A struct for each row, or a bare schema's one column. It is null where a key is absent.
    fn values_array(&self, Found { batch, found }: Found) -> PyResult<ArrayRef> {
        let len = found.len();
        let nulls = Some(NullBuffer::new(found.into_parts().0)).filter(|it| it.null_count() > 0);
        match batch.columns() {
            [only] if self.schema.is_bare() => Ok(only.clone()),
            columns => structs(batch.schema().fields().clone(), columns.to_vec(), nulls, len),
        }
    }

    /// What `get_many` gives for Arrow data.
    pub fn get_arrow(&self, opened: &Opened, keys: &Bound<'_, PyAny>) -> PyResult<ArrowArray> {
        let found = self.find(keys.py(), opened, &self.key_columns(keys)?, &self.values)?;
        self.values_array(found).map(ArrowArray)
    }

    /// The same, from the stored values.
    pub fn array_of(&self, values: &[Option<impl AsRef<[u8]>>]) -> PyResult<ArrayRef> {
        self.values_array(decode(&self.values, values).map_err(unreadable)?)
    }

    pub fn contains_arrow(&self, opened: &Opened, keys: &Bound<'_, PyAny>) -> PyResult<ArrowArray> {
        let nothing = Decoder::of(&self.schema, &[""; 0]).map_err(unreadable)?;
        let found = self.find(keys.py(), opened, &self.key_columns(keys)?, &nothing)?.found;
        Ok(ArrowArray(Arc::new(found)))
    }

    /// The keys and the values of some entries, with nulls where there is none.
    #[allow(clippy::type_complexity, reason = "an alias would hide a plain pair")]
    pub fn entry_arrays(
        &self,
        entries: &[Option<(Cow<'_, [u8]>, Cow<'_, [u8]>)>],
    ) -> PyResult<(ArrayRef, ArrayRef)> {
        let names: Vec<_> = self.schema.keys().iter().map(|it| it.name()).collect();
        let decoder = Decoder::of(&self.schema, &names).map_err(unreadable)?;
        let mut present = entries.iter().flatten().map(|(key, value)| Ok((key, value)));
        let batches = std::iter::from_fn(|| decoder.next_batch(&mut present).transpose());
        let batches = batches.collect::<Result<_, _>>().map_err(unreadable)?;
        let keys = match concatenated(&decoder, batches)? {
            keys if keys.num_columns() == 1 => keys.column(0).clone(),
            keys => Arc::new(StructArray::from(keys)),
        };
        let mut numbers = 0..;
        let places: UInt64Array =
            entries.iter().map(|it| it.as_ref().and_then(|_| numbers.next())).collect();
        let keys = arrow_select::take::take(&keys, &places, None).map_err(arrow_error)?;
        let values: Vec<_> = entries.iter().map(|it| Some(&it.as_ref()?.1)).collect();
        Ok((keys, self.array_of(&values)?))
    }
}

fn decode(decoder: &Decoder, rows: &[Option<impl AsRef<[u8]>>]) -> stillmap::Result<Found> {
    let found = BooleanArray::from(rows.iter().map(Option::is_some).collect::<Vec<_>>());
    Ok(Found { batch: decoder.rows(rows)?, found })
}

fn concatenated(decoder: &Decoder, batches: Vec<RecordBatch>) -> PyResult<RecordBatch> {
    match <[_; 1]>::try_from(batches) {
        Ok([only]) => Ok(only),
        Err(batches) => arrow_select::concat::concat_batches(&decoder.arrow_schema(), &batches)
            .map_err(arrow_error),
    }
}

fn structs(
    fields: Fields,
    columns: Vec<ArrayRef>,
    nulls: Option<NullBuffer>,
    len: usize,
) -> PyResult<ArrayRef> {
    Ok(Arc::new(
        StructArray::try_new_with_length(fields, columns, nulls, len).map_err(arrow_error)?,
    ))
}

/// The names of the columns in which `lookup` finds the keys.
pub fn key_names(opened: &Opened) -> Vec<&str> {
    match &opened.rows {
        Some(rows) => rows.schema.keys().iter().map(|it| it.name()).collect(),
        None => vec!["key"],
    }
}

/// What `lookup` gives, as an array of structs. A table with no schema has the one column `value`.
pub fn lookup(
    opened: &Opened,
    frame: &Bound<'_, PyAny>,
    on: Option<Vec<String>>,
    columns: Option<Vec<String>>,
    found: Option<String>,
) -> PyResult<ArrowArray> {
    let (py, mut names) = (frame.py(), key_names(opened));
    if let Some(on) = &on {
        if on.len() != names.len() {
            let message = format!("on= needs a name for each of {names:?}, but it is {on:?}");
            return Err(PyValueError::new_err(message));
        }
        names = on.iter().map(String::as_str).collect();
    }
    let keys = Source::of(frame)?.whole_columns(py, &names)?;
    let answers = match (&opened.rows, columns) {
        (Some(rows), None) => rows.find(py, opened, &keys, &rows.values)?,
        (Some(rows), Some(columns)) => {
            if let Some(key) =
                rows.schema.keys().iter().find(|key| columns.iter().any(|it| it == key.name()))
            {
                let message =
                    format!("{:?} is a key column, which the frame has already", key.name());
                return Err(PyValueError::new_err(message));
            }
            let decoder = Decoder::of(&rows.schema, &columns).map_err(unreadable)?;
            rows.find(py, opened, &keys, &decoder)?
        }
        (None, Some(columns)) if columns != ["value"] => {
            let message =
                format!("the table has no schema, so its one column is \"value\", not {columns:?}");
            return Err(PyValueError::new_err(message));
        }
        (None, _) => {
            let keys = Bound::new(py, ArrowArray(keys[0].clone()))?;
            let values = many::to_arrow(opened, keys.as_any())?.0;
            let found = (0..values.len()).map(|row| Some(values.is_valid(row))).collect();
            let batch = RecordBatch::try_from_iter_with_nullable([("value", values, true)]);
            Found { batch: batch.map_err(arrow_error)?, found }
        }
    };
    let (schema, mut arrays, _) = answers.batch.into_parts();
    let (mut fields, len) = (schema.fields().clone(), answers.found.len());
    if let Some(name) = found {
        let field = Arc::new(Field::new(name, DataType::Boolean, true));
        fields = fields.iter().cloned().chain([field]).collect();
        arrays.push(Arc::new(answers.found));
    }
    let is_repeat = |&at: &usize| fields[..at].iter().any(|it| it.name() == fields[at].name());
    if let Some(at) = (0..fields.len()).find(is_repeat) {
        let message = format!("the result would have the column {:?} twice", fields[at].name());
        return Err(PyValueError::new_err(message));
    }
    structs(fields, arrays, None, len).map(ArrowArray)
}
