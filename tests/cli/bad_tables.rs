//! Files that are not, or are no longer, a table.

use crate::folder::{FRUIT, Folder, numbered};

const READERS: [&str; 7] = [
    "get bad.smap apple",
    "get bad.smap --stdin",
    "dump bad.smap",
    "info bad.smap",
    "verify bad.smap",
    "merge t.smap bad.smap -o out",
    "export bad.smap --format fst -o out",
];

#[test]
fn each_kind_of_bad_file_has_its_own_message() {
    let folder = Folder::with_table(FRUIT);
    for reader in READERS {
        folder.run(reader).fails(2, &["cannot open bad.smap"]);
    }
    let table = folder.read("t.smap");
    for (bytes, cause) in [
        (&[][..], "empty"),
        (FRUIT.as_bytes(), "not a stillmap table"),
        (&table[..table.len() - 1], "truncated"),
    ] {
        folder.write("bad.smap", bytes);
        for reader in READERS {
            assert_eq!(folder.run(reader).fails(3, &["bad.smap", cause]).text(), "");
        }
    }
    folder.run("info .").fails(2, &["cannot"]);
    assert_eq!(folder.names(), ["bad.smap", "t.smap"]);
}

#[test]
fn damage_fails_what_touches_it_and_nothing_else() {
    let folder = Folder::with_table(&numbered(5000));
    let mut bytes = folder.read("t.smap");
    let at = bytes.windows(13).position(|window| window == b"value 0002500").unwrap();
    bytes[at] ^= 1;
    folder.write("bad.smap", bytes);
    let words = ["bad.smap", "damage in", "bytes"];
    for reader in [
        "verify bad.smap",
        "verify bad.smap --quick",
        "get bad.smap key0002500",
        "merge bad.smap t.smap -o out",
        "export bad.smap --format sled -o out",
    ] {
        assert_eq!(folder.run(reader).fails(3, &words).text(), "");
    }
    folder.pipe("get bad.smap --stdin", "key0002500\n".repeat(300)).fails(3, &words);
    assert_eq!(folder.run("get bad.smap key0001000").ok().text(), "value 0001000\n");
    assert_eq!(folder.names(), ["bad.smap", "t.smap"]);
}
