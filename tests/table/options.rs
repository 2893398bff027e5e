//! Options as text, where a build spills, and what it has to tell its user.

use stillmap::phf::Scheme;
use stillmap::{
    Builder, Duplicates, Encoding, ErrorKind, Layout, Notice, Options, Type, Types, Writer, dataset,
};

#[test]
fn each_name_sets_what_its_method_does() {
    let types = Types { key: Some(Type::Hex), value: Some(Type::U64) };
    let expected =
        (Options::new().layout(Layout::Compact).scheme("chd".parse::<Scheme>().unwrap()))
            .values(Encoding::Shared)
            .duplicates(Duplicates::KeepLast)
            .types(types)
            .value_type("count")
            .zstd_level(3)
            .fingerprint_bits(16)
            .value_alignment(8)
            .threads(5)
            .memory_limit(3 << 29)
            .spill_dir("there");
    let mut options = Options::new();
    let text = "layout=compact scheme=chd values=shared duplicates=last key-type=hex value_type=u64 \
                value-type-name=count zstd-level=3 fingerprint_bits=16 value-alignment=8 threads=5 \
                memory=1.5G spill-dir=there";
    for (name, text) in text.split(' ').filter_map(|it| it.split_once('=')) {
        options.set(name, text).unwrap();
    }
    for (name, text, hint) in [
        ("colour", "red", "\"colour\""),
        ("layout", "heap\x1b", "hashed"),
        ("duplicates", "some", "first"),
        ("threads", "-1", "whole number"),
        ("fingerprint-bits", "256", "too large"),
        ("memory", "lots\x1b", "256M"),
    ] {
        let error = options.set(name, text).unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::InvalidOption { .. }));
        assert!(error.to_string().contains(hint) && !error.to_string().contains('\x1b'), "{error}");
    }
    assert_eq!(format!("{options:?}"), format!("{expected:?}"));
    assert_eq!(options.chosen_types(), types);
}

#[test]
fn a_build_spills_beside_its_output_unless_a_folder_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let beside = |name: &str| Options::new().spill_beside(folder.path().join(name));
    for name in ["t.smap", "new dataset/", ""] {
        assert_eq!(beside(name).chosen_spill_dir(), folder.path());
    }
    assert_eq!(beside("t.smap").spill_dir("a").spill_beside("b").chosen_spill_dir(), *"a");
    #[cfg(unix)]
    assert_eq!(beside("/dev/null").chosen_spill_dir(), std::env::temp_dir());
}

#[test]
fn emptying_and_changing_a_datasets_types_are_warned_of() {
    let folder = tempfile::tempdir().unwrap();
    let (table, users) = (folder.path().join("t.smap"), folder.path().join("users"));
    let [none, text, hex] =
        [None, Some(Type::Text), Some(Type::Hex)].map(|key| Types { key, value: None });
    assert_eq!(Notice::on_replacing(&table, 0, none), []);
    let mut builder = Builder::with_options(Options::new().types(text));
    builder.insert("a", "b").unwrap();
    builder.write_to_path(&table).unwrap();
    let mut builder = dataset::Builder::new(2, Options::new().types(text)).unwrap();
    builder.insert("a", "b").unwrap();
    builder.publish(&users).unwrap();

    for path in [&table, &users] {
        assert_eq!(Notice::on_replacing(path, 1, text), []);
        let [notice] = &Notice::on_replacing(path, 0, none)[..] else { panic!("{path:?}") };
        assert!(matches!(notice, Notice::Emptied { entries: 1, .. }) && notice.is_warning());
    }
    let [notice] = &Notice::on_replacing(&users, 1, hex)[..] else { panic!() };
    assert!(matches!(notice, Notice::TypesChanged { before, .. } if *before == text));
    assert!(notice.is_warning() && notice.to_string().contains("the key type was text"));
}

#[test]
fn metadata_set_after_the_last_key_gives_the_same_bytes() {
    for layout in Layout::all() {
        let options = Options::new().layout(layout).metadata("kept", "1").metadata("count", "?");
        let [mut early, mut late, mut built] = [const { Vec::new() }; 3];
        let all = options.clone().metadata("count", "1").metadata("added", [0xFF]);
        let mut writer = Writer::new(&mut early, all).unwrap();
        writer.insert("a", "b").unwrap();
        writer.finish().unwrap();

        let mut writer = Writer::new(&mut late, options.clone()).unwrap();
        writer.insert("a", "b").unwrap();
        writer.set_metadata("count", "1");
        writer.set_metadata("added", [0xFF]);
        writer.finish().unwrap();

        let mut builder = Builder::with_options(options);
        builder.insert("a", "b").unwrap();
        builder.set_metadata("added", [0xFF]);
        builder.set_metadata("count", "1");
        builder.write_to(&mut built).unwrap();
        assert!(late == early && built == early, "{layout}");

        let folder = tempfile::tempdir().unwrap();
        let mut builder = dataset::Builder::new(1, Options::new().layout(layout)).unwrap();
        builder.insert("a", "b").unwrap();
        builder.set_metadata("count", "1");
        builder.publish(&folder).unwrap();
        let dataset = stillmap::Dataset::open(dataset::Folder::new(folder.path())).unwrap();
        assert_eq!(dataset.shard(0).unwrap().metadata().unwrap()["count"], b"1");
    }
}
