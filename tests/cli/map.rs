//! The tables of mail servers.

use crate::folder::{assert_has, built, entries, refused};

#[test]
fn an_entry_is_a_key_and_the_rest_of_its_lines() {
    let map = "# Who may send\nExample.org   REJECT no  thanks # really \n\na@b\tone,\n  # not this\n\n\ttwo\n\
               late\n value\n\"j d\"@x OK\n\"q r\" s\n";
    let expected = entries(&[
        ("\"j d\"@x", "OK"),
        ("\"q", "r\" s"),
        ("Example.org", "REJECT no  thanks # really"),
        ("a@b", "one,\ttwo"),
        ("late", "value"),
    ]);
    assert_eq!(built("access", map, "--format map").0, expected);
}

#[test]
fn mistakes_are_reported_at_the_line_where_the_entry_begins() {
    refused("a", "a 1\nb\n\nc 2\n", "--format map", &["a, line 2", "no value", "--ragged"]);
    assert_eq!(built("a", "b\n", "--format map --ragged").0, entries(&[("b", "")]));
    refused("a", "#\n a 1\n", "--format map", &["line 2", "continue"]);
    refused("a", "a 1\n 2\na 3\n 4\n", "--format map", &["line 3", "repeated", "line 1"]);
    refused("a", "a 1\n# c\rb 2\n", "--format map", &["line 2", "--line-end"]);
    assert_has(&built("a", "root: ann\n", "--format map").1, &["colon"]);
}

#[test]
fn other_formats_point_to_it() {
    let line = "example.org REJECT no thanks\n";
    refused("access", line, "", &["--format map"]);
    assert_has(&built("a.csv", line, "--no-header --delimiter space").1, &["--format map"]);
    refused("aliases.db", b"\0\0\0\0\x01\0\0\0\0\0\0\0\x61\x15\x06\0\t", "", &["Berkeley DB"]);
}
