//! Takes entries into a builder as their types demand, and remembers where each came from.

mod deletions;
mod schema;

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Read};

pub use self::deletions::Delete;
use super::convert::{NullFilter, remedy, stored, whole_float};
use super::files::{Input, cannot_open, named_format};
use super::origins::Origins;
use super::report::{self, Report, Unit};
use super::suspicion::{FLOAT_KEYS, LOOSE_ACCENT, SEARCHED, has_loose_accent};
use super::{FORMATS, Files, Form, Parser, Settings, Sink};
use crate::write::Survey;
use crate::{Error, ErrorKind, Info, Notice, Options, Result, Type, Types};

/// Takes a key and a value, as they are to be stored, into a builder. Its error is reported with
/// the entry's file and line, unless it is [`Cancelled`](ErrorKind::Cancelled).
pub type Insert<'a> =
    &'a mut dyn FnMut(&[u8], &[u8]) -> Result<(), Box<dyn std::error::Error + Send + Sync>>;

/// Wraps a stream to follow how much of it has been read. It is also given the stream's name, and
/// its length if that is known.
pub type Watch<'a> = &'a dyn Fn(Box<dyn Read>, &str, Option<u64>) -> Box<dyn Read>;

/// An input that has been read.
struct Loaded {
    name: String,
    first_insertion: u64,
    unit: Unit,
}

/// Reads all the inputs of one build.
pub struct Loader {
    types: Types,
    /// The build's, with the schema once that is known.
    options: Options,
    origins: Origins,
    loaded: Vec<Loaded>,
    notices: Vec<Notice>,
    survey: Option<Survey>,
    /// The names of the key's and the value's column in the first input, which later ones follow.
    earlier_names: Option<Vec<String>>,
    /// How many of the columns that were last chosen in a data frame make the key.
    pub(super) frame_keys: Option<usize>,
    /// While the parts of a folder are read, what has been said of them, so that it is said once.
    said_of_parts: Option<HashSet<String>>,
}

impl Loader {
    /// A loader for a build with these options. It converts the entries to their types.
    pub fn new(options: &Options) -> Self {
        Self {
            types: options.chosen_types(),
            options: options.clone(),
            origins: Origins::new(&options.chosen_spill_dir()),
            loaded: Vec::new(),
            notices: Vec::new(),
            survey: None,
            earlier_names: None,
            frame_keys: None,
            said_of_parts: None,
        }
    }

    /// Changes the types, for a caller that learns them from the data.
    pub fn set_types(&mut self, types: Types) {
        self.types = types;
    }

    /// Keeps a small sample of the entries, from which [`finish`](Self::finish) can tell that
    /// [`Options::optimize`] would make the table much smaller. It does nothing if the options have
    /// that already, or name an encoding.
    pub fn sample_entries(&mut self) {
        let Options { optimize, keys, encoding, .. } = &self.options;
        self.survey =
            (optimize.is_none() && keys.is_none() && encoding.is_none()).then(Survey::quick);
    }

    /// Gives `insert` the entries of each file.
    ///
    /// # Errors
    ///
    /// [`InvalidValue`](ErrorKind::InvalidValue), with the file and the line, for input that cannot be
    /// read or is not of the types. [`Io`](ErrorKind::Io) if a file cannot be opened.
    pub fn load_files(
        &mut self,
        files: &Files,
        watch: Watch<'_>,
        insert: Insert<'_>,
    ) -> Result<()> {
        self.types.value.map_or(Ok(()), |kind| files.check_value_type(kind))?;
        files.files.iter().try_for_each(|it| self.check_format(it.format, &files.settings))?;
        for input @ Input { path, format, partition } in &files.files {
            let name = match input.is_stdin() {
                true => "standard input".into(),
                false => path.display().to_string(),
            };
            let (mut settings, yielded) = files.settings_for(format);
            settings.partition = partition.clone().unwrap_or_default();
            self.said_of_parts =
                partition.as_ref().map(|_| self.said_of_parts.take().unwrap_or_default());
            for option in yielded {
                let note = "is taken to be for the inputs of other formats, not for this one";
                self.tell(&name, &format!("--{option} {note}"), false);
            }
            let is_file = !input.is_stdin() && !matches!(format.parser, Parser::Folder(_));
            let file = is_file.then(|| File::open(path).map_err(|error| cannot_open(path, error)));
            let file = file.transpose()?;
            let facts = file.as_ref().and_then(|file| file.metadata().ok());
            let len = facts.filter(|it| it.is_file()).map(|it| it.len());
            self.load(&name, format.name(), settings, insert, |settings, report, sink| {
                let source: Box<dyn Read> = match (&format.parser, file) {
                    (Parser::Folder(parse), _) => return parse(path, settings, report, sink),
                    (_, Some(file)) if len.is_some() => {
                        let watched = |file| watch(Box::new(file), &name, len);
                        return format.read_file(file, watched, settings, report, sink);
                    }
                    (_, Some(file)) => Box::new(file),
                    (_, None) => Box::new(io::stdin().lock()),
                };
                format.read(watch(source, &name, len), settings, report, sink)
            })?;
        }
        self.said_of_parts = None;
        Ok(())
    }

    /// Like [`load_files`](Self::load_files), for a stream that messages call `name`. It is TSV
    /// unless the settings name a format.
    pub fn load_stream(
        &mut self,
        source: impl Read,
        name: &str,
        settings: &Settings,
        insert: Insert<'_>,
    ) -> Result<()> {
        let format = named_format(settings)?.unwrap_or(&FORMATS[0]);
        self.check_format(format, settings)?;
        self.load(name, format.name(), settings.clone(), insert, |settings, report, sink| {
            format.read(source, settings, report, sink)
        })
    }

    /// Every entry of every format comes through here.
    pub(super) fn load(
        &mut self,
        name: &str,
        format: &str,
        settings: Settings,
        insert: Insert<'_>,
        parse: impl FnOnce(&Settings, &mut Report, Sink<'_>) -> report::Result<()>,
    ) -> Result<()> {
        let settings = self.complete(settings)?;
        let (mut report, first_insertion) = (self.new_report(), self.entries());
        let (mut forms, mut failure, mut nulls) =
            ([Form::Written; 2], None, NullFilter::new(settings.nulls));
        let (mut loose_accent, mut are_floats) = (None, None);
        let parsed = parse(&settings, &mut report, &mut |entry| {
            let Some(entry) = nulls.pass(entry, self.types)? else { return Ok(()) };
            forms = entry.forms;
            if forms[0] == Form::Written && self.entries() - first_insertion < SEARCHED {
                loose_accent = loose_accent.or(has_loose_accent(entry.key).then_some(entry.line));
                if !entry.key.is_empty() && are_floats != Some(false) {
                    are_floats = Some(whole_float(entry.key).is_some());
                }
            }
            let (key, value) = stored(entry, self.types).map_err(|cause| {
                let is_first = self.entries() == first_insertion && self.types != Types::default();
                cause + if is_first { remedy(format, entry) } else { "" }
            })?;
            if let Some(survey) = &mut self.survey {
                survey.add(&key, Some(&value));
            }
            insert(&key, &value).map_err(|error| failure.insert(error).to_string())?;
            (self.origins.push(entry.line)).map_err(|it| format!("cannot spill line numbers: {it}"))
        });
        // Rows may have been inserted even if the input then fails.
        if let Some(schema) = report.schema.take() {
            self.set_schema(schema);
        }
        self.loaded.push(Loaded { name: name.into(), first_insertion, unit: report.unit });
        match (parsed, failure.and_then(|it| it.downcast::<Error>().ok())) {
            (_, Some(error)) if matches!(error.kind(), ErrorKind::Cancelled) => return Err(*error),
            (Err(error), _) => return Err(error.within(name, report.unit)),
            _ => {}
        }
        nulls.conclude(self.entries() - first_insertion, &mut report);
        loose_accent.inspect(|&line| report.notice(line, LOOSE_ACCENT));
        // A file that has a schema is judged by that.
        if are_floats == Some(true) && self.types.key.is_none() && report.unit == Unit::Line {
            report.warnings.push(FLOAT_KEYS.into());
        }
        report.note_blank_lines();
        if self.entries() == first_insertion {
            report.notes.push("warning: this input has no entries".into());
        }
        // Any 8 bytes pass for an integer, so nothing else would show that they were meant otherwise.
        for ((what, kind), form) in
            [("key", self.types.key), ("value", self.types.value)].into_iter().zip(forms)
        {
            if form == Form::Stored && kind.is_some_and(Type::is_integer) {
                let sign =
                    if kind == Some(Type::I64) { ", with the sign bit inverted" } else { "" };
                report.notes.push(format!("each {what} is read as 8 big-endian bytes{sign}"));
            }
        }
        self.take_report(name, report);
        Ok(())
    }

    pub(super) fn new_report(&self) -> Report {
        let mut report = Report::default();
        report.earlier_names.clone_from(&self.earlier_names);
        report
    }

    pub(super) fn take_report(&mut self, name: &str, report: Report) {
        report.notes.iter().for_each(|note| self.tell(name, note, false));
        report.warnings.iter().for_each(|warning| self.tell(name, warning, true));
        self.earlier_names = report.earlier_names;
    }

    fn tell(&mut self, name: &str, what: &str, is_warning: bool) {
        // Without its numbers and quotations, which differ from part to part.
        let gist = || what.split('"').step_by(2).collect::<String>().replace(char::is_numeric, "");
        if self.said_of_parts.as_mut().is_none_or(|said| said.insert(gist())) {
            let detail = if name.is_empty() { what.into() } else { format!("{name}: {what}") };
            self.notices.push(Notice::Input { detail, is_warning });
        }
    }

    /// Takes what there is to say about the inputs so far.
    pub fn take_notices(&mut self) -> Vec<Notice> {
        std::mem::take(&mut self.notices)
    }

    /// How many entries have been inserted.
    pub fn entries(&self) -> u64 {
        self.origins.insertions()
    }

    /// Turns the builder's error for a repeated key into one that names both its lines. Other errors
    /// stay as they are. Load nothing afterwards.
    pub fn explain(&mut self, error: Error) -> Error {
        let ErrorKind::DuplicateKey { key, first, second } = error.kind() else { return error };
        let [Some(first), Some(second)] = [first, second].map(|&at| self.place_of(at)) else {
            return error;
        };
        let detail = format!(
            "{second}: the key {} is repeated, first at {first}; --duplicates first or \
             --duplicates last keeps one, and --duplicates all keeps every value{}",
            match self.schema() {
                Some(schema) => schema.quote_key(key),
                None => self.types.key.unwrap_or(Type::Bytes).quote(key),
            },
            if key.is_empty() {
                "; if the column or the rows are empty, --key chooses another, and --nulls skip leaves them out"
            } else {
                ""
            }
        );
        ErrorKind::InvalidValue { detail }.into()
    }

    fn place_of(&mut self, insertion: u64) -> Option<String> {
        let mut inputs = self.loaded.iter();
        let Loaded { name, unit, .. } = inputs.rfind(|input| input.first_insertion <= insertion)?;
        let line = self.origins.line_of(insertion).ok().filter(|_| !name.is_empty())?;
        Some(format!("{name}, {} {line}", unit.name()))
    }

    /// All that there is to say about the input, once a table or a dataset of `keys` keys has been
    /// built from it. For a table, pass its `info` too.
    pub fn finish(mut self, keys: u64, info: Option<&Info>) -> Vec<Notice> {
        let kept = if self.options.has_lists() { self.entries() } else { keys };
        let mut notes = match self.entries().saturating_sub(kept) {
            0 => vec![],
            1 => vec!["dropped 1 entry with a repeated key".into()],
            count => vec![format!("dropped {count} entries with a repeated key")],
        };
        // A smaller table is not worth anybody's thought.
        let bytes = info.map(Info::bytes).filter(|&bytes| bytes >= 256 << 10);
        if let Some((mut survey, bytes)) = self.survey.take().zip(bytes) {
            survey.kept = kept as f64 / self.entries().max(1) as f64;
            let saving = self.options.saving(&mut survey, bytes).ok().filter(|it| 3.0 * it >= 1.0);
            notes.extend(saving.map(|saving| {
                format!(
                    "hint: --optimize size would make the table about {:.0}% smaller, judged from a \
                     sample; --ordered keeps the keys in order",
                    (100.0 * saving).floor()
                )
            }));
        }
        self.notices
            .extend(notes.into_iter().map(|detail| Notice::Input { detail, is_warning: false }));
        self.notices
    }
}
