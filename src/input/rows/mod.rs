//! From the chosen columns of an input to the keys and rows of a table that has a schema.

mod arrays;
mod choice;
mod parse;
mod schema;
mod wanted;

pub use arrays::Feed;
pub use choice::Choice;
pub use parse::{fraction_digits, parse_field};
pub use wanted::{RowSettings, Wanted};

use super::records::{Batch, Records};
use super::report::{Error, Report, Result};
use super::suspicion::{notice_padded_value, notice_padding};
use super::{Entry, Form, Nulls, Settings, Sink};
use crate::rows::{Column, Field, Schema};

/// Reads CSV, TSV or JSON, unless it is empty.
pub fn read_text(
    records: Option<Box<dyn Records + '_>>,
    settings: &Settings,
    report: &mut Report,
    sink: Sink<'_>,
) -> Result<()> {
    let Some(mut records) = records else { return Ok(()) };
    let head = records.head().clone();
    let (heading, at_head) = (head.heading(settings), |cause| Error::at(head.line, cause));
    let choice = heading.choose_rows(settings, report).map_err(at_head)?;
    head.doubt_header(&choice.places, settings, report);
    let schema = schema::settle(&heading, &choice, None, settings, report).map_err(at_head)?;
    let (mut batch, mut nulls) =
        (Batch::new(&head, choice.places, settings), NullRule::new(&schema, settings));
    let (mut key, mut row) = (Vec::new(), Vec::new());
    while records.read(&mut batch, report)? {
        let line = batch.lines[0];
        let at_line = |error: crate::Error| Error::at(line, error.to_string());
        let fields =
            batch.parse(0, columns(&schema)).collect::<Result<Vec<_>, _>>().map_err(at_line)?;
        for (at, field) in fields.iter().enumerate() {
            let notice = if at < choice.keys { notice_padding } else { notice_padded_value };
            if let Field::Text(text) = field {
                notice(text.as_bytes(), line, report);
            }
        }
        match fields[..nulls.checked].iter().position(|field| matches!(field, Field::Null)) {
            Some(column) => nulls.pass_over(column, line)?,
            None => {
                let (keys, values) = fields.split_at(schema.keys().len());
                schema.key_into(keys, &mut key).map_err(at_line)?;
                schema.row_into(values, &mut row).map_err(at_line)?;
                deliver(&key, &row, line, sink)?;
            }
        }
        drop(fields);
        batch.clear();
    }
    nulls.conclude(report);
    Ok(())
}

fn columns(schema: &Schema) -> impl Iterator<Item = &Column> {
    schema.keys().iter().chain(schema.values())
}

#[inline]
fn deliver(key: &[u8], value: &[u8], line: u64, sink: Sink<'_>) -> Result<()> {
    sink(Entry { key, value, forms: [Form::Ready; 2], line }).map_err(|it| Error::at(line, it))
}

/// Which columns may not be null, and what becomes of a row in which one is.
struct NullRule {
    schema: Schema,
    /// How many they are. They come first.
    checked: usize,
    may_skip: bool,
    skipped: u64,
    first_line: u64,
}

impl NullRule {
    fn new(schema: &Schema, settings: &Settings) -> Self {
        let values = if settings.nulls == Some(Nulls::Error) { schema.values().len() } else { 0 };
        let (checked, may_skip) =
            (schema.keys().len() + values, settings.nulls == Some(Nulls::Skip));
        Self { schema: schema.clone(), checked, may_skip, skipped: 0, first_line: 0 }
    }

    /// Leaves out a row for the null in a column, if that is allowed.
    fn pass_over(&mut self, column: usize, line: u64) -> Result<()> {
        if self.may_skip {
            self.first_line = if self.skipped == 0 { line } else { self.first_line };
            self.skipped += 1;
            return Ok(());
        }
        let name = columns(&self.schema).nth(column).map_or("", Column::name);
        Err(Error::at(
            line,
            match column < self.schema.keys().len() {
                true => {
                    format!("the key column {name:?} is null; --nulls skip leaves such rows out")
                }
                false => format!("the column {name:?} is null"),
            },
        ))
    }

    fn conclude(self, report: &mut Report) {
        let (count, unit, line) = (self.skipped, report.unit.name(), self.first_line);
        if count > 0 {
            report.notes.push(format!("{unit} {line}: left out for a null key ({count} in all)"));
        }
    }
}
