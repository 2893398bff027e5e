//! Wide TSV, other delimiters, and whole rows as values.

use crate::folder::{Folder, assert_has, built, entries, refused};

const STRAY_QUOTES: &str = "1\t\"A\tX\n2\tB\"\tY\n";

#[test]
fn tsv_columns_are_chosen_with_no_quoting() {
    let expected = entries(&[("1", "X"), ("2", "Y")]);
    assert_eq!(built("a.tsv", STRAY_QUOTES, "--key 1 --value 3").0, expected);
    let headed = format!("ID\tName\tCode\n\t\t\n{STRAY_QUOTES}");
    for options in ["--key id --value code", "--value Code", "--header --value 3"] {
        assert_eq!(built("a.tsv", &headed, options).0, expected);
    }
    assert_eq!(built("a.tsv", STRAY_QUOTES, "--no-value").0, entries(&[("1", ""), ("2", "")]));
    assert_eq!(built("a.tsv", b"\xff\t1\tx\n", "--key 2").0, [(b"1".into(), b"\xff".into())]);
    refused("a.tsv", &headed, "--key id --no-header", &["line 1", "1 to 3"]);
    refused("a.tsv", &headed, "--key town", &["line 1", "\"Name\""]);
    refused("a.tsv", "\"id\"\t\"name\"\n", "--key id", &["--format csv"]);
    refused("a.tsv", "id;name\n", "--key id --value name", &["--delimiter"]);
    assert_has(&built("a.tsv", "a\t1 \n", "").1, &["a value begins or ends with white space"]);
}

#[test]
fn tsv_rows_of_another_width_are_refused_unless_allowed() {
    refused("a.tsv", "a\tb\tc\nd\te\n", "--value 3", &["line 2", "column 3", "--ragged"]);
    refused("a.tsv", "a\tb\nd\te\tf\n", "--value 2", &["line 2", "3 fields", "--ragged"]);
    let found = built("a.tsv", "a\tb\tc\nd\te\nf\tg\th\ti\n", "--value 3 --ragged").0;
    assert_eq!(found, entries(&[("a", "c"), ("d", ""), ("f", "h")]));
}

#[test]
fn csv_points_out_a_field_that_swallowed_rows() {
    let summary = |csv: &str, options| built("a.csv", csv, options).1;
    assert_has(
        &summary(STRAY_QUOTES, "--no-header --value 3"),
        &["line 1", "swallowed", "--format tsv"],
    );
    assert_has(
        &summary("a,b,c\n0,x,y\n1,\"A,X\r\n2,B,Y\r\n3,C\",Z\n", ""),
        &["line 3", "swallowed"],
    );
    assert!(!summary("a,b,c\n1,\"5 Main St,\nSome Town\",X\n", "").contains("swallowed"));
}

#[test]
fn another_delimiter_splits_tsv_at_the_first_one() {
    let text = "5BAA6:3:x\n:\na\tb:\n";
    assert_eq!(built("a.txt", text, "--delimiter :").0, entries(&[("5BAA6", "3:x"), ("a\tb", "")]));
    assert_eq!(built("a.txt", "a:b:c\n", "--delimiter : --value 3").0, entries(&[("a", "c")]));
    refused("a.txt", "a\tb\n", "--delimiter :", &["line 1", "no ':'"]);
}

#[test]
fn a_whole_row_is_kept_as_it_is_written() {
    let row = "\"x \"\"y\"\"\r\nz\" ,7,";
    let csv = format!("name,id,note\r\n{row}\r\nb,8,c");
    assert_eq!(
        built("a.csv", csv, "--key id --whole-line").0,
        entries(&[("7", row), ("8", "b,8,c")])
    );
    assert_eq!(built("a.csv", "word\nfig\n", "--whole-line").0, entries(&[("fig", "fig")]));
    let expected = entries(&[("X", "1\t\"A\tX"), ("Y", "2\tB\"\tY")]);
    assert_eq!(
        built("a.tsv", STRAY_QUOTES.replace('\n', "\r\n"), "--key 3 --whole-line").0,
        expected
    );
}

#[test]
fn options_for_csv_leave_the_tsv_beside_it_alone() {
    let folder = Folder::new();
    folder.write("a.csv", "name;id\nfig;1\n");
    folder.write("b.tsv", "2\tlime;\tx\n");
    let outcome =
        folder.run("build a.csv b.tsv --key id --value name --delimiter ; -o t.smap").ok();
    assert_eq!(folder.table("t.smap"), entries(&[("1", "fig"), ("2", "lime;\tx")]));
    assert_has(&outcome.stderr, &["b.tsv: --key"]);
}
