//! What `stillmap info` shows of a dataset and its versions.

use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

use serde_json::{Value, json};
use stillmap::dataset::{self, Folder, VersionInfo};
use stillmap::{Dataset, Type};

use super::info::{schema_to_json, type_lines};
use crate::failure::Result;
use crate::print::escape_json;
use crate::text::visible;

pub fn describe(dataset: &Dataset, path: &Path, as_json: bool) -> Result<String> {
    // Opening them all shows a table that is lost.
    let bytes: u64 = dataset.to_stack()?.tables().iter().map(|it| it.info().bytes()).sum();
    let (layout, types) = (dataset.shard_info(0)?.layout(), dataset.types()?);
    let (schema, folder) = (dataset.schema()?, Folder::new(path));
    let history = dataset::history(&folder)?;
    if as_json {
        let facts = json!({
            "version": dataset.version(),
            "entries": dataset.len(),
            "shards": dataset.shards(),
            "layers": dataset.layers(),
            "bytes": bytes,
            "layout": layout.name(),
            "types": {"key": types.key.map(Type::name), "value": types.value.map(Type::name)},
            "schema": schema.as_ref().map(schema_to_json),
            "versions": dataset::versions(&folder)?,
            "history": history.iter().map(to_json).collect::<Value>(),
        });
        return Ok(escape_json(&format!("{facts:#}")));
    }
    let mut facts = vec![
        ("version", dataset.version().to_owned()),
        ("entries", dataset.len().to_string()),
        ("shards", dataset.shards().to_string()),
        ("layers", dataset.layers().to_string()),
        ("bytes", bytes.to_string()),
        ("layout", layout.to_string()),
    ];
    facts.extend(type_lines(types, schema.as_ref()));
    let mut lines = Vec::from_iter(facts.iter().map(|(name, value)| format!("{name:<17}{value}")));
    lines.extend([String::new(), row(["name", "time", "entries", "layers", "bytes added"])]);
    lines.extend(history.iter().map(to_row));
    Ok(lines.join("\n"))
}

fn row([name, time, entries, layers, added]: [&str; 5]) -> String {
    format!("{name:<27}  {time:<20} {entries:>10} {layers:>6} {added:>12}")
}

fn to_row(version: &stillmap::Result<VersionInfo>) -> String {
    match version {
        Ok(it) => {
            let [entries, layers, added] =
                [it.entries, it.layers as u64, it.added_bytes].map(|count| count.to_string());
            row([&it.name, &it.time.and_then(utc).unwrap_or_default(), &entries, &layers, &added])
        }
        Err(error) => visible(error.to_string().as_bytes()),
    }
}

fn to_json(version: &stillmap::Result<VersionInfo>) -> Value {
    match version {
        Ok(it) => json!({
            "name": it.name,
            "time": it.time.and_then(utc),
            "entries": it.entries,
            "shards": it.shards,
            "layers": it.layers,
            "bytes": it.bytes,
            "added_bytes": it.added_bytes,
        }),
        Err(error) => json!({"error": error.to_string()}),
    }
}

/// As in RFC 3339, to the second.
fn utc(time: SystemTime) -> Option<String> {
    let seconds = time.duration_since(UNIX_EPOCH).ok()?.as_secs().try_into().ok()?;
    let time = arrow_array::temporal_conversions::timestamp_s_to_datetime(seconds)?;
    Some(format!("{}T{}Z", time.date(), time.time()))
}
