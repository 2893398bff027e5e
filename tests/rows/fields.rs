//! Schemas, and the fields of one row.

use fastrand::Rng;
use stillmap::rows::{Column, ColumnType, Field, Schema};
use stillmap::{Builder, ErrorKind, Options};

use crate::made_up::{self, every_type};
use crate::{refused, schema};

#[test]
fn every_type_comes_back() {
    let (schema, rng) = (every_type(), &mut Rng::with_seed(1));
    assert_eq!(Schema::from_bytes(&schema.to_bytes()).unwrap(), schema);
    assert!(schema.values().iter().all(|column| column.kind().to_string() == column.name()));
    for rarity in [1, 2, 10, u32::MAX].repeat(25) {
        let fields = made_up::row(&schema, rarity, rng);
        let bytes = schema.row(&fields).unwrap();
        let read = Vec::from_iter(schema.read_row(&bytes).unwrap().fields().map(Result::unwrap));
        assert_eq!(read, fields);
        assert_eq!(schema.row(read).unwrap(), bytes);
    }
}

#[test]
fn a_field_is_read_by_name_or_number_as_any_type_that_holds_it() {
    let schema = schema("k:u8", "n:i32 name:text none:bool x:f64 tags:list(text) raw:vector(u8,2)");
    let tags = vec![Field::from("a"), Field::Null];
    let bytes = schema.row((300, "Zoë", None::<bool>, 0.1, tags, b"ab")).unwrap();
    let row = schema.read_row(&bytes).unwrap();
    assert_eq!((row.get::<u16>("n").unwrap(), row.get::<i64>(0).unwrap()), (300, 300));
    assert_eq!(
        (row.get::<&str>("name").unwrap(), row.get::<Option<bool>>("none").unwrap()),
        ("Zoë", None)
    );
    assert_eq!(row.get::<Vec<Option<&str>>>("tags").unwrap(), [Some("a"), None]);
    assert_eq!(row.get::<&[u8]>("raw").unwrap(), b"ab");
    refused(row.get::<u8>("n"), "\"n\" of type i32, 300 cannot be read as u8");
    refused(row.get::<bool>("none"), "null cannot be read as bool");
    refused(row.get::<f32>("x"), "0.1 cannot be read as f32");
    refused(row.get::<&[i8]>("raw"), "cannot be read as &[i8]");
    refused(row.get::<Field>("k"), "no value column \"k\"");
    refused(row.get::<Field>(6), "no value column 6");
}

#[test]
#[cfg(target_endian = "little")]
fn vectors_and_lists_are_lent_from_the_table() {
    let schema = schema(
        "k:text",
        "flag:bool name:text vector:vector(f32,2) list:list(i64) holes:vector(f32,2)",
    );
    let mut builder = Builder::with_options(Options::new().schema(schema.clone()));
    for key in ["", "a", "ab", "abc"] {
        let holes = vec![Field::Null, 1.into()];
        builder
            .insert(key, schema.row((true, key, &[1f32, 2.0], &[3i64], holes)).unwrap())
            .unwrap();
    }
    for bytes in builder.into_table().unwrap().values().map(Result::unwrap) {
        let row = schema.read_row(bytes).unwrap();
        let (vector, list) =
            (row.get::<&[f32]>("vector").unwrap(), row.get::<&[i64]>("list").unwrap());
        assert_eq!((vector, list), (&[1.0, 2.0][..], &[3][..]));
        assert!(
            [vector.as_ptr().cast(), list.as_ptr().cast()]
                .iter()
                .all(|it| bytes.as_ptr_range().contains(it))
        );
        refused(row.get::<&[f32]>("holes"), "cannot be read as &[f32]");

        let mut room = vec![0; bytes.len() + 1];
        let odd = 1 - room.as_ptr().addr() % 2;
        room[odd..][..bytes.len()].copy_from_slice(bytes);
        let row = schema.read_row(&room[odd..][..bytes.len()]).unwrap();
        assert!(matches!(
            row.get::<&[f32]>("vector").unwrap_err().kind(),
            ErrorKind::Misaligned { .. }
        ));
        assert_eq!(row.get::<Vec<f32>>("vector").unwrap(), vector);
    }
}

#[test]
fn a_field_that_does_not_fit_is_refused_with_its_column() {
    for (kind, field, why) in [
        ("i8", Field::from(128), "128, which is out of range"),
        ("decimal(3,1)", (-1000).into(), "-1000, which is out of range"),
        ("f32", 1e300.into(), "1e300, which is out of range"),
        ("f16", 2049.into(), "2049 exactly"),
        ("bool", 1.into(), "1"),
        ("text", b"a".into(), "b\"a\""),
        ("bytes(2)", b"a".into(), "b\"a\", which has another length"),
        ("ip", "10.0.0".into(), "\"10.0.0\""),
        ("vector(f32,3)", (&[1f32, 2.0]).into(), "a list of 2 elements"),
        ("vector(text,3)", vec![Field::Null].into(), "a list of 1 elements"),
        ("list(u8)", (&[1, 256]).into(), "256, which is out of range"),
        ("list(u8)", 1.into(), "1"),
    ] {
        let words = format!("the column \"x\" of type {kind} cannot hold {why}");
        refused(schema("k:u8", &format!("x:{kind}")).row([field]), &words);
    }
    refused(schema("k:u8", "a:u8 b:u8").row((1,)), "this one has 1");
}

#[test]
fn bad_schemas_and_types_are_refused() {
    let column = |name: &str, kind: &str| Column::new(name, kind.parse().unwrap());
    refused(Schema::new([], [column("a", "u8")]), "needs a key column");
    refused(Schema::new([column("a", "u8")], [column("a", "u8")]), "two columns are named \"a\"");
    refused(Schema::new([column("a", "list(u8)")], []), "cannot be part of a key");
    refused(Schema::new([Column::new("a", ColumnType::FixedBytes(0))], []), "its length is 0");
    let wide = (0..65).map(|name| column(&name.to_string(), "bytes(16777216)"));
    refused(Schema::new([column("a", "u8")], wide), "past the limit");
    let deep = format!("{}u8{}", "list(".repeat(100_000), ")".repeat(100_000));
    for name in [
        "",
        "int",
        "list",
        "vector(f32)",
        "vector(f32,0)",
        "decimal(39,0)",
        "decimal7(1,0)",
        "decimal(2,3)",
        "time(h)",
        "timestamp(s,)",
        "text)",
        "vector(vector(u8,9999),9999)",
        &deep,
    ] {
        refused(name.parse::<ColumnType>(), "column type");
    }
    assert_eq!(
        " vector( timestamp , 2 ) ".parse::<ColumnType>().unwrap().to_string(),
        "vector(timestamp(us),2)"
    );
}
