//! All the entries of a table as Arrow batches.

use std::borrow::Cow;
use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{RecordBatch, RecordBatchIterator, StructArray};
use arrow_schema::{ArrowError, Field, Schema, SchemaRef};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use stillmap::rows::arrow::Decoder;

use crate::arrow::{ArrowArray, Column, arrow_error};
use crate::opened::{Opened, Tables, either};
use crate::tables::Entries;

/// Without a schema, a batch ends with the entry that takes it past this.
const BYTES: usize = 4 << 20;

self_cell::self_cell!(
    struct Scan {
        owner: Arc<Opened>,
        #[not_covariant]
        dependent: Entries,
    }
);

/// An iterator of arrays of structs. A key with several values has a row for each.
#[pyclass(frozen, module = "stillmap._stillmap")]
pub struct Batches {
    scan: Mutex<Scan>,
    /// `None` if there is no schema. The columns are then `key` and `value`.
    decoder: Option<Decoder>,
    schema: SchemaRef,
}

pub fn arrow_schema(opened: &Opened) -> PyResult<SchemaRef> {
    if let Some(rows) = &opened.rows {
        return Ok(Decoder::new(&rows.schema).arrow_schema());
    }
    let field = |name, kind| {
        PyResult::Ok(Field::new(name, Column::new(kind).finish()?.0.data_type().clone(), true))
    };
    let fields = vec![field("key", opened.types.key)?, field("value", opened.types.value)?];
    Ok(Arc::new(Schema::new(fields)))
}

fn entries(opened: &Opened) -> stillmap::Result<Entries<'_>> {
    type Values<'a> = Vec<Cow<'a, [u8]>>;
    fn each_value<'a>(list: stillmap::Result<(Vec<u8>, Values<'a>)>) -> Entries<'a> {
        match list {
            Ok((key, values)) => {
                Box::new(values.into_iter().map(move |value| Ok((key.clone().into(), value))))
            }
            Err(error) => Box::new(std::iter::once(Err(error))),
        }
    }
    let firsts = opened.tables.entries()?;
    Ok(match &opened.tables {
        _ if !opened.tables.has_lists()? => firsts,
        // A cursor spares a lookup, which in an object store is a request.
        Tables::Table(table) => {
            let mut cursor = table.owned_cursor();
            let mut next = move || {
                let Some(key) = cursor.next()?.map(|(key, _)| key.to_vec()) else {
                    return Ok(None);
                };
                let values = cursor.all_values()?.into_iter().map(|it| it.into_owned().into());
                Ok(Some((key, values.collect())))
            };
            Box::new(std::iter::from_fn(move || next().transpose()).flat_map(each_value))
        }
        _ => Box::new(firsts.flat_map(|entry| {
            each_value(entry.and_then(|(key, _)| {
                let values = either!(opened, map => map.get_all(&key))?;
                Ok((key.into_owned(), values))
            }))
        })),
    })
}

impl Batches {
    pub fn new(opened: Arc<Opened>) -> PyResult<Self> {
        let schema = arrow_schema(&opened)?;
        let decoder = opened.rows.as_ref().map(|rows| Decoder::new(&rows.schema));
        let scan = Scan::try_new(opened, |opened| opened.checked(entries(opened)))?;
        Ok(Self { scan: Mutex::new(scan), decoder, schema })
    }

    /// A stream for Arrow's PyCapsule interface, whose consumer may read it on any thread.
    pub fn into_capsule(self, py: Python<'_>) -> PyResult<Bound<'_, PyCapsule>> {
        let schema = self.schema.clone();
        // The interface passes a message as a C string.
        let failure = |error: PyErr| {
            let message = error.to_string().replace('\0', "\\0");
            ArrowError::IoError(message, std::io::ErrorKind::Other.into())
        };
        let batches = std::iter::from_fn(move || self.next().map_err(failure).transpose());
        let stream = FFI_ArrowArrayStream::new(Box::new(RecordBatchIterator::new(batches, schema)));
        PyCapsule::new_with_value(py, stream, c"arrow_array_stream")
    }

    fn next(&self) -> PyResult<Option<RecordBatch>> {
        let mut scan = self.scan.lock().unwrap_or_else(PoisonError::into_inner);
        scan.with_dependent_mut(|opened, entries| {
            if let Some(decoder) = &self.decoder {
                return opened.checked(decoder.next_batch(entries));
            }
            let [mut keys, mut values] = [opened.types.key, opened.types.value].map(Column::new);
            let mut bytes = 0;
            while bytes < BYTES
                && let Some((key, value)) = opened.checked(entries.next().transpose())?
            {
                keys.push(Some(&key)).and_then(|()| values.push(Some(&value)))?;
                bytes += key.len() + value.len() + 2 * size_of::<u64>();
            }
            let columns = vec![keys.finish()?.0, values.finish()?.0];
            let batch = RecordBatch::try_new(self.schema.clone(), columns).map_err(arrow_error)?;
            Ok((bytes > 0).then_some(batch))
        })
    }
}

#[pymethods]
impl Batches {
    fn __iter__(this: Bound<'_, Self>) -> Bound<'_, Self> {
        this
    }

    fn __next__(&self, py: Python<'_>) -> PyResult<Option<ArrowArray>> {
        let batch = py.detach(|| self.next())?;
        Ok(batch.map(|batch| ArrowArray(Arc::new(StructArray::from(batch)))))
    }
}
