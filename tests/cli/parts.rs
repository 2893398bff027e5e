//! Several files as one input, nulls, escapes, and the warnings that `--quiet` does not hide.

use crate::folder::{Folder, assert_has, built, entries, refused};

#[test]
fn a_folder_is_read_without_its_marks_and_hidden_files() {
    let folder = Folder::new();
    for name in ["in/land=fr", "in/land=a%2Fb", "in/.hidden"] {
        std::fs::create_dir_all(folder.path(name)).unwrap();
    }
    folder.write("in/land=fr/part-0.json", "{\"key\":1}\n");
    folder.write("in/land=a%2Fb/part-0.json", "{\"key\":2}\n");
    for name in ["in/_SUCCESS", "in/.hidden/a.json", "in/land=fr/.part-0.json.crc"] {
        folder.write(name, "not JSON");
    }
    folder.run("build in --value land -o t.smap").ok();
    assert_eq!(folder.table("t.smap"), entries(&[("1", "fr"), ("2", "a/b")]));
    folder.write("in/notes.bin", "");
    folder.run("build in --value land -o t.smap").fails(2, &["notes.bin", "--format"]);
    std::fs::create_dir(folder.path("in/_delta_log")).unwrap();
    folder.run("build in --value land -o t.smap").fails(2, &["Delta"]);
}

#[test]
fn a_later_file_with_other_names_gets_a_warning() {
    let folder = Folder::new();
    folder.write("a.csv", "sku,name\na,x\n");
    folder.write("b.csv", "name,sku\ny,b\n");
    folder.write("c.csv", "c,z\nd,w\n");
    assert_eq!(folder.run("build a.csv b.csv -o t.smap -q").ok().stderr, "");
    assert_eq!(folder.table("t.smap"), entries(&[("a", "x"), ("b", "y")]));
    for inputs in ["a.csv c.csv", "a.csv b.csv --key 1 --value 2"] {
        let said = folder.run(&format!("build {inputs} -o t.smap -q")).ok().stderr;
        assert_has(&said, &["warning", "in the first input from \"sku\""]);
    }
}

#[test]
fn a_number_that_is_also_a_name_stays_a_number_with_a_warning() {
    let (found, said) = built("a.csv", "2,1\na,b\n", "--key 1 --header -q");
    assert_eq!(found, entries(&[("a", "b")]));
    assert_has(&said, &["column 2 has that name"]);
}

#[test]
fn a_header_that_looks_like_data_gets_a_warning_until_it_is_confirmed() {
    assert_has(&built("a.csv", "7,x\n8,y\n", "-q").1, &["line 1", "looks like data"]);
    for options in ["--header", "--no-header", "--value x"] {
        assert_eq!(built("a.csv", "7,x\n8,y\n", &format!("{options} -q")).1, "");
    }
}

#[test]
fn backslashes_are_escapes_only_inside_quotes_and_on_request() {
    let csv = "k,v\na,\"C:\\\\dir, x\"\nb,C:\\\\\nc,\"\\n\"\n";
    let escaped = entries(&[("a", "C:\\dir, x"), ("b", "C:\\\\"), ("c", "\\n")]);
    assert_eq!(built("a.csv", csv, "--escape \\ -q"), (escaped, String::new()));
    assert_has(&built("a.csv", csv, "-q").1, &["line 2", "--escape '\\'"]);
    for field in [r#""say \"hi\"""#, r#""a\",b""#, r#""x\"""#] {
        refused("a.csv", format!("k,v\na,{field}\n"), "", &["line 2", "--escape '\\'"]);
    }
}

#[test]
fn a_missing_field_is_a_null_only_on_request() {
    let json = "{\"key\":\"a\"}\n{\"key\":\"b\",\"value\":1}\n";
    refused("a.jsonl", json, "", &["line 1", "--nulls"]);
    assert_eq!(built("a.jsonl", json, "--nulls skip").0, entries(&[("b", "1")]));
    assert_eq!(built("a.jsonl", json, "--nulls empty").0, entries(&[("a", ""), ("b", "1")]));
    refused("a.jsonl", json, "--nulls empty --value-type i64", &["line 1", "no i64 is empty"]);
    assert_has(&built("a.jsonl", json, "--value typo --nulls skip -q").1, &["lacks a field"]);
    assert_eq!(built("a.tsv", "a\t\nb\t1\n", "--nulls skip").0, entries(&[("b", "1")]));
}

#[test]
fn what_has_probably_spoilt_a_table_is_said_even_when_quiet() {
    assert_has(&built("a.csv", "k,v\na,1\nk,v\n", "-q").1, &["line 3", "repeats the header"]);
    assert_has(&built("a.csv", "k,v\na,\"1\nb,2\nc,3\"\n", "-q").1, &["line 2", "swallowed"]);
}

#[test]
fn a_key_with_a_loose_accent_is_kept_and_pointed_out() {
    let (found, said) = built("a.tsv", "bl\u{e9}\t1\nble\u{301}\t2\n", "");
    assert_eq!(found, entries(&[("ble\u{301}", "2"), ("bl\u{e9}", "1")]));
    assert_has(&said, &["line 2", "accent"]);
}

#[test]
fn hexadecimal_is_read_as_a_spreadsheet_saves_it() {
    let (text, expected) = ("\"61\"\t\"62\"\tnote\n\t\n\t\n", entries(&[("a", "b")]));
    assert_eq!(built("a", text, "--format hex --ragged --nulls skip").0, expected);
    refused("a", text, "--format hex", &["line 1", "--ragged"]);
    refused("a", text, "--format hex --ragged", &["repeated", "--nulls skip"]);
}

#[cfg(target_os = "linux")]
#[test]
fn an_entry_that_outgrows_memory_is_an_error_with_its_line() {
    for (options, start, filler) in [
        ("csv", r#"k,v\na,""#, "x"),
        ("csv --whole-line", r#"k,v\na,""#, "x"),
        ("tsv", r"a\tb\nc\t", "x"),
        ("map", r"a b\nc ", "x"),
        ("hex", r"00\t00\n01\t", "0"),
        ("cdb", r"+1,1:a->b\n+1,999999999:c->", "x"),
        ("jsonl", r#"{"key":1,"value":1}\n{"key":""#, "x"),
    ] {
        let script = format!(
            "ulimit -v 150000; (printf '{start}'; tr '\\0' {filler} </dev/zero) | \
             \"$0\" build - -o /dev/null --format {options}"
        );
        let mut shell = std::process::Command::new("sh");
        let output = shell.args(["-c", &script, env!("CARGO_BIN_EXE_stillmap")]).output().unwrap();
        crate::folder::Outcome::from(output).fails(2, &["line 2", "out of memory"]);
    }
}
