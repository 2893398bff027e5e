//! A whole table as a Parquet file.

use std::borrow::Cow;
use std::io::Write;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, Field, Schema, TimeUnit};
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::arrow::{ArrowSchemaConverter, ArrowWriter};
use parquet::basic::{Compression, LogicalType, Type as Physical};
use parquet::file::properties::WriterProperties;
use parquet::schema::types::{SchemaDescriptor, Type, TypePtr};

use super::view::{View, has_lists};
use crate::rows::ColumnType;
use crate::rows::arrow::Decoder;
use crate::{Error, ErrorKind, Map, Opened, Result};

/// A row group is held in memory until it is complete.
const GROUP_BYTES: usize = 32 << 20;

/// Writes every entry of a table to `sink` as a Parquet file, and gives the number of its rows.
///
/// A key with several values has a row for each. Parquet counts no seconds, so times and timestamps of
/// that unit become milliseconds, and a `date64` becomes a `date`.
///
/// ```
/// use stillmap::{Builder, Opened};
///
/// let mut builder = Builder::new();
/// builder.insert("apple", "red")?;
/// let mut file = Vec::new();
/// stillmap::output::write_parquet(&Opened::Table(builder.into_table()?.into()), &mut file)?;
/// assert!(file.starts_with(b"PAR1"));
/// # Ok::<(), stillmap::Error>(())
/// ```
pub fn write_parquet(table: &Opened, mut sink: impl Write) -> Result<u64> {
    let (view, has_lists) = (View::of(table)?, has_lists(table)?);
    let decoder = Decoder::new(&view.schema);
    let fields: Vec<_> = decoder.arrow_schema().fields().iter().map(|it| portable(it)).collect();
    let schema = Arc::new(Schema::new(fields));
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let options = ArrowWriterOptions::new().with_properties(properties);
    let options = options.with_parquet_schema(parquet_schema(&schema, &view).map_err(failed)?);
    // It takes only a sink that can go to another thread, so its bytes are passed on from memory.
    let mut writer =
        ArrowWriter::try_new_with_options(Vec::new(), schema.clone(), options).map_err(failed)?;
    let mut pass_on = |bytes: &mut Vec<u8>| {
        sink.write_all(&std::mem::take(bytes)).map_err(|it| Error::io("write the output", it))
    };

    let (mut entries, mut waiting) = (table.iter()?, Vec::new());
    let mut next = || {
        if waiting.is_empty() {
            let Some((key, first)) = entries.next().transpose()? else { return Ok(None) };
            if has_lists {
                waiting.extend(table.get_all(&key)?.into_iter().rev().map(|it| (key.clone(), it)));
            } else {
                waiting.push((key, first));
            }
        }
        waiting.pop().map(|(key, value)| Ok((key, as_row(&view, value)?))).transpose()
    };
    let (mut rows, mut count) = (std::iter::from_fn(|| next().transpose()), 0);
    while let Some(batch) = decoder.next_batch(&mut rows)? {
        let exactly = CastOptions { safe: false, ..CastOptions::default() };
        let columns = batch.columns().iter().zip(schema.fields());
        let columns =
            columns.map(|(array, field)| cast_with_options(array, field.data_type(), &exactly));
        let batch = columns
            .collect::<Result<_, _>>()
            .and_then(|it| RecordBatch::try_new(schema.clone(), it))
            .map_err(failed)?;
        writer.write(&batch).map_err(failed)?;
        if writer.in_progress_size() >= GROUP_BYTES {
            writer.flush().map_err(failed)?;
        }
        pass_on(writer.inner_mut())?;
        count += batch.num_rows() as u64;
    }
    pass_on(&mut writer.into_inner().map_err(failed)?).map(|()| count)
}

fn as_row<'a>(view: &View, value: Cow<'a, [u8]>) -> Result<Cow<'a, [u8]>> {
    match view.plain {
        Some(_) => Ok(view.schema.row([view.values(&value)?.get(0)?])?.into()),
        None => Ok(value),
    }
}

fn failed(error: impl std::fmt::Display) -> Error {
    ErrorKind::InvalidValue { detail: format!("cannot write Parquet: {error}") }.into()
}

/// The field with a type that Parquet has too. Other readers would see bare integers otherwise.
fn portable(field: &Field) -> Field {
    use DataType::*;
    field.clone().with_data_type(match field.data_type() {
        Timestamp(TimeUnit::Second, zone) => Timestamp(TimeUnit::Millisecond, zone.clone()),
        Time32(_) => Time32(TimeUnit::Millisecond),
        Date64 => Date32,
        List(item) => List(portable(item).into()),
        LargeList(item) => LargeList(portable(item).into()),
        FixedSizeList(item, len) => FixedSizeList(portable(item).into(), *len),
        other => other.clone(),
    })
}

/// The crate marks UUIDs only with a feature that brings in serde's derive macros.
fn parquet_schema(schema: &Schema, view: &View) -> parquet::errors::Result<SchemaDescriptor> {
    fn marked(node: &Type) -> parquet::errors::Result<TypePtr> {
        let (name, info) = (node.name(), node.get_basic_info());
        Ok(Arc::new(match node {
            Type::GroupType { fields, .. } => Type::group_type_builder(name)
                .with_repetition(info.repetition())
                .with_logical_type(info.logical_type_ref().cloned())
                .with_fields(fields.iter().map(|it| marked(it)).collect::<Result<_, _>>()?)
                .build(),
            _ => Type::primitive_type_builder(name, Physical::FIXED_LEN_BYTE_ARRAY)
                .with_repetition(info.repetition())
                .with_logical_type(Some(LogicalType::Uuid))
                .with_length(16)
                .build(),
        }?))
    }
    let plain = ArrowSchemaConverter::new().convert(schema)?;
    let columns = view.schema.keys().iter().chain(view.schema.values());
    let fields = plain.root_schema().get_fields().iter().zip(columns).map(|(node, column)| {
        let innermost = std::iter::successors(Some(column.kind()), |kind| kind.element()).last();
        if innermost == Some(&ColumnType::Uuid) { marked(node) } else { Ok(node.clone()) }
    });
    let root =
        Type::group_type_builder(plain.name()).with_fields(fields.collect::<Result<_, _>>()?);
    Ok(SchemaDescriptor::new(Arc::new(root.build()?)))
}
