//! fst files and sled databases, in and out.

use crate::folder::{FRUIT, Folder, assert_has, built, entries, numbered, refused};
use crate::thinning::thinning;

#[test]
fn fst_sets_go_out_and_come_back() {
    let folder = Folder::with_table(FRUIT);
    folder.run("export t.smap --format fst -o keys.fst").ok();
    let keys = fst::Set::new(folder.read("keys.fst")).unwrap().stream().into_strs().unwrap();
    assert_eq!(keys, ["apple", "apricot", "banana", "cherry"]);
    let expected: Vec<_> = keys.into_iter().map(|key| (key.into_bytes(), Vec::new())).collect();
    assert_eq!(built("keys.fst", folder.read("keys.fst"), "").0, expected);
    folder.run("export t.smap --format fst -o t.smap").fails(2, &["overwrite"]);
}

#[test]
fn an_fst_map_gives_big_endian_values_and_a_damaged_one_an_error() {
    let map = fst::Map::from_iter([("a", 0), ("b", 258)]).unwrap().into_fst().into_inner();
    let expected = entries(&[("a", "\0\0\0\0\0\0\0\0"), ("b", "\0\0\0\0\0\0\x01\x02")]);
    assert_eq!(built("a.fst", &map, "").0, expected);
    for at in (0..map.len()).step_by(thinning()) {
        let mut damaged = map.clone();
        damaged[at] ^= 1;
        refused("a.fst", damaged, "", &["a.fst", "fst file"]);
    }
    refused("a.fst", "", "", &["no fst file"]);
}

#[test]
fn sled_trees_go_out_and_come_back() {
    let folder = Folder::with_table(FRUIT);
    for tree in ["", "--tree fruit"] {
        folder.run(&format!("export t.smap --format sled -o db {tree}")).ok();
        folder.run(&format!("build --format sled db -o u.smap {tree}")).ok();
        assert_eq!(folder.read("u.smap"), folder.read("t.smap"));
    }
    folder.run("export t.smap --format sled -o db").fails(2, &["already has entries"]);
    folder.run("build db --tree nuts -o v.smap").fails(2, &["nuts", "fruit"]);
    folder.pipe("build db - -o v.smap", "\napple\t1").fails(2, &["first at db", "line 2"]);

    let database = sled::open(folder.path("db")).unwrap();
    assert_eq!(database.tree_names().len(), 2);
    assert_eq!(database.open_tree("fruit").unwrap().get("apple").unwrap().unwrap(), "red");
    folder.run("build db -o v.smap").fails(2, &["process"]);
    folder.run("export t.smap --format sled -o db --tree x").fails(2, &["process"]);
    assert_eq!(folder.names(), ["db", "t.smap", "u.smap"]);
}

#[test]
fn a_database_with_other_settings_takes_a_tree() {
    let folder = Folder::with_table(FRUIT);
    drop(sled::Config::new().path(folder.path("db")).segment_size(4096).open().unwrap());
    folder.run("export t.smap --format sled -o db --tree fruit").ok();
    folder.run("build db --tree fruit -o u.smap").ok();
    assert_eq!(folder.table("u.smap"), folder.table("t.smap"));
}

#[test]
fn what_is_no_sled_database_is_left_alone() {
    let folder = Folder::with_table(FRUIT);
    std::fs::create_dir(folder.path("photos")).unwrap();
    folder.write("photos/cat.jpg", "");
    folder.run("build --format sled typo -o u.smap").fails(2, &["typo"]);
    folder.run("build --format sled photos -o u.smap").fails(2, &["cat.jpg"]);
    folder.run("export t.smap --format sled -o photos").fails(2, &["photos"]);
    assert_eq!(folder.names(), ["photos", "t.smap"]);
    assert_eq!(std::fs::read_dir(folder.path("photos")).unwrap().count(), 1);
}

#[test]
fn named_trees_are_never_left_out_in_silence() {
    let folder = Folder::with_table(FRUIT);
    folder.run("export t.smap --format sled -o db --tree fruit").ok();
    folder.run("export t.smap --format sled -o db --tree jam").ok();
    folder.run("build db -o u.smap").fails(2, &["db", "\"fruit\", \"jam\"", "--tree"]);
    assert_eq!(folder.names(), ["db", "t.smap"]);
    let summary = folder.run("build db --tree jam -o u.smap").ok().stderr;
    assert_has(&summary, &["left out the tree \"fruit\";", "--tree"]);

    folder.run("export t.smap --format sled -o db").ok();
    let summary = folder.run("build db -o u.smap").ok().stderr;
    assert_has(&summary, &["left out the trees \"fruit\", \"jam\";", "--tree", "4 entries"]);
    assert_eq!(folder.run("build db -o u.smap --quiet").ok().stderr, "");
}

#[test]
fn an_empty_database_gives_an_empty_table() {
    let folder = Folder::new();
    sled::open(folder.path("db")).unwrap().open_tree("unused").unwrap().flush().unwrap();
    assert!(!folder.run("build db -o t.smap").ok().stderr.contains("unused"));
    assert_eq!(folder.table("t.smap"), []);
}

#[test]
fn a_flipped_bit_in_a_database_gives_the_whole_table_or_an_error() {
    let folder = Folder::with_table(&numbered(3000));
    folder.run("export t.smap --format sled -o app.sled").ok();
    let sound = folder.read("app.sled/db");
    let used = sound.iter().rposition(|&byte| byte != 0).unwrap();
    let (mut rng, mut refusals) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..30 {
        let mut damaged = sound.clone();
        damaged[rng.usize(..used)] ^= 1 << rng.u8(..8);
        folder.write("app.sled/db", &damaged);
        let outcome = folder.run("build app.sled -o u.smap");
        if outcome.status == Some(0) {
            assert_eq!(folder.read("u.smap"), folder.read("t.smap"));
            std::fs::remove_file(folder.path("u.smap")).unwrap();
        } else {
            assert_eq!(outcome.fails(2, &["damage in app.sled"]).stderr.lines().count(), 1);
            folder.run("export t.smap --format sled -o app.sled --tree x").fails(2, &["damage"]);
            refusals += 1;
        }
        assert_eq!(folder.names(), ["app.sled", "t.smap"]);
        assert!(folder.read("app.sled/db") == damaged);
    }
    assert!(refusals > 20, "{refusals}");
}

#[test]
fn a_torn_database_gives_a_warning_even_when_quiet() {
    let folder = Folder::new();
    let database = sled::open(folder.path("app.sled")).unwrap();
    database.insert("kept", "value").unwrap();
    database.insert("torn", vec![b'x'; 2000]).unwrap();
    database.flush().unwrap();
    drop(database);
    folder.write("app.sled/db", &folder.read("app.sled/db")[..1024]);
    let said = folder.run("build app.sled -q -o t.smap").ok().stderr;
    assert_has(&said, &["warning: app.sled", "torn"]);
    assert_eq!(folder.table("t.smap"), entries(&[("kept", "value")]));
}

/// Root may write anywhere, so this also checks that nothing was written.
#[cfg(unix)]
#[test]
fn a_database_that_cannot_be_written_is_read() {
    use std::fs::{self, Permissions};
    use std::os::unix::fs::PermissionsExt;

    let folder = Folder::with_table(FRUIT);
    folder.run("export t.smap --format sled -o db").ok();
    let paths = ["db", "db/blobs", "db/conf", "db/db"].map(|name| folder.path(name));
    let set_mode = |mode| {
        paths
            .iter()
            .for_each(|path| fs::set_permissions(path, Permissions::from_mode(mode)).unwrap());
    };
    let times = || paths.each_ref().map(|path| path.metadata().unwrap().modified().unwrap());
    let before = times();
    set_mode(0o555);
    let outcome = folder.run("build db -o u.smap");
    set_mode(0o755);
    outcome.ok();
    assert_eq!((folder.read("u.smap"), times()), (folder.read("t.smap"), before));
}

#[test]
fn a_compressed_database_is_refused_with_advice() {
    let folder = Folder::with_table(FRUIT);
    folder.run("export t.smap --format sled -o db").ok();
    let settings = b"segment_size: 524288\nuse_compression: true\nversion: 0.34\n";
    folder.write("db/conf", [&settings[..], &crc32fast::hash(settings).to_le_bytes()].concat());
    folder.run("build db -o u.smap").fails(2, &["db was made with compression", "freeze"]);
    folder.run("export t.smap --format sled -o db --tree x").fails(2, &["compression"]);
}

#[test]
fn an_fst_maps_numbers_take_the_value_type() {
    let map = |value| fst::Map::from_iter([("ab", value)]).unwrap().into_fst().into_inner();
    let folder = Folder::new();
    for (value, options, expected) in [
        (258, "--value-type i64", "ab\t258\n"),
        (0, "--value-type u64", "ab\t0\n"),
        (258, "--value-type text", "ab\t258\n"),
        (258, "--key-type hex --value-type hex", "6162\t0000000000000102\n"),
    ] {
        folder.pipe(&format!("build - --format fst -o t.smap {options}"), map(value)).ok();
        assert_eq!(folder.run("dump t.smap").ok().text(), expected);
    }
    refused(
        "a.fst",
        map(u64::MAX),
        "--value-type i64",
        &["a.fst: entry 1, \"ab\"", "out of range"],
    );
    refused("a.fst", map(1), "--key-type u64", &["a.fst: entry 1", "8 bytes"]);
}

#[test]
fn typed_and_compressed_tables_go_out_and_come_back() {
    let options = "--key-type i64 --value-type hex --values zstd --layout hashed";
    let folder = Folder::new();
    folder
        .pipe(&format!("build - -o t.smap {options}"), format!("-9\t{}\n7\t\n", "31".repeat(99)))
        .ok();
    folder.run("export t.smap --format sled -o db").ok();
    let again = folder.run(&format!("build db -o - {options}")).ok();
    assert_has(&again.stderr, &["each key is read as 8 big-endian bytes"]);
    assert!(again.stdout == folder.read("t.smap"));
    folder.run("build db -o u.smap --value-type u64").fails(2, &["db: entry 1", "the value"]);
    folder.run("export t.smap --format fst -o keys.fst").ok();
    folder.run("build keys.fst --key-type i64 -o u.smap").ok();
    assert_eq!(folder.run("dump u.smap").ok().text(), "-9\t\n7\t\n");
}

#[test]
fn later_values_are_never_left_out_in_silence() {
    let folder = Folder::new();
    folder.pipe("build - -o t.smap --duplicates all", "a\t2\nb\t0\na\t1\n").ok();
    folder.run("export t.smap --format sled -o db").fails(2, &["1 value", "--duplicates first"]);
    assert_eq!(folder.names(), ["t.smap"]);
    let said = folder.run("export t.smap --format sled -o db --duplicates first").ok().stderr;
    assert_has(&said, &["left out 1 later value"]);
    folder.run("build db -o u.smap --duplicates all").ok();
    assert_eq!(folder.table("u.smap"), entries(&[("a", "2"), ("b", "0")]));
    folder.run("export u.smap --format sled -o db2").ok();
    assert_has(
        &folder.run("export t.smap --format fst -o a.fst").ok().stderr,
        &["all 3 are left out"],
    );
}
