//! The input of a join: rows as they are written, each with the fields of its key.

use std::io::Read;
use std::path::Path;

use super::files::{format_of, named_format};
use super::format::text_of;
use super::records::{Batch, Dialect, Head, Records, Written, taken};
use super::report::{self, Report, Unit};
use super::suspicion::notice_padding;
use super::{FORMATS, Parser, Settings};
use crate::rows::Column;
use crate::{Error, Notice, Result};

pub struct KeyedRows<'a> {
    records: Box<dyn Records + 'a>,
    name: &'a str,
    report: Report,
    /// It has no rows.
    blank: Batch,
}

impl Settings {
    /// These settings for the input of a join with a table of these key columns. Unless they name
    /// columns, the input's have the table's names.
    pub(crate) fn joining_on(&self, keys: &[Column]) -> Result<Self> {
        let (mut settings, asked) = (self.clone(), self.key_columns());
        let names = || keys.iter().map(Column::name);
        // The table's own names may come in any order.
        if names().all(|name| asked.iter().any(|it| it.text == name)) && asked.len() == keys.len()
            || asked.is_empty()
        {
            settings.key = None;
            names().try_for_each(|name| settings.set("next-key", name))?;
        } else if asked.len() != keys.len() {
            return Err(Error::invalid_option(format!(
                "give --on once for each column of the table's key, {:?}",
                Vec::from_iter(names())
            )));
        }
        Ok(settings)
    }
}

impl<'a> KeyedRows<'a> {
    /// Reads as far as the first row. `None` if there is none. The input's `name` gives its format,
    /// unless the settings do. It must have no column of the names that will be `appended`.
    pub fn open(
        source: impl Read + 'a,
        name: &'a str,
        settings: &'a Settings,
        appended: Vec<String>,
    ) -> Result<Option<Self>> {
        let format = named_format(settings)?.or_else(|| format_of(Path::new(name)));
        let format = format.unwrap_or(&FORMATS[0]);
        let Parser::Fields(_, open) = format.parser else {
            let format = format.name();
            return Err(Error::invalid_option(format!(
                "a join reads csv, tsv or jsonl, not {format}"
            )));
        };
        let begin = || -> report::Result<_> {
            let mut report = Report::default();
            let text = text_of(source, settings, &mut report)?;
            let Some(records) = open(text, settings, &mut report)? else { return Ok(None) };
            let head = records.head();
            let places = key_places(head, settings, &appended, &mut report);
            let places = places.map_err(|cause| report::Error::at(head.line, cause))?;
            head.doubt_header(&places, settings, &mut report);
            let mut blank = Batch::new(head, places, settings);
            blank.written = Some(Written { appended, ..Written::default() });
            Ok(Some(Self { records, name, report, blank }))
        };
        begin().map_err(|error| error.within(name, Unit::Line))
    }

    pub fn head(&self) -> &Head {
        self.records.head()
    }

    /// Up to `len` rows, and then whether more may follow. The rows before an error come with it.
    pub fn next(&mut self, len: usize) -> (Batch, Result<bool>) {
        let mut batch = self.blank.clone();
        let mut has_more = Ok(true);
        while matches!(has_more, Ok(true)) && !batch.is_full(len) {
            has_more = self.records.read(&mut batch, &mut self.report);
        }
        for (row, &line) in batch.lines.iter().enumerate() {
            batch.fields(row).flatten().for_each(|it| notice_padding(it, line, &mut self.report));
        }
        (batch, has_more.map_err(|error| error.within(self.name, Unit::Line)))
    }

    /// What there is to say about the input, with one more `warning` if there is one.
    pub fn notices(mut self, warning: Option<String>) -> Vec<Notice> {
        self.report.note_blank_lines();
        let notes = self.report.notes.into_iter().map(|note| (note, false));
        let warnings = self.report.warnings.into_iter().chain(warning).map(|it| (it, true));
        let notice = |(what, is_warning)| Notice::Input {
            detail: format!("{}: {what}", self.name),
            is_warning,
        };
        notes.chain(warnings).map(notice).collect()
    }
}

fn key_places(
    head: &Head,
    settings: &Settings,
    appended: &[String],
    report: &mut Report,
) -> Result<Vec<usize>, String> {
    let mut heading = head.heading(settings);
    if let (Dialect::Tsv { .. }, [_]) = (head.dialect, &head.names[..]) {
        heading.remedy = "; --format names another format than tsv".into();
    }
    let places = heading.find_all(&settings.key_columns(), "on", report);
    let places = places.map_err(|cause| cause + "; --on names the key's columns")?;
    match appended.iter().find(|name| head.has_names && heading.names.contains(&name.as_bytes())) {
        Some(name) => Err(taken(name)),
        None => Ok(places),
    }
}
