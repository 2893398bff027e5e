//! Rows from Arrow arrays, which is how Parquet files and data frames give them too.

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field, Schema as ArrowSchema};

use super::super::choice::Heading;
use super::super::records::next_batch_len;
use super::super::report::{Error, Report, Result};
use super::super::{Cells, Settings, Sink};
use super::{Choice, NullRule, columns, deliver, parse_field, schema};
use crate::Datum;
use crate::rows::arrow::{self, Decoder, Encoder};
use crate::rows::{self, Column, ColumnType, Schema};

/// Encodes the rows of one input.
pub struct Feed {
    encoder: Encoder,
    /// What the encoder is given, under the names that the schema has. With a field comes its column
    /// if the input has text there, which must be parsed first.
    fields: Vec<(Field, Option<Column>)>,
    nulls: NullRule,
}

impl Feed {
    /// There is a field for each chosen column.
    pub fn new(
        heading: &Heading<'_>,
        choice: &Choice,
        fields: &[&Field],
        settings: &Settings,
        report: &mut Report,
    ) -> Result<Self, String> {
        let schema = schema::settle(heading, choice, Some(fields), settings, report)?;
        let prepare = |(column, &field): (&Column, &&Field)| {
            super::super::arrow::refuse_opaque(field)?;
            Ok(match is_text(field.data_type()) && *column.kind() != ColumnType::Text {
                true => (arrow::field(column), Some(column.clone())),
                false => (field.clone().with_name(column.name()).with_nullable(true), None),
            })
        };
        let fields =
            columns(&schema).zip(fields).map(prepare).collect::<Result<Vec<_>, String>>()?;
        let encoder = Encoder::new(&schema);
        let input = ArrowSchema::new(Vec::from_iter(fields.iter().map(|(field, _)| field.clone())));
        encoder.check(&input).map_err(|it| it.to_string())?;
        Ok(Self { encoder, fields, nulls: NullRule::new(&schema, settings) })
    }

    /// Gives `sink` the rows, which are numbered from `line`. Each batch has an array for each field.
    pub fn read(
        mut self,
        batches: impl IntoIterator<Item = Result<Vec<ArrayRef>>>,
        mut line: u64,
        report: &mut Report,
        sink: Sink<'_>,
    ) -> Result<()> {
        let mut most = next_batch_len(0, 0);
        for arrays in batches {
            let (arrays, mut start) = (arrays?, 0);
            let len = arrays.first().map_or(0, |array| array.len());
            if arrays.len() != self.fields.len() || arrays.iter().any(|array| array.len() != len) {
                return Err(Error::at(line, "the columns differ in length"));
            }
            // A few rows at a time, since a batch may be a whole file.
            while start < len {
                let count = most.min(len - start);
                let slices = arrays.iter().map(|array| array.slice(start, count));
                let bytes = self.encode(&self.batch_of(slices, line)?, line, sink)?;
                (start, line) = (start + count, line + count as u64);
                most = next_batch_len(most, bytes / count);
            }
        }
        self.nulls.conclude(report);
        Ok(())
    }

    fn batch_of(&self, arrays: impl Iterator<Item = ArrayRef>, line: u64) -> Result<RecordBatch> {
        let (mut fields, mut columns) = (Vec::new(), Vec::new());
        for ((field, column), mut array) in self.fields.iter().zip(arrays) {
            if let Some(column) = column {
                array = parsed(column, &array, line)?;
            }
            fields.push(field.clone().with_data_type(array.data_type().clone()));
            columns.push(array);
        }
        RecordBatch::try_new(Arc::new(ArrowSchema::new(fields)), columns)
            .map_err(|error| Error::at(line, error.to_string()))
    }

    /// Gives how many bytes the rows took.
    fn encode(&mut self, batch: &RecordBatch, first: u64, sink: Sink<'_>) -> Result<usize> {
        let checked = batch.columns()[..self.nulls.checked].iter().enumerate();
        let nulls: Vec<_> =
            checked.filter_map(|(at, it)| Some((at, it.logical_nulls()?))).collect();
        let null_in = |row| nulls.iter().find(|(_, it)| it.is_null(row)).map(|&(at, _)| at);
        let (mut start, mut bytes) = (0, 0);
        while start < batch.num_rows() {
            let line = first + start as u64;
            let len = (start..batch.num_rows()).take_while(|&row| null_in(row).is_none()).count();
            if let Some(column) = null_in(start) {
                self.nulls.pass_over(column, line)?;
            } else {
                let entries =
                    self.encoder.entries(&batch.slice(start, len)).map_err(|bad| Error {
                        line: bad.row.map(|row| line + row as u64),
                        cause: bad.error.to_string(),
                    })?;
                for (line, (key, row)) in (line..).zip(entries.iter()) {
                    bytes += key.len() + row.len();
                    deliver(key, row, line, sink)?;
                }
            }
            start += len.max(1);
        }
        Ok(bytes)
    }
}

fn is_text(data_type: &DataType) -> bool {
    match data_type {
        DataType::Dictionary(_, values) => is_text(values),
        other => matches!(other, DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View),
    }
}

/// An array of the column's type, from one of strings whose rows are numbered from `line`.
fn parsed(column: &Column, texts: &ArrayRef, line: u64) -> Result<ArrayRef> {
    let whole = |error: crate::Error| Error::whole(error.to_string());
    let key = Column::new(format!("key of {}", column.name()), ColumnType::Bool);
    let schema = Schema::new([key], [column.clone()]).map_err(whole)?;
    let cells = Cells::new(texts).map_err(whole)?;
    let row = |at| {
        let field = match cells.get(at) {
            Some(Datum::Text(text)) => parse_field(column, text),
            _ => Ok(rows::Field::Null),
        };
        let row = field.and_then(|field| schema.row([field]));
        row.map(Some).map_err(|error| Error::at(line + at as u64, error.to_string()))
    };
    let rows = (0..texts.len()).map(row).collect::<Result<Vec<_>>>()?;
    Ok(Decoder::values(&schema).rows(&rows).map_err(whole)?.column(0).clone())
}
