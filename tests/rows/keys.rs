//! Keys sort as their fields do, and ranges take the leading ones.

use std::cmp::Ordering;
use std::net::IpAddr;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use fastrand::Rng;
use stillmap::rows::{Column, Field, Schema};
use stillmap::{Builder, Datum, Options, Type};

use crate::made_up::{SCALARS, scalar};
use crate::{refused, schema};

/// Compares as many columns as both have.
fn compare(a: &[Field], b: &[Field]) -> Ordering {
    let wide = |address: &IpAddr| match address {
        IpAddr::V4(address) => address.to_ipv6_mapped(),
        IpAddr::V6(address) => *address,
    };
    let orders = a.iter().zip(b).map(|pair| match pair {
        (Field::Bool(a), Field::Bool(b)) => a.cmp(b),
        (Field::Int(a), Field::Int(b)) => a.cmp(b),
        (Field::Float(a), Field::Float(b)) => a.total_cmp(b),
        (Field::Text(a), Field::Text(b)) => a.cmp(b),
        (Field::Bytes(a), Field::Bytes(b)) => a.cmp(b),
        (Field::Uuid(a), Field::Uuid(b)) => a.cmp(b),
        (Field::Ip(a), Field::Ip(b)) => wide(a).cmp(&wide(b)),
        _ => panic!("{pair:?}"),
    });
    orders.fold(Ordering::Equal, Ordering::then)
}

/// Each type comes first, in the middle and last.
fn schemas() -> impl Iterator<Item = Schema> {
    let columns = |kinds: [&str; 3]| {
        (0..3).map(|at| Column::new(at.to_string(), kinds[at].parse().unwrap())).collect::<Vec<_>>()
    };
    let kinds =
        SCALARS.into_iter().flat_map(|kind| [[kind, "bytes", kind], ["bool", kind, "text"]]);
    kinds.map(move |kinds| Schema::new(columns(kinds), []).unwrap())
}

fn key(schema: &Schema, rng: &mut Rng) -> Vec<Field<'static>> {
    schema.keys().iter().map(|column| scalar(column.kind(), rng)).collect()
}

#[test]
fn bytes_sort_as_fields_and_give_them_back() {
    let rng = &mut Rng::with_seed(1);
    for schema in schemas() {
        let keys = Vec::from_iter(
            (0..60).map(|_| key(&schema, rng)).map(|it| (schema.key(&it).unwrap(), it)),
        );
        for (bytes, fields) in &keys {
            assert_eq!(schema.read_key(bytes).unwrap(), *fields);
            for (other_bytes, other) in &keys {
                assert_eq!(bytes.cmp(other_bytes), compare(fields, other), "{fields:?} {other:?}");
            }
        }
    }
}

#[test]
fn prefixes_and_ranges_compare_the_leading_columns() {
    let (rng, mut inside) = (&mut Rng::with_seed(2), 0);
    for schema in schemas() {
        let keys = Vec::from_iter((0..40).map(|_| key(&schema, rng)));
        for _ in 0..40 {
            let [low, high] = [(); 2].map(|()| {
                let mut fields = keys[rng.usize(..40)][..rng.usize(..=3)].to_vec();
                // Sometimes past the column's range.
                if let Some(Field::Int(number)) = fields.last_mut() {
                    *number = number.saturating_add(rng.i128(-1..=1));
                }
                fields
            });
            let [start, end] = [&low, &high]
                .map(|it| rng.choice([Included(it), Excluded(it), Unbounded]).unwrap());
            let (range, prefix) = (schema.range(start, end).unwrap(), schema.prefix(&low).unwrap());
            for key in &keys {
                let allows = |bound: Bound<&Vec<Field>>, side| match bound {
                    Included(it) => compare(key, it) == side || compare(key, it).is_eq(),
                    Excluded(it) => compare(key, it) == side,
                    Unbounded => true,
                };
                let (bytes, expected) = (
                    schema.key(key).unwrap(),
                    allows(start, Ordering::Greater) && allows(end, Ordering::Less),
                );
                assert_eq!(range.contains(&bytes), expected, "{key:?} {start:?} {end:?}");
                assert_eq!(prefix.contains(&bytes), compare(key, &low).is_eq(), "{key:?} {low:?}");
                inside += usize::from(expected);
            }
        }
    }
    assert!(inside > 10_000, "{inside}");
}

#[test]
fn one_column_has_the_bytes_and_the_type_of_a_plain_key() {
    for (kind, field, datum) in [
        (Type::I64, Field::from(-7), Datum::Int(-7)),
        (Type::U64, 7.into(), Datum::Int(7)),
        (Type::Text, "a\0\x01".into(), Datum::Text(b"a\0\x01")),
        (Type::Bytes, b"\0".into(), Datum::Bytes(b"\0".into())),
        (Type::Uuid, Field::Uuid([9; 16]), Datum::Uuid([9; 16])),
        (Type::Ip, "10.0.0.1".into(), Datum::Text(b"10.0.0.1")),
    ] {
        let schema = schema(&format!("key:{kind}"), "");
        assert_eq!(schema.key([field]).unwrap(), datum.stored(Some(kind)).unwrap().as_ref());
        let table = Builder::with_options(Options::new().schema(schema)).into_table().unwrap();
        assert_eq!(table.types().unwrap().key, Some(kind));
    }
}

#[test]
fn floats_that_are_equal_are_one_key() {
    let schema = schema("x:f32", "");
    let key = |number: f64| schema.key((number,)).unwrap();
    assert_eq!(
        [key(-0.0), key(-f64::NAN), schema.key((3,)).unwrap()],
        [key(0.0), key(f64::NAN), key(3.0)]
    );
    assert!(key(f64::NAN) > key(f64::INFINITY));
    assert!(
        matches!(schema.read_key(&key(f64::NAN)).unwrap()[..], [Field::Float(it)] if it.is_nan())
    );
    assert_eq!(schema.lookup_key((16_777_217,)).unwrap(), None);
}

#[test]
fn what_a_build_refuses_is_absent_in_a_lookup() {
    let schema = schema("user:u8 country:text", "");
    for (user, why) in [
        (Field::Null, "a null"),
        (256.into(), "out of range"),
        ((-1).into(), "out of range"),
        (1.5.into(), "1.5 exactly"),
        (f64::NAN.into(), "NaN"),
    ] {
        refused(schema.key((user.clone(), "DE")), why);
        refused(schema.key((user.clone(), "DE")), "\"user\"");
        assert_eq!(schema.lookup_key((user.clone(), "DE")).unwrap(), None);
        refused(schema.lookup_key((user, 7)), "\"country\" of type text cannot hold 7");
    }
    assert_eq!(schema.lookup_key((7.0, "DE")).unwrap(), Some(b"\x07DE".to_vec()));
    refused(schema.lookup_key((7,)), "this one has 1");
    refused(schema.prefix((7, "DE", 1)), "this one has 3");
    refused(schema.range(Included((1.5,)), Included((2,))), "exactly");
    assert_eq!(
        [b"\x07DE", &b"\x07\xff"[..]].map(|it| schema.quote_key(it)),
        [r#"(7, "DE")"#, r#""\x07\xff""#]
    );
}
