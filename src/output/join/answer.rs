//! Looks up the keys of a batch of rows, and prints the rows with what it finds.

use std::borrow::Cow;

use super::super::line::{Label, Lines};
use super::super::view::{View, has_lists};
use super::{Join, Keep};
use crate::input::records::Batch;
use crate::input::stored_key;
use crate::rows::{Column, ColumnType, Field};
use crate::{Error, ErrorKind, Map, Opened, Result};

pub struct Appender<'a> {
    table: &'a Opened,
    /// The input's.
    name: &'a str,
    view: View,
    has_lists: bool,
    keep: Keep,
    /// The columns to append, with their numbers among the table's value columns.
    labels: Vec<(usize, Label)>,
    found: Option<Label>,
}

pub struct Answered {
    pub lines: Lines,
    pub rows: u64,
    pub matches: u64,
    /// How many keys are not of the table's types, and what is wrong with the first.
    pub unfit: u64,
    pub first_unfit: Option<String>,
    /// Why the lines end early.
    pub failure: Option<Error>,
}

impl<'a> Appender<'a> {
    pub fn new(join: &Join, table: &'a Opened, name: &'a str) -> Result<Self> {
        let view = View::of(table)?;
        let chosen = match (join.keep, &join.columns) {
            (Keep::Misses, Some(_)) => {
                let why = "--keep misses appends nothing, so --columns does not apply";
                return Err(Error::invalid_option(why));
            }
            (Keep::Misses, None) => Vec::new(),
            (_, list) => view.choose(list.as_deref().unwrap_or("all"))?,
        };
        let [_, values] = view.printed();
        let label = |it: &Column| {
            Label::new(Column::new(it.name().to_owned() + &join.suffix, it.kind().clone()))
        };
        let labels: Vec<_> = chosen.into_iter().map(|at| (at, label(&values[at]))).collect();
        if let Some(name) =
            join.found.as_ref().filter(|name| labels.iter().any(|it| it.1.column.name() == *name))
        {
            return Err(Error::invalid_option(format!(
                "the table has a column {name:?}; give --found another name"
            )));
        }
        let found = join.found.as_ref().map(|name| Label::new(Column::new(name, ColumnType::Bool)));
        Ok(Self { table, name, view, has_lists: has_lists(table)?, keep: join.keep, labels, found })
    }

    pub fn keys(&self) -> &[Column] {
        self.view.schema.keys()
    }

    fn appended(&self) -> impl Iterator<Item = &Label> {
        self.labels.iter().map(|(_, label)| label).chain(&self.found)
    }

    pub fn names(&self) -> Vec<String> {
        self.appended().map(|label| label.column.name().into()).collect()
    }

    pub fn header(&self, written: &[u8], lines: &mut Lines) -> Result<()> {
        lines.begin_with(written);
        self.appended().try_for_each(|label| lines.name(label)).map(|()| lines.end())
    }

    pub fn answer(&self, batch: &Batch, lines: Lines) -> Answered {
        let mut answered =
            Answered { lines, rows: 0, matches: 0, unfit: 0, first_unfit: None, failure: None };
        answered.failure = self.fill(batch, &mut answered).err();
        answered
    }

    fn fill(&self, batch: &Batch, answered: &mut Answered) -> Result<()> {
        let rows: Vec<_> = batch.written.iter().flat_map(|it| it.rows()).collect();
        let (mut bytes, mut key, mut fields) = (Vec::new(), Vec::new(), Vec::new());
        let mut spans = Vec::with_capacity(rows.len());
        for (row, line) in batch.lines.iter().enumerate().take(rows.len()) {
            let has_key = self.key_of(batch, row, &mut fields, &mut key).unwrap_or_else(|why| {
                answered.unfit += 1;
                answered.first_unfit.get_or_insert_with(|| format!("line {line}: {why}"));
                false
            });
            spans.push(has_key.then(|| bytes.len()..bytes.len() + key.len()));
            bytes.extend_from_slice(if has_key { &key } else { &[] });
        }
        let keys: Vec<_> = spans.iter().flatten().map(|span| &bytes[span.clone()]).collect();
        let mut found = self.table.get_batch(&keys);
        for ((written, span), line) in rows.into_iter().zip(&spans).zip(&batch.lines) {
            let first = span.as_ref().and_then(|_| found.next()).transpose()?.flatten();
            let all = match span.clone().filter(|_| self.has_lists && first.is_some()) {
                Some(span) => self.table.get_all(&bytes[span])?,
                None => Vec::new(),
            };
            let values = if all.is_empty() { first.as_slice() } else { &all };
            self.print(written, values, &mut answered.lines).map_err(|error| {
                answered.lines.abandon();
                ErrorKind::InvalidValue { detail: format!("{}, line {line}: {error}", self.name) }
            })?;
            answered.rows += 1;
            answered.matches += u64::from(first.is_some());
        }
        Ok(())
    }

    /// Puts a row's key in `key`. False if a part of it is null.
    #[inline]
    fn key_of<'b>(
        &self,
        batch: &'b Batch,
        row: usize,
        fields: &mut Vec<Field<'b>>,
        key: &mut Vec<u8>,
    ) -> Result<bool, String> {
        if let Some(types) = self.view.plain {
            let Some(text) = batch.fields(row).next().flatten() else { return Ok(false) };
            key.clear();
            key.extend_from_slice(&stored_key(text, types.key)?);
            return Ok(true);
        }
        fields.clear();
        for field in batch.parse(row, self.keys()) {
            match field.map_err(|error| error.to_string())? {
                Field::Null => return Ok(false),
                field => fields.push(field),
            }
        }
        self.view.schema.key_into(&*fields, key).map(|()| true).map_err(|error| error.to_string())
    }

    #[inline]
    fn print(&self, written: &[u8], values: &[Cow<'_, [u8]>], lines: &mut Lines) -> Result<()> {
        let mut print = |value: Option<&[u8]>| {
            lines.begin_with(written);
            let values = value.map(|value| self.view.values(value)).transpose()?;
            for (number, label) in &self.labels {
                lines.field(
                    label,
                    &values.as_ref().map_or(Ok(Field::Null), |it| it.get(*number))?,
                )?;
            }
            self.found.iter().try_for_each(|label| lines.field(label, &value.is_some().into()))?;
            lines.end();
            Ok(())
        };
        match (self.keep, values) {
            (Keep::All | Keep::Misses, []) => print(None),
            (Keep::Misses, _) => Ok(()),
            _ => values.iter().try_for_each(|value| print(Some(value))),
        }
    }
}
