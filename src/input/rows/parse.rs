//! A field of any type from its text. It reads what `output` writes, and rounds nothing but floats.

use arrow_array::timezone::Tz;
use arrow_array::types::Date32Type;
use arrow_buffer::i256;
use arrow_cast::parse::{Parser, string_to_datetime, string_to_time_nanoseconds};

use super::super::convert::whole_float;
use super::super::json::items;
use super::super::report::excerpt;
use crate::rows::{Column, ColumnType, Field, TimeUnit};
use crate::{ErrorKind, Type};

type Parsed<T> = Result<T, &'static str>;

const SECOND: i128 = 1_000_000_000;
const DAY: i128 = 86_400 * SECOND;

/// The field that `text` stands for in a column, as a file or an argument has it. The manual's page
/// `formats.md` has the notation. Unless the column holds text or bytes, blank text is null.
///
/// ```
/// use stillmap::input::parse_field;
/// use stillmap::rows::{Column, ColumnType, Field};
///
/// let day = Column::new("day", ColumnType::Date);
/// assert_eq!(parse_field(&day, b"1970-01-03")?, Field::Int(2));
/// # Ok::<(), stillmap::Error>(())
/// ```
///
/// # Errors
///
/// [`InvalidValue`](ErrorKind::InvalidValue), which names the column. Whether a number is in the
/// column's range shows only when the schema makes a key or a row of it.
#[inline]
pub fn parse_field<'a>(column: &Column, text: &'a [u8]) -> crate::Result<Field<'a>> {
    let parsed = str::from_utf8(text).map_err(|_| "it is not UTF-8; --encoding converts it");
    parsed.and_then(|text| parse(column.kind(), text)).map_err(|why| {
        let (name, kind, text) = (column.name(), column.kind(), excerpt(text));
        let detail = format!("the column {name:?} of type {kind} cannot hold {text}: {why}");
        ErrorKind::InvalidValue { detail }.into()
    })
}

fn parse<'a>(kind: &ColumnType, written: &'a str) -> Parsed<Field<'a>> {
    use ColumnType::*;
    let text = written.trim_ascii();
    Ok(match kind {
        Text => written.into(),
        _ if text.is_empty() && *kind != Bytes => Field::Null,
        I8 | I16 | I32 | I64 | U8 | U16 | U32 | U64 => integer(text)?.into(),
        Bool => boolean(text)?.into(),
        // Rounding twice could miss the nearest.
        F32 => float(text, text.parse::<f32>().ok().map(f64::from))?.into(),
        F16 | F64 => float(text, text.parse().ok())?.into(),
        &Decimal { precision, scale, .. } => {
            let number = scaled(text, scale.into(), precision.into())?;
            number.to_i128().map_or_else(|| number.to_le_bytes().to_vec().into(), Field::Int)
        }
        Date => date(text)?.into(),
        Date64 => (date(text)? * 86_400_000).into(),
        Time(unit) => {
            let nanos =
                string_to_time_nanoseconds(text).ok().map(i128::from).filter(|&it| it < DAY);
            in_unit(nanos.ok_or("expected a time such as 13:04:05.250")?, *unit)?.into()
        }
        Timestamp(unit, zone) => in_unit(instant(text, zone.as_deref())?, *unit)?.into(),
        Duration(unit) => integer(text).or_else(|_| in_unit(duration(text)?, *unit))?.into(),
        Uuid | Ip => text.into(),
        Bytes | FixedBytes(_) => {
            let bytes = Type::Hex.parse_loose(text.as_bytes());
            Field::Bytes(bytes.map_err(|_| "expected pairs of hexadecimal digits")?)
        }
        Vector(element, _) | List(element) => {
            let items = items(text).ok_or("expected a JSON array, such as [1, 2]")?;
            let field = |item| match item {
                None => Ok(Field::Null),
                Some(std::borrow::Cow::Borrowed(text)) => parse(element, text),
                Some(text) => parse(element, &text).map(owned),
            };
            items.into_iter().map(field).collect::<Parsed<Vec<_>>>()?.into()
        }
    })
}

/// For what [`parse`] gives.
fn owned(field: Field<'_>) -> Field<'static> {
    match field {
        Field::Bool(truth) => truth.into(),
        Field::Int(number) => number.into(),
        Field::Float(number) => number.into(),
        Field::Text(text) => text.into_owned().into(),
        Field::Bytes(bytes) => bytes.into_owned().into(),
        Field::Uuid(bytes) => Field::Uuid(bytes),
        Field::Ip(address) => address.into(),
        Field::List(list) => list.iter().flatten().map(owned).collect::<Vec<_>>().into(),
        Field::Null => Field::Null,
    }
}

#[inline]
fn integer(text: &str) -> Parsed<i128> {
    let as_float = || str::from_utf8(whole_float(text.as_bytes())?).ok()?.parse().ok();
    text.parse().ok().or_else(as_float).ok_or("expected a whole number in decimal digits")
}

fn boolean(text: &str) -> Parsed<bool> {
    let is_among = |words: [&str; 3]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    match (is_among(["true", "t", "1"]), is_among(["false", "f", "0"])) {
        (false, false) => Err("expected true or false"),
        (truth, _) => Ok(truth),
    }
}

#[inline]
fn float(text: &str, number: Option<f64>) -> Parsed<f64> {
    match number {
        Some(number) if number.is_infinite() && text.contains(|it: char| it.is_ascii_digit()) => {
            Err("it is out of range")
        }
        _ => number.ok_or("expected a number such as -1.5 or 2e-3"),
    }
}

/// A decimal number times 10 to the power of `scale`, which must be whole and have at most
/// `precision` digits.
fn scaled(text: &str, scale: i64, precision: usize) -> Parsed<i256> {
    const MALFORMED: &str = "expected a number such as -1.50";
    let (mantissa, power) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let power: i32 = power.parse().map_err(|_| MALFORMED)?;
    let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let digits = [whole, fraction].concat();
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(MALFORMED);
    }
    let trimmed = digits.trim_end_matches('0');
    let zeros = scale + i64::from(power) + whole.len() as i64 - trimmed.len() as i64;
    let significant = trimmed.trim_start_matches('0');
    if significant.is_empty() {
        return Ok(i256::ZERO);
    }
    let zeros = usize::try_from(zeros).map_err(|_| "it has too many digits after the point")?;
    if significant.len().saturating_add(zeros) > precision {
        return Err("it is out of range");
    }
    let number = i256::from_string(&format!("{significant}{:0<zeros$}", "")).ok_or(MALFORMED)?;
    Ok(if text.starts_with('-') { -number } else { number })
}

/// Days. pandas writes a date with the time 00:00:00.
fn date(text: &str) -> Parsed<i128> {
    let days = match text.contains(':') {
        true => instant(text, None).ok().filter(|nanos| nanos % DAY == 0).map(|nanos| nanos / DAY),
        false => {
            Date32Type::parse(text).filter(|_| text.len() <= "+262142-12-31".len()).map(i128::from)
        }
    };
    days.ok_or("expected a date such as 2020-01-31")
}

/// Nanoseconds.
fn instant(text: &str, zone: Option<&str>) -> Parsed<i128> {
    let has_offset = text.bytes().skip("2020-01-31".len()).any(|byte| b"Zz+-".contains(&byte));
    let offset = match zone {
        None if has_offset => {
            return Err("it has a time zone, so name one, as in timestamp(us,UTC)");
        }
        Some(zone) if !has_offset && !matches!(zone, "UTC" | "Etc/UTC") => zone,
        _ => "+00:00",
    };
    let offset: Tz = offset.parse().map_err(|_| "it needs a Z, or an offset such as +01:00")?;
    let time = string_to_datetime(&offset, text)
        .map_err(|_| "expected a timestamp such as 2020-01-31T13:04:05")?;
    Ok(i128::from(time.timestamp()) * SECOND + i128::from(time.timestamp_subsec_nanos()))
}

/// Nanoseconds, from ISO 8601 without years and months, whose lengths vary.
fn duration(text: &str) -> Parsed<i128> {
    const MALFORMED: &str = "expected a count of the unit, or a duration such as PT90.5S";
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let parts = unsigned.strip_prefix('P').filter(|it| it.ends_with(['D', 'H', 'M', 'S']));
    let parts = parts.ok_or(MALFORMED)?;
    let (days, time) = parts.split_once('T').unwrap_or((parts, ""));
    let mut nanos = 0;
    for (mut rest, units) in
        [(days, &[('D', 86_400)][..]), (time, &[('H', 3600), ('M', 60), ('S', 1)])]
    {
        for &(letter, seconds) in units {
            if let Some((number, after)) = rest.split_once(letter) {
                nanos += scaled(number, 9, 30)?.as_i128() * seconds;
                rest = after;
            }
        }
        if !rest.is_empty() {
            return Err(MALFORMED);
        }
    }
    Ok(if text.starts_with('-') { -nanos } else { nanos })
}

fn in_unit(nanos: i128, unit: TimeUnit) -> Parsed<i128> {
    let step = 10i128.pow(9 - fraction_digits(unit));
    if nanos % step == 0 { Ok(nanos / step) } else { Err("it is finer than the type's unit") }
}

/// How many digits of a second the unit resolves.
pub fn fraction_digits(unit: TimeUnit) -> u32 {
    match unit {
        TimeUnit::Second => 0,
        TimeUnit::Millisecond => 3,
        TimeUnit::Microsecond => 6,
        TimeUnit::Nanosecond => 9,
    }
}
