//! The types that a table records for its keys and values.

use stillmap::typed::IntKey;
use stillmap::{
    Builder, DeletedKeys, ErrorKind, Layout, Options, Stack, Table, Type, Types, Writer,
};

fn types(key: Type, value: Type) -> Types {
    Types { key: Some(key), value: Some(value) }
}

#[test]
fn what_is_written_is_shown_again() {
    let cases: [(Type, &str, &[u8], &str); 8] = [
        (Type::U64, "07", &7u64.to_key(), "7"),
        (Type::U64, "18446744073709551615", &u64::MAX.to_key(), "18446744073709551615"),
        (Type::I64, "+9", &9i64.to_key(), "9"),
        (Type::I64, "-9223372036854775808", &i64::MIN.to_key(), "-9223372036854775808"),
        (Type::Hex, "00Ff1a", &[0, 255, 26], "00ff1a"),
        (Type::Hex, "", &[], ""),
        (Type::Text, "größe", "größe".as_bytes(), "größe"),
        (Type::Bytes, " 7", b" 7", " 7"),
    ];
    for (kind, written, stored, shown) in cases {
        assert_eq!(kind.parse(written.as_bytes()).unwrap(), stored);
        assert_eq!(kind.show(stored).unwrap(), shown.as_bytes());
        assert_eq!(kind.name().parse::<Type>().unwrap(), kind);
    }
}

#[test]
fn what_is_not_of_the_type_is_refused_with_the_reason() {
    let cases: [(Type, &[u8], &str); 9] = [
        (Type::U64, b"12x", "not a whole number"),
        (Type::I64, b"1.5", "not a whole number"),
        (Type::I64, b"", "not a whole number"),
        (Type::U64, b"-1", "out of range"),
        (Type::U64, b"18446744073709551616", "out of range"),
        (Type::I64, b"-9223372036854775809", "out of range"),
        (Type::Hex, b"abc", "odd number"),
        (Type::Hex, b"+f", "no hexadecimal digit"),
        (Type::Text, b"\xff", "not UTF-8"),
    ];
    for (kind, written, reason) in cases {
        let error = kind.parse(written).unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::InvalidValue { .. }));
        assert!(error.to_string().contains(reason), "{error}");
    }
    assert!(Type::U64.show(b"short").is_err());
}

#[test]
fn an_entry_of_another_type_is_refused_and_the_build_goes_on() {
    let options = Options::new().types(types(Type::U64, Type::Text));
    let mut writer = Writer::new(std::io::sink(), options.clone()).unwrap();
    let mut builder = Builder::with_options(options);
    for (key, value, fits) in
        [(&b"7"[..], &b"ok"[..], false), (&[0; 8], b"\xff", false), (&[0; 8], b"ok", true)]
    {
        assert_eq!(
            [builder.insert(key, value).is_ok(), writer.insert(key, value).is_ok()],
            [fits; 2]
        );
    }
    assert_eq!(writer.finish().unwrap().entries(), 1);
    let table = builder.into_table().unwrap();
    assert_eq!((table.len(), table.types().unwrap()), (1, types(Type::U64, Type::Text)));
}

#[test]
fn a_merge_keeps_the_types_and_refuses_a_mix() {
    for layout in [Layout::Sorted, Layout::Hashed] {
        let table = |types| {
            let mut builder = Builder::with_options(Options::new().layout(layout).types(types));
            builder.insert([0; 8], [b'v'; 8]).unwrap();
            builder.into_table().unwrap()
        };
        let merge = |newer, older, asked| {
            let mut bytes = Vec::new();
            let stack = Stack::new([table(newer), table(older)]);
            stack.merge_to(&mut bytes, Options::new().types(asked), DeletedKeys::Keep)?;
            Table::from_bytes(bytes)?.types()
        };
        let (none, bytes, numbers) =
            (Types::default(), types(Type::Bytes, Type::Bytes), types(Type::I64, Type::Text));
        assert_eq!(merge(numbers, numbers, none).unwrap(), numbers);
        assert_eq!(merge(none, bytes, none).unwrap(), bytes);
        let unsigned = types(Type::U64, Type::Text);
        for mixed in [
            merge(numbers, none, none),
            merge(none, numbers, none),
            merge(numbers, unsigned, none),
            merge(numbers, numbers, unsigned),
        ] {
            assert!(matches!(mixed.unwrap_err().kind(), ErrorKind::TypeMismatch { .. }));
        }
    }
}

#[test]
fn a_merge_needs_no_type_for_what_a_table_does_not_hold() {
    let table = |types, key: Option<&str>, value: Option<&str>| {
        let mut builder = Builder::with_options(Options::new().types(types));
        match (key, value) {
            (Some(key), Some(value)) => builder.insert(key, value).unwrap(),
            (Some(key), None) => builder.delete(key).unwrap(),
            (None, _) => {}
        }
        builder.into_table().unwrap()
    };
    let (none, text) = (Types::default(), types(Type::Text, Type::Text));
    let merge = |newer| {
        let mut bytes = Vec::new();
        let stack = Stack::new([newer, table(text, Some("apple"), Some("red"))]);
        stack.merge_to(&mut bytes, Options::new(), DeletedKeys::Keep)?;
        Table::from_bytes(bytes)?.types()
    };
    let keys_only = Types { value: None, ..text };
    assert_eq!(merge(table(none, None, None)).unwrap(), text);
    assert_eq!(merge(table(keys_only, Some("pear"), None)).unwrap(), text);
    for mixed in [
        table(none, Some("pear"), None),
        table(keys_only, Some("pear"), Some("green")),
        table(types(Type::Text, Type::I64), None, None),
    ] {
        assert!(matches!(merge(mixed).unwrap_err().kind(), ErrorKind::TypeMismatch { .. }));
    }
}
