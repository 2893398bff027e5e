//! The names of column types, which people write and tables record.

use std::fmt;
use std::str::FromStr;

use super::column_type::MAX_DEPTH;
use super::{ColumnType, TimeUnit};
use crate::{Error, Result};

impl TimeUnit {
    const ALL: [Self; 4] = [Self::Second, Self::Millisecond, Self::Microsecond, Self::Nanosecond];

    fn name(self) -> &'static str {
        match self {
            Self::Second => "s",
            Self::Millisecond => "ms",
            Self::Microsecond => "us",
            Self::Nanosecond => "ns",
        }
    }
}

const SIMPLE: [(&str, ColumnType); 18] = {
    use ColumnType::*;
    [
        ("bool", Bool),
        ("i8", I8),
        ("i16", I16),
        ("i32", I32),
        ("i64", I64),
        ("u8", U8),
        ("u16", U16),
        ("u32", U32),
        ("u64", U64),
        ("f16", F16),
        ("f32", F32),
        ("f64", F64),
        ("date", Date),
        ("date64", Date64),
        ("uuid", Uuid),
        ("ip", Ip),
        ("text", Text),
        ("bytes", Bytes),
    ]
};

impl ColumnType {
    fn parse(name: &str, depth: u32) -> Option<Self> {
        let name = name.trim();
        if let Some((_, kind)) = SIMPLE.into_iter().find(|it| it.0 == name) {
            return Some(kind);
        }
        let (head, within) = match name.split_once('(') {
            Some((head, rest)) => (head, rest.strip_suffix(')')?),
            None => (name, TimeUnit::Microsecond.name()),
        };
        let unit = |name: &str| TimeUnit::ALL.into_iter().find(|it| it.name() == name.trim());
        let element = |name| Self::parse(name, depth.checked_sub(1)?).map(Box::new);
        Some(match (head, within.split_once(',')) {
            ("time", None) => Self::Time(unit(within)?),
            ("duration", None) => Self::Duration(unit(within)?),
            ("timestamp", None) => Self::Timestamp(unit(within)?, None),
            ("timestamp", Some((name, zone))) => {
                Self::Timestamp(unit(name)?, Some(zone.trim().into()))
            }
            ("bytes", None) => Self::FixedBytes(within.trim().parse().ok()?),
            ("list", _) => Self::List(element(within)?),
            ("vector", _) => {
                let (name, len) = within.rsplit_once(',')?;
                Self::Vector(element(name)?, len.trim().parse().ok()?)
            }
            (_, Some((precision, scale))) => Self::Decimal {
                bits: match head.strip_prefix("decimal")? {
                    "" => 128,
                    bits => bits.parse().ok()?,
                },
                precision: precision.trim().parse().ok()?,
                scale: scale.trim().parse().ok()?,
            },
            _ => return None,
        })
    }
}

impl fmt::Display for ColumnType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match self {
            Self::Decimal { bits: 128, precision, scale } => {
                format!("decimal({precision},{scale})")
            }
            Self::Decimal { bits, precision, scale } => {
                format!("decimal{bits}({precision},{scale})")
            }
            Self::Time(unit) => format!("time({})", unit.name()),
            Self::Timestamp(unit, None) => format!("timestamp({})", unit.name()),
            Self::Timestamp(unit, Some(zone)) => format!("timestamp({},{zone})", unit.name()),
            Self::Duration(unit) => format!("duration({})", unit.name()),
            Self::FixedBytes(width) => format!("bytes({width})"),
            Self::Vector(element, len) => format!("vector({element},{len})"),
            Self::List(element) => format!("list({element})"),
            _ => SIMPLE.iter().filter(|it| it.1 == *self).map(|it| it.0).collect(),
        })
    }
}

impl FromStr for ColumnType {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let kind = Self::parse(name, MAX_DEPTH).ok_or_else(|| {
            let simple = SIMPLE.map(|it| it.0).join(", ");
            Error::invalid_option(format!(
                "no column type is named {name:?}; there are {simple}, and such as decimal(10,2), \
                 time(us), timestamp(ms), timestamp(us,UTC), duration(s), bytes(20), \
                 vector(f32,64) and list(text)"
            ))
        })?;
        let refuse = |why| Error::invalid_option(format!("{name:?} is no column type: {why}"));
        kind.check().map(|()| kind).map_err(refuse)
    }
}
