//! `dump`.

use crate::folder::{Entries, FRUIT, Folder, assert_has, entries, numbered};

#[test]
fn prefixes_and_bounds_select_what_a_filter_would() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut key = || -> Vec<u8> {
        (0..random.usize(1..4)).map(|_| *random.choice(b"\0ab\xff").unwrap()).collect()
    };
    let mut all: Entries = (0..60).map(|_| (key(), b"v".into())).collect();
    all.sort();
    all.dedup();
    let folder = Folder::new();
    folder.write_table("t.smap", &all, &["aaaa", "c"]);

    for round in 0..96 {
        let [prefix, from, to] = [1, 2, 4].map(|bit| (round & bit != 0).then(&mut key));
        let mut arguments = String::from("dump t.smap --hex");
        for (option, key) in [("prefix", &prefix), ("from", &from), ("to", &to)] {
            if let Some(key) = key {
                let hex: String = key.iter().map(|byte| format!("{byte:02x}")).collect();
                arguments += &format!(" --{option} {hex}");
            }
        }
        let mut lines: Vec<_> = (all.iter().map(|(key, _)| key))
            .filter(|key| prefix.as_ref().is_none_or(|prefix| key.starts_with(prefix)))
            .filter(|&key| from.as_ref().is_none_or(|from| key >= from))
            .filter(|&key| to.as_ref().is_none_or(|to| key < to))
            .map(|key| [key, &b"\tv\n"[..]].concat())
            .collect();
        if round & 8 != 0 {
            arguments += " --reverse";
            lines.reverse();
        }
        assert_eq!(folder.run(&arguments).ok().stdout, lines.concat(), "{arguments}");
    }
}

#[test]
fn an_unordered_layout_refuses_ordered_reads() {
    let folder = Folder::new();
    folder.pipe("build - -o t.smap --layout paged", FRUIT).ok();
    for option in ["--prefix a", "--from a", "--to b", "--reverse", "--fuzzy a"] {
        assert_eq!(folder.run(&format!("dump t.smap {option}")).fails(2, &["paged"]).text(), "");
    }
}

#[test]
fn fuzzy_search_counts_characters() {
    let folder = Folder::with_table("cafe\t1\ncafé\t2\ncafés\t3\nsafe\t4\n日本\t5\n日本語\t6\n");
    let found = |options: &str| -> String {
        let text = folder.run(&format!("dump t.smap {options}")).ok().text();
        text.chars().filter(char::is_ascii_digit).collect()
    };
    assert_eq!(found("--fuzzy café"), "123");
    assert_eq!(found("--fuzzy café --distance 2 --reverse"), "4321");
    assert_eq!(found("--fuzzy cafe --prefix s"), "4");
    assert_eq!(found("--fuzzy 日米"), "5");
    folder.run("dump t.smap --distance 2").fails(2, &["--fuzzy"]);
}

#[test]
fn json_lines_carry_any_text() {
    let folder = Folder::new();
    let original = entries(&[("", ""), ("1", "2"), ("a\tb\0", "\"\\\r\n🍎")]);
    folder.write_table("a.smap", &original, &[]);
    let text = folder.run("dump a.smap --format jsonl").ok().text();
    assert_eq!(text.lines().nth(1), Some(r#"{"key":"1","value":"2"}"#));
    folder.pipe("build - --format jsonl -o b.smap", text).ok();
    assert_eq!(folder.table("b.smap"), original);

    folder.write_table("a.smap", &vec![(b"a".into(), vec![0xff])], &[]);
    assert_eq!(folder.run("dump a.smap --format jsonl").fails(2, &["--format cdb"]).text(), "");
}

#[test]
fn an_entry_survives_tsv_or_is_refused() {
    let folder = Folder::new();
    let pieces = ["", "\t", "\n", "\r", "a\rb", "a\rb\tc", " ", "\u{feff}a", "sep="];
    let mut carried = 0;
    for (key, value) in pieces.iter().flat_map(|key| pieces.map(|value| (*key, value))) {
        let original = entries(&[(key, value)]);
        folder.write_table("a.smap", &original, &[]);
        let dump = folder.run("dump a.smap");
        if dump.status == Some(0) {
            folder.pipe("build - -o b.smap", dump.stdout).ok();
            assert_eq!(folder.table("b.smap"), original);
            carried += 1;
        } else {
            assert_eq!(dump.fails(2, &["--format cdb"]).text(), "");
        }
    }
    assert_eq!(carried, 21);
}

#[test]
fn tsv_that_would_be_taken_for_another_kind_of_text_is_refused() {
    let folder = Folder::new();
    let long = "x".repeat(1 << 20);
    for pairs in [
        &[("\0a\0", "\0b\0")][..],
        // Only the two lines together look like UTF-16.
        &[("aaa", "bb\0"), ("cc\0", "dd\0")],
        // With no LF in sight, the CR would end a line.
        &[("a\rb", &long)],
    ] {
        folder.write_table("a.smap", &entries(pairs), &[]);
        folder.run("dump a.smap").fails(2, &["--format cdb"]);
    }
}

#[test]
fn salvage_counts_the_deleted_keys_that_it_cannot_print() {
    let folder = Folder::new();
    folder.write_table("t.smap", &entries(&[("b", "1")]), &["a", "c"]);
    let outcome = folder.run("dump t.smap --salvage").ok();
    assert_has(&outcome.stderr, &["salvaged 1 entry, lost 0", "2 deleted keys"]);
    assert_eq!(outcome.text(), "b\t1\n");
}

#[test]
fn salvage_prints_what_survives_and_counts_the_rest() {
    let all = numbered(20_000);
    let folder = Folder::with_table(&all);
    assert!(folder.run("dump t.smap --salvage").ok().text() == all);

    let mut bytes = folder.read("t.smap");
    let at = bytes.windows(10).position(|window| window == b"key0010000").unwrap();
    bytes[at] ^= 1;
    folder.write("t.smap", bytes);
    assert!(all.starts_with(&folder.run("dump t.smap").fails(3, &["damage"]).text()));

    let outcome = folder.run("dump t.smap --salvage");
    let saved = outcome.stdout.iter().filter(|&&byte| byte == b'\n').count();
    assert!((19_000..20_000).contains(&saved));
    let text = outcome.fails(3, &[&format!("lost {}", 20_000 - saved)]).text();
    let mut originals = all.lines();
    assert!(text.lines().all(|line| originals.any(|original| original == line)));
}

#[test]
fn through_is_an_upper_bound_that_is_included() {
    let folder = Folder::with_table("a\t\nb\t\nb\0\t\nba\t\nc\t\n");
    let keys = |options: &str| {
        folder.run(&format!("dump t.smap {options}")).ok().text().replace("\t\n", " ")
    };
    assert_eq!(keys("--through b"), "a b ");
    assert_eq!(keys("--from b --through bb --reverse"), "ba b\0 b ");
    assert_eq!(keys("--hex --through 6200"), "a b b\0 ");
    assert_eq!(keys("--through c --to b"), "a ");
    assert_eq!(keys("--through c --prefix c --reverse"), "c ");
    assert_eq!(keys("--through b --salvage"), "a b ");
}
