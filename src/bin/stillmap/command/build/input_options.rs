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
    /// /user/id [default: 1, or `key`]
    #[arg(long, value_name = "COLUMN")]
    key: Option<String>,
    /// The value's column or JSON field [default: 2, or `value`]
    #[arg(long, value_name = "COLUMN", group = "value_source")]
    value: Option<String>,
    /// Use the whole row or JSON object as the value
    #[arg(long, group = "value_source")]
    whole_line: bool,
    /// Store only the keys, with empty values
    #[arg(long, group = "value_source")]
    no_value: bool,
    /// Each member of a JSON object is an entry, even if one is called `key`
    #[arg(long)]
    members: bool,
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
    /// What to do with a null, a JSON field that is left out, or an empty field without quotes
    /// [default: keep a null value, with a warning]
    #[arg(long, value_name = "ACTION", value_parser = ["error", "skip", "empty"])]
    nulls: Option<String>,
    /// Accept uneven input: a missing value is empty, extra fields are ignored, and cdb text may
    /// lack its closing line
    #[arg(long)]
    ragged: bool,
    /// Skip this many lines at the start of each input
    #[arg(long, value_name = "N")]
    skip_lines: Option<String>,
    /// Convert text from this encoding, such as windows-1252; `bytes` takes it as it is
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// In TSV, lines and map, whether a carriage return is data (lf) or ends a line (any)
    #[arg(long, value_name = "END", value_parser = ["lf", "any"])]
    line_end: Option<String>,
    /// The tree of a sled database [default: its default tree]
    #[arg(long, value_name = "NAME")]
    tree: Option<String>,
}

impl InputOptions {
    pub fn settings(&self) -> stillmap::Result<Settings> {
        let on = |is_given: bool| is_given.then_some("true");
        let mut settings = Settings::new();
        for (name, text) in [
            ("format", self.format.as_deref()),
            ("key", self.key.as_deref()),
            ("value", self.value.as_deref()),
            ("whole-line", on(self.whole_line)),
            ("no-value", on(self.no_value)),
            ("members", on(self.members)),
            ("header", on(self.header).or(self.no_header.then_some("false"))),
            ("delimiter", self.delimiter.as_deref()),
            ("escape", self.escape.as_deref()),
            ("nulls", self.nulls.as_deref()),
            ("ragged", on(self.ragged)),
            ("skip-lines", self.skip_lines.as_deref()),
            ("encoding", self.encoding.as_deref()),
            ("line-end", self.line_end.as_deref()),
            ("tree", self.tree.as_deref()),
        ] {
            text.map_or(Ok(()), |text| settings.set(name, text))?;
        }
        Ok(settings)
    }
}

fn format_parser() -> PossibleValuesParser {
    Files::formats()
        .map(|names| PossibleValue::new(names[0]).aliases(&names[1..]))
        .collect::<Vec<_>>()
        .into()
}
