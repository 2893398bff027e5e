//! What `build` does whatever the format.

use std::io::Write;

use stillmap::Layout;
use stillmap::phf::Scheme;

use crate::folder::{FRUIT, Folder, Outcome, assert_has, built, entries, numbered, refused};

#[test]
fn every_layout_and_scheme_builds_and_answers() {
    let folder = Folder::new();
    folder.write("a.tsv", numbered(500));
    let layouts = Layout::all().map(|layout| ("layout", layout.name()));
    for (option, name) in layouts.chain(Scheme::all().map(|scheme| ("scheme", scheme.name()))) {
        folder.run(&format!("build a.tsv -o t.smap --{option} {name}")).ok();
        assert_eq!(folder.run("info t.smap --json").ok().json()[option], name);
        assert_eq!(folder.run("get t.smap key0000123").ok().text(), "value 0000123\n");
        assert_has(&folder.run("verify t.smap").ok().text(), &["ok, 500 entries"]);
        let dump = folder.run("dump t.smap").ok().text();
        let mut lines: Vec<_> = dump.split_inclusive('\n').collect();
        lines.sort_unstable();
        assert_eq!(lines.concat(), numbered(500));
    }
}

#[cfg(windows)]
#[test]
fn the_null_device_takes_a_table_and_a_folder_is_no_table() {
    let folder = Folder::new();
    folder.pipe("build - -o NUL", numbered(3)).ok();
    assert!(folder.names().is_empty());
    assert_has(&folder.run("merge . -o t.smap").stderr, &["directory"]);
}

#[test]
fn inputs_of_several_formats_make_one_table() {
    let folder = Folder::new();
    folder.write("a.csv", "k,v\na,1\n");
    folder.write("empty.tsv", "");
    folder.write("b.jsonl", r#"{"key":"b","value":2}"#);
    let outcome = folder.pipe("build a.csv - empty.tsv b.jsonl -o t.smap", "c\t3").ok();
    assert_has(&outcome.stderr, &["wrote t.smap: 3 entries"]);
    assert_eq!(outcome.stdout, b"");
    assert_eq!(folder.table("t.smap"), entries(&[("a", "1"), ("b", "2"), ("c", "3")]));
}

#[test]
fn a_repeated_key_is_named_with_both_lines() {
    let tsv = "a\t1\n\nfig\t2\nb\t3\n\n\nfig\t4\n";
    refused("a.tsv", tsv, "", &["\"fig\"", "a.tsv, line 3", "a.tsv, line 7", "--duplicates"]);
    for (policy, value) in [("first", "2"), ("last", "4")] {
        let (found, summary) = built("a.tsv", tsv, &format!("--duplicates {policy}"));
        assert_eq!(found, entries(&[("a", "1"), ("b", "3"), ("fig", value)]));
        assert_has(&summary, &["dropped 1 entry"]);
    }

    let folder = Folder::new();
    folder.write("a.csv", "k,v\nx,\"1\r\n2\"\nbanana,3\n");
    folder.write("empty.tsv", "");
    folder
        .pipe("build a.csv empty.tsv - -o t.smap", FRUIT)
        .fails(2, &["\"banana\"", "a.csv, line 4", "standard input, line 3"]);
}

#[test]
fn a_failed_build_leaves_the_old_table() {
    let folder = Folder::with_table(FRUIT);
    let before = folder.read("t.smap");
    folder.pipe("build - -o t.smap", "a\t1\na\t2\n").fails(2, &["repeated"]);
    folder.pipe("build - -o t.smap --layout fixed", FRUIT).fails(2, &["one width"]);
    folder.run("build missing.tsv -o t.smap").fails(2, &["missing.tsv"]);
    folder.run("build t.smap -o u.smap").fails(2, &["stillmap table"]);
    assert_eq!(folder.read("t.smap"), before);
    assert_eq!(folder.names(), ["t.smap"]);
}

#[test]
fn an_output_that_is_an_input_is_refused() {
    refused("t.smap", FRUIT, "", &["overwrite the input"]);
    let folder = Folder::new();
    folder.write("a.tsv", FRUIT);
    folder.run("build a.tsv -o ./a.tsv").fails(2, &["overwrite the input"]);
    assert_eq!(folder.read("a.tsv"), FRUIT.as_bytes());
}

#[test]
fn options_that_cannot_work_are_refused() {
    for (options, word) in [
        ("--layout heap", "sorted"),
        ("--scheme md5", "pilot"),
        ("--layout paged --scheme fks", "chd"),
        ("--memory lots", "256M"),
        ("--memory 1K", "memory"),
        ("--members", "--format"),
        ("--encoding klingon", "windows-1252"),
    ] {
        refused("a.tsv", FRUIT, options, &[word]);
    }
    Folder::new().pipe("build - -o no/t.smap", FRUIT).fails(2, &["no/t.smap"]);
    Folder::new().pipe("build - -o .", FRUIT).fails(2, &["folder"]);
}

#[test]
fn the_bytes_depend_on_neither_memory_nor_threads_nor_destination() {
    let folder = Folder::new();
    let lines = (0..100_000u32).map(|n| format!("{}\t{n:0200}\n", n.reverse_bits()));
    folder.write("a.tsv", lines.collect::<String>());
    folder.run("build a.tsv -o t.smap --memory 16M --threads 1").ok();
    assert!(folder.run("build a.tsv -o -").ok().stdout == folder.read("t.smap"));
    assert_eq!(folder.names(), ["a.tsv", "t.smap"]);
    folder.run("build a.tsv -o t.smap --memory 16M --spill-dir nowhere").fails(2, &["nowhere"]);
}

#[test]
fn an_endless_key_is_refused_before_much_of_it_is_read() {
    let folder = Folder::with_table(FRUIT);
    for (arguments, start) in [
        ("build - -o u.smap", "a\t1\n"),
        ("build - -o u.smap --format lines", ""),
        ("build - -o u.smap --format csv", ""),
        ("build - -o u.smap --key 2", "a\tb\nc\t"),
        ("build - -o u.smap --format map", "a 1\n"),
        ("build - -o u.smap --format hex", ""),
        ("build - -o u.smap --format csv", "k,v\n\""),
        ("build - -o u.smap --format cdb", "+2000000,1:"),
        ("build - -o u.smap --format cdb", "+1,2000000000:"),
        ("get t.smap --stdin", ""),
    ] {
        let mut child = folder.command(arguments).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        stdin.write_all(start.as_bytes()).unwrap();
        let mebibyte = vec![b'k'; 1 << 20];
        assert!((0..4).any(|_| stdin.write_all(&mebibyte).is_err()), "{arguments}");
        Outcome::from(child.wait_with_output().unwrap()).fails(2, &["past the limit"]);
    }
}

#[test]
fn help_has_examples_and_the_sample_builds() {
    let folder = Folder::with_table(include_str!("../../examples/sample.tsv"));
    assert_eq!(folder.run("get t.smap apple").ok().text(), "red\n");
    for command in ["", "build", "get", "dump", "info", "verify", "merge", "export"] {
        assert_has(&folder.run(&format!("{command} --help")).ok().text(), &["Example"]);
    }
    assert_has(&folder.run("--version").ok().text(), &[env!("CARGO_PKG_VERSION")]);
    for shell in ["bash", "zsh", "fish"] {
        assert_has(&folder.run(&format!("completions {shell}")).ok().text(), &["drop-deleted"]);
    }
    folder.run("").fails(2, &["Usage"]);
}

#[test]
fn an_empty_input_gets_a_warning_that_quiet_keeps_if_entries_are_lost() {
    let folder = Folder::with_table(FRUIT);
    assert_has(&folder.run("build - -o t.smap -q").ok().stderr, &["warning", "had 4 entries"]);
    assert_eq!(folder.table("t.smap"), []);
    assert_eq!(folder.run("build - -o t.smap -q").ok().stderr, "");
    assert_has(&built("a.csv", "name,colour\n", "").1, &["a.csv: warning", "no entries"]);
}
