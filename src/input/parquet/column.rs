//! Which Parquet columns can be stored, and the bytes that each of their cells gives.

use std::fmt::Display;
use std::io::Write;

use parquet::basic::{Compression, ConvertedType, LogicalType, Type as Physical};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::{ByteArray, DataType, FixedLenByteArray};
use parquet::file::reader::FileReader;
use parquet::schema::types::{ColumnDescriptor, SchemaDescriptor};

use super::super::Form;
use super::Parquet;
use super::guard::{CheckedPages, damaged, guarded};

/// What a cell's stored form means.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Meaning {
    Text,
    Bytes,
    Signed,
    Unsigned,
}

#[derive(Clone)]
pub struct Column {
    pub name: String,
    /// The number of its leaf in the schema and its meaning, or the name of a type that we refuse.
    leaf: Result<(usize, Meaning), String>,
}

impl Column {
    pub fn form(&self) -> Form {
        match self.leaf {
            Ok((_, Meaning::Bytes)) => Form::Stored,
            Ok((_, Meaning::Signed | Meaning::Unsigned)) => Form::Number,
            Ok((_, Meaning::Text)) | Err(_) => Form::Written,
        }
    }

    pub fn fault(&self, cause: impl Display) -> String {
        format!("column {:?}: {cause}", self.name)
    }
}

/// The columns in the order that other tools show, and then the fields of structs by dotted name.
pub fn list(schema: &SchemaDescriptor) -> Vec<Column> {
    let mut columns: Vec<_> = (schema.root_schema().get_fields().iter())
        .map(|root| Column { name: root.name().into(), leaf: Err("list, map or struct".into()) })
        .collect();
    for (number, leaf) in schema.columns().iter().enumerate() {
        if leaf.max_rep_level() > 0 {
            continue;
        }
        let column =
            Column { name: leaf.path().string(), leaf: meaning(leaf).map(|it| (number, it)) };
        if leaf.path().parts().len() == 1 {
            columns[schema.get_column_root_idx(number)] = column;
        } else {
            columns.push(column);
        }
    }
    columns
}

fn meaning(leaf: &ColumnDescriptor) -> Result<Meaning, String> {
    use ConvertedType::*;
    let physical = leaf.physical_type();
    let is_bytes = matches!(physical, Physical::BYTE_ARRAY | Physical::FIXED_LEN_BYTE_ARRAY);
    let is_number = matches!(physical, Physical::INT32 | Physical::INT64);
    // The crate fills the older, converted type in from the logical one wherever it has a match.
    match (leaf.converted_type(), leaf.logical_type_ref()) {
        (UTF8 | ENUM | JSON, _) if is_bytes => Ok(Meaning::Text),
        (BSON, _) | (NONE, None | Some(LogicalType::Uuid | LogicalType::Unknown)) if is_bytes => {
            Ok(Meaning::Bytes)
        }
        (UINT_8 | UINT_16 | UINT_32 | UINT_64, _) if is_number => Ok(Meaning::Unsigned),
        (INT_8 | INT_16 | INT_32 | INT_64, _) if is_number => Ok(Meaning::Signed),
        (NONE, None | Some(LogicalType::Unknown)) if is_number => Ok(Meaning::Signed),
        // Several databases export their integers so. One of 38 digits fits 128 bits.
        (DECIMAL, _) if leaf.type_scale() == 0 && leaf.type_precision() <= 38 => {
            Ok(Meaning::Signed)
        }
        (_, Some(logical)) => {
            Err(format!("{logical:?}").chars().take_while(char::is_ascii_alphanumeric).collect())
        }
        (NONE, None) => Err(physical.to_string()),
        (converted, None) => Err(converted.to_string()),
    }
}

/// A reader, and the cells that it decoded last, without the null ones.
enum Decoded {
    Bytes(ColumnReaderImpl<parquet::data_type::ByteArrayType>, Vec<ByteArray>),
    Fixed(ColumnReaderImpl<parquet::data_type::FixedLenByteArrayType>, Vec<FixedLenByteArray>),
    Int32(ColumnReaderImpl<parquet::data_type::Int32Type>, Vec<i32>),
    Int64(ColumnReaderImpl<parquet::data_type::Int64Type>, Vec<i64>),
}

/// One column of one row group.
pub struct Cells<'a> {
    pub column: &'a Column,
    meaning: Meaning,
    decoded: Decoded,
    /// A cell is null if its level is below `full_level`. A column that has no nulls has no levels.
    levels: Vec<i16>,
    full_level: i16,
    next_row: usize,
    next_cell: usize,
    digits: Vec<u8>,
}

impl<'a> Cells<'a> {
    pub fn open(parquet: &Parquet, group: usize, column: &'a Column) -> Result<Self, String> {
        let &(leaf, meaning) = column.leaf.as_ref().map_err(|name| {
            column.fault(format_args!(
                "its type, {}, cannot be stored; --key and --value take text, binary and integer \
                 columns, so cast it to one of those or choose another",
                name.to_lowercase()
            ))
        })?;
        let group_facts = parquet.metadata().row_group(group);
        let codec = group_facts.columns().get(leaf).map(|chunk| chunk.compression());
        if let Some(codec @ (Compression::BROTLI(_) | Compression::LZO)) = codec {
            let name = if codec == Compression::LZO { "lzo" } else { "brotli" };
            return Err(column.fault(format_args!(
                "it is compressed with {name}; write the file with snappy, zstd, gzip or lz4"
            )));
        }
        let descriptor = parquet.metadata().file_metadata().schema_descr().column(leaf);
        let full_level = descriptor.max_def_level();
        let reader = guarded(|| {
            let pages = parquet.get_row_group(group)?.get_column_page_reader(leaf)?;
            let pages = CheckedPages { pages, rows: group_facts.num_rows(), full_level };
            Ok(get_column_reader(descriptor, Box::new(pages)))
        });
        let decoded = match reader.map_err(|cause| column.fault(damaged(cause)))? {
            ColumnReader::ByteArrayColumnReader(it) => Decoded::Bytes(it, Vec::new()),
            ColumnReader::FixedLenByteArrayColumnReader(it) => Decoded::Fixed(it, Vec::new()),
            ColumnReader::Int32ColumnReader(it) => Decoded::Int32(it, Vec::new()),
            ColumnReader::Int64ColumnReader(it) => Decoded::Int64(it, Vec::new()),
            _ => return Err(column.fault(damaged("its two types disagree"))),
        };
        let (levels, digits) = (Vec::new(), Vec::new());
        Ok(Self { column, meaning, decoded, levels, full_level, next_row: 0, next_cell: 0, digits })
    }

    /// Decodes the next `count` rows. With a count of 0, makes sure that there are no more.
    pub fn decode(&mut self, count: usize) -> Result<(), String> {
        let (levels, wanted) = (&mut self.levels, count.max(1));
        let read = match &mut self.decoded {
            Decoded::Bytes(reader, cells) => refill(reader, wanted, levels, cells),
            Decoded::Fixed(reader, cells) => refill(reader, wanted, levels, cells),
            Decoded::Int32(reader, cells) => refill(reader, wanted, levels, cells),
            Decoded::Int64(reader, cells) => refill(reader, wanted, levels, cells),
        };
        (self.next_row, self.next_cell) = (0, 0);
        let fault = |cause: &str| self.column.fault(damaged(cause));
        let (rows, cells) = read.map_err(|cause| fault(&cause))?;
        let nulls = self.levels.iter().filter(|&&level| level < self.full_level).count();
        if rows != count || cells + nulls != count {
            return Err(fault("the column does not have as many rows as its row group"));
        }
        let is_too_wide = |bytes: &[u8]| bytes.len() > size_of::<i128>();
        let has_wide_number = self.meaning == Meaning::Signed
            && match &self.decoded {
                Decoded::Bytes(_, cells) => cells.iter().any(|cell| is_too_wide(cell.data())),
                Decoded::Fixed(_, cells) => cells.iter().any(|cell| is_too_wide(cell.data())),
                _ => false,
            };
        if has_wide_number { Err(self.column.fault("a number is past 128 bits")) } else { Ok(()) }
    }

    /// The next of the decoded rows; `None` if it is null. An integer gives its decimal text.
    #[inline]
    pub fn take(&mut self) -> Option<&[u8]> {
        self.next_row += 1;
        if self.levels.get(self.next_row - 1).is_some_and(|&level| level < self.full_level) {
            return None;
        }
        let at = self.next_cell;
        self.next_cell += 1;
        let number: i128 = match (&self.decoded, self.meaning) {
            (Decoded::Bytes(_, cells), Meaning::Text | Meaning::Bytes) => {
                return Some(cells[at].data());
            }
            (Decoded::Fixed(_, cells), Meaning::Text | Meaning::Bytes) => {
                return Some(cells[at].data());
            }
            (Decoded::Bytes(_, cells), _) => from_big_endian(cells[at].data()),
            (Decoded::Fixed(_, cells), _) => from_big_endian(cells[at].data()),
            (Decoded::Int32(_, cells), Meaning::Unsigned) => cells[at].cast_unsigned().into(),
            (Decoded::Int64(_, cells), Meaning::Unsigned) => cells[at].cast_unsigned().into(),
            (Decoded::Int32(_, cells), _) => cells[at].into(),
            (Decoded::Int64(_, cells), _) => cells[at].into(),
        };
        self.digits.clear();
        _ = write!(self.digits, "{number}");
        Some(&self.digits)
    }
}

/// Gives the number of rows, and of cells that are not null.
fn refill<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    count: usize,
    levels: &mut Vec<i16>,
    cells: &mut Vec<T::T>,
) -> Result<(usize, usize), String> {
    levels.clear();
    cells.clear();
    let (rows, ..) = guarded(|| reader.read_records(count, Some(levels), None, cells))?;
    Ok((rows, cells.len()))
}

/// A decimal's digits, in two's complement.
fn from_big_endian(bytes: &[u8]) -> i128 {
    let sign = -i128::from(bytes.first().is_some_and(|&byte| byte >= 0x80));
    bytes.iter().fold(sign, |high, &byte| high << 8 | i128::from(byte))
}
