//! A Parquet file's columns with the types that they had when they were written, for a table of rows.

use std::sync::Arc;

use arrow_schema::{DataType, Field};
use parquet::arrow::parquet_to_arrow_schema;
use parquet::basic::Type as Physical;
use parquet::schema::types::{ColumnDescriptor, SchemaDescriptor};

use super::super::arrow::opaque;
use super::hints::Hints;
use super::leaf::{self, Listed, Reading};

/// Like [`leaf::list`], but lists can be read too.
pub fn list(schema: &SchemaDescriptor, hints: &Hints) -> Vec<Listed> {
    let mut columns = leaf::unhinted(schema);
    columns.iter_mut().for_each(|column| column.reading = Reading::Typed);
    for (number, leaf) in schema.columns().iter().enumerate() {
        let (at, root) = (schema.get_column_root_idx(number), schema.get_column_root_ptr(number));
        let is_first = number == 0 || schema.get_column_root_idx(number - 1) != at;
        if !is_first || leaf.max_rep_level() == 0 && root.is_primitive() {
            continue;
        }
        let whole = leaf::of_root(root.clone()).and_then(|it| parquet_to_arrow_schema(&it, None));
        if let Some(field) = whole.ok().and_then(|it| it.fields.first().cloned()) {
            let field = with_items(&field, leaf);
            columns[at] = Listed { field, leaf: number, reading: Reading::List(root) };
        }
    }
    for Listed { field, leaf, .. } in &mut columns {
        let is_int96 =
            schema.columns().get(*leaf).is_some_and(|it| it.physical_type() == Physical::INT96);
        *field = match hints.get(field.name()) {
            Some(Err(kind)) => opaque(field.name(), kind),
            hint => refined(field, hint.and_then(|it| it.as_ref().ok()), is_int96),
        };
    }
    columns
}

/// A list, whose innermost items have the type that the `leaf` would have on its own.
fn with_items(field: &Field, leaf: &ColumnDescriptor) -> Field {
    match field.data_type() {
        DataType::List(item) => {
            field.clone().with_data_type(DataType::List(Arc::new(with_items(item, leaf))))
        }
        other if other.is_nested() => field.clone(),
        _ => leaf::field_of(leaf).with_name(field.name()).with_nullable(field.is_nullable()),
    }
}

/// The `field` as Parquet has it, with what the `hint` adds. One that does not fit is passed over.
fn refined(field: &Field, hint: Option<&Field>, is_int96: bool) -> Field {
    use DataType::*;
    let mut hinted = hint.map_or(&Null, Field::data_type);
    while let Dictionary(_, values) = hinted {
        hinted = values;
    }
    let item = |item, hint| Arc::new(refined(item, hint, is_int96));
    let data_type = match (field.data_type(), hinted) {
        (List(own), FixedSizeList(hint, len @ 0..)) => FixedSizeList(item(own, Some(hint)), *len),
        (List(own), LargeList(hint)) => LargeList(item(own, Some(hint))),
        (List(own), List(hint) | ListView(hint) | LargeListView(hint)) => {
            List(item(own, Some(hint)))
        }
        (List(own), _) => List(item(own, None)),
        (Timestamp(..), Timestamp(..)) if is_int96 => hinted.clone(),
        (Timestamp(..), _) if is_int96 => leaf::int96("UTC"),
        (Timestamp(unit, Some(_)), Timestamp(_, zone @ Some(_))) => Timestamp(*unit, zone.clone()),
        (Int64, Duration(_) | Timestamp(..) | Time64(_) | Date64)
        | (Int32, Time32(_))
        | (Utf8, LargeUtf8)
        | (Binary, LargeBinary) => hinted.clone(),
        (Decimal128(p, s), Decimal32(q, t) | Decimal64(q, t) | Decimal256(q, t))
            if (p, s) == (q, t) =>
        {
            hinted.clone()
        }
        (own, _) => own.clone(),
    };
    let mut metadata = hint.map(|it| it.metadata().clone()).unwrap_or_default();
    metadata.extend(field.metadata().clone());
    field.clone().with_data_type(data_type).with_metadata(metadata)
}
