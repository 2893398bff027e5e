//! The types that a table records for its keys and values.

use stillmap::typed::IntKey;
use stillmap::{
    Builder, Datum, DeletedKeys, ErrorKind, Layout, Options, Stack, Table, Type, Types, Writer,
};

fn types(key: Type, value: Type) -> Types {
    Types { key: Some(key), value: Some(value) }
}

#[test]
fn what_is_written_is_shown_again() {
    const UUID: &str = "00112233-4455-6677-8899-aabbccddeeff";
    let uuid = 0x00112233_4455_6677_8899_aabbccddeeff_u128.to_be_bytes();
    let cases: [(Type, &str, &[u8], &str); _] = [
        (Type::Uuid, UUID, &uuid, UUID),
        (Type::Uuid, "{00112233-4455-6677-8899-AABBCCDDEEFF}", &uuid, UUID),
        (Type::Uuid, "00112233445566778899aabbccddeeff", &uuid, UUID),
        (Type::Ip, "10.0.0.1", &0xffff_0a00_0001_u128.to_be_bytes(), "10.0.0.1"),
        (Type::Ip, "::ffff:10.0.0.1", &0xffff_0a00_0001_u128.to_be_bytes(), "10.0.0.1"),
        (Type::Ip, "0:0:0::A", &10u128.to_be_bytes(), "::a"),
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
    let cases: [(Type, &[u8], &str); _] = [
        (Type::Uuid, b"00112233-4455-6677-8899-aabbccddeef", "32 hexadecimal digits"),
        (Type::Uuid, b"0011223-34455-6677-8899-aabbccddeeff", "32 hexadecimal digits"),
        (Type::Uuid, b"+0112233445566778899aabbccddeeff", "32 hexadecimal digits"),
        (Type::Ip, b"10.0.0.256", "no IPv4 or IPv6 address"),
        (Type::Ip, b"010.0.0.1", "no IPv4 or IPv6 address"),
        (Type::Ip, b"10.0.0.0/8", "no IPv4 or IPv6 address"),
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
    for kind in [Type::U64, Type::Uuid, Type::Ip] {
        assert!(kind.show(b"short").is_err() && Datum::read(b"short", Some(kind)).is_err());
    }
}

#[test]
fn addresses_are_stored_in_their_order() {
    let ascending = ["::1", "0.0.0.0", "9.0.0.0", "10.0.0.9", "10.0.0.10", "2001:db8::", "ff02::1"];
    assert!(ascending.map(|it| Type::Ip.parse(it.as_bytes()).unwrap()).is_sorted_by(|a, b| a < b));
}

#[test]
fn a_datum_stands_for_the_bytes_that_its_text_does() {
    const UUID: &str = "01010101-0101-0101-0101-010101010101";
    let address = Datum::Ip([10, 0, 0, 1].into());
    let cases = [
        (Datum::Int(-7), None, "-7"),
        (Datum::of_float(-7.0).unwrap(), Some(Type::I64), "-7"),
        (Datum::Text(b" 0xCAFE"), Some(Type::Hex), "cafe"),
        (Datum::Text(UUID.as_bytes()), Some(Type::Uuid), UUID),
        (Datum::Bytes([1; 16].as_slice().into()), Some(Type::Uuid), UUID),
        (Datum::Uuid([1; 16]), None, UUID),
        (Datum::Uuid([1; 16]), Some(Type::Uuid), UUID),
        (Datum::Bytes([10, 0, 0, 1].as_slice().into()), Some(Type::Ip), "10.0.0.1"),
        (address.clone(), Some(Type::Text), "10.0.0.1"),
        (address.clone(), Some(Type::Ip), "10.0.0.1"),
    ];
    for (datum, kind, text) in cases {
        let expected = kind.unwrap_or(Type::Text).parse(text.as_bytes()).unwrap();
        assert_eq!(datum.stored(kind).unwrap().as_ref(), &*expected, "{datum} as {kind:?}");
        assert!(datum.suits(kind));
    }
    for (datum, kind, suits) in [
        (Datum::Text(b"7"), Some(Type::I64), false),
        (Datum::Int(7), Some(Type::Text), false),
        (address, Some(Type::Uuid), false),
        (Datum::Int(i128::MAX), None, true),
        (Datum::Int(-1), Some(Type::U64), true),
        (Datum::Text(b"caf"), Some(Type::Hex), true),
    ] {
        assert_eq!((datum.stored(kind).is_some(), datum.suits(kind)), (false, suits), "{datum}");
    }
    assert_eq!([7.5, f64::NAN, f64::INFINITY].map(Datum::of_float), [None, None, None]);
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
