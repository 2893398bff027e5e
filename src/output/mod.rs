//! A table's entries as CSV, TSV, JSON Lines or Parquet, and joins of text files with a table.
//!
//! | to | use |
//! |---|---|
//! | print entries | [`Printer`] |
//! | append a table's columns to each row of a file | [`Join`] |
//! | write a whole table as Parquet | [`write_parquet`] |
//!
//! A table without a [schema](crate::rows) has the two columns `key` and `value` here. What is printed
//! can be read again by [`input`](crate::input). Messages spell the options as the command's flags.
//!
//! A spreadsheet runs a text such as `=1+1` as a formula when it opens a CSV file. So in CSV, such a
//! text from the table gets a leading apostrophe, and [`Notice::Formulas`](crate::Notice::Formulas)
//! counts them.

#![allow(
    clippy::indexing_slicing,
    reason = "columns and rows are indexed by numbers found in them"
)]

mod fields;
mod join;
mod line;
mod parquet;
mod printer;
mod view;

pub use join::{Join, Joined, Keep};
pub use parquet::write_parquet;
pub use printer::{Format, Printer};
