//! Takes `build`'s inputs into a builder, and remembers where each entry came from.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use stillmap::{Type, Types};

use super::sample::Sample;
use crate::failure::{Failure, Result};
use crate::import;
use crate::input::{self, Entry, Form, Settings};
use crate::notation::{is_integer, stored};
use crate::origins::Origins;
use crate::progress::Bars;
use crate::source::{Format, InputOptions};
use crate::table_options::TableOptions;
use crate::text::{counted, input_name, is_dash};

/// An input that has been read.
struct Loaded {
    name: String,
    first_insertion: u64,
    /// What its entries' positions count, if they have any.
    unit: Option<&'static str>,
}

/// The input and the line of every insertion.
pub struct Places {
    origins: Origins,
    loaded: Vec<Loaded>,
}

impl Places {
    pub fn insertions(&self) -> u64 {
        self.origins.insertions()
    }

    /// For a message. Insertions are counted from 0.
    pub fn of(&mut self, insertion: u64) -> String {
        let input = self.loaded.partition_point(|input| input.first_insertion <= insertion) - 1;
        let Loaded { name, unit, .. } = &self.loaded[input];
        match (unit, self.origins.line_of(insertion)) {
            (Some(unit), Ok(line)) => format!("{name}, {unit} {line}"),
            _ => name.clone(),
        }
    }
}

/// Takes a stored key and value into a builder.
pub type Insert<'a> = &'a mut dyn FnMut(&[u8], &[u8]) -> stillmap::Result<()>;

pub struct Loader<'a> {
    builder: Insert<'a>,
    pub places: Places,
    /// Sentences for the closing summary.
    pub notes: Vec<String>,
    pub sample: Option<Sample>,
    pub types: Types,
    spill_dir: PathBuf,
    /// Of the latest key and value.
    forms: [Form; 2],
    /// The format of the current input, until it has given its first entry.
    unproven: Option<Format>,
}

impl<'a> Loader<'a> {
    pub fn new(builder: Insert<'a>, table: &TableOptions) -> Self {
        let spill_dir = table.spill_dir();
        Self {
            builder,
            places: Places { origins: Origins::new(&spill_dir), loaded: Vec::new() },
            notes: Vec::new(),
            sample: table.may_advise().then(Sample::default),
            types: table.types(),
            spill_dir,
            forms: [Form::Written; 2],
            unproven: None,
        }
    }

    /// `all` are the formats of all the command's inputs.
    pub fn load(
        &mut self,
        path: &Path,
        format: Format,
        all: &[Format],
        options: &InputOptions,
        bars: &Bars,
    ) -> Result<()> {
        let name = input_name(path);
        let first_insertion = self.places.insertions();
        let unit = match format {
            Format::Parsed(parser) => {
                let (settings, yielded) = options.settings(format, all);
                for option in yielded {
                    let note = "is taken to be for the inputs of other formats, not for this one";
                    self.notes.push(format!("{name}: {option} {note}"));
                }
                let settings = Settings { spill_dir: self.spill_dir.clone(), ..settings };
                self.unproven = Some(format);
                Some(self.parse(path, parser, &settings, bars)?)
            }
            Format::Sled => {
                let (count, note) =
                    import::sled(path, options.tree.as_deref(), &mut |key, value, forms| {
                        self.store(key, value, forms)
                    })?;
                self.places.origins.skip(count);
                self.notes.extend(note.map(|note| format!("{name}: {note}")));
                None
            }
            Format::Fst => {
                let source = Source::open(path)?.watched(bars, &name);
                let imported = import::fst(source, self.types.value, &mut |key, value, forms| {
                    self.store(key, value, forms)
                });
                let (count, note) = imported.map_err(|failure| failure.about(&name))?;
                self.places.origins.skip(count);
                self.notes.push(format!("{name}: {note}"));
                None
            }
        };
        if self.places.insertions() == first_insertion {
            self.notes.push(format!("{name}: warning: this input has no entries"));
        } else {
            self.note_stored_integers(&name);
        }
        self.places.loaded.push(Loaded { name, first_insertion, unit });
        Ok(())
    }

    /// Gives the word for what the entries' positions count.
    fn parse(
        &mut self,
        path: &Path,
        format: &input::Format,
        settings: &Settings,
        bars: &Bars,
    ) -> Result<&'static str> {
        let name = input_name(path);
        let insert = |entry: Entry<'_>| self.insert(entry);
        let report = match Source::open(path)? {
            Source::Regular(file, len) => {
                let watched = |file| Source::Regular(file, len).watched(bars, &name);
                format.read_file(file, watched, settings, insert)
            }
            stream => format.read(stream.watched(bars, &name), settings, insert),
        };
        let report = report.map_err(|error| Failure::in_input(&name, error))?;
        self.notes.extend(report.notes.iter().map(|note| format!("{name}: {note}")));
        if report.blank_lines > 0 {
            let lines = counted(report.blank_lines, "blank line", "blank lines");
            self.notes.push(format!("{name}: passed over {lines}"));
        }
        Ok(report.unit.name())
    }

    /// Any 8 bytes pass for an integer, so nothing else would show that they were meant otherwise.
    fn note_stored_integers(&mut self, name: &str) {
        let kinds = [("key", self.types.key), ("value", self.types.value)];
        for ((what, kind), form) in kinds.into_iter().zip(self.forms) {
            if form == Form::Stored && is_integer(kind) {
                let sign =
                    if kind == Some(Type::I64) { ", with the sign bit inverted" } else { "" };
                self.notes.push(format!("{name}: each {what} is read as 8 big-endian bytes{sign}"));
            }
        }
    }

    /// Every entry of every format comes through here.
    #[inline]
    fn store(&mut self, key: &[u8], value: &[u8], forms: [Form; 2]) -> Result<(), String> {
        self.forms = forms;
        let key = stored(self.types.key, forms[0], key).map_err(|why| format!("the key {why}"))?;
        let value =
            stored(self.types.value, forms[1], value).map_err(|why| format!("the value {why}"))?;
        if let Some(sample) = &mut self.sample {
            sample.add(&value);
        }
        (self.builder)(&key, &value).map_err(|error| error.to_string())
    }

    /// An error is reported with the entry's file and line.
    #[inline]
    fn insert(&mut self, Entry { key, value, forms, line }: Entry<'_>) -> Result<(), String> {
        let unproven = self.unproven.take();
        self.store(key, value, forms).map_err(|cause| match unproven {
            Some(format) if self.types != Types::default() => cause + remedy(format, key, value),
            _ => cause,
        })?;
        self.places
            .origins
            .push(line)
            .map_err(|error| format!("cannot spill line numbers: {error}"))
    }
}

/// If the very first entry is not of its types, the file is probably being read in the wrong way.
#[cold]
fn remedy(format: Format, key: &[u8], value: &[u8]) -> &'static str {
    let is_quoted = |field: &[u8]| matches!(field, [b'"', .., b'"']);
    match format.name() {
        "tsv" if is_quoted(key) || is_quoted(value) => "; --format csv removes quotes",
        "tsv" if value.contains(&b'\t') => {
            "; --value picks one column, and --header passes over names"
        }
        "tsv" => {
            "; --header or --skip-lines N passes over names and titles, and --key and --value choose columns"
        }
        "lines" => "; --header or --skip-lines N passes over a name or a title",
        "csv" => "; --key and --value choose columns, and --skip-lines N passes over a title",
        _ => "",
    }
}

enum Source {
    Stdin,
    /// A file, and its length.
    Regular(File, u64),
    /// A pipe or a device.
    Special(File),
}

impl Source {
    fn open(path: &Path) -> Result<Self> {
        if is_dash(path) {
            return Ok(Self::Stdin);
        }
        let file = File::open(path).map_err(|error| cannot_open(path, error))?;
        Ok(match file.metadata() {
            Ok(found) if found.is_file() => Self::Regular(file, found.len()),
            _ => Self::Special(file),
        })
    }

    /// As a stream, with a bar that shows how much has been read.
    fn watched(self, bars: &Bars, name: &str) -> Box<dyn Read> {
        match self {
            // A bar would be drawn over what is being typed.
            Self::Stdin if io::stdin().is_terminal() => Box::new(io::stdin().lock()),
            Self::Stdin => bars.reading(Box::new(io::stdin().lock()), name, None),
            Self::Regular(file, len) => bars.reading(Box::new(file), name, Some(len)),
            Self::Special(file) => bars.reading(Box::new(file), name, None),
        }
    }
}

pub fn cannot_open(path: &Path, error: io::Error) -> Failure {
    Failure::io(format_args!("open {}", path.display()), error)
}
