//! TSV and `lines` input.

use crate::folder::{assert_has, built, entries, refused};

#[test]
fn a_line_is_raw_bytes_split_at_its_first_tab() {
    let tsv = b"a\\tb\tx\ty\n\tof the empty key\n K \t v \n\"q\"\t\n007\t1\n7\t2\n\xff\t\0\n";
    let mut expected = entries(&[
        ("", "of the empty key"),
        (" K ", " v "),
        ("\"q\"", ""),
        ("007", "1"),
        ("7", "2"),
        ("a\\tb", "x\ty"),
    ]);
    expected.push((vec![0xff], vec![0]));
    let (found, summary) = built("a.tsv", tsv, "");
    assert_eq!(found, expected);
    assert_has(&summary, &["line 4: quotes are kept", "line 7: bytes that are not UTF-8"]);
}

#[test]
fn the_signs_of_a_sheet_are_pointed_out() {
    let (found, summary) = built("a.tsv", "Fruit\t\nfig\tpurple\t3\n", "");
    assert_eq!(found, entries(&[("Fruit", ""), ("fig", "purple\t3")]));
    assert_has(&summary, &["line 1: the first key has no value", "line 2: the value holds more"]);
}

#[test]
fn the_first_line_is_a_header_only_when_told() {
    let tsv = "\nname\tcolour\nfig\tpurple\n";
    assert_eq!(built("a.tsv", tsv, "").0.len(), 2);
    assert_eq!(built("a.tsv", tsv, "--header").0, entries(&[("fig", "purple")]));
}

#[test]
fn a_line_with_no_tab_is_refused_with_its_remedies() {
    let tsv = "Fruit\nfig\tpurple\n";
    refused("a.tsv", tsv, "", &["a.tsv, line 1", "no tab", "--skip-lines", "--format lines"]);
    assert_eq!(built("a.tsv", tsv, "--skip-lines 1").0, entries(&[("fig", "purple")]));
    assert_eq!(built("a.tsv", tsv, "--ragged").0, entries(&[("Fruit", ""), ("fig", "purple")]));
    refused("a.tsv", tsv, "--skip-lines 3", &["ends after 2"]);
    refused("a.txt", "a,b\n", "", &["--format csv"]);
}

#[test]
fn a_carriage_return_that_may_end_a_line_is_not_guessed_at() {
    let tsv = "a\t1\nb\t2\rc\t3\r\n";
    refused("a.tsv", tsv, "", &["line 2", "--line-end"]);
    let split = entries(&[("a", "1"), ("b", "2"), ("c", "3")]);
    assert_eq!(built("a.tsv", tsv, "--line-end any").0, split);
    let whole = entries(&[("a", "1"), ("b", "2\rc\t3\r")]);
    assert_eq!(built("a.tsv", tsv, "--line-end lf").0, whole);
    assert_eq!(built("a.tsv", "a\r\t1\r2\n", "").0, entries(&[("a\r", "1\r2")]));
}

#[test]
fn lines_are_keys_of_a_set() {
    let (found, summary) = built("a.txt", "b\tc\r\n\n a\nd", "--format lines");
    assert_eq!(found, entries(&[(" a", ""), ("b\tc", ""), ("d", "")]));
    assert_has(&summary, &["1 blank line", "line 3: a key begins or ends with white space"]);
    refused("a.txt", "a\nb\rc\n", "--format lines", &["line 2", "--line-end"]);
}

#[test]
fn entries_longer_than_the_read_buffer_arrive_whole() {
    let (key, value) = ("k".repeat(stillmap::MAX_KEY_LEN), "v".repeat(3 << 20));
    let expected = entries(&[("a", "1"), (&key, &value), ("z", "2")]);
    for end in ["\n", "\r\n", "\r"] {
        let tsv = format!("a\t1{end}{key}\t{value}{end}z\t2{end}");
        assert!(built("a.tsv", &tsv, "").0 == expected);
        assert!(built("a.csv", &tsv, "--no-header").0 == expected);
    }
    refused("a.tsv", format!("a\t1\n{key}k\t2\n"), "", &["line 2", "limit of 1048576"]);
}
