//! The base of `stillmap.Table`: what a table has beyond the reads of a mapping.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};
use stillmap::{Access, Type, Verify};

use crate::keys::{TypeNames, types_named};
use crate::opened::Opened;
use crate::reader::Reader;
use crate::store::{RemoteFile, access_named};
use crate::watch::{Watch, in_background};

#[pyclass(frozen, subclass, extends = Reader, module = "stillmap._stillmap")]
pub struct Table;

/// Fails if the table has been closed.
pub fn opened(table: &Bound<'_, Table>) -> PyResult<Arc<Opened>> {
    table.as_super().get().opened()
}

#[pymethods]
impl Table {
    /// With `remote`, which is a `_files.File`, the path only names the table in messages.
    #[new]
    fn new(
        py: Python<'_>,
        path: PathBuf,
        access: String,
        remote: Option<Py<PyAny>>,
        expected: TypeNames,
    ) -> PyResult<PyClassInitializer<Self>> {
        let expected = types_named(expected)?;
        let access = access_named(&access)?;
        let open = move || match remote {
            Some(file) => Opened::remote(RemoteFile(file.into(), path)),
            None => Opened::local(&path, access),
        };
        let opened =
            if access == Access::Load { in_background(py, open)? } else { py.detach(open) }?;
        opened.require(expected)?;
        Ok(PyClassInitializer::from(Reader::new(opened)).add_subclass(Self))
    }

    fn _verify(this: &Bound<'_, Self>, quick: bool, progress: Option<Py<PyAny>>) -> PyResult<()> {
        let depth = if quick { Verify::Checksums } else { Verify::Full };
        opened(this)?.verify(this.py(), depth, &Watch::new(progress))
    }

    fn _footer<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyBytes>> {
        Ok(PyBytes::new(this.py(), &opened(this)?.footer))
    }

    fn _info<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyDict>> {
        let (file, facts) = (opened(this)?, PyDict::new(this.py()));
        let value_type_name = this.py().detach(|| file.table().value_type());
        let info = file.table().info();
        facts.set_item("entries", info.entries())?;
        facts.set_item("deleted", info.deleted())?;
        facts.set_item("bytes", info.bytes())?;
        facts.set_item("layout", info.layout().name())?;
        facts.set_item("scheme", info.scheme_name())?;
        facts.set_item("keys", info.keys().name())?;
        facts.set_item("values", info.values().name())?;
        facts.set_item("has_lists", info.has_lists())?;
        facts.set_item("key_type", file.types.key.map(Type::name))?;
        facts.set_item("value_type", file.types.value.map(Type::name))?;
        facts.set_item("value_type_name", file.checked(value_type_name)?)?;
        facts.set_item("value_alignment", info.value_alignment())?;
        facts.set_item("fingerprint_bits", info.fingerprint_bits())?;
        facts.set_item("function_bits_per_key", info.function_bits_per_key())?;
        facts.set_item("format_version", info.format_version())?;
        let sections = info.sections().map(|(name, bytes)| (name, bytes.start, bytes.end));
        facts.set_item("sections", sections.collect::<Vec<_>>())?;
        Ok(facts)
    }
}
