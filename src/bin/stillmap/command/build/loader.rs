//! Takes `build`'s inputs into a builder, and remembers where each entry came from.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use stillmap::Builder;

use crate::failure::{Failure, Result};
use crate::import;
use crate::input::{self, Entry, Settings};
use crate::origins::Origins;
use crate::progress::Bars;
use crate::source::{Format, InputOptions};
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

pub struct Loader {
    pub builder: Builder,
    pub places: Places,
    /// Sentences for the closing summary.
    pub notes: Vec<String>,
    spill_dir: PathBuf,
}

impl Loader {
    pub fn new(builder: Builder, spill_dir: PathBuf) -> Self {
        let places = Places { origins: Origins::new(&spill_dir), loaded: Vec::new() };
        Self { builder, places, notes: Vec::new(), spill_dir }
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
                Some(self.parse(path, parser, &settings, bars)?)
            }
            Format::Sled => {
                let count = import::sled(path, options.tree.as_deref(), &mut self.builder)?;
                self.places.origins.skip(count);
                None
            }
            Format::Fst => {
                let imported =
                    import::fst(Source::open(path)?.watched(bars, &name), &mut self.builder);
                let (count, note) = imported.map_err(|failure| failure.about(&name))?;
                self.places.origins.skip(count);
                self.notes.push(format!("{name}: {note}"));
                None
            }
        };
        if self.places.insertions() == first_insertion {
            self.notes.push(format!("{name}: warning: this input has no entries"));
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

    /// Every parsed entry comes through here. An error is reported with the entry's file and line.
    #[inline]
    fn insert(&mut self, Entry { key, value, line }: Entry<'_>) -> Result<(), String> {
        self.builder.insert(key, value).map_err(|error| error.to_string())?;
        self.places
            .origins
            .push(line)
            .map_err(|error| format!("cannot spill line numbers: {error}"))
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
