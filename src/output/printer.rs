//! Entries as lines of text.

use super::fields::push_text;
use super::line::{Label, Lines, formulas};
use super::view::View;
use crate::input::records::Dialect;
use crate::rows::Schema;
use crate::{Notice, Result, Types, printable};

/// How a [`Printer`] writes entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// An object on each line.
    JsonLines,
    /// Fields with tabs between them. It cannot carry a tab or a line end, nor tell a null from empty text.
    Tsv,
    /// Fields with commas between them. A null is an empty field, and empty text is `""`.
    Csv,
}

/// Turns entries into lines. Each method lends its line, with the line end.
///
/// ```
/// use stillmap::output::{Format, Printer};
/// use stillmap::rows::{Column, ColumnType, Schema};
///
/// let schema = Schema::new([Column::new("id", ColumnType::U8)], [Column::new("name", ColumnType::Text)])?;
/// let mut printer = Printer::new(Format::Csv, Some(schema.clone()), Default::default())?;
/// assert_eq!(printer.header()?, b"id,name\n");
/// assert_eq!(printer.entry(&schema.key((7,))?, &schema.row(("Lee, Ada",))?)?, b"7,\"Lee, Ada\"\n");
/// # Ok::<(), stillmap::Error>(())
/// ```
pub struct Printer {
    view: View,
    keys: Vec<Label>,
    values: Vec<Label>,
    /// The numbers of the value columns to print.
    chosen: Vec<usize>,
    lines: Lines,
}

impl Printer {
    /// A printer of all the columns of a table that has this schema and these types.
    pub fn new(format: Format, schema: Option<Schema>, types: Types) -> Result<Self> {
        let view = View::new(schema, types)?;
        let [keys, values] =
            view.printed().map(|it| Vec::from_iter(it.into_iter().map(Label::new)));
        let dialect = match format {
            Format::JsonLines => Dialect::Json,
            Format::Tsv => Dialect::Tsv { delimiter: b'\t' },
            Format::Csv => Dialect::Csv { delimiter: b',', escape: None },
        };
        Ok(Self {
            chosen: view.choose("all")?,
            view,
            keys,
            values,
            lines: Lines::new(dialect, false),
        })
    }

    /// Prints the key, and then only the value columns in `list`: names with commas between them, or
    /// `all`.
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption) if there is no such column.
    pub fn columns(mut self, list: &str) -> Result<Self> {
        self.chosen = self.view.choose(list)?;
        Ok(self)
    }

    /// Whether to leave text as it is in CSV, though a spreadsheet would run it. The default is not to.
    pub fn verbatim(mut self, is_verbatim: bool) -> Self {
        self.lines.is_verbatim = is_verbatim;
        self
    }

    /// The names of the columns. JSON Lines has no header, so there it is empty.
    pub fn header(&mut self) -> Result<&[u8]> {
        if self.lines.dialect == Dialect::Json {
            return Ok(&[]);
        }
        self.begin();
        let mut labels = self.keys.iter().chain(self.chosen.iter().map(|&it| &self.values[it]));
        labels.try_for_each(|label| self.lines.name(label))?;
        Ok(self.end())
    }

    /// A stored key and value.
    ///
    /// # Errors
    ///
    /// [`InvalidValue`](crate::ErrorKind::InvalidValue) if the format cannot carry a field, or the bytes
    /// are not of the table's types.
    pub fn entry(&mut self, key: &[u8], value: &[u8]) -> Result<&[u8]> {
        self.begin();
        for (label, field) in self.keys.iter().zip(self.view.key(key)?) {
            self.lines.field(label, &field)?;
        }
        let values = self.view.values(value)?;
        for &number in &self.chosen {
            self.lines.field(&self.values[number], &values.get(number)?)?;
        }
        Ok(self.end())
    }

    /// The first field of a stored value, with no quotes: what a [bare](Schema::bare) schema shows.
    pub fn value(&mut self, value: &[u8]) -> Result<&[u8]> {
        let text = &mut self.lines.text;
        text.clear();
        if let Some(label) = self.values.first() {
            push_text(label.column.kind(), &self.view.values(value)?.get(0)?, text)?;
        }
        text.push(b'\n');
        Ok(text)
    }

    /// A line for an absent key, with `default` in each value column. The key's columns show its
    /// `stored` bytes if it has any, and otherwise the texts that were `given` for them.
    pub fn absent(
        &mut self,
        stored: Option<&[u8]>,
        given: &[&[u8]],
        default: &str,
    ) -> Result<&[u8]> {
        self.begin();
        let fields = stored.and_then(|key| self.view.key(key).ok());
        let mut keys = self.keys.iter().zip(fields.iter().flatten());
        if fields.is_none() || keys.try_for_each(|(label, it)| self.lines.field(label, it)).is_err()
        {
            self.begin();
            for (at, label) in self.keys.iter().enumerate() {
                self.lines.given(label, &printable(given.get(at).copied().unwrap_or_default()))?;
            }
        }
        self.chosen
            .iter()
            .try_for_each(|&number| self.lines.given(&self.values[number], default))?;
        Ok(self.end())
    }

    /// What to tell the user once all is printed, if anything.
    pub fn notice(&self) -> Option<Notice> {
        formulas(self.lines.formulas)
    }

    fn begin(&mut self) {
        self.lines.text.clear();
        self.lines.begin();
    }

    fn end(&mut self) -> &[u8] {
        self.lines.end();
        &self.lines.text
    }
}
