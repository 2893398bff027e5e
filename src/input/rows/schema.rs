//! The schema that the first input gives a build, and what later inputs must have to fit it.

use arrow_schema::Field;

use super::super::arrow::refuse_opaque;
use super::super::choice::Heading;
use super::super::report::{Report, name_list};
use super::super::{Settings, ValueSource};
use super::Choice;
use crate::rows::{Column, ColumnType, Schema, arrow};

/// The schema by which to encode the chosen columns. A new one also goes into the report. There is a
/// field for each column, unless the input is text.
pub fn settle(
    heading: &Heading<'_>,
    choice: &Choice,
    fields: Option<&[&Field]>,
    settings: &Settings,
    report: &mut Report,
) -> Result<Schema, String> {
    let named = named_types(heading, choice, settings, report)?;
    // What a folder's name gives is text, like a field of CSV.
    let field = |at: usize| fields.filter(|_| choice.places[at] < heading.own).map(|it| it[at]);
    let Some(known) = settings.options.chosen_schema() else {
        let column = |(at, kind): (usize, Option<ColumnType>)| {
            let name = heading.column_name(choice.places[at])?;
            match (kind, field(at)) {
                (None, Some(field)) => column_of(&field.clone().with_name(name)),
                (kind, _) => Ok(Column::new(name, kind.unwrap_or(ColumnType::Text))),
            }
        };
        let mut keys = named.into_iter().enumerate().map(column).collect::<Result<Vec<_>, _>>()?;
        let values = keys.split_off(choice.keys);
        let schema = Schema::new(keys, values).map_err(|it| it.to_string())?;
        settings.options.clone().schema(schema.clone()).check().map_err(|it| it.to_string())?;
        report.notes.push(summary(&schema));
        return Ok(report.schema.insert(schema).clone());
    };
    let values = if settings.value == ValueSource::Nothing { &[] } else { known.values() };
    if (known.keys().len(), values.len()) != (choice.keys, named.len() - choice.keys) {
        return Err(format!(
            "{} columns are chosen, {} of them for the key, but the table has the schema {known}",
            named.len(),
            choice.keys
        ));
    }
    for (at, column) in known.keys().iter().chain(values).enumerate() {
        match (&named[at], field(at)) {
            (Some(kind), _) if kind != column.kind() => return Err(mismatch(column, kind)),
            (None, Some(field)) if !field.data_type().is_null() => {
                let found = column_of(field)?;
                if !is_exact(found.kind(), column.kind()) {
                    return Err(mismatch(column, found.kind()));
                }
            }
            _ => {}
        }
    }
    Schema::new(known.keys().to_vec(), values.to_vec()).map_err(|it| it.to_string())
}

/// The type that the user has named for each chosen column.
fn named_types(
    heading: &Heading<'_>,
    choice: &Choice,
    settings: &Settings,
    report: &mut Report,
) -> Result<Vec<Option<ColumnType>>, String> {
    let mut named = vec![None; choice.places.len()];
    if settings.options.chosen_schema().is_none() {
        *named.first_mut().ok_or("no column is given")? = settings.key_type(choice.keys)?;
    }
    let (wanted, kinds): (Vec<_>, Vec<_>) = settings.rows.types.iter().cloned().unzip();
    for (place, kind) in heading.find_all(&wanted, "type", report)?.into_iter().zip(kinds) {
        let label = heading.label(place);
        let at = choice.places.iter().position(|&chosen| chosen == place);
        let at = at.ok_or_else(|| format!("--type names {label}, which is not chosen"))?;
        if let Some(other) = named[at].replace(kind.clone()).filter(|other| *other != kind) {
            return Err(format!("{label} is given two types, {other} and {kind}"));
        }
    }
    Ok(named)
}

fn column_of(field: &Field) -> Result<Column, String> {
    refuse_opaque(field)?;
    let remedy = if field.data_type().is_null() { "; --type names one for it" } else { "" };
    arrow::column(field).map_err(|error| format!("{error}{remedy}"))
}

fn mismatch(column: &Column, found: &ColumnType) -> String {
    format!(
        "the column {:?} is {found} here, but {} in the table; --type converts it to one type",
        column.name(),
        column.kind()
    )
}

/// Whether each value is either converted as it is, or refused. Nothing is rounded or parsed unless the
/// user has named the type.
fn is_exact(from: &ColumnType, to: &ColumnType) -> bool {
    use ColumnType::*;
    let is_integer = |it: &ColumnType| matches!(it, I8 | I16 | I32 | I64 | U8 | U16 | U32 | U64);
    match (from, to) {
        (List(from) | Vector(from, _), List(to) | Vector(to, _)) => is_exact(from, to),
        // pandas makes floats of integers as soon as one is missing.
        (F64, other) | (other, F64) if is_integer(other) => true,
        (Text, Uuid | Ip) => true,
        (Timestamp(_, from), Timestamp(_, to)) => from.is_some() == to.is_some(),
        _ => from == to || is_integer(from) && is_integer(to),
    }
}

fn summary(schema: &Schema) -> String {
    let list = |columns: &[Column]| name_list(columns.iter().map(|it| it.name().as_bytes()));
    match schema.values() {
        [] => format!("keys from {}, no values", list(schema.keys())),
        values => format!("keys from {}, values from {}", list(schema.keys()), list(values)),
    }
}
