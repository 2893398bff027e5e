//! Arrow columns as entries. Parquet files and Python's data frames both come this way.

mod cells;
mod column;
mod selection;

use arrow_array::ArrayRef;
use arrow_schema::Field;

pub use cells::Cells;
pub use column::{EXTENSION, is_opaque, opaque, refuse_opaque};
pub use selection::{Index, Selection};

use super::report::{Error, Report, Result};
use super::suspicion::FLOAT_KEYS;
use super::{Entry, Form, Settings, Sink};
use column::Column;

/// Points out a column that is stored in a way that lookups may not expect, unless a type is named.
/// `role` is 0 for the keys and 1 for the values.
pub fn advise(field: &Field, role: usize, settings: &Settings, report: &mut Report) {
    let (what, kind) = [("key", settings.types.key), ("value", settings.types.value)][role];
    let (Ok(column), None) = (Column::of(field), kind) else { return };
    let advice = match column {
        Column { is_uuid: true, .. } => format!(
            "the {what}s are UUIDs, and are stored as their 16 bytes; with --{what}-type uuid they \
             are written with dashes"
        ),
        Column { is_float: true, .. } if role == 0 => FLOAT_KEYS.into(),
        _ => return,
    };
    if role == 0 { &mut report.warnings } else { &mut report.notes }.push(advice);
}

/// Gives `sink` the rows of a column of keys and, if there is a second field, one of values. Each
/// batch has an array for each field. The rows are numbered from `line`.
pub fn read(
    fields: &[&Field],
    batches: impl IntoIterator<Item = Result<Vec<ArrayRef>>>,
    mut line: u64,
    settings: &Settings,
    sink: Sink<'_>,
) -> Result<()> {
    let mut columns =
        fields.iter().map(|field| Column::of(field)).collect::<Result<Vec<_>, _>>()?;
    let (keys, values) =
        columns.split_first_mut().ok_or_else(|| Error::whole("no column is given"))?;
    for arrays in batches {
        let arrays = arrays?;
        let len = arrays.first().map_or(0, |keys| keys.len());
        if arrays.len() != fields.len() || arrays.iter().any(|array| array.len() != len) {
            return Err(Error::at(line, "the columns differ in length"));
        }
        let cells = arrays.iter().map(|array| Cells::new(array)).collect::<Result<Vec<_>, _>>();
        let cells = cells.map_err(|error| Error::whole(error.to_string()))?;
        for row in 0..len {
            let (key, key_form) = keys.part(cells[0].get(row), settings.types.key);
            let (value, value_form) = match values.first_mut() {
                Some(values) => values.part(cells[1].get(row), settings.types.value),
                None => (&[][..], Form::Written),
            };
            let forms = [key_form, value_form];
            sink(Entry { key, value, forms, line }).map_err(|cause| {
                match forms.iter().position(|&form| form == Form::Null) {
                    Some(at) => {
                        Error::at(line, format!("{cause} (column {:?})", fields[at].name()))
                    }
                    None => Error::at(line, cause),
                }
            })?;
            line += 1;
        }
    }
    Ok(())
}
