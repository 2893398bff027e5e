//! Entries on their way through Spark's shuffle.
//!
//! Spark's cost goes by the row, so entries travel in *pieces*: a kilobyte of them that belong
//! to one shard. A piece is its entries back to back, each as two lengths of 32 bits, the key and
//! the value. A key to delete has the length [`DELETED`] and no value. A piece never outlives a job, so it is no part of the format.

use arrow_array::RecordBatch;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use stillmap::dataset::shard_of;
use stillmap::rows::Schema;
use stillmap::rows::arrow::Encoder;
use stillmap::{Options, Type, Types};

use crate::arrow::{ArrowArray, Column, Source, arrow_error, cells};
use crate::datum::{Datum, Stored};

/// Spark hands Python 10,000 rows at a time, which makes 10 MB.
const PIECE_BYTES: usize = 1024;

/// The most that the unfinished pieces of all the shards take together.
const WAITING_BYTES: usize = 32 << 20;

const DELETED: u32 = u32::MAX;

/// Sorts rows into pieces.
#[pyclass(module = "stillmap._stillmap")]
pub struct Router {
    /// The one that suits every shard.
    #[pyo3(get)]
    layout: &'static str,
    /// Whether the rows are keys to delete.
    deletes: bool,
    types: Types,
    schema: Option<Schema>,
    /// The bytes at which a piece is finished.
    full: usize,
    /// A piece for each shard.
    waiting: Vec<Vec<u8>>,
}

/// Finished pieces, and the shard of each.
struct Finished(Column, Column);

impl Finished {
    fn new() -> Self {
        Self(Column::new(Some(Type::U64)), Column::new(None))
    }

    fn take(&mut self, shard: u32, piece: &mut Vec<u8>) -> PyResult<()> {
        if !piece.is_empty() {
            self.0.push(Some(&u64::from(shard).to_be_bytes()))?;
            self.1.push(Some(piece))?;
            piece.clear();
            // One long entry must not leave each shard a large buffer.
            piece.shrink_to(PIECE_BYTES);
        }
        Ok(())
    }

    fn into_arrays(self) -> PyResult<(ArrowArray, ArrowArray)> {
        Ok((self.0.finish()?, self.1.finish()?))
    }
}

#[inline]
fn stored<'d>(datum: &'d Datum<'_>, kind: Option<Type>, noun: &str) -> PyResult<Stored<'d>> {
    datum.stored(kind).ok_or_else(|| {
        let kind = kind.unwrap_or(Type::Bytes);
        PyValueError::new_err(format!("the {noun} {datum} cannot be stored as {kind}"))
    })
}

impl Router {
    #[inline]
    fn add(&mut self, key: &[u8], value: &[u8], finished: &mut Finished) -> PyResult<()> {
        let shard = shard_of(key, self.waiting.len() as u32);
        let piece = &mut self.waiting[shard as usize];
        if piece.len() + 2 * size_of::<u32>() + key.len() + value.len() > self.full {
            finished.take(shard, piece)?;
        }
        piece.extend(u32::try_from(key.len())?.to_le_bytes());
        piece.extend(if self.deletes { DELETED } else { value.len().try_into()? }.to_le_bytes());
        [key, value].iter().for_each(|part| piece.extend_from_slice(part));
        if piece.len() > self.full { finished.take(shard, piece) } else { Ok(()) }
    }
}

#[pymethods]
impl Router {
    /// It checks all the `options` of a build, and uses their types or their schema. If it `deletes`,
    /// the batches have only a schema's keys, or empty values.
    #[new]
    fn new(shards: usize, deletes: bool, options: &Bound<'_, PyDict>) -> PyResult<Self> {
        let (options, shards) = (crate::options::checked(Options::new(), options)?, shards.max(1));
        let (mut types, mut schema) = (options.chosen_types(), options.chosen_schema().cloned());
        if deletes {
            let keys = schema.map(|it| Schema::new(it.keys().to_vec(), [])).transpose();
            (types.value, schema) =
                (None, keys.map_err(|it| PyValueError::new_err(it.to_string()))?);
        }
        Ok(Self {
            layout: options.chosen_layout().unwrap_or_default().name(),
            deletes,
            types,
            schema,
            full: PIECE_BYTES.min(WAITING_BYTES / shards),
            waiting: vec![Vec::new(); shards],
        })
    }

    /// Takes a batch of two columns, or of the schema's. It returns the shards and the pieces that
    /// are full now.
    fn route(&mut self, batch: &Bound<'_, PyAny>) -> PyResult<(ArrowArray, ArrowArray)> {
        let (mut source, mut finished) = (Source::of(batch)?, Finished::new());
        if let Some(schema) = &self.schema {
            let names: Vec<_> =
                schema.keys().iter().chain(schema.values()).map(|it| it.name()).collect();
            let columns = source.whole_columns(batch.py(), &names)?;
            let rows =
                RecordBatch::try_from_iter(names.iter().zip(columns)).map_err(arrow_error)?;
            let entries = Encoder::new(schema).entries(&rows);
            for (key, row) in
                entries.map_err(|it| PyValueError::new_err(it.error.to_string()))?.iter()
            {
                self.add(key, if self.deletes { b"" } else { row }, &mut finished)?;
            }
            return finished.into_arrays();
        }
        let columns = [source.column(0)?, source.column(1)?];
        while let Some([keys, values]) = source.next_columns(&columns)?.as_deref() {
            let (key_cells, value_cells) = (cells(keys)?, cells(values)?);
            for row in 0..keys.len() {
                let (key, value) = match (key_cells.get(row), value_cells.get(row)) {
                    (Some(key), Some(value)) => (key, value),
                    (key, _) => return Err(null(key)),
                };
                let (key, value) = (
                    stored(&key, self.types.key, "key")?,
                    stored(&value, self.types.value, "value")?,
                );
                self.add(key.as_ref(), value.as_ref(), &mut finished)?;
            }
        }
        finished.into_arrays()
    }

    /// The shards and the pieces that are left.
    fn finish(&mut self) -> PyResult<(ArrowArray, ArrowArray)> {
        let mut finished = Finished::new();
        (0..).zip(&mut self.waiting).try_for_each(|(shard, piece)| finished.take(shard, piece))?;
        finished.into_arrays()
    }
}

#[cold]
fn null(key: Option<Datum<'_>>) -> PyErr {
    let subject = key.map_or("a key".into(), |key| format!("the value of key {key}"));
    PyValueError::new_err(format!("{subject} is null; drop or fill the nulls first"))
}

/// Gives `insert` each key and value in an array of pieces.
pub fn unpack(
    mut source: Source,
    mut insert: impl FnMut(&[u8], Option<&[u8]>) -> PyResult<()>,
) -> PyResult<()> {
    fn take<'a>(piece: &mut &'a [u8]) -> Option<(&'a [u8], Option<&'a [u8]>)> {
        let mut len = || Some(u32::from_le_bytes(piece.split_off(..4)?.try_into().ok()?) as usize);
        let (key, value) = (len()?, len()?);
        let key = piece.split_off(..key)?;
        Some((key, if value == DELETED as usize { None } else { Some(piece.split_off(..value)?) }))
    }
    let (data_type, garbled) =
        (source.data_type()?, || PyValueError::new_err("the shuffle has garbled some entries"));
    while let Some(pieces) = source.next_array(&data_type)? {
        let cells = cells(&pieces)?;
        for piece in (0..pieces.len()).map(|row| cells.get(row)) {
            let Some(Datum::Bytes(piece)) = piece else { return Err(garbled()) };
            let mut rest = &*piece;
            while !rest.is_empty() {
                let (key, value) = take(&mut rest).ok_or_else(garbled)?;
                insert(key, value)?;
            }
        }
    }
    Ok(())
}
