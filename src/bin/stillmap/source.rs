//! The options that describe `build`'s input, and the format that each input has.

use std::path::Path;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use stillmap::{MAX_KEY_LEN, MAX_VALUE_LEN, Type};

use crate::failure::{Failure, Result};
use crate::input::{self, Encoding, FORMATS, Flag, LineEnd, Settings, ValueSource};
use crate::notation::{is_in_digits, is_integer};
use crate::text::is_dash;

/// Where a command line has inputs of a format on the right, the option is for those alone, and not
/// for the format on the left. So `a.csv b.tsv --key id` does not look for a header in `b.tsv`.
const YIELDS: [(Flag, &str, &[&str]); 6] = [
    (Flag::Key, "tsv", &["csv", "jsonl", "json"]),
    (Flag::Value, "tsv", &["csv", "jsonl", "json"]),
    (Flag::NoValue, "tsv", &["csv", "jsonl", "json", "lines"]),
    (Flag::Delimiter, "tsv", &["csv"]),
    (Flag::WholeLine, "tsv", &["jsonl", "json"]),
    (Flag::WholeLine, "csv", &["jsonl", "json"]),
];

#[derive(Clone, Copy)]
pub enum Format {
    Parsed(&'static input::Format),
    Sled,
    Fst,
}

impl Format {
    fn all() -> impl Iterator<Item = Self> {
        FORMATS.iter().map(Self::Parsed).chain([Self::Sled, Self::Fst])
    }

    fn names(self) -> &'static [&'static str] {
        match self {
            Self::Parsed(format) => format.names,
            Self::Sled => &["sled"],
            Self::Fst => &["fst"],
        }
    }

    pub fn name(self) -> &'static str {
        self.names()[0]
    }

    fn has_extension(self, extension: &str) -> bool {
        match self {
            Self::Parsed(format) => format.extensions.contains(&extension),
            Self::Sled => false,
            Self::Fst => extension == "fst",
        }
    }

    fn heeds(self, flag: Flag) -> bool {
        match self {
            Self::Parsed(format) => format.flags.contains(&flag),
            Self::Sled => flag == Flag::Tree,
            Self::Fst => false,
        }
    }
}

impl PartialEq for Format {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

fn format_parser() -> impl TypedValueParser<Value = Format> {
    let value = |format: Format| PossibleValue::new(format.name()).aliases(&format.names()[1..]);
    PossibleValuesParser::new(Format::all().map(value)).try_map(|name| {
        let name = name.to_lowercase();
        Format::all().find(|format| format.names().contains(&&*name)).ok_or("no such format")
    })
}

#[derive(Clone, Copy, ValueEnum)]
pub enum LineEndChoice {
    Lf,
    Any,
}

pub fn line_end(choice: Option<LineEndChoice>) -> LineEnd {
    match choice {
        None => LineEnd::Detect,
        Some(LineEndChoice::Lf) => LineEnd::Lf,
        Some(LineEndChoice::Any) => LineEnd::Any,
    }
}

#[derive(Args)]
#[command(next_help_heading = "Input options")]
pub struct InputOptions {
    /// The inputs' format [default: by extension, else tsv]
    #[arg(long, ignore_case = true, value_parser = format_parser())]
    format: Option<Format>,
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
    #[arg(long, value_name = "CHAR", value_parser = parse_delimiter)]
    delimiter: Option<u8>,
    /// Accept uneven input: a missing value is empty, extra fields are ignored, and cdb text may
    /// lack its closing line
    #[arg(long)]
    ragged: bool,
    /// Skip this many lines at the start of each input
    #[arg(long, value_name = "N")]
    skip_lines: Option<u64>,
    /// Convert text from this encoding, such as windows-1252; `bytes` takes it as it is
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
    /// In TSV, lines and map, whether a carriage return is data (lf) or ends a line (any)
    #[arg(long, value_name = "END")]
    line_end: Option<LineEndChoice>,
    /// The tree of a sled database [default: its default tree]
    #[arg(long, value_name = "NAME")]
    pub tree: Option<String>,
}

impl InputOptions {
    pub fn format_of(&self, path: &Path) -> Format {
        if let Some(format) = self.format {
            return format;
        }
        if !is_dash(path) && path.is_dir() {
            return Format::Sled;
        }
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let is_compression = |part: &&str| matches!(*part, "gz" | "gzip" | "zst" | "zstd");
        let extensions = name.split_once('.').map_or("", |(_, extensions)| extensions);
        let extension = extensions.rsplit('.').find(|part| !is_compression(part));
        let named =
            Format::all().find(|format| extension.is_some_and(|it| format.has_extension(it)));
        named.unwrap_or(Format::Parsed(&FORMATS[0]))
    }

    fn given(&self) -> impl Iterator<Item = (Flag, &'static str)> {
        let options = [
            (Flag::Key, "--key", self.key.is_some()),
            (Flag::Value, "--value", self.value.is_some()),
            (Flag::WholeLine, "--whole-line", self.whole_line),
            (Flag::NoValue, "--no-value", self.no_value),
            (Flag::Members, "--members", self.members),
            (Flag::Header, "--header", self.header),
            (Flag::Delimiter, "--delimiter", self.delimiter.is_some()),
            (Flag::Ragged, "--ragged", self.ragged),
            (Flag::SkipLines, "--skip-lines", self.skip_lines.is_some()),
            (Flag::Encoding, "--encoding", self.encoding.is_some()),
            (Flag::LineEnd, "--line-end", self.line_end.is_some()),
            (Flag::Tree, "--tree", self.tree.is_some()),
        ];
        options.into_iter().filter(|&(.., is_given)| is_given).map(|(flag, name, _)| (flag, name))
    }

    /// Refuses an option that none of the inputs would heed.
    pub fn check(&self, formats: &[Format]) -> Result<()> {
        match self.given().find(|&(flag, _)| !formats.iter().any(|format| format.heeds(flag))) {
            Some((flag, option)) => Err(Failure::refused(format!(
                "{option} applies to {}, but the input is read as {}; --format changes that",
                names(|format| format.heeds(flag)),
                names(|format| formats.contains(format))
            ))),
            None => Ok(()),
        }
    }

    /// Refuses a type that no value of some input could have.
    pub fn check_value_type(&self, formats: &[Format], kind: Type) -> Result<()> {
        for &format in formats {
            let why = match (self.settings(format, formats).0.value, format.name()) {
                (ValueSource::Nothing, _) if is_integer(Some(kind)) => {
                    "--no-value gives empty ones"
                }
                (_, "lines") if is_integer(Some(kind)) => "the lines format has keys alone",
                (ValueSource::WholeLine, "json" | "jsonl") if is_in_digits(Some(kind)) => {
                    "--whole-line gives JSON objects"
                }
                _ => continue,
            };
            return Err(Failure::refused(format!("the values cannot be of type {kind}: {why}")));
        }
        Ok(())
    }

    /// The settings for an input of `format` among inputs of `all`, and the options that it yields
    /// to the others.
    pub fn settings(&self, format: Format, all: &[Format]) -> (Settings, Vec<&'static str>) {
        let yields = |flag: Flag| {
            YIELDS.iter().any(|&(yielded, name, others)| {
                (yielded, name) == (flag, format.name())
                    && all.iter().any(|other| others.contains(&other.name()))
            })
        };
        let applies = |flag: Flag| format.heeds(flag) && !yields(flag);
        let defaults = Settings::new(MAX_KEY_LEN, MAX_VALUE_LEN);
        let settings = Settings {
            encoding: self.encoding.unwrap_or(defaults.encoding),
            line_end: line_end(self.line_end),
            skip_lines: self.skip_lines.unwrap_or(0),
            header: (self.header || self.no_header).then_some(self.header),
            delimiter: self.delimiter.filter(|_| applies(Flag::Delimiter)),
            key: self.key.clone().filter(|_| applies(Flag::Key)),
            value: match &self.value {
                Some(name) if applies(Flag::Value) => ValueSource::Named(name.clone()),
                _ if self.whole_line && applies(Flag::WholeLine) => ValueSource::WholeLine,
                _ if self.no_value && applies(Flag::NoValue) => ValueSource::Nothing,
                _ => ValueSource::Default,
            },
            ragged: self.ragged,
            members: self.members,
            ..defaults
        };
        (settings, self.given().filter(|&(flag, _)| yields(flag)).map(|(_, name)| name).collect())
    }
}

fn names(is_listed: impl Fn(&Format) -> bool) -> String {
    Format::all().filter(is_listed).map(Format::name).collect::<Vec<_>>().join(", ")
}

fn parse_delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        b"comma" => Ok(b','),
        b"semicolon" => Ok(b';'),
        &[byte] if !matches!(byte, b'"' | b'\n' | b'\r') => Ok(byte),
        _ => Err("expected `tab`, or one ASCII character that is no quote or line end"),
    }
}
