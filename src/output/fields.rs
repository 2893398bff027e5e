//! The text of a field that is no text itself, and the JSON of any field.

use std::io::Write;

use arrow_array::temporal_conversions::timestamp_s_to_datetime;
use arrow_buffer::i256;

use crate::addresses::show_uuid;
use crate::input::fraction_digits;
use crate::rows::{ColumnType, Field, List, TimeUnit};
use crate::{ErrorKind, Quoted, Result, Type};

const SECONDS_IN_A_DAY: i64 = 86_400;

/// Appends a field. A null is nothing, and a list is JSON.
#[inline]
pub fn push_text(kind: &ColumnType, field: &Field<'_>, out: &mut Vec<u8>) -> Result<()> {
    use ColumnType::*;
    match (field, kind) {
        (Field::Null, _) => {}
        (Field::Bool(truth), _) => out.extend_from_slice(if *truth { b"true" } else { b"false" }),
        (&Field::Float(number), F64) => push_float(number, out),
        (&Field::Float(number), _) => push_float(number as f32, out),
        (&Field::Int(number), &Decimal { scale, .. }) => {
            push_decimal(itoa::Buffer::new().format(number), scale, out)
        }
        (Field::Bytes(bytes), &Decimal { scale, .. }) if let Ok(bytes) = (**bytes).try_into() => {
            push_decimal(&i256::from_le_bytes(bytes).to_string(), scale, out);
        }
        (&Field::Int(count), Date | Date64 | Time(_) | Timestamp(..) | Duration(_)) => {
            // What lies beyond the calendar has only its number.
            if push_time(kind, count as i64, out).is_none() {
                push_integer(count, out);
            }
        }
        (&Field::Int(number), _) => push_integer(number, out),
        (Field::Text(text), _) => out.extend_from_slice(text.as_bytes()),
        (Field::Bytes(bytes), Text) => out.extend_from_slice(bytes),
        (Field::Bytes(bytes), _) => out.extend_from_slice(&Type::Hex.show(bytes)?),
        (Field::Uuid(bytes), _) => out.extend_from_slice(show_uuid(*bytes).as_bytes()),
        (Field::Ip(address), _) => _ = write!(out, "{address}"),
        (Field::List(list), _) => push_list(kind.element().unwrap_or(kind), list, out)?,
    }
    Ok(())
}

/// JSON has no NaN and no infinity, so those are strings.
pub fn push_json(kind: &ColumnType, field: &Field<'_>, out: &mut Vec<u8>) -> Result<()> {
    use ColumnType::*;
    let is_bare = match (field, kind) {
        (Field::Null, _) => {
            out.extend_from_slice(b"null");
            return Ok(());
        }
        (Field::Text(text), _) => return push_string(text.as_bytes(), out),
        (Field::Bytes(bytes), Text) => return push_string(bytes, out),
        (Field::Float(number), _) => number.is_finite(),
        (_, Date | Date64 | Time(_) | Timestamp(..) | Duration(_)) => false,
        (Field::Bool(_) | Field::Int(_) | Field::List(_), _) | (_, Decimal { .. }) => true,
        _ => false,
    };
    out.extend((!is_bare).then_some(b'"'));
    push_text(kind, field, out)?;
    out.extend((!is_bare).then_some(b'"'));
    Ok(())
}

pub fn push_string(text: &[u8], out: &mut Vec<u8>) -> Result<()> {
    let text = str::from_utf8(text).map_err(|_| ErrorKind::InvalidValue {
        detail: format!("{} is not UTF-8, which JSON cannot carry", Quoted(text)),
    })?;
    // Writing to memory cannot fail.
    _ = serde_json::to_writer(out, text);
    Ok(())
}

fn push_list(element: &ColumnType, list: &List<'_>, out: &mut Vec<u8>) -> Result<()> {
    out.push(b'[');
    match (element, list.as_bytes().map(|bytes| bytes.as_chunks().0)) {
        // Embeddings are most of what a feature store prints.
        (ColumnType::F32, Some(cells))
            if cells.iter().all(|&it| f32::from_le_bytes(it).is_finite()) =>
        {
            let mut digits = zmij::Buffer::new();
            for &cell in cells {
                out.extend_from_slice(digits.format_finite(f32::from_le_bytes(cell)).as_bytes());
                out.push(b',');
            }
        }
        _ => {
            for field in list.iter() {
                push_json(element, &field?, out)?;
                out.push(b',');
            }
        }
    }
    out.pop_if(|last| *last == b',');
    out.push(b']');
    Ok(())
}

/// The fewest digits that give the number back.
#[inline]
fn push_float(number: impl zmij::Float, out: &mut Vec<u8>) {
    out.extend_from_slice(zmij::Buffer::new().format(number).as_bytes());
}

#[inline]
fn push_integer(number: i128, out: &mut Vec<u8>) {
    let mut digits = itoa::Buffer::new();
    out.extend_from_slice(match i64::try_from(number) {
        Ok(narrow) => digits.format(narrow).as_bytes(),
        Err(_) => digits.format(number).as_bytes(),
    });
}

/// `unscaled` is the number without its point.
fn push_decimal(unscaled: &str, scale: i8, out: &mut Vec<u8>) {
    let (digits, places) = (unscaled.trim_start_matches('-'), usize::from(scale.unsigned_abs()));
    out.extend((digits.len() < unscaled.len()).then_some(b'-'));
    if scale > 0 {
        out.resize(out.len() + (places + 1).saturating_sub(digits.len()), b'0');
        out.extend_from_slice(digits.as_bytes());
        out.insert(out.len() - places, b'.');
    } else {
        out.extend_from_slice(digits.as_bytes());
        out.resize(out.len() + if digits == "0" { 0 } else { places }, b'0');
    }
}

/// ISO 8601. Every field of a column has as many digits, since pandas takes the format from the first.
/// An instant is written in UTC, so that its text does not depend on a table of zones.
fn push_time(kind: &ColumnType, count: i64, out: &mut Vec<u8>) -> Option<()> {
    use ColumnType::*;
    let unit = match kind {
        Time(unit) | Timestamp(unit, _) | Duration(unit) => *unit,
        Date64 => TimeUnit::Millisecond,
        _ => TimeUnit::Second,
    };
    let (places, count) = (
        fraction_digits(unit),
        if *kind == Date { count.checked_mul(SECONDS_IN_A_DAY)? } else { count },
    );
    if let Duration(_) = kind {
        out.extend_from_slice(if count < 0 { b"-PT" } else { b"PT" });
        push_decimal(itoa::Buffer::new().format(count.unsigned_abs()), places as i8, out);
        out.push(b'S');
        return Some(());
    }
    let step = 10i64.pow(places);
    let (seconds, fraction) = (count.div_euclid(step), count.rem_euclid(step));
    let (day, second) =
        (seconds.div_euclid(SECONDS_IN_A_DAY), seconds.rem_euclid(SECONDS_IN_A_DAY));
    match kind {
        Time(_) if day != 0 => return None,
        Time(_) => {}
        _ => write!(out, "{:?}", timestamp_s_to_datetime(seconds)?.date()).ok()?,
    }
    if matches!(kind, Date | Date64) && (second, fraction) == (0, 0) {
        return Some(());
    }
    out.extend((!matches!(kind, Time(_))).then_some(b'T'));
    let [hours, minutes, seconds] = [second / 3600, second / 60 % 60, second % 60]
        .map(|it| [b'0' + it as u8 / 10, b'0' + it as u8 % 10]);
    out.extend([hours[0], hours[1], b':', minutes[0], minutes[1], b':', seconds[0], seconds[1]]);
    if places > 0 {
        out.push(b'.');
        // The leading 1 keeps the zeros after it.
        out.extend_from_slice(&itoa::Buffer::new().format(step + fraction).as_bytes()[1..]);
    }
    out.extend(matches!(kind, Timestamp(_, Some(_))).then_some(b'Z'));
    Some(())
}
