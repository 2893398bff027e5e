//! Random fields of any type.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use fastrand::Rng;
use stillmap::rows::{Column, ColumnType, Field, Schema};

pub const SCALARS: [&str; 28] = [
    "bool",
    "i8",
    "i16",
    "i32",
    "i64",
    "u8",
    "u16",
    "u32",
    "u64",
    "f16",
    "f32",
    "f64",
    "decimal32(9,2)",
    "decimal64(18,-3)",
    "decimal(38,10)",
    "decimal256(76,0)",
    "date",
    "date64",
    "time(s)",
    "time(ns)",
    "timestamp(ms)",
    "timestamp(ns,+01:00)",
    "duration(us)",
    "uuid",
    "ip",
    "text",
    "bytes",
    "bytes(3)",
];

/// A column for each scalar type, for a vector and a list of it, and for some deeper nestings.
pub fn every_type() -> Schema {
    let flat = SCALARS
        .iter()
        .flat_map(|it| [format!("vector({it},3)"), it.to_string(), format!("list({it})")]);
    let deep = [
        "list(list(f64))",
        "list(vector(i16,2))",
        "vector(list(text),2)",
        "vector(vector(f32,9),2)",
    ];
    let names = flat.chain(deep.map(String::from));
    let keys = [Column::new("name", ColumnType::Text), Column::new("id", ColumnType::I32)];
    Schema::new(keys, names.map(|name| Column::new(&name, name.parse().unwrap()))).unwrap()
}

/// One field in `rarity` is null, at every depth.
pub fn row(schema: &Schema, rarity: u32, rng: &mut Rng) -> Vec<Field<'static>> {
    schema.values().iter().map(|column| nullable(column.kind(), rarity, rng)).collect()
}

fn nullable(kind: &ColumnType, rarity: u32, rng: &mut Rng) -> Field<'static> {
    let (element, len) = match kind {
        _ if rng.u32(..rarity) == 0 => return Field::Null,
        ColumnType::Vector(element, len) => (element, *len),
        ColumnType::List(element) => (element, *rng.choice(&[0, 1, 2, 9]).unwrap()),
        _ => return scalar(kind, rng),
    };
    Vec::from_iter((0..len).map(|_| nullable(element, rarity, rng))).into()
}

/// Few values, so that many are equal, and most of them at an edge.
pub fn scalar(kind: &ColumnType, rng: &mut Rng) -> Field<'static> {
    use ColumnType::*;
    let bytes =
        Vec::from_iter((0..rng.usize(..4)).map(|_| *rng.choice(&[0, 1, 2, b'a', 0xFF]).unwrap()));
    let (least, most): (i128, i128) = match kind {
        Bool => return rng.bool().into(),
        F16 | F32 | F64 => {
            let size =
                rng.choice([0.0, 0.5f64.powi(24), 1.0, 1.5, 65504.0, f64::INFINITY]).unwrap();
            return if rng.bool() && size != 0.0 { -size } else { size }.into();
        }
        Uuid => return Field::Uuid([rng.u8(..); 16]),
        Ip if rng.bool() => return IpAddr::from(Ipv4Addr::from(rng.u32(..))).into(),
        Ip => return IpAddr::from(Ipv6Addr::from(rng.u128(1 << 100..))).into(),
        Text => return String::from_iter(bytes.into_iter().map(char::from)).into(),
        Bytes => return bytes.into(),
        FixedBytes(width) => return vec![rng.u8(..); *width as usize].into(),
        Decimal { precision, .. } => {
            let most = 10i128.checked_pow((*precision).into()).map_or(i128::MAX, |it| it - 1);
            (-most, most)
        }
        I8 => (i8::MIN.into(), i8::MAX.into()),
        I16 => (i16::MIN.into(), i16::MAX.into()),
        I32 | Date => (i32::MIN.into(), i32::MAX.into()),
        U8 => (0, u8::MAX.into()),
        U16 => (0, u16::MAX.into()),
        U32 => (0, u32::MAX.into()),
        U64 => (0, u64::MAX.into()),
        Time(_) => (0, 86_399),
        _ => (i64::MIN.into(), i64::MAX.into()),
    };
    rng.choice([least, -1, 0, 1, 255, 256, most]).unwrap().clamp(least, most).into()
}
