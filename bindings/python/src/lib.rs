//! `stillmap._stillmap`, the private extension module of stillmap's Python package.
//!
//! The package in `python/stillmap` adds what is easier to say in Python. `_stillmap.pyi` there
//! declares all that this module exports.

mod classes;
mod datum;
mod error;
mod keys;
mod watch;

mod arrow;
mod opened;
mod options;
mod rows;
mod store;
mod table_file;
mod tables;

mod batches;
mod dataset;
mod diff;
mod function;
mod iter;
mod many;
mod reader;
mod stack;
mod table;
mod user_code;
mod view;

mod builder;
mod entries;
mod loading;
mod merge;
mod output;
mod pieces;

#[pyo3::pymodule]
mod _stillmap {
    #[pymodule_export]
    use crate::{
        arrow::ArrowArray, batches::Batches, builder::Builder, builder::update::apply_table,
        builder::update::compact, builder::update::publish_update, builder::update::start_update,
        builder::update::write_changes, dataset::Dataset, diff::Changes, function::Function,
        function::build_function, iter::Iterator, keys::suits, merge::merge, pieces::Router,
        reader::Reader, rows::Matrix, rows::Schema, stack::Stack, store::Store,
        store::new_shard_name, table::Table,
    };

    #[pymodule_export]
    const MAX_SHARDS: u32 = stillmap::dataset::MAX_SHARDS;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(module: &pyo3::Bound<'_, pyo3::types::PyModule>) -> pyo3::PyResult<()> {
        crate::classes::fetch_before_forks(module.py())
    }
}
