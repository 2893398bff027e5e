//! The command on a dataset's folder.

use stillmap::dataset::shard_of;

use super::shard_files;
use crate::folder::{FRUIT, Folder, assert_has, numbered};

#[test]
fn a_dataset_answers_as_a_table_does() {
    let many: String = (0..300).map(|n| format!("{}\t{n}\n", n % 200 - 50)).collect();
    let keys: String = (-60..160).map(|n| format!("{n}\n")).collect();
    for options in ["--duplicates last", "--duplicates all --key-type i64 --values zstd"] {
        let folder = Folder::new();
        folder.pipe(&format!("build - -o table {options}"), &many).ok();
        folder.pipe(&format!("build - -o set --shards 5 {options}"), &many).ok();
        for (command, rest, stdin) in [
            ("get", "7 -3 999", ""),
            ("get", "--stdin", "7\n8\n"),
            ("get", "--stdin", &keys),
            ("dump", "", ""),
            ("dump", "--from 10 --through 20", ""),
        ] {
            let [table, set] =
                ["table", "set"].map(|it| folder.pipe(&format!("{command} {it} {rest}"), stdin));
            assert!(!table.stdout.is_empty());
            assert_eq!((set.status, set.text()), (table.status, table.text()), "{command} {rest}");
        }
        assert_eq!(folder.run("verify set").ok().text(), "set: ok, 200 entries\n");
        assert_has(&folder.run("info set").ok().text(), &["shards           5", "200"]);
    }
}

#[test]
fn versions_are_published_rolled_back_and_pruned() {
    let folder = Folder::new();
    folder.pipe("build - --shards 2 -o set", FRUIT).ok();
    folder.run("rollback set").fails(2, &["only one version"]);
    folder.pipe("build - --shards 2 -o set", "a\t1\na\t2\n").fails(2, &["line 2", "repeated"]);
    assert_has(&folder.pipe("build - --shards 3 -o set", "").ok().stderr, &["had 4 entries"]);
    folder.run("get set apple").fails(1, &["not found"]);
    let info = folder.run("info set --json").ok().json();
    let first = info["versions"][0].as_str().unwrap();
    assert_eq!(folder.run(&format!("get set --at {first} apple")).ok().text(), "red\n");

    folder.run("rollback set").ok();
    assert_has(&folder.run("prune set --keep 1").ok().stderr, &["removed 5 files"]);
    assert_eq!(folder.run("dump set").ok().text(), FRUIT);
    folder.run(&format!("rollback set {first}")).fails(2, &["no version is named"]);
    folder.run("prune set --keep 0").fails(2, &["at least one"]);
    assert!(folder.run("dump set --reverse").ok().text().lines().eq(FRUIT.lines().rev()));
    folder.run("dump set --salvage").fails(2, &["one table"]);

    // As a first build leaves it that is killed.
    let manifest = super::files(&folder.path("set")).pop_first().unwrap();
    std::fs::remove_file(folder.path("set").join(manifest)).unwrap();
    assert_has(&folder.run("prune set --keep 1 --grace 0").ok().stderr, &["removed 2 files"]);
    folder.run("prune . --keep 1").fails(2, &["no dataset"]);
}

#[test]
fn mistakes_and_damage_are_named() {
    let folder = Folder::with_table(FRUIT);
    for output in ["t.smap", "-", "missing/set"] {
        folder.pipe(&format!("build - --shards 2 -o {output}"), FRUIT).fails(2, &["is a folder"]);
    }
    folder.pipe("build - --shards 0 -o set", FRUIT).fails(2, &["1 to 65536"]);
    folder.run("get t.smap --at 1 apple").fails(2, &["--at"]);
    folder.run("get . apple").fails(2, &["no dataset"]);
    assert_eq!(folder.names(), ["t.smap"]);

    let build = |flags| folder.pipe(&format!("build - -q -o typed {flags}"), FRUIT);
    for _ in 0..2 {
        assert!(build("--shards 2 --key-type text").ok().stderr.is_empty());
    }
    assert_has(&build("--shards 2").ok().stderr, &["the key type was text"]);
    build("").fails(2, &["pass --shards"]);

    folder.pipe("build - --shards 2 -o set", numbered(50)).ok();
    let cut = &shard_files(&folder.path("set"))[0];
    folder.write(&format!("set/{cut}"), "");
    let key_in = |shard| (0..).map(|n| format!("key{n:07}")).find(|it| shard_of(it, 2) == shard);
    folder.run(&format!("get set {}", key_in(1).unwrap())).ok();
    for command in
        [&format!("get set {}", key_in(0).unwrap()), "dump set", "info set", "verify set"]
    {
        folder.run(command).fails(3, &[cut]);
    }
}

#[test]
fn an_update_is_typed_as_its_dataset_and_reads_as_a_full_build() {
    let lines = |numbers: std::ops::Range<i32>, tag: &str| -> String {
        numbers.map(|n| format!("{n}\t{tag}{n}\n")).collect()
    };
    let today = lines(-48..45, "a") + &lines(45..52, "b");
    for options in ["", "--layout hashed --values zstd", "--duplicates all"] {
        let folder = Folder::new();
        let build = format!("build - --key-type i64 --shards 3 {options} -o");
        folder.pipe(&format!("{build} set"), lines(-50..50, "a")).ok();
        folder.pipe(&format!("{build} full"), &today).ok();
        folder.write("gone.txt", "-50\n-49\n-49\n777\n");
        let said = folder.pipe("update set - --delete gone.txt", lines(45..52, "b")).ok().stderr;
        assert_has(&said, &["100 entries (2 added, 5 changed, 2 deleted) and 1 layer"]);
        assert_has(
            &folder.pipe("update set - --complete", &today).ok().stderr,
            &["nothing changed"],
        );
        let keys: String = (-55..55).map(|n| format!("{n}\n")).collect();
        let read = |name| {
            let mut dumped = Vec::from_iter(
                folder.run(&format!("dump {name}")).ok().text().lines().map(String::from),
            );
            dumped.sort();
            (dumped, folder.pipe(&format!("get {name} --stdin"), &keys).text())
        };
        assert_eq!(read("set"), read("full"));
        assert_eq!(folder.run("verify set").ok().text(), "set: ok, 100 entries\n");

        let info = folder.run("info set --json").ok().json();
        let (newest, text) = (&info["history"][1], folder.run("info set").ok().text());
        assert_eq!((&newest["name"], &newest["layers"]), (&info["version"], &1.into()));
        assert_has(&said, &[&format!("wrote {} bytes", newest["added_bytes"])]);
        assert_has(&text, &["layers           1", newest["time"].as_str().unwrap(), "bytes added"]);
        assert_has(&folder.run("compact set").ok().stderr, &["100 entries and no layers"]);
        assert_has(&folder.run("compact set").ok().stderr, &["nothing was published"]);
        assert_eq!(read("set"), read("full"));
    }
}

#[test]
fn a_mistaken_update_is_named_and_publishes_nothing() {
    let folder = Folder::with_table(FRUIT);
    folder.pipe("build - --shards 2 --value-type u64 -o set", "a\t1\nb\t2\n").ok();
    let before = super::files(&folder.path("set"));
    folder.write("gone.txt", "a\n");
    for target in ["t.smap", "missing"] {
        folder.pipe(&format!("update {target} -"), FRUIT).fails(2, &["build --shards"]);
    }
    folder.run("compact .").fails(2, &["no dataset"]);
    folder.run("update set").fails(2, &["INPUT"]);
    folder.run("update set - --complete --delete gone.txt").fails(2, &["cannot be used with"]);
    folder.pipe("update set -", "c\t3\nd\tfour\n").fails(2, &["line 2", "four"]);
    folder.pipe("update set -", "c\t3\nc\t4\n").fails(2, &["line 2", "repeated"]);
    folder.pipe("update set - --delete gone.txt", "a\t3\n").fails(2, &["gone.txt, line 1"]);
    folder.pipe("update set - --duplicates all", "c\t3\n").fails(2, &["one value for each key"]);
    assert_eq!(super::files(&folder.path("set")), before);

    assert!(folder.run("update set --delete gone.txt -q").ok().stderr.is_empty());
    assert_has(
        &folder.pipe("update set - --complete -q", "").ok().stderr,
        &["warning", "had 1 entry"],
    );
}
