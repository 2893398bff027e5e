//! `get --floor`, `--ceiling` and `--longest-prefix`.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use crate::folder::{Folder, entries};

const NETWORKS: &str = "10.0.0.0\toffice\n11.0.0.0\t-\n9.0.0.0\tlab\n2001:db8::\tcloud\n";

#[test]
fn addresses_find_their_ranges_in_a_table_and_in_a_dataset() {
    let (folder, mut random) = (Folder::new(), fastrand::Rng::with_seed(1));
    let mut address = || Ipv4Addr::from(random.u32(..400) * 0x0001_0101);
    let starts: BTreeSet<_> = (0..20).map(|_| address()).collect();
    let asked: Vec<_> = (0..500).map(|_| address()).collect();
    folder.write("in.tsv", starts.iter().map(|it| format!("{it}\tnet {it}\n")).collect::<String>());
    folder.run("build in.tsv --key-type ip -o table").ok();
    folder.run("build in.tsv --key-type ip -o dataset --shards 3 --values zstd").ok();
    for flag in ["--floor", "--ceiling"] {
        let line = |key: &Ipv4Addr| {
            let found = match flag {
                "--floor" => starts.range(..=key).next_back(),
                _ => starts.range(key..).next(),
            };
            found.map_or(format!("{key}\tnone\n"), |start| format!("{key}\tnet {start}\n"))
        };
        let expected = asked.iter().map(line).collect::<String>() + "-\tnone\n\tnone\n";
        let keys = asked.iter().map(|it| format!("{it}\n")).collect::<String>() + "-\n\n";
        for path in ["table", "dataset"] {
            let outcome = folder.pipe(&format!("get {path} {flag} --stdin --default none"), &keys);
            assert_eq!(outcome.ok().text(), expected);
        }
    }
}

#[test]
fn a_format_shows_the_key_that_was_found() {
    let folder = Folder::new();
    folder.pipe("build - --key-type ip -o t", NETWORKS).ok();
    let get = |arguments| folder.run(&format!("get t {arguments}"));
    assert_eq!(get("--floor 10.9.8.7 2001:db8::1 9.0.0.0").ok().text(), "office\ncloud\nlab\n");
    assert_eq!(get("--ceiling 9.0.0.1 --format tsv").ok().text(), "10.0.0.0\toffice\n");
    let in_hex = get("--floor --hex 00000000000000000000ffff09000001 --format tsv");
    assert_eq!(in_hex.ok().text(), "00000000000000000000ffff09000000\tlab\n");
    assert_eq!(get("--floor 8.8.8.8 9.9.9.9").fails(1, &["8.8.8.8"]).text(), "lab\n");
    assert_eq!(get("--floor 8.8.8.8 --default none").ok().text(), "none\n");
    let lines = folder.pipe("get t --floor --stdin --format jsonl", "8.8.8.8\n9.9.9.9\n");
    assert_eq!(lines.fails(1, &[]).text(), "{\"key\":\"9.0.0.0\",\"value\":\"lab\"}\n");

    get("--floor 10.0.0.1:80").fails(2, &["type ip"]);
    get("--floor --ceiling 10.0.0.1").fails(2, &["--ceiling"]);
    get("--longest-prefix 10.0.0.1").fails(2, &["floor"]);
}

#[test]
fn routes_match_in_any_layout_with_all_their_values() {
    let folder = Folder::new();
    folder.write("in.tsv", "/\thome\n/shop/\tauth\n/shop/cart\tcart\n/shop/\tshop\n");
    for (number, options) in ["", "--layout hashed", "--layout paged --shards 2"].iter().enumerate()
    {
        folder.run(&format!("build in.tsv --duplicates all -o {number} {options}")).ok();
        let get = format!("get {number} --longest-prefix");
        let found = folder.run(&format!("{get} /shop/plums /shopping --format tsv")).ok();
        assert_eq!(found.text(), "/shop/\tauth\n/shop/\tshop\n/\thome\n");
        let lines = folder.pipe(&format!("{get} --stdin --default 404"), "/shop/\nx\n/a\tb\n");
        assert_eq!(lines.ok().text(), "/shop/\tauth\nx\t404\n/a\\tb\thome\n");
    }
    folder.run("get 1 --floor /a").fails(2, &["hashed", "order"]);
}

#[test]
fn deleted_keys_are_passed_over() {
    let folder = Folder::new();
    folder.write_table("t", &entries(&[("a", "1"), ("c", "3")]), &["ab"]);
    for (flag, value) in [("floor", "1\n"), ("ceiling", "3\n"), ("longest-prefix", "1\n")] {
        let outcome = folder.run(&format!("get t --{flag} ab")).ok();
        assert_eq!((outcome.stderr.clone(), outcome.text()), (String::new(), value.into()));
    }
}

#[test]
fn numbers_and_addresses_with_no_type_give_a_warning() {
    let folder = Folder::new();
    for (tsv, key, kind) in [(NETWORKS, "9.9.9.9", "ip"), ("9\ta\n10\tb\n", "11", "i64")] {
        for (option, warns) in [("", true), ("--key-type text", false)] {
            folder.pipe(&format!("build - -o t {option}"), tsv).ok();
            let said = folder.run(&format!("get t --floor {key}")).ok().stderr;
            assert_eq!(said.contains(&format!("--key-type {kind}")), warns, "{said}");
        }
    }
}
