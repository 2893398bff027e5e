//! What goes in from Arrow comes out equal, is converted, or is refused by name.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::types::{Float32Type, Float64Type, Int8Type, Int32Type};
use arrow_array::*;
use arrow_schema::{DataType, Field as ArrowField, Fields, IntervalUnit};
use fastrand::Rng;
use stillmap::rows::arrow::{self, Decoder, Encoder};
use stillmap::rows::{Field, Schema};

use crate::made_up::{self, every_type};
use crate::{refused, schema};

fn batch_of(column: ArrayRef) -> RecordBatch {
    let keys = Arc::new(UInt8Array::from_iter_values(0..column.len() as u8));
    RecordBatch::try_from_iter([("k", keys as ArrayRef), ("x", column)]).unwrap()
}

fn through(schema: &Schema, batch: &RecordBatch) -> RecordBatch {
    let entries = Encoder::new(schema).entries(batch).unwrap();
    // As a reader would have it.
    let decoder = Decoder::new(&Schema::from_bytes(&schema.to_bytes()).unwrap());
    decoder.next_batch(&mut entries.iter().map(Ok)).unwrap().unwrap()
}

#[test]
fn batches_of_every_type_give_the_bytes_that_fields_do() {
    let (schema, rng) = (every_type(), &mut Rng::with_seed(1));
    for rarity in [1, 3, 50, u32::MAX] {
        let entry = |id| {
            (
                schema.key(("a\0", id)).unwrap(),
                schema.row(made_up::row(&schema, rarity, rng)).unwrap(),
            )
        };
        let entries = Vec::from_iter((-5..70).map(entry));
        let batch = Decoder::new(&schema)
            .next_batch(&mut entries.iter().cloned().map(Ok))
            .unwrap()
            .unwrap();
        batch.columns().iter().for_each(|column| column.to_data().validate_full().unwrap());
        let names = Vec::from_iter(schema.values().iter().map(|it| it.name()));
        assert_eq!(arrow::schema(&batch.schema(), &["name", "id"], &names).unwrap(), schema);
        for skipped in [0, 11] {
            let again = Encoder::new(&schema).entries(&batch.slice(skipped, 75 - skipped)).unwrap();
            assert!(
                again.iter().eq(entries[skipped..].iter().map(|(key, row)| (&key[..], &row[..])))
            );
        }
    }
}

#[test]
fn arrays_come_out_equal_or_as_their_plain_type() {
    let words = || vec![Some("a word that is too long for a view"), None, Some(""), Some("é")];
    let lists = || [Some(vec![Some(1), None]), None, Some(vec![]), Some(vec![Some(2)])];
    let vectors = [Some([Some(1.0), None]), None, Some([Some(-0.0), Some(f32::NAN)])];
    let text: ArrayRef = Arc::new(StringArray::from(words()));
    let list: ArrayRef = Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>(lists()));
    let same: [ArrayRef; 11] = [
        text.clone(),
        list.clone(),
        Arc::new(BooleanArray::from(vec![Some(true), None, Some(false)])),
        Arc::new(Int16Array::from(vec![Some(-2), None])),
        Arc::new(UInt64Array::from(vec![0, u64::MAX])),
        Arc::new(
            Decimal128Array::from(vec![Some(-12345), None]).with_precision_and_scale(7, 2).unwrap(),
        ),
        Arc::new(Decimal256Array::from(vec![arrow_buffer::i256::from_parts(1, -9); 2])),
        Arc::new(TimestampMillisecondArray::from(vec![1, -1]).with_timezone("+02:00")),
        Arc::new(LargeStringArray::from(words())),
        Arc::new(LargeListArray::from_iter_primitive::<Int32Type, _, _>(lists())),
        Arc::new(FixedSizeListArray::from_iter_primitive::<Float32Type, _, _>(vectors, 2)),
    ];
    let nothing = DataType::Dictionary(DataType::Int8.into(), DataType::Utf8.into());
    let plain: [(ArrayRef, ArrayRef); 4] = [
        (Arc::new(StringViewArray::from(words())), text.clone()),
        (Arc::new(DictionaryArray::<Int8Type>::from_iter(words())), text),
        (new_null_array(&nothing, 2), new_null_array(&DataType::Utf8, 2)),
        (Arc::new(ListViewArray::from_iter_primitive::<Int32Type, _, _>(lists())), list),
    ];
    for (given, expected) in same.map(|it| (it.clone(), it)).into_iter().chain(plain) {
        let [given, expected] = [given, expected].map(|it| it.slice(1, it.len() - 1));
        let batch = batch_of(given);
        let schema = arrow::schema(&batch.schema(), &["k"], &["x"]).unwrap();
        assert_eq!(through(&schema, &batch).column(1), &expected);
    }
}

#[test]
fn what_lies_under_a_null_does_not_reach_the_row() {
    let [one, other] = [1, 2].map(|it| Int32Array::new(vec![it].into(), Some(vec![false].into())));
    let encoder = Encoder::new(&schema("k:u8", "x:i32"));
    let [one, other] = [one, other].map(|it| encoder.entries(&batch_of(Arc::new(it))).unwrap());
    assert!(one.iter().eq(other.iter()));
}

#[test]
fn other_types_are_refused_by_name() {
    let nested = DataType::Struct(Fields::from(vec![ArrowField::new("a", DataType::Int8, true)]));
    let period = HashMap::from([("ARROW:extension:name".into(), "pandas.period".into())]);
    let field = |kind| ArrowField::new("x", kind, true);
    for (field, words) in [
        (field(nested.clone()), "\"x\" has the type Struct"),
        (field(DataType::new_list(nested, true)), "\"x\" has elements of the type Struct"),
        (field(DataType::Interval(IntervalUnit::DayTime)), "\"x\" has the type Interval"),
        (field(DataType::Null), "\"x\" has the type Null"),
        (field(DataType::FixedSizeBinary(0)), "\"x\" cannot have the type bytes(0)"),
        (field(DataType::Int64).with_metadata(period), "\"x\" has the type pandas.period"),
    ] {
        refused(arrow::column(&field), words);
    }
    let twice = arrow_schema::Schema::new(vec![field(DataType::Int8); 2]);
    refused(arrow::schema(&twice, &["x"], &["y"]), "two columns are named \"x\"");
    refused(arrow::schema(&twice, &["y"], &["x"]), "no column \"y\"");
}

#[test]
fn keys_are_converted_if_their_value_stays_and_are_absent_otherwise() {
    let day = 86_400;
    let cents = Decimal128Array::from(vec![700, 750]).with_precision_and_scale(5, 2).unwrap();
    let cases: [(&str, ArrayRef, Field); 10] = [
        ("u8", Arc::new(Int64Array::from(vec![7, 263])), 7.into()),
        ("i64", Arc::new(UInt64Array::from(vec![7, u64::MAX])), 7.into()),
        ("u64", Arc::new(Int8Array::from(vec![7, -1])), 7.into()),
        ("i32", Arc::new(Float64Array::from(vec![7.0, f64::NAN])), 7.into()),
        ("i32", Arc::new(cents.clone()), 7.into()),
        ("decimal64(4,0)", Arc::new(cents), 7.into()),
        ("date", Arc::new(TimestampSecondArray::from(vec![-day, day + 1])), (-1).into()),
        (
            "timestamp(ns,UTC)",
            Arc::new(TimestampSecondArray::from(vec![2, i64::MAX]).with_timezone("+01:00")),
            2_000_000_000.into(),
        ),
        ("ip", Arc::new(StringViewArray::from(vec!["::ffff:1.2.3.4", "1.2.3"])), "1.2.3.4".into()),
        ("text", Arc::new(LargeStringArray::from(vec![Some(""), None])), "".into()),
    ];
    for (kind, array, first) in cases {
        let schema = schema(&format!("x:{kind}"), "");
        let (encoder, first) = (Encoder::new(&schema), schema.key([first]).unwrap());
        let batch = batch_of(array);
        assert_eq!(
            Vec::from_iter(encoder.keys_of(&batch).unwrap().iter()),
            [Some(&first[..]), None],
            "{kind}"
        );
        let bad = encoder.entries(&batch).unwrap_err();
        assert!(bad.row == Some(1) && bad.error.to_string().contains("\"x\""), "{bad}");
    }
}

#[test]
fn a_column_that_can_never_fit_is_refused_before_any_row() {
    let zoned = DataType::Timestamp(arrow_schema::TimeUnit::Second, Some("UTC".into()));
    for (kind, given) in [
        ("i64", DataType::Utf8),
        ("text", DataType::Int64),
        ("bool", DataType::Int8),
        ("date", DataType::Int32),
        ("timestamp(s)", zoned),
        ("decimal(5,2)", DataType::Float64),
        ("list(u8)", DataType::UInt8),
        ("u8", DataType::new_list(DataType::UInt8, true)),
        ("vector(u8,2)", DataType::new_fixed_size_list(DataType::UInt8, 3, true)),
    ] {
        let (encoder, batch) = (
            Encoder::new(&schema("k:u8", &format!("x:{kind}"))),
            batch_of(new_empty_array(&given)),
        );
        refused(
            encoder.check(&batch.schema()),
            &format!("\"x\" is of type {kind}, to which {given} does not"),
        );
        assert_eq!(encoder.entries(&batch).unwrap_err().row, None);
    }
}

#[test]
fn lists_of_doubles_become_vectors_of_floats() {
    let schema = schema("k:i64", "x:vector(f32,2)");
    let lists = [Some(vec![Some(0.1), Some(2.0)]), None, Some(vec![Some(1.0)])];
    let batch = batch_of(Arc::new(ListArray::from_iter_primitive::<Float64Type, _, _>(lists)));
    let expected = FixedSizeListArray::from_iter_primitive::<Float32Type, _, _>(
        [Some([Some(0.1), Some(2.0)]), None],
        2,
    );
    assert_eq!(**through(&schema, &batch.slice(0, 2)).column(1), expected);
    refused(Encoder::new(&schema).entries(&batch), "in row 2 of a batch, the column \"x\"");
    assert_eq!(
        through(&schema, &batch_of(new_null_array(&DataType::Null, 3))).column(1).null_count(),
        3
    );
}
