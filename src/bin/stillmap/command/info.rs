//! `stillmap info`.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::PathBuf;

use serde_json::{Value, json};
use stillmap::rows::{Column, Schema};
use stillmap::{Access, AnyTable, Encoding, Info, Opened, Quoted, Type, Types, ValueStats};

use super::history::describe;
use crate::dataset_folder::VersionChoice;
use crate::failure::{Failure, Result};
use crate::notation::{named, shown};
use crate::print::escape_json;
use crate::text::visible;

/// The width of a section that is the whole file; with the other columns it fits 80.
const BAR_WIDTH: u64 = 30;

/// Show how a table was built, and the size of each section
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stillmap info fruit.smap --json | jq .entries")]
pub struct Args {
    /// The table, or a dataset's folder; `-` is standard input
    table: PathBuf,
    #[command(flatten)]
    version: VersionChoice,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let text = args.version.with_opened(&args.table, Access::Read, |opened, _| match opened {
        Opened::Dataset(dataset) => describe(dataset, &args.table, args.json),
        Opened::Table(table) => Facts::read(table).map(|facts| match args.json {
            true => escape_json(&format!("{:#}", facts.to_json())),
            false => [facts.chart(), facts.properties()].map(|lines| lines.join("\n")).join("\n\n"),
        }),
    })?;
    writeln!(io::stdout(), "{text}").map_err(Failure::writing_output)
}

struct Facts {
    info: Info,
    key_range: Option<[Vec<u8>; 2]>,
    types: Types,
    schema: Option<Schema>,
    stats: Option<ValueStats>,
    value_type: Option<String>,
    metadata: BTreeMap<String, Vec<u8>>,
}

impl Facts {
    fn read(table: &AnyTable) -> Result<Self> {
        let info = table.info().clone();
        let key_range = if info.layout().is_ordered() { table.key_range()? } else { None };
        Ok(Self {
            info,
            key_range: key_range.map(|range| range.into_inner().into()),
            types: table.types()?,
            schema: table.schema()?,
            stats: table.value_stats()?,
            value_type: table.value_type()?,
            metadata: table.metadata()?,
        })
    }

    fn bits_per_key(&self, bytes: u64) -> Option<f64> {
        let keys = self.info.stored_keys();
        (keys > 0).then(|| bytes as f64 * 8.0 / keys as f64)
    }

    fn value_count(&self) -> u64 {
        self.stats.map_or(self.info.entries(), |stats| stats.count)
    }

    /// The encoding's name, and what it did to the values.
    fn encoding(&self) -> String {
        let encoding = self.info.values();
        let Some(stats) = self.stats.filter(|_| encoding != Encoding::Plain) else {
            return encoding.to_string();
        };
        let (plain, stored) = (stats.plain_bytes, stats.stored_bytes);
        let share = plain.abs_diff(stored) as f64 * 100.0 / plain.max(1) as f64;
        let outcome = match plain.checked_sub(stored) {
            Some(saved) => format!("saved {saved} ({share:.1}%)"),
            None => "saved nothing".into(),
        };
        format!("{encoding}, {stored} bytes for {plain}: {outcome}")
    }

    fn chart(&self) -> Vec<String> {
        let total = self.info.bytes();
        let mut parts: Vec<_> =
            self.info.sections().map(|(name, range)| (name, range.end - range.start)).collect();
        let padding = parts.iter().fold(total, |rest, (_, bytes)| rest.saturating_sub(*bytes));
        if padding > 0 {
            parts.push(("(padding)", padding));
        }
        let row = |name: &str, bytes: u64, bar: String| {
            let name = visible(name.as_bytes());
            let bits = self.bits_per_key(bytes).map_or("-".into(), |bits| format!("{bits:.2}"));
            let share = bytes as f64 * 100.0 / total as f64;
            format!("{name:<14}{bytes:>14}{bits:>11}{share:>7.1}%  {bar}").trim_end().to_owned()
        };
        let mut lines =
            vec![format!("{:<14}{:>14}{:>11}{:>8}", "section", "bytes", "bits/key", "share")];
        lines.extend(parts.iter().map(|&(name, bytes)| row(name, bytes, bar(bytes, total))));
        lines.push(row("total", total, String::new()));
        lines
    }

    fn properties(&self) -> Vec<String> {
        let info = &self.info;
        let mut lines = Vec::new();
        let mut add = |name: &str, value: String| lines.push(format!("{name:<17}{value}"));
        add("entries", info.entries().to_string());
        if info.has_lists() {
            add("values", format!("{}; a key may have several", self.value_count()));
        }
        add("deleted keys", info.deleted().to_string());
        add("layout", info.layout().to_string());
        add(
            "scheme",
            format!("{}, {:.2} bits/key", info.scheme_name(), info.function_bits_per_key()),
        );
        add("fingerprints", format!("{} bits", info.fingerprint_bits()));
        add("key encoding", info.keys().to_string());
        add("value encoding", self.encoding());
        add("format version", info.format_version().to_string());
        if info.value_alignment() > 1 {
            add("value alignment", format!("{} bytes", info.value_alignment()));
        }
        for (name, text) in type_lines(self.types, self.schema.as_ref()) {
            add(name, text);
        }
        if let Some(name) = &self.value_type {
            add("value type", visible(name.as_bytes()));
        }
        if let Some([first, last]) = &self.key_range {
            let name = |key| match &self.schema {
                Some(schema) => schema.quote_key(key),
                None => named(self.types.key, key),
            };
            add("smallest key", name(first));
            add("largest key", name(last));
        }
        for (name, bytes) in &self.metadata {
            add("metadata", format!("{} = {}", visible(name.as_bytes()), Quoted(bytes)));
        }
        lines
    }

    fn to_json(&self) -> Value {
        let info = &self.info;
        let sections = info.sections().map(|(name, range)| {
            let bytes = range.end - range.start;
            let bits_per_key = self.bits_per_key(bytes);
            json!({"name": name, "offset": range.start, "bytes": bytes, "bits_per_key": bits_per_key})
        });
        let metadata = self.metadata.iter().map(|(name, bytes)| (name.clone(), text_or_hex(bytes)));
        let key = |end: usize| {
            let key = &self.key_range.as_ref()?[end];
            Some(match &self.schema {
                Some(schema) if self.types.key.is_none() => schema.quote_key(key).into(),
                _ => text_or_hex(shown(self.types.key, key).as_deref().unwrap_or(key)),
            })
        };
        json!({
            "entries": info.entries(),
            "deleted": info.deleted(),
            "bytes": info.bytes(),
            "layout": info.layout().name(),
            "scheme": info.scheme_name(),
            "function_bits_per_key": info.function_bits_per_key(),
            "fingerprint_bits": info.fingerprint_bits(),
            "format_version": info.format_version(),
            "value_alignment": info.value_alignment(),
            "value_type": self.value_type,
            "types": {"key": self.types.key.map(Type::name), "value": self.types.value.map(Type::name)},
            "schema": self.schema.as_ref().map(schema_to_json),
            "keys": info.keys().name(),
            "values": info.values().name(),
            "has_lists": info.has_lists(),
            "value_count": self.value_count(),
            "plain_value_bytes": self.stats.map(|stats| stats.plain_bytes),
            "stored_value_bytes": self.stats.map(|stats| stats.stored_bytes),
            "smallest_key": key(0),
            "largest_key": key(1),
            "sections": sections.collect::<Value>(),
            "metadata": metadata.collect::<Value>(),
        })
    }
}

/// A name and a text for each column, or else for each recorded type.
pub(super) fn type_lines(types: Types, schema: Option<&Schema>) -> Vec<(&'static str, String)> {
    let Some(schema) = schema else {
        let types = [("key type", types.key), ("value type", types.value)].into_iter();
        return types.filter_map(|(name, kind)| Some((name, kind?.to_string()))).collect();
    };
    let keys = schema.keys().iter().map(|column| ("key column", column.to_string()));
    keys.chain(schema.values().iter().map(|column| ("value column", column.to_string()))).collect()
}

pub(super) fn schema_to_json(schema: &Schema) -> Value {
    let column = |it: &Column| json!({"name": it.name(), "type": it.kind().to_string()});
    let [keys, values] =
        [schema.keys(), schema.values()].map(|it| Value::from_iter(it.iter().map(column)));
    json!({"keys": keys, "values": values, "bare": schema.is_bare()})
}

/// Rounded up to an eighth of a character, so that no section vanishes.
fn bar(bytes: u64, total: u64) -> String {
    const PARTS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];
    let eighths = (u128::from(bytes.min(total)) * u128::from(BAR_WIDTH) * 8).div_ceil(total.into());
    "█".repeat(eighths as usize / 8) + PARTS[eighths as usize % 8]
}

fn text_or_hex(bytes: &[u8]) -> Value {
    let hex = || visible(&Type::Hex.show(bytes).unwrap_or_default());
    str::from_utf8(bytes).map_or_else(|_| json!({"hex": hex()}), Value::from)
}
