//! JSON documents, and nested fields.

use std::io::Write;

use crate::folder::{Folder, Outcome, assert_has, built, entries, refused};
use crate::thinning::thinning;

#[test]
fn documents_give_the_same_table_however_they_are_printed() {
    let expected = entries(&[("a", "1.5"), ("b \" é", r#"{"x":[1,"y \\"," z"]}"#)]);
    let (first, second) = (serde_json::json!(1.5), serde_json::json!({"x": [1, "y \\", " z"]}));
    let records = [
        serde_json::json!({"key": "a", "value": first}),
        serde_json::json!({"key": "b \" é", "value": second}),
    ];
    let pretty = |json: &serde_json::Value| format!("{json:#}\n");
    let mut texts = vec![
        records.iter().map(pretty).collect(),
        format!("[{}]\n[]\n[{}]", records[0], records[1]),
    ];
    for document in [serde_json::json!({"a": first, "b \" é": second}), records.into()] {
        texts.extend([
            document.to_string(),
            pretty(&document),
            pretty(&document).replace('\n', "\r\n"),
        ]);
    }
    for text in texts {
        assert_eq!(built("a.json", &text, "").0, expected, "{text}");
    }
    for empty in ["{}", "[ ]", ""] {
        assert_eq!(built("a.json", empty, "").0, []);
    }
}

#[test]
fn a_lone_object_is_one_entry_only_if_it_looks_like_one() {
    let (record, members) = (entries(&[("a", "b")]), entries(&[("key", "a"), ("value", "b")]));
    for text in [r#"{"key":"a","value":"b"}"#, "{\n \"key\": \"a\",\n \"value\": \"b\"\n}"] {
        let (found, summary) = built("a.json", text, "");
        assert_eq!(found, record);
        assert_has(&summary, &["--members"]);
        assert_eq!(built("a.json", text, "--members").0, members);
    }
    assert_eq!(built("a.json", r#"{"n":1,"key":"a","value":"b"}"#, "").0, record);
    assert_eq!(built("a.json", "{\n\"n\":1,\"key\":\"a\",\"value\":\"b\"}", "").0.len(), 3);
    assert_eq!(built("a.json", r#"{"key":"a","lock":"b"}"#, "").0.len(), 2);
    for count in [100, 200_000] {
        let words: String = (0..count).map(|n| format!(",\"w{n}\":{n}")).collect();
        let dictionary = format!("{{\"key\":1,\"value\":2{words}}}");
        assert_eq!(built("a.json", dictionary, "").0.len(), count + 2);
    }
    let long = "v".repeat(3 << 20);
    let lines = format!("{{\"value\":\"{long}\",\"key\":1}}\n{{\"key\":2,\"value\":3}}\n");
    assert!(built("a.json", lines, "").0 == entries(&[("1", &long), ("2", "3")]));
    refused("a.json", "{\"id\":1}\n{\"id\":2}\n", "", &["line 1", "--key"]);
}

#[test]
fn fields_are_chosen_from_the_objects_that_members_hold() {
    let text = r#"{"ann": {"id": 1, "city": "Oslo"}, "bo": {"id": 2, "city": "Rome"}}"#;
    assert_eq!(
        built("a.json", text, "--value city").0,
        entries(&[("ann", "Oslo"), ("bo", "Rome")])
    );
    assert_eq!(
        built("a.json", text, "--key id --value city").0,
        entries(&[("1", "Oslo"), ("2", "Rome")])
    );
    assert_eq!(built("a.json", text, "--no-value").0, entries(&[("ann", ""), ("bo", "")]));
    refused("a.json", text, "--value town", &["member \"ann\"", "no field named \"town\""]);
}

#[test]
fn nested_fields_are_found_and_a_real_name_wins() {
    let line =
        r#"{"user": {"id": 7, "a.b": {"c": 8}, "x/y~": 9}, "tags": ["p", {"q": "r"}], "/s": 3}"#;
    for (path, key) in [
        ("user.id", "7"),
        ("/user/id", "7"),
        ("user.a.b.c", "8"),
        ("/user/x~1y~0", "9"),
        ("tags.0", "p"),
        ("/tags/1/q", "r"),
        ("/s", "3"),
    ] {
        let options = format!("--key {path} --value user.id");
        assert_eq!(built("a.jsonl", line, &options).0, entries(&[(key, "7")]));
    }
    for path in ["user.name", "user.id.x", "/tags/2", "/user/"] {
        refused("a.jsonl", line, &format!("--key {path} --no-value"), &["no field named", path]);
    }
    let both = r#"{"user": {"id": 1}, "user.id": 2}"#;
    assert_eq!(built("a.jsonl", both, "--key user.id --value /user/id").0, entries(&[("2", "1")]));
}

#[test]
fn what_python_writes_for_odd_numbers_stops_only_a_key() {
    let line = r#"{"key": "NaN", "value": 1, "a": NaN, "b": [Infinity, {"c": -Infinity}]}"#;
    assert_eq!(built("a.jsonl", line, "").0, entries(&[("NaN", "1")]));
    assert_eq!(built("a.json", format!("[{line}]"), "--whole-line").0, entries(&[("NaN", line)]));
    let (found, summary) = built("a.jsonl", line, "--value a");
    assert_eq!(found, entries(&[("NaN", "NaN")]));
    assert_has(&summary, &["a value is NaN"]);
    refused("a.jsonl", line, "--key a", &["string or a number"]);
}

#[test]
fn a_bad_document_is_refused_at_its_line() {
    for (text, words) in [
        ("{\n\"a\": 1,\n\"b\": 2\n", ["line 4", "cut short"]),
        ("{\n\"a\": 1\n\"b\": 2}", ["line 3", "`,` or `}`"]),
        ("{\n\"a\": 1,\n}", ["line 3", "comma"]),
        ("{\n\"a\": 1,\n\"a\": 2}", ["line 3", "repeated"]),
        ("{\n\"a\": [\n01]}", ["line 2", "line 3, column 2"]),
        ("{\n\"a\": \"x\n\"}", ["line 2", "not closed"]),
        ("[\n{\"key\": 1, \"value\": 2},\n3]", ["line 3", "an object"]),
        ("[{\"key\": 1, \"value\": 2},7]", ["column 25", "an object"]),
        ("[{\"key\": 1, \"value\": 2}, {}]", ["item 2", "--key"]),
        ("[{\"key\": 1, \"value\": 2}", ["line 1", "cut short"]),
        ("[]\nx", ["line 2", "nothing more"]),
        ("Fruit\n{}", ["line 1", "--skip-lines"]),
    ] {
        refused("a.json", text, "", &words);
    }
}

#[test]
fn the_scanner_agrees_with_serde_json_on_what_is_json() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut valid = String::new();
    for number in 0..400 / thinning() {
        let mut json = br#"{"a":[-0.5e+3,10,true,null,{}],"b\u00e9":"\n\\"}"#.to_vec();
        let at = random.usize(..json.len());
        match random.choice(br#"{}[]",:\0-.eu x"#) {
            Some(&byte) if random.bool() => json[at] = byte,
            _ => _ = json.remove(at),
        }
        let line =
            format!("{{\"key\":{number},\"value\":[{}]}}\n", String::from_utf8(json).unwrap());
        match serde_json::from_str::<serde_json::Value>(&line) {
            Ok(_) => valid += &line,
            Err(error) if error.to_string().contains("out of range") => {}
            Err(_) => refused("a.jsonl", line, "", &["line 1"]),
        }
    }
    assert_eq!(built("a.jsonl", &valid, "").0.len(), valid.lines().count());
}

#[test]
fn endless_nesting_or_an_endless_name_is_refused_early() {
    let nested = |depth: usize| "[".repeat(depth) + &"]".repeat(depth);
    assert_eq!(built("a.json", format!("{{\"a\":{}}}", nested(1024)), "").0.len(), 1);
    let line = format!("{{\"key\":1,\"value\":{}}}", nested(100_000));
    assert_eq!(built("a.json", line, "").0.len(), 1);
    for (start, byte) in [("{\"a\":", b'['), ("[{\"a\":", b'['), ("{\"", b'k')] {
        let folder = Folder::new();
        let mut child = folder.command("build - --format json -o t.smap").spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        stdin.write_all(start.as_bytes()).unwrap();
        let mebibyte = vec![byte; 1 << 20];
        assert!((0..8).any(|_| stdin.write_all(&mebibyte).is_err()), "{start}");
        Outcome::from(child.wait_with_output().unwrap()).fails(2, &["past the limit"]);
    }
}
