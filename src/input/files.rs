//! The files of a build: the format of each, and the options that apply to it.

use std::path::{Path, PathBuf};

use super::parts::{self, Partition};
use super::{FORMATS, Flag, Format, Parser, Settings, ValueSource, json, sled};
use crate::{Error, Result, Type};

/// Where a build has inputs of a format on the right, the option is for those alone, and not for the
/// format on the left. So `a.csv b.tsv --key id` does not look for a header in `b.tsv`.
const YIELDS: [(Flag, &str, &[&str]); 6] = [
    (Flag::Key, "tsv", &["csv", "jsonl", "json"]),
    (Flag::Value, "tsv", &["csv", "jsonl", "json"]),
    (Flag::NoValue, "tsv", &["csv", "jsonl", "json", "lines"]),
    (Flag::Delimiter, "tsv", &["csv"]),
    (Flag::WholeLine, "tsv", &["jsonl", "json"]),
    (Flag::WholeLine, "csv", &["jsonl", "json"]),
];

/// The files that one build reads, in order.
#[derive(Debug)]
pub struct Files {
    pub(super) files: Vec<Input>,
    /// Each of their formats once.
    formats: Vec<&'static Format>,
    pub(super) settings: Settings,
}

#[derive(Debug)]
pub struct Input {
    pub path: PathBuf,
    pub format: &'static Format,
    /// Present if it is a part in a folder.
    pub partition: Option<Partition>,
}

impl Input {
    pub fn is_stdin(&self) -> bool {
        self.path.as_os_str() == "-"
    }
}

impl Files {
    /// The names of each format: the usual one, and then any others.
    pub fn formats() -> impl Iterator<Item = &'static [&'static str]> {
        FORMATS.iter().map(|format| format.names)
    }

    /// Finds the format of each path. `-` is standard input, and a folder that is no sled database
    /// stands for the files in it. No entry is read yet, so a mistake in
    /// the last path costs no wait.
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io) if a file is missing, and
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption) for an option that no input would heed.
    pub fn new(paths: impl IntoIterator<Item: AsRef<Path>>, settings: &Settings) -> Result<Self> {
        let named = named_format(settings)?;
        let mut files = Vec::new();
        for path in paths {
            files.extend(inputs_of(path.as_ref(), named)?);
        }
        let is_used = |format: &&Format| files.iter().any(|it| it.format.name() == format.name());
        let formats = FORMATS.iter().filter(is_used).collect();
        let files = Self { files, formats, settings: settings.clone() };
        files.check().map(|()| files)
    }

    fn check(&self) -> Result<()> {
        let heeds = |format: &Format, flag| format.flags.contains(flag);
        let mut given = self.settings.given.iter();
        if let Some((flag, name)) = given.find(|(flag, _)| {
            !self.files.is_empty() && !self.formats.iter().any(|it| heeds(it, flag))
        }) {
            return Err(Error::invalid_option(format!(
                "--{name} applies to {}, but the input is read as {}; --format changes that",
                names(FORMATS.iter().filter(|format| heeds(format, flag))),
                names(self.formats.iter().copied())
            )));
        }
        if self.files.iter().filter(|input| input.is_stdin()).count() > 1 {
            return Err(Error::invalid_option("standard input can be read only once"));
        }
        for input @ Input { path, format, .. } in &self.files {
            match (&format.parser, input.is_stdin()) {
                (Parser::Folder(_), true) => {
                    let detail = "a sled database is a folder, not standard input";
                    return Err(Error::invalid_option(detail));
                }
                (Parser::Folder(_), _) | (_, true) => {}
                _ => _ = path.metadata().map_err(|error| cannot_open(path, error))?,
            }
        }
        Ok(())
    }

    /// Refuses a type that no value of some input could have.
    pub(super) fn check_value_type(&self, kind: Type) -> Result<()> {
        for format in &self.formats {
            let why = match (self.settings_for(format).0.value, format.name()) {
                (ValueSource::Nothing, _) if kind.is_integer() => "--no-value gives empty ones",
                (_, "lines") if kind.is_integer() => "the lines format has keys alone",
                (ValueSource::WholeLine, "json" | "jsonl") if !kind.is_verbatim() => {
                    "--whole-line gives JSON objects"
                }
                _ => continue,
            };
            return Err(Error::invalid_option(format!(
                "the values cannot be of type {kind}: {why}"
            )));
        }
        Ok(())
    }

    /// The settings for an input of `format`, and the options that it yields to the others.
    pub(super) fn settings_for(&self, format: &Format) -> (Settings, Vec<&'static str>) {
        let (mut settings, mut yielded) = (self.settings.clone(), Vec::new());
        for &(flag, option) in &self.settings.given {
            let may_yield = flag == Flag::Delimiter || !self.settings.has_rows();
            let yields = may_yield
                && YIELDS.iter().any(|&(yielded, name, others)| {
                    (yielded, name) == (flag, format.name())
                        && self.formats.iter().any(|other| others.contains(&other.name()))
                });
            if yields || !format.flags.contains(&flag) {
                settings.unset(flag);
            }
            yielded.extend(yields.then_some(option));
        }
        (settings, yielded)
    }
}

pub fn named_format(settings: &Settings) -> Result<Option<&'static Format>> {
    let Some(name) = settings.format.as_deref() else { return Ok(None) };
    let found = FORMATS.iter().find(|format| format.names.contains(&name));
    found.map(Some).ok_or_else(|| {
        let names = names(FORMATS.iter());
        Error::invalid_option(format!("no format is named {name:?}; there are {names}"))
    })
}

fn names<'a>(formats: impl Iterator<Item = &'a Format>) -> String {
    formats.map(Format::name).collect::<Vec<_>>().join(", ")
}

fn inputs_of(path: &Path, named: Option<&'static Format>) -> Result<Vec<Input>> {
    let alone = |format| Ok(vec![Input { path: path.into(), format, partition: None }]);
    if path.as_os_str() == "-" || !path.is_dir() {
        return alone(named.or_else(|| format_of(path)).unwrap_or(&FORMATS[0]));
    } else if named.map_or(path.join("conf").is_file(), |format| format.name() == "sled") {
        return alone(&sled::SLED);
    }
    let parts = parts::list(path)?;
    // A job that has no rows to write may leave nothing but its mark.
    let is_written = path.join("_SUCCESS").exists() || named.is_some() && !parts.is_empty();
    if !is_written && parts.iter().all(|(part, _)| format_of(part).is_none()) {
        return alone(&sled::SLED);
    }
    let input = |(path, partition): (PathBuf, _)| {
        let format = match named.or_else(|| format_of(&path)) {
            // Spark gives JSON Lines that extension, and a part may have only one line.
            Some(format) if format.name() == "json" => &json::JSON_LINES,
            Some(format) => format,
            None => {
                return Err(Error::invalid_option(format!(
                    "{} lies in a folder of parts, but its name shows no format; --format names one \
                     for all, and a name that begins with _ or . is passed over",
                    path.display()
                )));
            }
        };
        Ok(Input { path, format, partition: Some(partition) })
    };
    parts.into_iter().map(input).collect()
}

pub fn format_of(path: &Path) -> Option<&'static Format> {
    let name = path.file_name()?.to_string_lossy().to_lowercase();
    let is_compression = |part: &&str| matches!(*part, "gz" | "gzip" | "zst" | "zstd");
    let extension = name.split_once('.')?.1.rsplit('.').find(|part| !is_compression(part))?;
    FORMATS.iter().find(|format| format.extensions.contains(&extension))
}

pub fn cannot_open(path: &Path, error: std::io::Error) -> Error {
    Error::io(format!("open {}", path.display()), error)
}
