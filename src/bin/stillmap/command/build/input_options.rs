//! The options that describe `build`'s input.

use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser};
use stillmap::input::{Files, Settings};

#[derive(Args)]
#[command(next_help_heading = "Input options")]
pub struct InputOptions {
    /// The inputs' format [default: by extension, else tsv]
    #[arg(long, ignore_case = true, value_parser = format_parser())]
    format: Option<String>,
    /// The key's column, by name or by number from 1; or its JSON field, such as id, user.id or
    /// /user/id. Repeat it for a key of several columns [default: 1, or `key`]
    #[arg(long, value_name = "COLUMN")]
    key: Vec<String>,
    /// The value's column or JSON field [default: 2, or `value`]
    #[arg(long, value_name = "COLUMN", group = "value_source")]
    value: Option<String>,
    /// Make a table of rows, with these value columns: `all`, or a list with commas
    #[arg(long, value_name = "LIST", group = "value_source")]
    columns: Vec<String>,
    /// The type of a column of rows, such as clicks=u32, day=date or 'emb=vector(f32,64)'; may be
    /// repeated [default: text, or the type that Parquet or Arrow has]
    #[arg(long = "type", value_name = "COLUMN=TYPE")]
    types: Vec<String>,
    /// Use the whole row or JSON object as the value
    #[arg(long, group = "value_source")]
    whole_line: bool,
    /// Store only the keys, with empty values
    #[arg(long, group = "value_source")]
    no_value: bool,
    /// Each member of a JSON object is an entry, even if one is called `key`
    #[arg(long)]
    members: bool,
    #[command(flatten)]
    text: TextOptions,
    /// What to do with a null, a JSON field that is left out, or an empty field without quotes
    /// [default: keep a null value, with a warning]
    #[arg(long, value_name = "ACTION", value_parser = ["error", "skip", "empty"])]
    nulls: Option<String>,
    /// Accept uneven input: a missing value is empty, extra fields are ignored, and cdb text may
    /// lack its closing line
    #[arg(long)]
    ragged: bool,
    /// The tree of a sled database [default: its default tree]
    #[arg(long, value_name = "NAME")]
    tree: Option<String>,
}

/// How text is laid out, which `join` asks too.
#[derive(Args)]
pub struct TextOptions {
    /// The first row is a header [default for CSV, and for TSV if a column is named]
    #[arg(long, conflicts_with = "no_header")]
    header: bool,
    /// The first row is data [default for TSV and lines]
    #[arg(long)]
    no_header: bool,
    /// The character between columns, or `tab` [default: tab for TSV; detected for CSV]
    #[arg(long, value_name = "CHAR")]
    delimiter: Option<String>,
    /// In CSV, the character before a quote that is data; Spark writes a backslash [default: the quote
    /// is written twice]
    #[arg(long, value_name = "CHAR")]
    escape: Option<String>,
    /// Skip this many lines at the start of each input
    #[arg(long, value_name = "N")]
    skip_lines: Option<String>,
    /// Convert text from this encoding, such as windows-1252; `bytes` takes it as it is
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// In TSV, lines and map, whether a carriage return is data (lf) or ends a line (any)
    #[arg(long, value_name = "END", value_parser = ["lf", "any"])]
    line_end: Option<String>,
}

impl TextOptions {
    pub fn set(&self, settings: &mut Settings) -> stillmap::Result<()> {
        set_given(
            settings,
            [
                ("header", on(self.header).or(self.no_header.then_some("false"))),
                ("delimiter", self.delimiter.as_deref()),
                ("escape", self.escape.as_deref()),
                ("skip-lines", self.skip_lines.as_deref()),
                ("encoding", self.encoding.as_deref()),
                ("line-end", self.line_end.as_deref()),
            ],
        )
    }
}

impl InputOptions {
    pub fn settings(&self) -> stillmap::Result<Settings> {
        let mut settings = Settings::new();
        set_keys(&mut settings, &self.key)?;
        self.columns.iter().try_for_each(|list| settings.set("columns", list))?;
        self.types.iter().try_for_each(|text| settings.set("type", text))?;
        self.text.set(&mut settings)?;
        let given = [
            ("format", self.format.as_deref()),
            ("value", self.value.as_deref()),
            ("whole-line", on(self.whole_line)),
            ("no-value", on(self.no_value)),
            ("members", on(self.members)),
            ("nulls", self.nulls.as_deref()),
            ("ragged", on(self.ragged)),
            ("tree", self.tree.as_deref()),
        ];
        set_given(&mut settings, given).map(|()| settings)
    }
}

pub fn set_keys(settings: &mut Settings, columns: &[String]) -> stillmap::Result<()> {
    columns.iter().try_for_each(|column| settings.set("next-key", column))
}

fn set_given<'a>(
    settings: &mut Settings,
    options: impl IntoIterator<Item = (&'a str, Option<&'a str>)>,
) -> stillmap::Result<()> {
    options
        .into_iter()
        .try_for_each(|(name, text)| text.map_or(Ok(()), |it| settings.set(name, it)))
}

fn on(is_given: bool) -> Option<&'static str> {
    is_given.then_some("true")
}

fn format_parser() -> PossibleValuesParser {
    Files::formats()
        .map(|names| PossibleValue::new(names[0]).aliases(&names[1..]))
        .collect::<Vec<_>>()
        .into()
}
