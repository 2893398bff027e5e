//! Options, builders, writers and merges.

use std::io::Write;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use stillmap::phf::Scheme;
use stillmap::{
    AtomicFile, Builder, DeletedKeys, DiskTable, Duplicates, Info, Layout, MAX_KEY_LEN,
    MAX_VALUE_LEN, Options, Phase, Progress, Stack, Table, Writer,
};

use crate::{Outcome, fruit, fruit_bytes, keys};

#[test]
fn every_option_shows_in_the_table() -> Outcome {
    let dir = tempfile::tempdir()?;
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&seen);
    let options: Options = Options::new()
        .layout(Layout::Compact)
        .scheme(Scheme::Fks)
        .fingerprint_bits(16u8)
        .duplicates(Duplicates::Error)
        .threads(1usize)
        .memory_limit(16usize << 20)
        .spill_dir(dir.path())
        .spill_dir(PathBuf::from(dir.path()))
        .value_alignment(4usize)
        .value_type("colour")
        .value_type(String::from("colour"))
        .metadata("by", "me")
        .metadata(String::from("at"), vec![1u8])
        .progress(move |Progress { phase, done, total, .. }| {
            log.lock().unwrap().push((phase, done, total));
        });
    let () = options.check()?;
    let bytes = fruit_bytes(options);
    let len = bytes.len() as u64;
    let table = Table::from_bytes(bytes)?;

    let info: &Info = table.info();
    let counts: [u64; 4] = [info.entries(), info.deleted(), info.stored_keys(), info.bytes()];
    assert_eq!(counts, [3, 1, 4, len]);
    let settings: (Layout, &'static str, u8, usize, u32) = (
        info.layout(),
        info.scheme_name(),
        info.fingerprint_bits(),
        info.value_alignment(),
        info.format_version(),
    );
    assert_eq!(settings, (Layout::Compact, "fks", 16, 4, 1));
    assert!(info.function_bits_per_key() > 0f64);
    let sections: Vec<(&str, Range<u64>)> = info.sections().collect();
    assert!(sections.iter().any(|(name, bytes)| *name == "records" && bytes.end < len));
    assert_eq!(table.value_type()?, Some(String::from("colour")));
    assert_eq!(table.metadata()?["by"], b"me");

    let seen: Vec<(Phase, u64, u64)> = seen.lock().unwrap().clone();
    for phase in [Phase::Records, Phase::Function, Phase::Slots] {
        assert!(seen.iter().any(|report| report.0 == phase), "{phase}");
    }
    assert!(!Phase::Sort.to_string().is_empty());
    Ok(())
}

#[test]
fn defaults_and_limits() {
    let table = Table::from_bytes(fruit_bytes(Options::default())).unwrap();
    let info = table.info();
    assert_eq!((info.layout(), info.scheme_name()), (Layout::Sorted, "pilot"));
    assert_eq!((info.fingerprint_bits(), info.value_alignment()), (8, 1));
    assert_eq!(Layout::default(), Layout::Sorted);
    assert_eq!(Duplicates::default(), Duplicates::Error);
    assert_eq!(DeletedKeys::default(), DeletedKeys::Keep);
    const LIMITS: [usize; 2] = [MAX_KEY_LEN, MAX_VALUE_LEN];
    assert!(LIMITS[0] >= 1 << 20 && LIMITS[1] >= 1 << 30);
}

#[test]
fn layouts() -> Outcome {
    for (layout, name, is_ordered) in [
        (Layout::Sorted, "sorted", true),
        (Layout::Compact, "compact", true),
        (Layout::Fixed, "fixed", false),
        (Layout::Paged, "paged", false),
    ] {
        let found: (&'static str, bool) = (Layout::name(layout), Layout::is_ordered(layout));
        assert_eq!(found, (name, is_ordered));
        assert_eq!(layout.to_string(), name);
        let parsed: Result<Layout, stillmap::Error> = name.parse();
        assert_eq!(parsed?, layout);
    }
    // A program may try its entries in every layout.
    assert!(Layout::all().count() >= 4);
    for layout in Layout::all() {
        let table = Table::from_bytes(fruit_bytes(Options::new().layout(layout)))?;
        assert_eq!((table.info().layout(), table.get("kiwi")?), (layout, Some(&b"lime"[..])));
    }
    Ok(())
}

#[test]
fn repeated_keys() -> Outcome {
    for (duplicates, kept) in [(Duplicates::KeepFirst, b"1"), (Duplicates::KeepLast, b"2")] {
        let mut builder = Builder::with_options(Options::new().duplicates(duplicates));
        let () = builder.insert(b"key", vec![b'1'])?;
        builder.insert(String::from("key"), &b"2"[..])?;
        let mut bytes = Vec::new();
        let _: Info = builder.write_to(&mut bytes as &mut dyn Write)?;
        assert_eq!(Table::from_bytes(bytes)?.get("key")?, Some(&kept[..]));
    }
    Ok(())
}

#[test]
fn files() -> Outcome {
    let dir = tempfile::tempdir()?;
    let path = dir.path().join("table.smap");
    for mut builder in [Builder::new(), Builder::default()] {
        let () = builder.delete("gone")?;
        let info: Info = builder.write_to_path(&path)?;
        assert_eq!((info.deleted(), info.bytes()), (1, path.metadata()?.len()));
    }
    let mut file: AtomicFile = AtomicFile::create(path.to_str().unwrap())?;
    let mut writer: Writer<&mut AtomicFile> = Writer::new(&mut file, Options::new())?;
    let () = writer.insert("a", [1u8])?;
    let () = writer.delete("b")?;
    let info: Info = writer.finish()?;
    file.flush()?;
    assert_eq!(DiskTable::open(&path)?.len(), 0);
    let () = file.publish()?;
    assert_eq!((info.stored_keys(), DiskTable::open(&path)?.len()), (2, 1));
    Ok(())
}

#[test]
fn merges() -> Outcome {
    let (mut newer, mut bytes) = (Builder::new(), Vec::new());
    newer.insert("lime", "lime")?;
    newer.delete("pear")?;
    newer.write_to(&mut bytes)?;
    let stack: Stack = Stack::new([Table::from_bytes(bytes)?, fruit()]);

    let mut merged = Vec::new();
    let info: Info = stack.merge_to(&mut merged, Options::new(), DeletedKeys::Keep)?;
    assert_eq!((info.entries(), info.deleted()), (3, 2));
    assert_eq!(keys(&Table::from_bytes(merged)?), "kiwi lime plum");

    let dir = tempfile::tempdir()?;
    let info: Info = stack.merge_to_path(dir.path().join("t"), Options::new(), DeletedKeys::Drop)?;
    assert_eq!((info.entries(), info.deleted()), (3, 0));
    Ok(())
}
