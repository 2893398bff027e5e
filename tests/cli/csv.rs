//! CSV input.

use crate::folder::{assert_has, built, entries, refused};

const USERS: &str = "ID, Name ,E-Mail\n007,Bond,b@example.org\n1e3,\"Q, \"\"the\"\"\nmaster\",\n";

#[test]
fn the_first_two_columns_are_the_default_and_the_summary_names_them() {
    let (found, summary) = built("a.csv", USERS, "");
    assert_eq!(found, entries(&[("007", "Bond"), ("1e3", "Q, \"the\"\nmaster")]));
    assert_has(&summary, &["keys from column 1 (\"ID\")", "values from column 2"]);
}

#[test]
fn columns_are_chosen_by_name_in_any_case_or_by_number() {
    let expected = entries(&[("007", "b@example.org"), ("1e3", "")]);
    assert_eq!(built("a.csv", USERS, "--key id --value e-mail").0, expected);
    assert_eq!(built("a.csv", USERS, "--value 3").0, expected);
    assert_eq!(built("a.csv", USERS, "--key name").0[0], entries(&[("Bond", "007")])[0]);
    assert_eq!(built("a.csv", "a,b\n", "--no-header").0, entries(&[("a", "b")]));
    assert_eq!(built("a.csv", "word\nfig\n", "--no-value").0, entries(&[("fig", "")]));
    refused("a.csv", USERS, "--key phone", &["line 1", "no column \"phone\"", "E-Mail"]);
    refused("a.csv", "a,A,b\n", "--key B --value 0", &["no column \"0\""]);
    refused("a.csv", "id,id\n1,2\n", "--key id", &["both named"]);
}

#[test]
fn the_delimiter_is_detected_unless_two_would_do() {
    let expected = entries(&[("fig", "1,5"), ("lime", "2")]);
    for csv in ["a;b\nfig;1,5\nlime;2\n", "a\tb\nfig\t1,5\nlime\t2\n", "a;b, c\nfig;1,5\nlime;2\n"]
    {
        assert_eq!(built("a.csv", csv, "").0, expected);
    }
    assert_eq!(built("a.csv", "sep=|\na|b\nfig|1,5\nlime|2\n", "").0, expected);
    let either = "a;b, c\nfig;1,5\n";
    refused("a.csv", either, "", &["line 1", "--delimiter"]);
    assert_eq!(built("a.csv", either, "--delimiter ;").0, expected[..1]);
}

#[test]
fn a_title_is_not_taken_for_the_header() {
    for title in ["Fruit", "Fruit;;", "Fruit;;Size", "Fruit, by colour"] {
        let csv = format!("{title}\n\nname;colour;size\nfig;purple;3\n");
        refused("a.csv", &csv, "", &["a.csv, line", "--skip-lines"]);
        assert_eq!(built("a.csv", &csv, "--skip-lines 1").0, entries(&[("fig", "purple")]));
    }
}

#[test]
fn rows_of_another_width_are_refused_unless_allowed() {
    let csv = "a,b\n\"x\ny\",1,,\nfig,1,5\nlime\n";
    refused("a.csv", csv, "", &["line 4", "3 fields", "--ragged"]);
    refused("a.csv", "a,b\nlime\n", "", &["line 2", "--ragged"]);
    let expected = entries(&[("fig", "1"), ("lime", ""), ("x\ny", "1")]);
    assert_eq!(built("a.csv", csv, "--ragged").0, expected);
}

#[test]
fn broken_quotes_are_refused() {
    refused("a.csv", "a,b\nfig,\"purple\nlime,green\n", "", &["line 2", "never closed"]);
    refused("a.csv", "a,b\nfig,\"a \\\"b\\\"\"\n", "", &["line 2", "closing quote"]);
    assert_eq!(built("a.csv", "a,b\ndisk,3\"\n", "").0, entries(&[("disk", "3\"")]));
}

#[test]
fn a_legacy_code_page_has_to_be_named() {
    let csv = b"a,b\nx,y\ncaf\xe9,\x80\n";
    refused("a.csv", csv, "", &["a.csv, line 3", "--encoding"]);
    assert_eq!(built("a.csv", csv, "--encoding cp1252").0, entries(&[("café", "€"), ("x", "y")]));
    assert_eq!(built("a.csv", csv, "--encoding bytes").0[0].0, b"caf\xe9");
    refused("a.csv", csv, "--encoding shift_jis", &["line 3", "Shift_JIS"]);
}
