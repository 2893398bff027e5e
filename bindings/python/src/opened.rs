//! What a reader reads: a table, one version of a dataset, or a stack.

use std::borrow::Cow;
use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyTuple;
use stillmap::{Dataset, Map, Table, Types};

use crate::datum::{Datum, read, to_python};
use crate::error::{WrongTypeError, exception};
use crate::keys::key_of;
use crate::rows::Rows;
pub use crate::tables::Tables;

pub struct Opened {
    pub tables: Tables,
    /// `None` for a dataset, and for a table or a stack that is loaded or remote.
    pub file: Option<Arc<File>>,
    /// A table's footer holds the checksum of all checksums, and so tells it from another.
    pub footer: Vec<u8>,
    pub types: Types,
    /// `None` if there is no schema.
    pub rows: Option<Rows>,
    /// What messages call it.
    pub path: PathBuf,
    /// Whether each lookup calls the system or a store, which is worth releasing the GIL for. A
    /// store's threads need it released.
    pub blocks: bool,
}

/// Evaluates `$body` with `$map` as the table, the dataset or the stack of an [`Opened`].
macro_rules! either {
    ($opened:expr, $map:ident => $body:expr) => {
        $crate::tables::any!(&$opened.tables, $map => $body)
    };
}
pub(crate) use either;

impl Opened {
    /// It opens a shard, to learn the types.
    pub fn dataset(dataset: Dataset, path: PathBuf, blocks: bool) -> PyResult<Self> {
        let types = dataset.types().map_err(|error| exception(error, &path))?;
        let rows = dataset.schema().map_err(|error| exception(error, &path))?.map(Rows::new);
        let tables = Tables::Dataset(dataset);
        Ok(Self { tables, file: None, footer: Vec::new(), types, rows, path, blocks })
    }

    #[inline]
    pub fn checked<T>(&self, result: stillmap::Result<T>) -> PyResult<T> {
        result.map_err(|error| exception(error, &self.path))
    }

    /// Refuses other types than those that the caller named.
    pub fn require(&self, expected: Types) -> PyResult<()> {
        expected.require(self.types, (!self.tables.is_empty()).into()).map_err(|error| {
            let version = match &self.tables {
                Tables::Dataset(dataset) => format!(", version {}", dataset.version()),
                _ => String::new(),
            };
            WrongTypeError::new_err(format!("{}{version}: {error}", self.path.display()))
        })
    }

    /// For a table or a stack: with neither memory nor a file, it lies on another file system.
    pub fn is_remote(&self) -> bool {
        self.blocks && self.file.is_none()
    }

    /// One table that is mapped or loaded. Asking it directly spares a conversion of each value.
    #[inline]
    pub fn in_memory(&self) -> Option<&Table> {
        if let Tables::Table(table) = &self.tables { table.in_memory() } else { None }
    }

    #[inline]
    pub fn get(&self, py: Python<'_>, key: &[u8]) -> PyResult<Option<Cow<'_, [u8]>>> {
        match self.in_memory() {
            Some(table) => self.checked(Map::get(table, key)),
            None => self.ask(py, || self.tables.get(key)),
        }
    }

    /// The schema, if a key needs it. One column of a type that a table can record does not.
    #[inline]
    pub fn key_schema(&self) -> Option<&Rows> {
        self.rows.as_ref().filter(|_| self.types.key.is_none())
    }

    /// What `object` asks for, or `None` if no such key can be in the table.
    #[inline]
    pub fn key_of<'a>(&self, object: &'a Bound<'_, PyAny>) -> PyResult<Option<Datum<'a>>> {
        let needs_schema =
            |_: &&Rows| self.types.key.is_none() || object.is_instance_of::<PyTuple>();
        let Some(rows) = self.rows.as_ref().filter(needs_schema) else {
            return key_of(object, self.types.key);
        };
        let Ok(Some(key)) = rows.objects(object.py())?.lookup_key(object)? else { return Ok(None) };
        // A tuple may have one column, whose type the table records.
        Ok(Some(match read(&key, self.types.key)? {
            Datum::Text(text) => Datum::Spelled(String::from_utf8_lossy(text).into()),
            Datum::Int(number) => Datum::Int(number),
            _ => Datum::Bytes(key.into()),
        }))
    }

    #[inline]
    pub fn key_object<'py>(&self, py: Python<'py>, key: &[u8]) -> PyResult<Bound<'py, PyAny>> {
        match self.key_schema() {
            Some(rows) => rows.objects(py)?.key_object(py, key),
            None => to_python(py, key, self.types.key),
        }
    }

    #[inline]
    pub fn value_object<'py>(&self, py: Python<'py>, value: &[u8]) -> PyResult<Bound<'py, PyAny>> {
        match &self.rows {
            Some(rows) => rows.objects(py)?.value_object(py, value),
            None => to_python(py, value, self.types.value),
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
        self.checked(self.tables.warm())
    }
}
