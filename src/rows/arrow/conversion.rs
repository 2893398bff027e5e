//! Which types a column takes besides its own.

use crate::rows::column_type::Class;
use crate::rows::scalar::{self, INEXACT, Unfit, Why};
use crate::rows::{ColumnType, Field, TimeUnit};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Conversion {
    /// The cells stay as they are.
    Same,
    /// Each is read as a field, and stored again. An integer is first multiplied by the one number
    /// and divided by the other.
    Through(i128, i128),
}

const NANOSECONDS_IN_A_DAY: i128 = 86_400_000_000_000;

/// What an integer counts. Only two types that count the same thing convert.
#[derive(PartialEq)]
enum Quantity {
    WallClock,
    Instant,
    TimeOfDay,
    Duration,
}

/// With the nanoseconds in its unit.
fn time(kind: &ColumnType) -> Option<(Quantity, i128)> {
    let nanoseconds = |unit: &TimeUnit| match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1_000,
        TimeUnit::Nanosecond => 1,
    };
    Some(match kind {
        ColumnType::Date => (Quantity::WallClock, NANOSECONDS_IN_A_DAY),
        ColumnType::Date64 => (Quantity::WallClock, nanoseconds(&TimeUnit::Millisecond)),
        ColumnType::Timestamp(unit, None) => (Quantity::WallClock, nanoseconds(unit)),
        ColumnType::Timestamp(unit, Some(_)) => (Quantity::Instant, nanoseconds(unit)),
        ColumnType::Time(unit) => (Quantity::TimeOfDay, nanoseconds(unit)),
        ColumnType::Duration(unit) => (Quantity::Duration, nanoseconds(unit)),
        _ => return None,
    })
}

/// The digits after the point, for an integer or a decimal.
fn scale(kind: &ColumnType) -> Option<i32> {
    match (kind, kind.class()) {
        (ColumnType::Decimal { scale, .. }, _) => Some((*scale).into()),
        (_, Class::Signed(_) | Class::Unsigned(_)) if time(kind).is_none() => Some(0),
        _ => None,
    }
}

impl Conversion {
    /// `None` if nothing of the type `from` can be stored as `to`. Neither has elements.
    pub(super) fn between(from: &ColumnType, to: &ColumnType) -> Option<Self> {
        use ColumnType::*;
        let is_plain_number = |kind: &ColumnType| {
            matches!(kind, F16 | F32 | F64)
                || (scale(kind).is_some() && !matches!(kind, Decimal { .. }))
        };
        Some(match (from, to) {
            _ if from == to => Self::Same,
            (FixedBytes(16), Uuid | Ip) | (FixedBytes(_), Bytes) => Self::Same,
            (Text | Bytes, Uuid | Ip) | (FixedBytes(4), Ip) | (Bytes, FixedBytes(_)) => {
                Self::Through(1, 1)
            }
            _ if is_plain_number(from) && is_plain_number(to) => Self::Through(1, 1),
            _ if let Some((from, to)) = time(from).zip(time(to)) => (from.0 == to.0)
                .then_some(Self::Through((from.1 / to.1).max(1), (to.1 / from.1).max(1)))?,
            _ => {
                let more = scale(to)? - scale(from)?;
                let power = |digits: i32| 10i128.checked_pow(digits.max(0) as u32);
                Self::Through(power(more)?, power(-more)?)
            }
        })
    }

    /// Passes `visit` the cell of the type `to` that stands for a `cell` of the type `from`.
    #[inline(always)]
    pub(super) fn apply(
        self,
        (from, to): (&ColumnType, &ColumnType),
        cell: &[u8],
        visit: impl FnOnce(&[u8]),
    ) -> Result<(), Unfit> {
        match self {
            Self::Same => visit(cell),
            Self::Through(times, over) => {
                visit(&scalar::store(to, &scaled(from, cell, times, over)?)?)
            }
        }
        Ok(())
    }
}

#[inline]
fn scaled<'a>(
    kind: &ColumnType,
    cell: &'a [u8],
    times: i128,
    over: i128,
) -> Result<Field<'a>, Unfit> {
    const TOO_LONG: &str = "a number of over 128 bits";
    match scalar::read(kind, cell) {
        Some(Field::Int(number)) if (times, over) != (1, 1) => match number.checked_mul(times) {
            Some(product) if product % over == 0 => Ok(Field::Int(product / over)),
            Some(_) => Err(Unfit::new(INEXACT, format_args!("{number}, which is of type {kind},"))),
            None => Err(Unfit::new(Why::Other(""), TOO_LONG)),
        },
        Some(Field::Bytes(_)) if scale(kind).is_some() => {
            Err(Unfit::new(Why::Other(" of another type"), TOO_LONG))
        }
        Some(field) => Ok(field),
        None => Err(Unfit::new(Why::Other(""), "text that is not UTF-8")),
    }
}
