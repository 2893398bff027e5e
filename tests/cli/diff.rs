//! `stillmap diff`, and the other commands that read a version with layers as a whole.

use crate::folder::{FRUIT, Folder, assert_has, numbered};

const CHANGES: &str = "-\tapple\tred\n+\tapple\tgreen\n-\tbanana\tyellow\n+\tfig\tpurple\n";

/// The dataset `set`, with a layer that makes [`CHANGES`].
fn updated(options: &str) -> Folder {
    let folder = Folder::new();
    folder.write("all.tsv", numbered(2000) + FRUIT);
    folder.run(&format!("build all.tsv --shards 3 -o set {options}")).ok();
    folder.write("gone", "banana\n");
    folder.pipe("update set - --delete gone", "apple\tgreen\nfig\tpurple\n").ok();
    assert_eq!(folder.run("info set --json").ok().json()["layers"], 1);
    folder
}

#[track_caller]
fn differences(folder: &Folder, arguments: &str) -> String {
    let outcome = folder.run(&format!("diff {arguments}"));
    assert_eq!((outcome.status, outcome.stderr.as_str()), (Some(1), ""));
    outcome.text()
}

#[test]
fn any_two_sides_give_the_same_lines() {
    for options in ["", "--layout hashed --values zstd"] {
        let folder = updated(options);
        folder.run("build all.tsv -o old --layout paged").ok();
        folder.run("merge set -o new").ok();
        let info = folder.run("info set --json").ok().json();
        let [first, second] = [0, 1].map(|it| info["versions"][it].as_str().unwrap().to_owned());
        for sides in ["set", "old new", "old set", &format!("set new --since {first}")] {
            assert_eq!(differences(&folder, sides), CHANGES, "{sides}");
        }
        folder.run("compact set").ok();
        assert_eq!(differences(&folder, &format!("set --at {second}")), CHANGES);
        assert_eq!(differences(&folder, &format!("set --since {first}")), CHANGES);
        for sides in ["set", "set new", "new new -q", "new set --format csv"] {
            assert_eq!(folder.run(&format!("diff {sides}")).ok().text(), "");
        }
    }
}

#[test]
fn each_format_marks_the_sides() {
    let folder = updated("");
    assert_eq!(differences(&folder, "set -q"), "");
    assert_eq!(differences(&folder, "set --count"), "1 added, 1 changed, 1 deleted\n");
    for (format, start) in [
        ("jsonl", "{\"old\":{\"key\":\"apple\",\"value\":\"red\"}}\n{\"new\":{\"key\":\"apple\""),
        ("csv", "change,key,value\n-,apple,red\n+,apple,green\n"),
        ("cdb", "-5,3:apple->red\n+5,5:apple->green\n"),
        ("hex", "-\t6170706c65\t726564\n+\t"),
    ] {
        let text = differences(&folder, &format!("set --format {format}"));
        assert!(text.starts_with(start), "{text}");
    }
}

#[test]
fn a_closed_pipe_does_not_make_the_sides_equal() {
    let folder = Folder::new();
    folder.pipe("build - -o old", numbered(30_000)).ok();
    folder.pipe("build - -o new", FRUIT).ok();
    let mut child = folder.command("diff old new").spawn().unwrap();
    drop(child.stdout.take());
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

#[test]
fn trouble_has_a_status_above_one() {
    let folder = Folder::new();
    folder.pipe("build - -o table", numbered(3000)).ok();
    folder.pipe("build - -o numbers --key-type u64", "1\ta\n").ok();
    folder.pipe("build - -o set --shards 2", FRUIT).ok();
    let mut bytes = folder.read("table");
    bytes[9000] ^= 1;
    folder.write("damaged", bytes);
    folder.run("diff table").fails(2, &["name another"]);
    folder.run("diff set").fails(2, &["set", "is the oldest"]);
    folder.run("diff table absent").fails(2, &["absent"]);
    folder.run("diff table set --since 7").fails(2, &["--since is for a dataset"]);
    folder.run("diff table set --at 7").fails(2, &["no version is named"]);
    folder.run("diff table numbers").fails(2, &["of type bytes", "of type u64"]);
    folder.run("diff table damaged").fails(3, &["damaged:"]);
}

#[test]
fn rows_are_updated_and_compared_by_their_columns() {
    let folder = Folder::new();
    let rows: String = (0..2000).map(|id| format!("{id},DE,{}.5\n", id % 7)).collect();
    folder.write("all.csv", format!("id,land,score\n{rows}"));
    let options = "--key id --key land --columns all --type id=i64 --type score=f32";
    folder.run(&format!("build all.csv {options} --shards 2 -o set")).ok();
    folder.write("new.csv", "score,land,id\n9.25,DE,1\n");
    folder.write("gone", "2\tDE\n");
    folder.write("gone.csv", "land,id\nDE,3\n");
    folder.run("update set new.csv --delete gone").ok();
    let expected = "change\tid\tland\tscore\n-\t1\tDE\t1.5\n+\t1\tDE\t9.25\n-\t2\tDE\t2.5\n";
    assert_eq!(differences(&folder, "set --format tsv"), expected);
    folder.run("update set --delete gone.csv").ok();
    assert_eq!(differences(&folder, "set"), "{\"old\":{\"id\":3,\"land\":\"DE\",\"score\":3.5}}\n");
    folder.pipe("update set --delete -", "4\n").fails(2, &["line 1", "with tabs between"]);

    folder.run(&format!("build all.csv {options} -o old")).ok();
    folder.run(&format!("build new.csv --delete gone {options} -o new")).ok();
    folder.run("merge new old -o both").ok();
    assert_eq!(differences(&folder, "old both --format tsv"), expected);
    folder.run(&format!("build --delete gone {options} -o new")).fails(2, &["their columns"]);
}

#[test]
fn a_dataset_is_merged_as_a_build_of_its_entries_would_be() {
    let folder = updated("--layout compact");
    let entries = folder.run("dump set").ok().text();
    folder.pipe("build - -o built --layout compact", entries).ok();
    folder
        .pipe("build - -o other --layout compact --delete gone", "fig\tgreen\nkiwi\tbrown\n")
        .ok();
    folder.pipe("build - -o older", "banana\tbrown\n").ok();
    for inputs in ["@", "@ older", "older @", "other @", "other @ --drop-deleted", "@ @"] {
        for name in ["set", "built"] {
            folder.run(&format!("merge {} -o from-{name}", inputs.replace('@', name))).ok();
        }
        assert!(folder.read("from-set") == folder.read("from-built"), "{inputs}");
    }
}

#[test]
fn a_dataset_is_exported_with_its_layers() {
    for options in ["", "--layout hashed --duplicates all"] {
        let folder = updated(options);
        folder.run("merge set -o table").ok();
        for name in ["set", "table"] {
            folder.run(&format!("export {name} --format fst -o {name}.fst")).ok();
        }
        assert!(folder.read("set.fst") == folder.read("table.fst"));
        for (format, name) in [("sled", "db"), ("parquet", "set.parquet")] {
            folder.run(&format!("export set --format {format} -o {name}")).ok();
            folder.run(&format!("build {name} -o back")).ok();
            folder.run("diff back set").ok();
        }
    }
    let folder = updated("--duplicates all");
    folder.pipe("update set -", "fig\ta\nfig\tb\n").ok();
    let refusal = folder.run("export set --format sled -o db").fails(2, &[]);
    assert_has(&refusal.stderr, &["1 value would be lost"]);
}
