//! Encodings, several values for a key, and types.

use std::borrow::Cow;
use std::io;
use std::sync::{Arc, Mutex};

use stillmap::typed::IntKey;
use stillmap::{
    Builder, Duplicates, Encoding, Error, ErrorKind, Options, Phase, Type, Types, ValueStats,
};

use crate::{Outcome, fruit, is_fruit, joined};

#[test]
fn encodings() -> Outcome {
    for (encoding, name) in
        [(Encoding::Plain, "plain"), (Encoding::Shared, "shared"), (Encoding::Zstd, "zstd")]
    {
        let names: (&'static str, String) = (Encoding::name(encoding), encoding.to_string());
        assert_eq!(names, (name, name.into()));
        let parsed: Result<Encoding, Error> = name.parse();
        assert!(parsed? == encoding && Encoding::all().any(|listed| listed == encoding));
    }
    assert_eq!(Encoding::default(), Encoding::Plain);
    assert_eq!(fruit(Options::new()).info().values(), Encoding::Plain);
    // A program may try its entries in every encoding.
    for encoding in Encoding::all() {
        let table = fruit(Options::new().values(encoding));
        assert_eq!((table.info().values(), table.info().has_lists()), (encoding, false));
        is_fruit(&table)?;
    }
    assert_eq!(fruit(Options::new().values(Encoding::Shared)).get("kiwi")?, Some(&b"lime"[..]));
    Ok(())
}

#[test]
fn compressed_values() -> Outcome {
    let phases = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&phases);
    let options: Options = Options::new().values(Encoding::Zstd).zstd_level(3i32);
    let table = fruit(options.progress(move |report| log.lock().unwrap().push(report.phase)));
    assert!(phases.lock().unwrap().contains(&Phase::Values));
    assert!(matches!(table.get("kiwi").unwrap_err().kind(), ErrorKind::Compressed { .. }));
    assert_eq!(table.get_owned("kiwi")?.as_deref(), Some(&b"lime"[..]));
    let ValueStats { count, plain_bytes, stored_bytes, .. } = table.value_stats()?.unwrap();
    assert!((count, plain_bytes) == (3u64, 12u64) && stored_bytes > 0u64);
    assert_eq!(ValueStats::default().count, 0);
    Ok(())
}

/// No build with every feature gives this error.
fn missing_feature(kind: ErrorKind) -> Option<&'static str> {
    match kind {
        ErrorKind::MissingFeature { feature, .. } => Some(feature),
        _ => None,
    }
}

#[test]
fn several_values_for_a_key() -> Outcome {
    let mut builder = Builder::with_options(Options::new().duplicates(Duplicates::KeepAll));
    builder.insert_all(vec![(String::from("a"), b"2"), ("b".into(), b"3"), ("a".into(), b"1")])?;
    let table = builder.into_table()?;
    assert!(table.info().has_lists() && table.len() == 2);
    assert_eq!(table.get("a")?, Some(&b"2"[..]));
    assert_eq!(joined(table.get_all("a")?.into_iter().map(Ok)), "2 1");
    Ok(())
}

#[test]
fn types() -> Outcome {
    for (kind, name, written, stored) in [
        (Type::Bytes, "bytes", &b"\xff"[..], &b"\xff"[..]),
        (Type::Text, "text", "é".as_bytes(), "é".as_bytes()),
        (Type::Hex, "hex", b"cafe", b"\xca\xfe"),
        (Type::U64, "u64", b"258", &258u64.to_key()),
        (Type::I64, "i64", b"-9", &(-9i64).to_key()),
    ] {
        let names: (&'static str, String) = (Type::name(kind), kind.to_string());
        assert_eq!(names, (name, name.into()));
        let parsed: Result<Type, Error> = name.parse();
        assert!(parsed? == kind && Type::all().any(|listed| listed == kind));
        let both: [Cow<'_, [u8]>; 2] = [Type::parse(kind, written)?, Type::show(kind, stored)?];
        assert_eq!(both, [stored, written]);
    }
    assert!(matches!(Type::U64.parse(b"x").unwrap_err().kind(), ErrorKind::InvalidValue { .. }));

    // The struct has these two fields and no others.
    let types = Types { key: Some(Type::U64), value: None };
    let mut builder = Builder::with_options(Options::new().types(types));
    builder.insert(7u64.to_key(), "seven")?;
    let Types { key, value } = builder.into_table()?.types()?;
    assert_eq!((key, value), (Some(Type::U64), None::<Type>));

    let mut builder = Builder::with_options(Options::new().types(types));
    let refused = builder.insert("short", "").and_then(|()| builder.write_to(io::sink()));
    assert!(matches!(refused.unwrap_err().kind(), ErrorKind::InvalidValue { .. }));
    Ok(())
}
