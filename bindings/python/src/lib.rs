//! `stillmap._stillmap`, the private extension module of stillmap's Python package.
//!
//! The package in `python/stillmap` adds what is easier to say in Python. `_stillmap.pyi` there
//! declares all that this module exports.

mod datum;
mod error;
mod watch;

mod arrow;
mod opened;
mod options;

mod iter;
mod many;
mod table;
mod user_code;
mod view;

mod builder;
mod entries;
mod merge;
mod output;

#[pyo3::pymodule]
mod _stillmap {
    #[pymodule_export]
    use crate::{arrow::ArrowArray, builder::Builder, iter::Iterator, merge::merge, table::Table};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
