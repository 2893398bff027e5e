//! A Parquet file's columns as Arrow fields, and a reader for one of them.

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_schema::{DataType, Field, Fields, TimeUnit};
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, RowGroups};
use parquet::arrow::{ProjectionMask, parquet_to_arrow_field_levels, parquet_to_arrow_schema};
use parquet::basic::{ConvertedType, LogicalType, Repetition, Type as Physical};
use parquet::errors::Result;
use parquet::schema::types::{ColumnDescriptor, SchemaDescriptor, Type};

use super::super::arrow::{EXTENSION, opaque};
use super::super::window::check_room;

/// A column, and the number of its leaf in the schema if it is not a list, a map or a struct.
pub struct Listed {
    pub field: Field,
    pub leaf: usize,
}

/// The columns in the order that other tools show, and then the fields of structs by dotted name.
pub fn list(schema: &SchemaDescriptor) -> Vec<Listed> {
    let roots = schema.root_schema().get_fields().iter();
    let nested = |name| Listed { field: opaque(name, "list, map or struct"), leaf: 0 };
    let mut columns: Vec<_> = roots.map(|root| nested(root.name())).collect();
    for (number, leaf) in schema.columns().iter().enumerate() {
        let column = Listed { field: field_of(leaf), leaf: number };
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

fn field_of(leaf: &ColumnDescriptor) -> Field {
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

/// The arrays of one leaf, of `rows` rows each. `pages` gives its pages as those of column 0.
pub fn arrays(
    leaf: &ColumnDescriptor,
    pages: &dyn RowGroups,
    rows: usize,
) -> Result<impl Iterator<Item = Result<ArrayRef>> + use<>> {
    let level = leaf.max_def_level();
    check_room(leaf.type_length().max(0) as usize * rows)?;
    let data_type = match leaf.physical_type() {
        // Spark's instants. As nanoseconds, those after the year 2262 would overflow.
        Physical::INT96 => DataType::Timestamp(TimeUnit::Microsecond, Some("+00:00".into())),
        // Views copy nothing from the pages. The crate passes over a hint that does not fit.
        _ => DataType::BinaryView,
    };
    let fields = |data_type| Fields::from(vec![Field::new("", data_type, true)]);
    let hint = (1..level).fold(fields(data_type), |inner, _| fields(DataType::Struct(inner)));
    let levels =
        parquet_to_arrow_field_levels(&alone(leaf, level)?, ProjectionMask::all(), Some(&hint))?;
    let batches = ParquetRecordBatchReader::try_new_with_row_groups(&levels, pages, rows, None)?;
    Ok(batches.map(|batch| {
        let mut array = batch?.column(0).clone();
        while let Some(outer) = array.as_struct_opt() {
            array = outer.column(0).clone();
        }
        Ok(array)
    }))
}
