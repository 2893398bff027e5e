//! A Parquet file's columns as Arrow fields, and a reader for one of them.

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_schema::{DataType, Field, Fields, TimeUnit};
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, RowGroups};
use parquet::arrow::{ProjectionMask, parquet_to_arrow_field_levels, parquet_to_arrow_schema};
use parquet::basic::{ConvertedType, LogicalType, Repetition, Type as Physical};
use parquet::errors::Result;
use parquet::schema::types::{ColumnDescriptor, SchemaDescriptor, Type, TypePtr};

use super::super::arrow::{EXTENSION, opaque};
use super::super::window::check_room;
use super::hints::Hints;

/// A column, and the number of its leaf in the schema if it can be read.
pub struct Listed {
    pub field: Field,
    pub leaf: usize,
    pub reading: Reading,
}

pub enum Reading {
    /// As the leaf's own type, and text as bytes.
    Plain,
    /// As the field's type.
    Typed,
    /// As the field's type, which is that of this list.
    List(TypePtr),
}

/// The columns in the order that other tools show, and then the fields of structs by dotted name.
pub fn list(schema: &SchemaDescriptor, hints: &Hints) -> Vec<Listed> {
    let mut columns = unhinted(schema);
    for Listed { field, .. } in &mut columns {
        match hints.get(field.name()) {
            Some(Err(kind)) => *field = opaque(field.name(), kind),
            Some(Ok(hint)) if matches!(hint.data_type(), DataType::Duration(_)) => {
                *field = opaque(field.name(), "Duration");
            }
            _ => {}
        }
    }
    columns
}

/// Like [`list`], by the Parquet schema alone.
pub fn unhinted(schema: &SchemaDescriptor) -> Vec<Listed> {
    let roots = schema.root_schema().get_fields().iter();
    let listed = |field, leaf| Listed { field, leaf, reading: Reading::Plain };
    let nested = |name| listed(opaque(name, "list, map or struct"), 0);
    let mut columns: Vec<_> = roots.map(|root| nested(root.name())).collect();
    for (number, leaf) in schema.columns().iter().enumerate() {
        let column = listed(field_of(leaf), number);
        match leaf.path().parts() {
            _ if leaf.max_rep_level() > 0 => {}
            [_] => columns[schema.get_column_root_idx(number)] = column,
            _ => columns.push(column),
        }
    }
    columns
}

fn is_text(leaf: &ColumnDescriptor) -> bool {
    // The crate fills the older, converted type in from the logical one wherever it has a match.
    matches!(leaf.converted_type(), ConvertedType::UTF8 | ConvertedType::ENUM | ConvertedType::JSON)
}

pub fn field_of(leaf: &ColumnDescriptor) -> Field {
    let name = leaf.path().string();
    let schema = alone(leaf, 0).and_then(|schema| parquet_to_arrow_schema(&schema, None));
    match (schema.ok().and_then(|it| it.fields.first().cloned()), leaf.logical_type_ref()) {
        _ if is_text(leaf) => Field::new(name, DataType::Utf8, true),
        (Some(field), Some(LogicalType::Uuid)) => Field::new(name, field.data_type().clone(), true)
            .with_metadata([(EXTENSION.into(), "arrow.uuid".into())].into()),
        (Some(field), _) => Field::new(name, field.data_type().clone(), true),
        (None, logical) => opaque(&name, &format!("{logical:?}")),
    }
}

/// A schema of this leaf alone, in which a cell is null below the definition level `level`. Text is
/// plain bytes in it, since Spark's need not be UTF-8.
fn alone(leaf: &ColumnDescriptor, level: i16) -> Result<SchemaDescriptor> {
    let mut builder = Type::primitive_type_builder("", leaf.physical_type())
        .with_repetition(if level > 0 { Repetition::OPTIONAL } else { Repetition::REQUIRED })
        .with_length(leaf.type_length());
    if !is_text(leaf) {
        builder = (builder.with_converted_type(leaf.converted_type()))
            .with_logical_type(leaf.logical_type_ref().cloned())
            .with_precision(leaf.type_precision())
            .with_scale(leaf.type_scale());
    }
    let group = |inner: Type| Type::group_type_builder("").with_fields(vec![Arc::new(inner)]);
    let nest = |inner, _| group(inner).with_repetition(Repetition::OPTIONAL).build();
    let root = group((1..level).try_fold(builder.build()?, nest)?).build()?;
    Ok(SchemaDescriptor::new(Arc::new(root)))
}

/// A schema of this column alone.
pub fn of_root(root: TypePtr) -> Result<SchemaDescriptor> {
    Ok(SchemaDescriptor::new(Arc::new(
        Type::group_type_builder("").with_fields(vec![root]).build()?,
    )))
}

/// Spark's instants. As nanoseconds, those after the year 2262 would overflow.
pub fn int96(zone: &str) -> DataType {
    DataType::Timestamp(TimeUnit::Microsecond, Some(zone.into()))
}

impl Listed {
    /// How many cells a row takes in an array even if it is null.
    pub fn least_cells(&self) -> i64 {
        let (mut cells, mut data_type) = (1i64, self.field.data_type());
        while let DataType::FixedSizeList(item, len) = data_type {
            (cells, data_type) = (cells.saturating_mul((*len).into()), item.data_type());
        }
        cells
    }

    /// Its arrays, of `rows` rows each. `pages` gives the pages of its `leaf` as those of column 0.
    pub fn arrays(
        &self,
        leaf: &ColumnDescriptor,
        pages: &dyn RowGroups,
        rows: usize,
    ) -> Result<impl Iterator<Item = Result<ArrayRef>> + use<>> {
        let cells = usize::try_from(self.least_cells()).unwrap_or(usize::MAX).saturating_mul(rows);
        check_room(cells.saturating_mul(leaf.type_length().max(16) as usize))?;
        // Views copy nothing from the pages. The crate passes over a hint that does not fit.
        let data_type = match (&self.reading, self.field.data_type()) {
            (Reading::Plain, _) if leaf.physical_type() == Physical::INT96 => int96("+00:00"),
            (Reading::Plain, _) | (_, DataType::Binary | DataType::LargeBinary) => {
                DataType::BinaryView
            }
            (_, DataType::Utf8 | DataType::LargeUtf8) => DataType::Utf8View,
            (_, data_type) => data_type.clone(),
        };
        let fields = |name: &str, data_type| Fields::from(vec![Field::new(name, data_type, true)]);
        let (schema, hint) = match (&self.reading, leaf.max_def_level()) {
            (Reading::List(root), _) => (of_root(root.clone())?, fields(root.name(), data_type)),
            (_, level) => {
                let nest = |inner, _| fields("", DataType::Struct(inner));
                (alone(leaf, level)?, (1..level).fold(fields("", data_type), nest))
            }
        };
        let levels = parquet_to_arrow_field_levels(&schema, ProjectionMask::all(), Some(&hint))?;
        let batches =
            ParquetRecordBatchReader::try_new_with_row_groups(&levels, pages, rows, None)?;
        Ok(batches.map(|batch| {
            let mut array = batch?.column(0).clone();
            while let Some(outer) = array.as_struct_opt() {
                array = outer.column(0).clone();
            }
            Ok(array)
        }))
    }
}
