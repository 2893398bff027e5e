//! The golden files of `rows.txt`, and the example of `rows.md`.

use std::fs;

use serde_json::Value;
use stillmap::rows::{Column, ColumnType, Field, Schema};
use stillmap::{Builder, Options, Table, Type, Verify};

use crate::listing::{golden, read, rows};

struct Listed {
    file: String,
    schema: Schema,
    /// The fields of each entry's key, and then those of its row.
    entries: Vec<Vec<Field<'static>>>,
}

fn field(kind: &ColumnType, json: &Value) -> Field<'static> {
    let parsed = |kind: Type, text: &str| kind.parse(text.as_bytes()).unwrap().into_owned();
    match (json, kind) {
        (Value::Bool(truth), _) => (*truth).into(),
        (Value::Number(it), _) => it.as_i128().map_or_else(|| it.as_f64().into(), Field::Int),
        (Value::Array(all), _) => {
            Vec::from_iter(all.iter().map(|it| field(kind.element().unwrap(), it))).into()
        }
        (Value::String(text), ColumnType::Text) => text.clone().into(),
        (Value::String(text), ColumnType::Ip) => Field::Ip(text.parse().unwrap()),
        (Value::String(text), ColumnType::Uuid) => {
            Field::Uuid(parsed(Type::Uuid, text).try_into().unwrap())
        }
        (Value::String(text), _) => parsed(Type::Hex, text).into(),
        _ => Field::Null,
    }
}

fn tables() -> Vec<Listed> {
    let lines = rows("rows.txt");
    let tables = lines.chunk_by(|a, b| a.text("table") == b.text("table")).map(|lines| {
        let part = |part| {
            let lines = lines.iter().filter(move |it| it.text("part") == part);
            lines.map(|it| Column::new(it.text("name"), it.text("type").parse().unwrap()))
        };
        let schema = match part("bare").next() {
            Some(value) => Schema::bare(part("key"), value),
            None => Schema::new(part("key"), part("value")),
        };
        let columns = Vec::from_iter(lines.iter().map(|it| {
            let fields: Vec<Value> = serde_json::from_str(it.text("fields")).unwrap();
            Vec::from_iter(fields.iter().map(|json| field(&it.text("type").parse().unwrap(), json)))
        }));
        let entries =
            (0..columns[0].len()).map(|at| columns.iter().map(|it| it[at].clone()).collect());
        Listed {
            file: format!("rows/{}.smap", lines[0].text("table")),
            schema: schema.unwrap(),
            entries: entries.collect(),
        }
    });
    tables.collect()
}

fn build(Listed { schema, entries, .. }: &Listed) -> Vec<u8> {
    let (mut builder, mut bytes) =
        (Builder::with_options(Options::new().schema(schema.clone())), Vec::new());
    for (key, row) in entries.iter().map(|it| it.split_at(schema.keys().len())) {
        builder.insert(schema.key(key).unwrap(), schema.row(row).unwrap()).unwrap();
    }
    builder.write_to(&mut bytes).unwrap();
    bytes
}

#[test]
fn tables_read_back_whole_and_the_writer_still_gives_these_bytes() {
    assert_eq!(fs::read_dir(golden("rows")).unwrap().count(), tables().len());
    for listed in tables() {
        let table = Table::load(golden(&listed.file)).unwrap();
        let schema = table.schema().unwrap().unwrap();
        let entries = table.iter().map(Result::unwrap).collect::<Vec<_>>();
        let fields = entries.iter().map(|(key, row)| {
            let row = schema.read_row(row).unwrap().fields().map(Result::unwrap);
            Vec::from_iter(schema.read_key(key).unwrap().into_iter().chain(row))
        });
        assert_eq!((&schema, &Vec::from_iter(fields)), (&listed.schema, &listed.entries));
        table.verify(Verify::Full).unwrap();
        assert!(build(&listed) == read(&golden(&listed.file)), "{}", listed.file);
    }
}

#[test]
fn the_example_is_right() {
    let column = |(name, kind): (&str, &str)| Column::new(name, kind.parse().unwrap());
    let values =
        [("name", "text"), ("clicks", "u8"), ("taste", "vector(f16,2)"), ("seen", "list(u16)")];
    let schema =
        Schema::new([("user", "i16"), ("country", "text")].map(column), values.map(column))
            .unwrap();
    let page = String::from_utf8(read(&golden("../rows.md"))).unwrap().replace(' ', "");
    for bytes in [schema.key((7, "DE")), schema.row(("Ada", None::<u8>, &[1, -2], &[5]))] {
        let digits = String::from_utf8(Type::Hex.show(&bytes.unwrap()).unwrap().into()).unwrap();
        assert!(page.contains(&format!("`{digits}`")), "{digits}");
    }
}

/// A released file is never rewritten, so this leaves alone those that exist.
#[test]
#[ignore = "writes into the repository"]
fn regenerate() {
    fs::create_dir_all(golden("rows")).unwrap();
    for listed in tables().iter().filter(|it| !golden(&it.file).exists()) {
        fs::write(golden(&listed.file), build(listed)).unwrap();
    }
}
