//! An immutable, checksummed key-value file.

mod bits;
mod cpu;
mod error;
mod hash;
mod parallel;
pub mod phf;

pub use error::{Error, ErrorKind, Result};
