//! What a reader reads: a table, or one version of a dataset.

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use stillmap::dataset::shard_of;
use stillmap::{Dataset, Map, OwnedValue, Types};

use crate::error::exception;
use crate::table_file::TableFile;

pub struct Opened {
    pub tables: Tables,
    pub types: Types,
    /// What messages call it.
    pub path: PathBuf,
    /// Whether each lookup calls the system or a store, which is worth releasing the GIL for. A
    /// store's threads need it released.
    pub blocks: bool,
}

pub enum Tables {
    One(Arc<TableFile>),
    Shards(Dataset),
}

/// Evaluates `$body` with `$map` as the `AnyTable` or the `Dataset` of an [`Opened`].
macro_rules! either {
    ($opened:expr, $map:ident => $body:expr) => {
        match &$opened.tables {
            $crate::opened::Tables::One(file) => {
                let $map = &file.table;
                $body
            }
            $crate::opened::Tables::Shards($map) => $body,
        }
    };
}
pub(crate) use either;

impl Opened {
    pub fn table(file: TableFile) -> Self {
        let (types, path, blocks) = (file.types, file.path.clone(), file.in_memory().is_none());
        Self { tables: Tables::One(Arc::new(file)), types, path, blocks }
    }

    /// It opens a shard, to learn the types.
    pub fn dataset(dataset: Dataset, path: PathBuf, blocks: bool) -> PyResult<Self> {
        let types = dataset.types().map_err(|error| exception(error, &path))?;
        Ok(Self { tables: Tables::Shards(dataset), types, path, blocks })
    }

    #[inline]
    pub fn checked<T>(&self, result: stillmap::Result<T>) -> PyResult<T> {
        result.map_err(|error| exception(error, &self.path))
    }

    pub fn len(&self) -> u64 {
        either!(self, map => map.len())
    }

    #[inline]
    pub fn get(&self, py: Python<'_>, key: &[u8]) -> PyResult<Option<Cow<'_, [u8]>>> {
        match &self.tables {
            Tables::One(file) if let Some(table) = file.in_memory() => {
                self.checked(Map::get(table, key))
            }
            _ => self.ask(py, || either!(self, map => map.get(key))),
        }
    }

    pub fn get_owned(&self, key: &[u8]) -> stillmap::Result<Option<OwnedValue>> {
        match &self.tables {
            Tables::One(file) => file.table.get_owned(key),
            Tables::Shards(dataset) => {
                let value = dataset.shard(shard_of(key, dataset.shards()))?.get_owned(key);
                // The dataset's own error names the shard.
                value.map_err(|error| dataset.get(key).err().unwrap_or(error))
            }
        }
    }

    /// Runs one lookup.
    #[inline]
    pub fn ask<T: Send>(
        &self,
        py: Python<'_>,
        question: impl FnOnce() -> stillmap::Result<T> + Send,
    ) -> PyResult<T> {
        self.checked(if self.blocks { py.detach(question) } else { question() })
    }

    pub fn warm(&self) -> PyResult<()> {
        self.checked(either!(self, map => map.warm()))
    }
}
