//! Each kind of error, with its fields, and what gives it.

use std::io;
use std::ops::Range;

use stillmap::{
    Builder, DiskTable, Error, ErrorKind, Layout, MAX_KEY_LEN, Options, Result, Table, Verify,
    Writer,
};

use crate::fruit_bytes;

fn name(kind: ErrorKind) -> &'static str {
    fn is<T>(name: &'static str, _: T) -> &'static str {
        name
    }
    use ErrorKind::*;
    match kind {
        Io { action, source, .. } => is::<(String, io::Error)>("io", (action, source)),
        Foreign { detail, .. } => is::<String>("foreign", detail),
        Damaged { section, bytes, detail, .. } => {
            is::<(String, Range<u64>, String)>("damaged", (section, bytes, detail))
        }
        TooNew { feature, .. } => is::<String>("too new", feature),
        DuplicateKey { key, first, second, .. } => {
            is::<(Vec<u8>, u64, u64)>("duplicate", (key, first, second))
        }
        OutOfOrder { previous, key, .. } => is::<[Vec<u8>; 2]>("out of order", [previous, key]),
        TooLarge { what, found, limit, .. } => {
            is::<(&'static str, u64, u64)>("too large", (what, found, limit))
        }
        UnevenWidth { what, key, expected, found, .. } => {
            is::<(&'static str, Vec<u8>, u64, u64)>("uneven", (what, key, expected, found))
        }
        Unordered { layout, .. } => is::<&'static str>("unordered", layout),
        TypeMismatch { expected, found, .. } => is::<[String; 2]>("mismatch", [expected, found]),
        Misaligned { required, .. } => is::<usize>("misaligned", required),
        InvalidValue { detail, .. } => is::<String>("invalid value", detail),
        InvalidOption { detail, .. } => is::<String>("invalid option", detail),
        GaveUp { scheme, .. } => is::<String>("gave up", scheme),
        AlreadyFailed { .. } => "already failed",
        _ => "added since",
    }
}

pub fn kind_of<T>(result: Result<T>) -> &'static str {
    let error: Error = result.err().expect("an error");
    let _: &ErrorKind = error.kind();
    assert!(!error.to_string().is_empty());
    name(Error::from(error.into_kind()).into_kind())
}

fn build(options: Options, entries: &[(&str, &str)]) -> Result<(), Error> {
    let mut builder = Builder::with_options(options);
    entries.iter().try_for_each(|(key, value)| builder.insert(key, value))?;
    builder.write_to(io::sink()).map(drop)
}

#[test]
fn in_writing() {
    assert_eq!(kind_of(build(Options::new(), &[("a", "1"), ("a", "2")])), "duplicate");
    let fixed = Options::new().layout(Layout::Fixed);
    assert_eq!(kind_of(build(fixed, &[("a", "1"), ("bb", "2")])), "uneven");
    assert_eq!(kind_of(Builder::new().insert(vec![0; MAX_KEY_LEN + 1], "")), "too large");
    assert_eq!(kind_of(Options::new().fingerprint_bits(3).check()), "invalid option");
    let mut writer = Writer::new(io::sink(), Options::new()).unwrap();
    writer.insert("b", "").unwrap();
    assert_eq!(kind_of(writer.insert("a", "")), "out of order");
}

#[test]
fn in_reading() {
    let dir = tempfile::tempdir().unwrap();
    let absent = || DiskTable::open(dir.path().join("absent"));
    assert_eq!(kind_of(absent()), "io");
    assert_eq!(io::Error::from(absent().unwrap_err()).kind(), io::ErrorKind::NotFound);
    assert_eq!(kind_of(Table::from_bytes(vec![b'x'; 10_000])), "foreign");
    let fixed = Table::from_bytes(fruit_bytes(Options::new().layout(Layout::Fixed))).unwrap();
    assert_eq!(kind_of(fixed.prefix("p")), "unordered");

    let mut bytes = fruit_bytes(Options::new());
    let value = bytes.windows(4).position(|window| window == b"gold").unwrap();
    bytes[value] ^= 1;
    let verified = Table::from_bytes(bytes).and_then(|table| table.verify(Verify::Checksums));
    assert_eq!(kind_of(verified), "damaged");
}
