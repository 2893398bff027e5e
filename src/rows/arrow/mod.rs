//! Rows from Arrow record batches, and into them.
//!
//! An [`Encoder`] turns a batch into entries for a builder, or into keys for a lookup. A [`Decoder`]
//! gathers the answers of any [`Map`](crate::Map), or the entries of a scan, into a batch.
//!
//! ```
//! use std::sync::Arc;
//!
//! use arrow_array::{ArrayRef, Float32Array, Int32Array, Int64Array, RecordBatch};
//! use stillmap::rows::arrow::{self, Decoder, Encoder};
//! use stillmap::{Builder, Options};
//!
//! let features = RecordBatch::try_from_iter([
//!     ("user", Arc::new(Int64Array::from(vec![7, 8])) as ArrayRef),
//!     ("ctr", Arc::new(Float32Array::from(vec![0.5, 0.25]))),
//! ])?;
//! let schema = arrow::schema(&features.schema(), &["user"], &["ctr"])?;
//! let encoder = Encoder::new(&schema);
//! let mut builder = Builder::with_options(Options::new().schema(schema.clone()));
//! builder.insert_all(encoder.entries(&features)?.iter())?;
//! let table = builder.into_table()?;
//!
//! let keys = encoder.keys(&[Arc::new(Int32Array::from(vec![8, 9]))])?;
//! let found = Decoder::values(&schema).lookup(&table, &keys)?;
//! assert_eq!(**found.batch.column(0), Float32Array::from(vec![Some(0.25), None]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod conversion;
mod decoder;
mod encoder;
mod gather;
mod growing;
mod source;
mod types;

use arrow_buffer::{Buffer, MutableBuffer};

pub use decoder::{Decoder, Found};
pub use encoder::{BadRow, Encoder, Entries, Keys};
pub use types::{column, field, schema};

use super::ColumnType;
use super::column_type::Class;

/// Turns Arrow's numbers, which are in the machine's byte order, into a row's, or the other way.
fn swap_if_big_endian(kind: &ColumnType, numbers: Buffer) -> Buffer {
    match kind.class() {
        Class::Signed(width) | Class::Unsigned(width) | Class::Float(width)
            if cfg!(target_endian = "big") =>
        {
            let mut swapped = MutableBuffer::new(numbers.len());
            swapped.extend_from_slice(&numbers);
            swapped.chunks_exact_mut(width).for_each(<[u8]>::reverse);
            swapped.into()
        }
        _ => numbers,
    }
}
