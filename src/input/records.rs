//! CSV, TSV and JSON as rows of many fields, for a table of rows and for a join.

use std::ops::Range;

use super::Settings;
use super::choice::{Heading, Names};
use super::columns::{header_doubt, remedy};
use super::report::{Error, Report, Result};
use super::rows::parse_field;
use super::window::{Window, check_room};
use crate::rows::{Column, Field};

/// A batch has about this many bytes, so that it stays in the second-level cache.
const BATCH_BYTES: usize = 512 << 10;
const MAX_BATCH_LEN: usize = 4096;

/// How many rows the batch after one of `len` may have, if each takes `row_bytes`. It starts small,
/// since the first rows may be huge.
pub fn next_batch_len(len: usize, row_bytes: usize) -> usize {
    (BATCH_BYTES / row_bytes.max(1)).min(4 * len).clamp(1, MAX_BATCH_LEN)
}

/// Reads as far as the names of the columns. `None` if the input has no row.
pub type Open =
    for<'a> fn(Window<'a>, &'a Settings, &mut Report) -> Result<Option<Box<dyn Records + 'a>>>;

/// How rows are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Csv { delimiter: u8, escape: Option<u8> },
    Tsv { delimiter: u8 },
    Json,
}

/// What the beginning of an input tells.
#[derive(Clone)]
pub struct Head {
    pub dialect: Dialect,
    /// The fields of the first row, or the names of JSON's fields.
    pub names: Vec<Vec<u8>>,
    pub has_names: bool,
    /// The first row's line, and the row as it is written.
    pub line: u64,
    pub written: Vec<u8>,
}

impl Head {
    fn fields(&self) -> Vec<&[u8]> {
        self.names.iter().map(Vec::as_slice).collect()
    }

    pub fn heading<'a>(&'a self, settings: &'a Settings) -> Heading<'a> {
        let kind = match self.dialect {
            // Like a data frame's columns, fields have no numbers and none is the first.
            Dialect::Json => Names::Frame,
            _ if self.has_names => Names::Header,
            _ => Names::Absent,
        };
        let remedy = remedy(&self.fields(), self.line);
        Heading { remedy, ..Heading::new(kind, self.fields(), settings) }
    }

    /// Warns if the names of the columns at `places` look like data.
    pub fn doubt_header(&self, places: &[usize], settings: &Settings, report: &mut Report) {
        if self.has_names && settings.header.is_none() && self.dialect != Dialect::Json {
            let (fields, mut chosen) = (self.fields(), places.iter().map(|&at| [Some(at), None]));
            let doubt = chosen.find_map(|it| header_doubt(&fields, it, self.line, settings));
            report.warnings.extend(doubt);
        }
    }
}

pub trait Records {
    fn head(&self) -> &Head;

    /// Adds the next row to `batch`. False at the end.
    fn read(&mut self, batch: &mut Batch, report: &mut Report) -> Result<bool>;
}

/// Some columns of consecutive rows.
#[derive(Clone)]
pub struct Batch {
    /// Where the columns lie in a row. Those of the folders follow the `width` of the file's own.
    pub places: Vec<usize>,
    width: usize,
    partition: Vec<Option<String>>,
    text: Vec<u8>,
    /// Where the fields lie in the text, row after row.
    spans: Vec<Option<Range<usize>>>,
    /// The line on which each row starts.
    pub lines: Vec<u64>,
    bytes: usize,
    /// It is kept for a join, where even a row with no fields filled in is a row.
    pub written: Option<Written>,
}

/// Rows as the input has them, each filled up to the width of the first and without its line end.
#[derive(Clone, Default)]
pub struct Written {
    pub text: Vec<u8>,
    pub ends: Vec<usize>,
    /// The names of the columns that will be appended, which no row may have already.
    pub appended: Vec<String>,
}

impl Written {
    pub fn rows(&self) -> impl Iterator<Item = &[u8]> {
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        starts.zip(&self.ends).map(|(start, &end)| &self.text[start..end])
    }
}

/// The refusal to append a column of a name that the input has.
pub fn taken(name: &str) -> String {
    format!(
        "the input has a column {name:?} already; --suffix renames the table's columns, and \
         --columns chooses among them"
    )
}

impl Batch {
    pub fn new(head: &Head, places: Vec<usize>, settings: &Settings) -> Self {
        Self {
            text: Vec::new(),
            spans: Vec::new(),
            places,
            width: head.names.len(),
            partition: settings.partition.iter().map(|(_, text)| text.clone()).collect(),
            lines: Vec::new(),
            bytes: 0,
            written: None,
        }
    }

    pub fn clear(&mut self) {
        self.text.clear();
        self.spans.clear();
        self.lines.clear();
        self.bytes = 0;
    }

    /// Whether it has `len` rows, or enough bytes.
    pub fn is_full(&self, len: usize) -> bool {
        self.lines.len() >= len || self.bytes >= BATCH_BYTES
    }

    /// A row's field in each column, or `None` for a null.
    #[inline]
    pub fn fields(&self, row: usize) -> impl Iterator<Item = Option<&[u8]>> {
        let spans = &self.spans[row * self.places.len()..][..self.places.len()];
        spans.iter().map(|span| span.clone().map(|span| &self.text[span]))
    }

    /// The same, as the types of these `columns`.
    #[inline]
    pub fn parse<'c>(
        &self,
        row: usize,
        columns: impl IntoIterator<Item = &'c Column>,
    ) -> impl Iterator<Item = crate::Result<Field<'_>>> {
        let fields = self.fields(row).zip(columns);
        fields.map(|(text, column)| text.map_or(Ok(Field::Null), |it| parse_field(column, it)))
    }

    /// Adds a row of `len` bytes. `field` gives the field at a place, or `None` for a null.
    #[inline]
    pub fn push<'a>(
        &mut self,
        line: u64,
        len: usize,
        field: impl Fn(usize) -> Option<&'a [u8]>,
    ) -> Result<()> {
        // It is copied here, and again when it is encoded.
        check_room(len.saturating_mul(3)).map_err(|it| Error::reading(line, it))?;
        for &place in &self.places {
            let folder = |at| self.partition.get(at).and_then(Option::as_deref).map(str::as_bytes);
            let (start, field) = (
                self.text.len(),
                place.checked_sub(self.width).map_or_else(|| field(place), folder),
            );
            self.text.extend_from_slice(field.unwrap_or_default());
            self.spans.push(field.map(|_| start..self.text.len()));
        }
        self.lines.push(line);
        self.bytes += len;
        Ok(())
    }

    /// Keeps the row as it is `written`, if that is wanted. It has `width` fields, and those beyond the
    /// first row's are empty.
    #[inline]
    pub fn keep(&mut self, written: &[u8], width: usize, delimiter: u8) -> Result<(), String> {
        let Some(Written { text, ends, .. }) = &mut self.written else { return Ok(()) };
        let (kept, extra) = written.split_at(written.len() - width.saturating_sub(self.width));
        if extra.iter().any(|&byte| byte != delimiter) {
            return Err(format!("{width} fields, but the first row has {}", self.width));
        }
        text.extend_from_slice(kept);
        text.resize(text.len() + self.width.saturating_sub(width), delimiter);
        ends.push(text.len());
        Ok(())
    }

    /// Whether a row with nothing in it counts. `is_line` if it has no delimiter or quote either.
    pub fn keeps_blank(&self, is_line: bool) -> bool {
        self.written.is_some() && (!is_line || self.width == 1)
    }
}
