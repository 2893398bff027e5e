//! `info`.

use serde_json::json;

use crate::folder::{FRUIT, Folder, assert_has};

#[test]
fn the_chart_accounts_for_every_byte() {
    let folder = Folder::new();
    folder.pipe("build - -o t.smap --metadata source=orchard", FRUIT).ok();
    let text = folder.run("info t.smap").ok().text();
    assert_has(&text, &["bits/key", "sorted", "pilot", "\"apple\"", "\"cherry\"", "orchard", "█"]);
    let rows = text.lines().skip(1).take_while(|line| !line.starts_with("total"));
    let bytes = rows.map(|row| row.split_whitespace().find_map(|word| word.parse::<usize>().ok()));
    assert_eq!(bytes.sum::<Option<usize>>(), Some(folder.read("t.smap").len()));
}

#[test]
fn json_has_the_same_facts() {
    let folder = Folder::new();
    folder.write_table("t.smap", &vec![(b"a".into(), vec![]), (vec![0xff], vec![])], &["b"]);
    let info = folder.run("info t.smap --json").ok().json();
    assert_eq!((&info["entries"], &info["deleted"]), (&json!(2), &json!(1)));
    assert_eq!(info["bytes"], folder.read("t.smap").len());
    assert_eq!((&info["smallest_key"], &info["largest_key"]), (&json!("a"), &json!({"hex": "ff"})));
    assert!(info["function_bits_per_key"].as_f64().unwrap() > 0.0);
}

#[test]
fn an_empty_table_has_no_ratios_to_go_wrong() {
    let folder = Folder::with_table("");
    let text = folder.run("info t.smap").ok().text();
    assert!(!text.contains("NaN") && !text.contains("inf"), "{text}");
    let info = folder.run("info t.smap --json").ok().json();
    assert_eq!(info["entries"], 0);
    assert!(info["function_bits_per_key"].is_number());
}

#[test]
fn a_schema_is_shown_column_by_column() {
    let folder = Folder::new();
    folder.write("t.smap", include_bytes!("../../format-spec/golden/rows/every-type.smap"));
    let text = folder.run("info t.smap").ok().text();
    let lines = ["key column       id: i16\n", "value column     vector: vector(f32,3)\n"];
    assert_has(&text, &[lines[0], lines[1], "smallest key     (\"\", 0, -1.5, 0, b\"\")\n"]);
    let schema = &folder.run("info t.smap --json").ok().json()["schema"];
    assert_eq!(schema["keys"][1], json!({"name": "id", "type": "i16"}));
    assert_eq!((&schema["values"][0]["type"], &schema["bare"]), (&json!("text"), &json!(false)));
}
