//! From lookups and scans to record batches.

use std::sync::Arc;

use arrow_array::{BooleanArray, RecordBatch, RecordBatchOptions};
use arrow_schema::SchemaRef;

use super::gather::{CHUNK, Filled, Sheet, Wanted};
use super::{Keys, field};
use crate::rows::Schema;
use crate::rows::scalar::invalid;
use crate::{Error, Map, Result, parallel};

/// Fewer keys than this are answered before a thread has started.
const KEYS_FOR_A_THREAD: usize = 2048;

/// A batch of a scan ends at whichever it reaches first.
const BATCH_ROWS: usize = 1 << 16;
const BATCH_BYTES: usize = 8 << 20;

/// Makes record batches of some columns of a schema. Several threads can use one at once.
///
/// A vector is a `FixedSizeList`. If its elements have one width, they lie in one buffer, with zeros
/// under a null vector, so that the buffer is a matrix.
#[derive(Clone, Debug)]
pub struct Decoder {
    schema: Schema,
    wanted: Vec<Wanted>,
    arrow_schema: SchemaRef,
    threads: usize,
}

/// The answers to a [lookup](Decoder::lookup).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Found {
    /// A row for each key, in order. That of an absent key is null in every column.
    pub batch: RecordBatch,
    /// Whether each key is present, which tells an absent key from a row of nulls.
    pub found: BooleanArray,
}

fn columns(schema: &Schema) -> impl Iterator<Item = Wanted> {
    let keys = schema.keys().iter().map(|column| (column, None)).enumerate();
    let values =
        schema.values().iter().zip(schema.shape().places.iter().copied().map(Some)).enumerate();
    keys.chain(values).map(|(number, (column, place))| Wanted {
        column: column.clone(),
        number,
        place,
    })
}

impl Decoder {
    /// A decoder of the key columns and then the value columns.
    pub fn new(schema: &Schema) -> Self {
        Self::with(schema, columns(schema).collect())
    }

    /// A decoder of the value columns.
    pub fn values(schema: &Schema) -> Self {
        Self::with(schema, columns(schema).skip(schema.keys().len()).collect())
    }

    /// A decoder of the columns that have these names, in this order.
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption) for a name that no column has.
    pub fn of(schema: &Schema, names: &[impl AsRef<str>]) -> Result<Self> {
        let all = Vec::from_iter(columns(schema));
        let named = |name: &str| {
            all.iter().find(|it| it.column.name() == name).cloned().ok_or_else(|| {
                let names = Vec::from_iter(all.iter().map(|it| it.column.name()));
                Error::invalid_option(format!("the table has no column {name:?}; it has {names:?}"))
            })
        };
        Ok(Self::with(
            schema,
            names.iter().map(|name| named(name.as_ref())).collect::<Result<_>>()?,
        ))
    }

    fn with(schema: &Schema, wanted: Vec<Wanted>) -> Self {
        let fields = Vec::from_iter(wanted.iter().map(|it| field(&it.column)));
        Self {
            schema: schema.clone(),
            wanted,
            arrow_schema: Arc::new(arrow_schema::Schema::new(fields)),
            threads: 0,
        }
    }

    /// The most threads for a lookup of several thousand keys. The default, 0, means one for each core.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// The Arrow schema of its batches.
    pub fn arrow_schema(&self) -> SchemaRef {
        Arc::clone(&self.arrow_schema)
    }

    /// Looks up `keys` in a map of this schema. A key that has several rows gives its first.
    ///
    /// # Errors
    ///
    /// The first that a lookup meets, [`InvalidValue`](crate::ErrorKind::InvalidValue) for a value
    /// that is no row of the schema, and [`TooLarge`](crate::ErrorKind::TooLarge) if a column has more
    /// text or elements than Arrow's offsets can count.
    pub fn lookup(&self, map: &(impl Map + Sync), keys: &Keys) -> Result<Found> {
        let (len, most) = (keys.len(), keys.len() / KEYS_FOR_A_THREAD);
        let threads = if most > 1 { parallel::thread_count(self.threads).min(most) } else { 1 };
        // With several parts for each thread, one that starts late does not hold up the rest.
        let rows =
            len.div_ceil(if threads > 1 { 2 * threads } else { 1 }).max(1).next_multiple_of(CHUNK);
        let mut sheet = Sheet::new(&self.schema, &self.wanted, len)?;
        let parts = Vec::from_iter(sheet.parts(rows).into_iter().zip((0..).step_by(rows)));
        let filled = parallel::until_error(parts, threads, |(part, first)| {
            let keys = (first..len.min(first + rows)).map(|row| keys.get(row));
            let mut possible = Vec::with_capacity(keys.len());
            possible.extend(keys.clone().flatten());
            let mut answers = map.get_batch(&possible);
            part.fill(keys.map(|key| match key {
                Some(key) => Ok(answers.next().transpose()?.flatten().map(|row| (key, row))),
                None => Ok(None),
            }))
        });
        self.finish(sheet, filled.into_iter().collect::<Result<_>>()?)
    }

    /// A batch of `rows` that you have fetched, with nulls for each `None`.
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption) if the decoder has a key column, and as for
    /// [`lookup`](Self::lookup).
    pub fn rows(&self, rows: &[Option<impl AsRef<[u8]>>]) -> Result<RecordBatch> {
        if let Some(key) = self.wanted.iter().find(|it| it.place.is_none()) {
            return Err(Error::invalid_option(format!(
                "rows lack the key column {:?}",
                key.column.name()
            )));
        }
        self.batch(rows.iter().map(|row| row.as_ref().map(|row| (&[][..], row.as_ref()))))
    }

    /// The next batch of a scan, such as [`Map::iter`] or a range, or `None` at its end. A batch has
    /// up to 65,536 rows or about 8 MiB.
    ///
    /// # Errors
    ///
    /// The first that the scan gives, and as for [`lookup`](Self::lookup).
    pub fn next_batch<K: AsRef<[u8]>, V: AsRef<[u8]>>(
        &self,
        entries: &mut (impl Iterator<Item = Result<(K, V)>> + ?Sized),
    ) -> Result<Option<RecordBatch>> {
        let (mut taken, mut bytes) = (Vec::new(), 0);
        while taken.len() < BATCH_ROWS
            && bytes < BATCH_BYTES
            && let Some((key, row)) = entries.next().transpose()?
        {
            bytes += key.as_ref().len() + row.as_ref().len().max(self.schema.shape().head_len);
            taken.push((key, row));
        }
        let entries = taken.iter().map(|(key, row)| Some((key.as_ref(), row.as_ref())));
        (!taken.is_empty()).then(|| self.batch(entries)).transpose()
    }

    fn batch<'e>(
        &self,
        entries: impl ExactSizeIterator<Item = Option<(&'e [u8], &'e [u8])>>,
    ) -> Result<RecordBatch> {
        let mut sheet = Sheet::new(&self.schema, &self.wanted, entries.len())?;
        let whole = sheet.parts(entries.len().max(1).next_multiple_of(CHUNK)).pop();
        let filled = whole.map(|part| part.fill(entries.map(Ok))).transpose()?;
        Ok(self.finish(sheet, Vec::from_iter(filled))?.batch)
    }

    fn finish<'a>(&self, sheet: Sheet<'a>, parts: Vec<Filled<'a>>) -> Result<Found> {
        let (arrays, found) = sheet.finish(parts, self.arrow_schema.fields())?;
        let options = RecordBatchOptions::new().with_row_count(Some(found.len()));
        let batch = RecordBatch::try_new_with_options(self.arrow_schema(), arrays, &options);
        Ok(Found { batch: batch.map_err(|error| invalid(error.to_string()))?, found: found.into() })
    }
}
