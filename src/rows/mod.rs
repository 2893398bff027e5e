//! Tables of rows: keys of several columns, and values of many.
//!
//! A [`Schema`] names the key columns and the value columns, and gives each a [`ColumnType`]. It
//! turns fields into the bytes of a key or of a row, and reads them back. Builders and readers see
//! only those bytes, so rows work with every layout, encoding, stack and dataset. A table records its
//! schema, and keys sort as their columns' values do.
//!
//! ```
//! use stillmap::rows::{Column, ColumnType, Schema};
//! use stillmap::{Builder, Options};
//!
//! let schema = Schema::new(
//!     [Column::new("user", ColumnType::I64), Column::new("country", ColumnType::Text)],
//!     [Column::new("clicks", ColumnType::U32), Column::new("taste", "vector(f32,2)".parse()?)],
//! )?;
//! let mut builder = Builder::with_options(Options::new().schema(schema.clone()));
//! builder.insert(schema.key((7, "DE"))?, schema.row((12, &[0.5f32, 1.5]))?)?;
//! builder.insert(schema.key((7, "FR"))?, schema.row((None::<u32>, &[0f32, 1.0]))?)?;
//! let table = builder.into_table()?;
//!
//! let schema = table.schema()?.expect("it was built with one");
//! let row = schema.read_row(table.get(schema.key((7, "DE"))?)?.expect("it was inserted"))?;
//! assert_eq!(row.get::<Option<u32>>("clicks")?, Some(12));
//! # #[cfg(target_endian = "little")]
//! assert_eq!(row.get::<&[f32]>("taste")?, [0.5, 1.5]);
//! assert_eq!(table.range(schema.prefix((7,))?)?.count(), 2);
//! # Ok::<(), stillmap::Error>(())
//! ```
//!
//! With the feature `arrow`, the module `arrow` does the same for whole record batches.

#[cfg(feature = "arrow")]
pub mod arrow;
mod cells;
mod column_type;
mod field;
mod from_field;
mod half;
mod input;
mod key;
mod list;
mod row;
mod scalar;
mod schema;
mod section;
mod shape;
mod type_names;

pub use column_type::{ColumnType, TimeUnit};
pub use field::{Field, Fields};
pub use from_field::FromField;
pub use key::KeyRange;
pub use list::List;
pub use row::{ColumnIndex, Row};
pub use schema::{Column, Schema};
