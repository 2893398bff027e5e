//! `stillmap join`.

use crate::folder::{FRUIT, Folder, assert_has, numbered};
use crate::rows::users;

#[track_caller]
fn joined(folder: &Folder, name: &str, rows: &str, options: &str) -> String {
    folder.write(name, rows);
    folder.run(&format!("join t.smap {name} {options}")).ok().text()
}

#[test]
fn every_row_is_kept_as_it_was_written() {
    let rows = "note;country;user\r\n\"=a;\nb\";DE;07\r\n;;\r\n\r\nx;AT;10.0;;\r\nshort\r\ny;DEU;7\r\nz;DE;n/a";
    let folder = users();
    folder.write("a.csv", rows);
    let outcome = folder.run("join t.smap a.csv --found hit").ok();
    let said = ["3 of 6 rows matched", "warning", "line 9", "\"n/a\"", "1 blank line"];
    assert_has(&outcome.stderr, &said);
    assert_eq!(
        outcome.text(),
        "note;country;user;clicks;name;hit\n\"=a;\nb\";DE;07;1;\"Lee, Ada\";true\n;;;;;false\n\
         x;AT;10.0;;007;true\nshort;;;;;false\ny;DEU;7;2;\"\";true\nz;DE;n/a;;;false\n"
    );
}

#[test]
fn options_choose_the_columns_and_the_rows() {
    let (folder, rows) = (users(), "u\tc\n7\tDE\n8\tDE\n-3\tFR\n");
    for (options, expected) in [
        (
            "--on u --on c --columns name,clicks",
            "u\tc\tname\tclicks\n7\tDE\tLee, Ada\t1\n8\tDE\t\t\n-3\tFR\t\t4\n",
        ),
        ("--on u --on c --columns clicks --keep matches", "u\tc\tclicks\n7\tDE\t1\n-3\tFR\t4\n"),
        ("--on 1 --on 2 --header --keep misses", "u\tc\n8\tDE\n"),
        ("--on 1 --on 2 --skip-lines 1 --keep misses", "8\tDE\n"),
    ] {
        assert_eq!(joined(&folder, "a.tsv", rows, options), expected, "{options}");
    }
    let swapped = joined(&folder, "a.csv", "user,country\n7,DE\n", "--on country --on user");
    assert_eq!(swapped, "user,country,clicks,name\n7,DE,1,\"Lee, Ada\"\n");
    assert_eq!(joined(&folder, "a.csv", "user,country\n", "--columns name"), "user,country,name\n");
    assert_eq!(joined(&folder, "a.csv", "", ""), "");
    folder.run("join t.smap a.tsv --on u").fails(2, &["once for each", "\"country\""]);
    folder.run("join t.smap a.tsv").fails(2, &["no column \"user\"", "--on"]);
    folder.run("join t.smap a.tsv --on u --on c --columns x").fails(2, &["\"x\"", "\"clicks\""]);
    folder.run("join t.smap a.tsv --on u --on c --found name").fails(2, &["--found"]);
    folder.run("join t.smap a.tsv --on u --on c -o a.tsv").fails(2, &["overwrite the input"]);
}

#[test]
fn json_objects_get_members() {
    let rows =
        "{\"u\": {\"id\": 7}, \"c\": \"D\\u0045\" }\n{}\n{\"c\":\n\"AT\",\"u\":{\"id\":\"10\"}}\n";
    assert_eq!(
        joined(&users(), "a.jsonl", rows, "--on u.id --on c"),
        "{\"u\": {\"id\": 7}, \"c\": \"D\\u0045\",\"clicks\":1,\"name\":\"Lee, Ada\"}\n\
         {\"clicks\":null,\"name\":null}\n\
         {\"c\":\"AT\",\"u\":{\"id\":\"10\"},\"clicks\":null,\"name\":\"007\"}\n"
    );
}

#[test]
fn no_name_appears_twice() {
    let folder = users();
    folder.run("join t.smap users.csv").fails(2, &["\"clicks\" already", "--suffix"]);
    let renamed = folder.run("join t.smap users.csv --suffix _now").ok().text();
    assert!(renamed.starts_with("user,country,clicks,name,clicks_now,name_now\n10,AT,,007,,007\n"));
    let late =
        format!("{{\"user\":1,\"country\":\"{:60000}\"}}\n", "").repeat(20) + "{\"name\":1}\n";
    folder.pipe("join t.smap --format jsonl", late).fails(2, &["line 21", "\"name\" already"]);
}

#[test]
fn a_table_without_a_schema_gives_the_column_value() {
    let folder = Folder::with_table(FRUIT);
    assert_eq!(
        joined(&folder, "a.csv", "key\ncherry\n\nfig\n", ""),
        "key,value\ncherry,dark red\n,\nfig,\n"
    );
    let options = "--key-type i64 --value-type u64 --duplicates all --layout paged";
    folder.pipe(&format!("build - -o t.smap {options}"), "7\t1\n7\t2\n-1\t3\n").ok();
    assert_eq!(
        joined(&folder, "a.jsonl", "{\"n\":7.0}\n{\"n\":\"x\"}\n{\"n\":-1}\n", "--on n"),
        "{\"n\":7.0,\"value\":1}\n{\"n\":7.0,\"value\":2}\n{\"n\":\"x\",\"value\":null}\n{\"n\":-1,\"value\":3}\n"
    );
}

#[test]
fn only_the_tables_text_is_guarded_and_it_is_quoted_as_the_input_is() {
    let folder = Folder::with_table("=a\t=\"\\\"\nb\tx\ty\n");
    folder.write("a.csv", "key\n=a\n=a\n");
    let guarded = folder.run("join t.smap a.csv -q").fails(0, &["before 2 texts"]);
    assert_eq!(guarded.text(), format!("key,value\n{}", "=a,\"'=\"\"\\\"\"\"\n".repeat(2)));
    let sparks = joined(&folder, "a.csv", "key\n=a\n", "--verbatim --escape \\");
    assert_eq!(sparks, "key,value\n=a,\"=\\\"\\\\\\\"\"\n");
    let cut = folder.pipe("join t.smap --on 1", "c\nb\nd\n").fails(2, &["line 2", "TSV cannot"]);
    assert_eq!(cut.text(), "c\t\n");
}

#[test]
fn many_batches_keep_their_order_in_a_table_and_in_a_dataset() {
    let folder = Folder::with_table(&numbered(3000));
    folder.pipe("build - --shards 3 -o set", numbered(3000)).ok();
    let mut random = fastrand::Rng::with_seed(2);
    let numbers: Vec<_> = (0..12_000).map(|_| random.usize(..4000)).collect();
    let rows: String = numbers.iter().map(|n| format!("key{n:07}\n")).collect();
    let value = |n: usize| if n < 3000 { format!("value {n:07}") } else { String::new() };
    let expected: String = numbers.iter().map(|&n| format!("key{n:07}\t{}\n", value(n))).collect();
    for options in ["t.smap --threads 1", "t.smap --threads 5", "set"] {
        assert!(folder.pipe(&format!("join {options} --on 1"), &rows).ok().text() == expected);
    }
    folder.pipe("join t.smap --on 1 -o out.tsv", &rows).ok();
    // Standard output has the rows before a fault, and a file stays as it was.
    let faulty = rows + "a\tb\n";
    assert!(
        folder.pipe("join t.smap --on 1", &faulty).fails(2, &["line 12001"]).text() == expected
    );
    folder.pipe("join t.smap --on 1 -o out.tsv", &faulty).fails(2, &["line 12001"]);
    assert!(folder.read("out.tsv") == expected.as_bytes());
}

#[test]
fn damage_is_an_error_and_never_a_miss() {
    let folder = Folder::with_table(&numbered(3000));
    let mut bytes = folder.read("t.smap");
    let at = bytes.windows(13).position(|it| it == b"value 0001500").unwrap();
    bytes[at] ^= 1;
    folder.write("t.smap", bytes);
    let outcome =
        folder.pipe("join t.smap --on 1", "key0000001\nkey0001500\n").fails(3, &["t.smap"]);
    assert_eq!(outcome.text(), "key0000001\tvalue 0000001\n");
}
