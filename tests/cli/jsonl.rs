//! JSON Lines input.

use crate::folder::{built, entries, refused};

#[test]
fn strings_give_their_text_and_other_values_their_json() {
    let jsonl = r#"{"key": "a\u00e9\n", "value": "\ud83c\udf4e"}
        {"value": 123456789012345678901234567890.10, "key": 1.50}
        {"k\u0065y": "c", "value": {"b": [1e999,  null], "a": "\u0041"}}
        {"key": "d", "value": null}"#;
    let expected = entries(&[
        ("1.50", "123456789012345678901234567890.10"),
        ("aé\n", "🍎"),
        ("c", r#"{"b": [1e999,  null], "a": "\u0041"}"#),
        ("d", "null"),
    ]);
    assert_eq!(built("a.jsonl", jsonl, "").0, expected);
}

#[test]
fn fields_are_chosen_by_name() {
    let line = r#"{"id": 7, "name": "fig"}"#;
    assert_eq!(built("a.ndjson", line, "--key name --value id").0, entries(&[("fig", "7")]));
    assert_eq!(built("a.jsonl", line, "--key id --whole-line").0, entries(&[("7", line)]));
    assert_eq!(built("a.jsonl", line, "--key id --no-value").0, entries(&[("7", "")]));
    refused("a.jsonl", line, "", &["line 1", "\"id\", \"name\"", "--key"]);
    refused("a.jsonl", line, "--key id", &["--value", "--whole-line"]);
}

#[test]
fn what_is_not_one_object_a_line_is_refused() {
    for (line, cause) in [
        (r#"[{"key": "a", "value": 1}]"#, "array"),
        ("{", "does not end"),
        (r#"{"key": "a", "value": 1},"#, "column 25"),
        (r#"{"key": "a", "key": "b", "value": 1}"#, "two fields"),
        (r#"{"key": null, "value": 1}"#, "string or a number"),
        (r#"{"key": "\ud800", "value": 1}"#, "surrogate"),
    ] {
        let jsonl = format!("{{\"key\": 0, \"value\": 0}}\n\n{line}\n");
        refused("a.jsonl", jsonl, "", &["a.jsonl, line 3", cause]);
    }
}
