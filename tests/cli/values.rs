//! `--values` and `--duplicates all`, in every layout that takes them and through every command.

use std::time::{Duration, Instant};

use crate::folder::{Folder, assert_has, built};
use crate::thinning::thinning;

const KEYS: usize = 1500;

fn key(n: usize) -> String {
    format!("key{n:05}")
}

/// A key's lines. With lists it has up to three values, which are in no sorted order.
fn lines_of(n: usize, has_lists: bool) -> Vec<String> {
    let count = if has_lists { 1 + n % 3 } else { 1 };
    let line = |i| format!("{}\t{}\n", key(n), format!("tag {} ", (n + 7 * i) % 10).repeat(n % 9));
    (0..count).map(line).collect()
}

/// Sorts by key alone, so that each key's values keep their order.
fn by_key(text: String) -> String {
    let mut lines: Vec<_> = text.split_inclusive('\n').collect();
    lines.sort_by_key(|line| line.split_once('\t').unwrap().0);
    lines.concat()
}

fn every_command_reads(layout: &str, encoding: &str, has_lists: bool) {
    let all: Vec<_> = (0..KEYS).map(|n| lines_of(n, has_lists)).collect();
    let sorted = all.concat().concat();
    let scattered = (0..3).flat_map(|i| all.iter().rev().filter_map(move |lines| lines.get(i)));
    let scattered: String = scattered.map(String::as_str).collect();
    let duplicates = if has_lists { "all" } else { "error" };
    let options = format!("--layout {layout} --values {encoding} --duplicates {duplicates}");
    let folder = Folder::new();
    let summary = folder.pipe(&format!("build - -o t.smap {options}"), &scattered).ok().stderr;
    assert!(!summary.contains("dropped"), "{summary}");
    let bytes = folder.read("t.smap");
    assert!(folder.pipe(&format!("build - -o - {options}"), &sorted).ok().stdout == bytes);
    let same = |arguments: &str, stdin: &[u8]| {
        let text = folder.pipe(arguments, stdin).ok().text();
        assert!(by_key(text) == sorted, "{options}: {arguments}");
    };

    same("dump t.smap", b"");
    same("dump -", &bytes);
    same("get t.smap --stdin", (0..KEYS).map(|n| key(n) + "\n").collect::<String>().as_bytes());
    let one = all[5].concat();
    assert_eq!(folder.pipe("get t.smap --stdin", "key00005\nabsent\n").fails(1, &[]).text(), one);
    assert_eq!(folder.run("get t.smap key00005").ok().text(), one.replace("key00005\t", ""));
    assert_has(&folder.run("verify t.smap").ok().text(), &["ok, 1500 entries"]);
    let info = folder.run("info t.smap --json").ok().json();
    assert!(info["layout"] == layout && info["values"] == encoding, "{info}");
    assert!(
        info["value_count"] == sorted.lines().count() && info["has_lists"] == has_lists,
        "{info}"
    );

    assert!(folder.run("merge t.smap -o -").ok().stdout == bytes, "{options}");
    folder.run("merge t.smap -o plain.smap --layout sorted --values plain").ok();
    same("dump plain.smap", b"");
    let back = format!("merge plain.smap t.smap -o - --layout {layout}");
    same("dump -", &folder.run(&back).ok().stdout);

    if layout == "paged" {
        folder.run("dump t.smap --salvage").fails(2, &["hashed", "not paged"]);
        return;
    }
    same("dump t.smap --salvage", b"");
    let mut damaged = bytes;
    damaged[5000] ^= 1;
    folder.pipe("verify -", &damaged).fails(3, &["damage"]);
    let outcome = folder.pipe("dump - --salvage", &damaged).fails(3, &[]);
    let said = outcome.stderr.clone();
    let saved = by_key(outcome.text());
    let whole: Vec<_> = all.iter().filter(|lines| saved.contains(&lines[0])).collect();
    assert!(saved == whole.iter().map(|lines| lines.concat()).collect::<String>(), "{options}");
    let (count, lost) = (whole.len(), KEYS - whole.len());
    assert!(count > 0 && lost > 0, "{options}: {said}");
    assert_has(&said, &[&format!("salvaged {count} entries"), &format!("lost {lost}")]);
}

#[test]
fn every_layout_and_encoding_goes_through_every_command() {
    let cases = ["sorted", "compact", "hashed", "paged"]
        .into_iter()
        .flat_map(|layout| ["plain", "shared", "zstd", "tokens"].map(|encoding| (layout, encoding)))
        .flat_map(|case| [(case, false), (case, true)]);
    for ((layout, encoding), has_lists) in cases.step_by(thinning()) {
        every_command_reads(layout, encoding, has_lists);
    }
}

#[test]
fn token_keys_are_built_shown_searched_and_inherited() {
    let line = |n| format!("https://example.com/articles/{n:05}/comments.html\t{n}\n");
    let (folder, text) = (Folder::new(), (0..KEYS).map(line).collect::<String>());
    let build = "build - -o t.smap --keys tokens";
    folder.pipe(build, &text).fails(2, &["sorted layout", "hashed", "compact"]);
    let summary = folder.pipe(&format!("{build} --layout compact"), &text).ok().stderr;
    assert_has(&summary, &["keys tokens"]);
    assert!(folder.read("t.smap").len() < text.len() / 3);
    assert_has(&folder.run("info t.smap").ok().text(), &["key encoding     tokens", "key-tokens"]);
    assert!(folder.run("dump t.smap").ok().text() == text);
    let range = "dump t.smap --prefix https://example.com/articles/0123";
    assert_eq!(folder.run(range).ok().text(), (1230..1240).map(line).collect::<String>());
    let search = "dump t.smap --fuzzy https://example.com/articles/00007/coments.html";
    assert_eq!(folder.run(search).ok().text(), line(7));
    for (flags, keys) in
        [("--layout hashed", "tokens"), ("--layout paged", "plain"), ("--keys plain", "plain")]
    {
        folder.run(&format!("merge t.smap -o merged.smap {flags}")).ok();
        assert!(folder.run("info merged.smap --json").ok().json()["keys"] == keys, "{flags}");
    }
}

#[test]
fn selections_give_each_keys_values_in_order_and_the_newest_list_wins() {
    let folder = Folder::new();
    let build = "build - -o t.smap --duplicates all --values zstd";
    let summary = folder.pipe(build, "b\t2\na\t0\nb\t1\nccc\t9\nb\t2\n").ok().stderr;
    assert_has(&summary, &["3 entries with 5 values", "values zstd"]);
    let b = "b\t2\nb\t1\nb\t2\n";
    assert_eq!(folder.run("dump t.smap --prefix b").ok().text(), b);
    assert_eq!(folder.run("dump t.smap --reverse").ok().text(), format!("ccc\t9\n{b}a\t0\n"));
    assert_eq!(folder.run("dump t.smap --fuzzy b --reverse").ok().text(), format!("{b}a\t0\n"));
    folder.pipe("build - -o new.smap", "b\t7\n").ok();
    folder.run("merge new.smap t.smap -o all.smap").ok();
    assert_eq!(folder.run("get all.smap b").ok().text(), "7\n");
    folder.run("merge new.smap t.smap -o all.smap --duplicates all").fails(2, &["`first`"]);
    folder.run("merge t.smap -o all.smap --layout fixed").fails(2, &["several values"]);
}

#[test]
fn hashed_tables_refuse_what_needs_order() {
    let folder = Folder::new();
    folder.pipe("build - -o t.smap --layout hashed", "a\t1\n").ok();
    for option in ["--prefix a", "--from a", "--reverse", "--fuzzy a"] {
        folder.run(&format!("dump t.smap {option}")).fails(2, &["hashed", "no key order"]);
    }
}

#[test]
fn what_cannot_work_is_refused_before_any_input_is_read() {
    let folder = Folder::new();
    for (options, why) in [
        ("--layout fixed --values shared", "shared values"),
        ("--layout fixed --values zstd", "zstd values"),
        ("--layout fixed --duplicates all", "several values"),
        ("--zstd-level 5", "applies to --values zstd"),
        ("--values zstd --zstd-level 23", "from 1 to 22"),
        ("--values zstd --zstd-level -1", "from 1 to 22"),
        ("--no-value --value-type u64", "--no-value"),
        ("--format lines --value-type i64", "keys alone"),
        ("--format jsonl --whole-line --value-type hex", "--whole-line"),
    ] {
        let mut child = folder.command(&format!("build - -o t.smap {options}")).spawn().unwrap();
        // Standard input stays open, so a command that reads it never ends.
        let deadline = Instant::now() + Duration::from_secs(600);
        while child.try_wait().unwrap().is_none() {
            assert!(Instant::now() < deadline, "{options} waits for input");
            std::thread::sleep(Duration::from_millis(2));
        }
        crate::folder::Outcome::from(child.wait_with_output().unwrap()).fails(2, &[why]);
    }
    assert!(folder.names().is_empty());
}

fn table_of(count: usize, mut value: impl FnMut(usize) -> String) -> String {
    (0..count).map(|n| format!("{}\t{}\n", key(n), value(n))).collect()
}

fn random(seed: usize, len: usize) -> String {
    let mut rng = fastrand::Rng::with_seed(seed as u64);
    (0..len).map(|_| rng.alphanumeric()).collect()
}

fn prose(n: usize) -> String {
    let mut rng = fastrand::Rng::with_seed(n as u64);
    (0..40).map(|_| random(rng.usize(..50), 12)).collect()
}

#[test]
fn the_level_counts_and_info_says_what_was_saved() {
    let folder = Folder::with_table(&table_of(500, prose));
    folder.run("merge t.smap -o fast.smap --values zstd --zstd-level 1").ok();
    folder.run("merge fast.smap -o small.smap --zstd-level 19").ok();
    assert!(folder.read("small.smap").len() < folder.read("fast.smap").len());
    folder.run("merge t.smap -o x.smap --zstd-level 19").fails(2, &["would be plain"]);
    let info = folder.run("info small.smap --json").ok().json();
    let stored = info["stored_value_bytes"].as_u64().unwrap();
    assert!(info["plain_value_bytes"] == 240_000 && stored < 80_000, "{info}");
    let saved = format!("zstd, {stored} bytes for 240000: saved {} (", 240_000 - stored);
    assert_has(&folder.run("info small.smap").ok().text(), &[&saved]);
}

#[test]
fn the_hint_comes_when_a_third_would_be_saved_and_is_about_right() {
    // The first has more distinct values than the sample holds.
    let repeated = table_of(40_000, |n| random(n % 8000, 30));
    let paths = (0..20_000).map(|n| format!("usr/share/doc/{}/{n}.html\t\n", random(n / 50, 30)));
    for tsv in [repeated, table_of(4000, prose), paths.collect()] {
        let folder = Folder::new();
        let summary = folder.pipe("build - -o plain.smap", &tsv).ok().stderr;
        let claim = "--optimize size would make the table about ";
        let claimed: usize = summary.split_once(claim).expect(&summary).1[..2].parse().unwrap();
        let smallest = folder.pipe("build - -o - --optimize size", &tsv).ok();
        assert!(!smallest.stderr.contains("hint"));
        let saved = 100 - 100 * smallest.stdout.len() / folder.read("plain.smap").len();
        assert!(saved.abs_diff(claimed) <= 10, "{claimed}% for {saved}%");
    }
}

#[test]
fn there_is_no_hint_where_less_would_be_saved() {
    let one_large = |n| if n == 7 { random(n, 9 << 20) } else { random(0, 10) };
    for (tsv, options) in [
        (table_of(2000, |n| random(n, 300)), ""),
        (table_of(20_000, one_large), ""),
        (table_of(2000, |n| random(n, 300)).repeat(4), "--duplicates last"),
        (table_of(8000, |_| random(0, 40)), "--layout fixed"),
        (table_of(20, |_| random(0, 4000)), ""),
    ] {
        let (_, summary) = built("a.tsv", tsv, options);
        assert!(!summary.contains("hint"), "{summary}");
    }
}

#[test]
fn the_summary_and_info_say_what_optimize_chose() {
    let folder = Folder::with_table(&table_of(3000, prose));
    let summary = folder.run("merge t.smap -o small.smap --optimize size --ordered").ok().stderr;
    let info = folder.run("info small.smap --json").ok().json();
    assert!(info["layout"] == "compact" && info["values"] != "plain", "{info}");
    let values = format!("values {}", info["values"].as_str().unwrap());
    assert_has(&summary, &["layout compact", &values, "no fingerprints"]);
    assert_eq!(folder.run("dump small.smap").ok().text(), folder.run("dump t.smap").ok().text());
    let summary = folder.run("merge small.smap -o fast.smap --optimize speed").ok().stderr;
    assert!(summary.ends_with("layout fixed, scheme pilot\n"), "{summary}");
    folder
        .run("merge t.smap -o x.smap --layout hashed --ordered")
        .fails(2, &["keep keys in order"]);
}

#[test]
fn the_help_names_the_zstd_level_that_a_build_uses() {
    let folder = Folder::new();
    let help = folder.run("build --help").ok().text();
    let level = help.split("1 to 22 [default: ").nth(1).unwrap().split(']').next().unwrap();
    let level: i32 = level.parse().unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    let mut words = || (0..300).map(|_| format!("word{} ", rng.u8(..))).collect::<String>();
    let input: String = (0..4).map(|n| format!("{n}\t{}\n", words())).collect();
    let table = |options: &str| {
        folder.pipe(&format!("build - -o - --values zstd{options}"), &input).ok().stdout
    };
    assert!(table("") == table(&format!(" --zstd-level {level}")));
    assert!(table("") != table(" --zstd-level 3"));
}
