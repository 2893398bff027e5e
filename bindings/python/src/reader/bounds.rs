//! Where a key lies among a table's, and the pairs between two such places.

use std::fmt::Display;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyTuple;
use stillmap::rows::KeyRange;
use stillmap::{Datum, Type};

use super::Object;
use crate::error::WrongTypeError;
use crate::iter::{Iterator, Step, steps};
use crate::keys::key_of;
use crate::opened::{Opened, either};
use crate::rows::Objects;

/// The bytes at which `key` lies among the keys, or `None` if it cannot be compared with them.
pub fn place(opened: &Opened, key: &Datum<'_>) -> Option<Vec<u8>> {
    /// Being longer than eight bytes, it is above every integer key.
    const ABOVE_INTEGERS: [u8; 9] = [0xFF; 9];
    match (key.bound(opened.types.key), key, opened.types.key) {
        (Some(stored), ..) => Some(stored.as_ref().into()),
        (_, Datum::Int(number), Some(Type::I64 | Type::U64)) => {
            Some(if *number < 0 { Vec::new() } else { ABOVE_INTEGERS.into() })
        }
        // A table that was built from nothing has no types to go by.
        (.., kind) => (kind.is_none() && opened.tables.is_empty()).then(Vec::new),
    }
}

pub fn incomparable(opened: &Opened, key: impl Display) -> PyErr {
    let kind = opened.types.key.unwrap_or(Type::Bytes);
    WrongTypeError::new_err(format!("{key} cannot be compared with keys of type {kind}"))
}

fn position(opened: &Opened, bound: &Object<'_>) -> PyResult<Vec<u8>> {
    let place = key_of(bound, opened.types.key)?.and_then(|key| place(opened, &key));
    place.ok_or_else(|| incomparable(opened, format_args!("{bound:?}")))
}

/// The schema's conversions, if these bounds need them.
fn by_columns<'a>(
    opened: &'a Opened,
    bounds: &[Option<&Object<'_>>],
) -> PyResult<Option<&'a Objects>> {
    let needs =
        |bound: &&&Object<'_>| opened.types.key.is_none() || bound.is_instance_of::<PyTuple>();
    let asked = opened.rows.as_ref().zip(bounds.iter().flatten().find(needs));
    asked.map(|(rows, bound)| rows.objects(bound.py())).transpose()
}

fn within(opened: Arc<Opened>, range: KeyRange, reverse: bool) -> PyResult<Iterator> {
    Iterator::new(
        opened,
        |opened| either!(opened, map => Ok(steps(map.range::<Vec<u8>>(range)?, Step::Item, reverse))),
    )
}

pub fn range(
    opened: Arc<Opened>,
    start: Option<&Object<'_>>,
    stop: Option<&Object<'_>>,
    reverse: bool,
) -> PyResult<Iterator> {
    let place = |bound: Option<_>| bound.map(|it| position(&opened, it)).transpose();
    let range = match by_columns(&opened, &[start, stop])? {
        Some(objects) => {
            objects.range(start.map_or(Unbounded, Included), stop.map_or(Unbounded, Excluded))?
        }
        None => {
            (place(start)?.map_or(Unbounded, Included), place(stop)?.map_or(Unbounded, Excluded))
        }
    };
    within(opened, range, reverse)
}

pub fn prefix(opened: Arc<Opened>, prefix: &Object<'_>, reverse: bool) -> PyResult<Iterator> {
    if let Some(objects) = by_columns(&opened, &[Some(prefix)])? {
        let range = objects.range(Included(prefix), Included(prefix))?;
        return within(opened, range, reverse);
    } else if matches!(opened.types.key, Some(Type::I64 | Type::U64)) {
        return Err(WrongTypeError::new_err("integer keys have no prefixes; use range"));
    }
    let prefix = position(&opened, prefix)?;
    Iterator::new(
        opened,
        |opened| either!(opened, map => Ok(steps(map.prefix(prefix)?, Step::Item, reverse))),
    )
}
