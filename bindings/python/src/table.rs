//! The base of `stillmap.Table`. Its methods are called directly, with no Python code between.

use std::ops::Bound::{Excluded, Included, Unbounded};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pyo3::exceptions::{PyKeyError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyList, PyMemoryView};
use stillmap::{AnyTable, Type, Verify};

use crate::arrow::ArrowArray;
use crate::datum::{Datum, to_python};
use crate::error::WrongTypeError;
use crate::iter::{Iterator, Step, steps};
use crate::many;
use crate::opened::Opened;
use crate::view::Value;
use crate::watch::{Watch, in_background};

type Object<'py> = Bound<'py, PyAny>;

#[pyclass(frozen, subclass, mapping, module = "stillmap._stillmap")]
pub struct Table {
    /// `None` once it is closed. Each call works on a clone, so `close` cannot unmap under it.
    opened: Mutex<Option<Arc<Opened>>>,
}

impl Table {
    #[inline]
    fn lock(&self) -> MutexGuard<'_, Option<Arc<Opened>>> {
        self.opened.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline]
    pub fn opened(&self) -> PyResult<Arc<Opened>> {
        self.lock().clone().ok_or_else(|| PyValueError::new_err("the table is closed"))
    }

    #[inline]
    fn value<'py>(&self, key: &Object<'py>) -> PyResult<Option<Object<'py>>> {
        let (py, opened, datum) = (key.py(), self.opened()?, Datum::of(key)?);
        let Some(key) = datum.as_ref().and_then(|datum| datum.stored(opened.types.key)) else {
            return Ok(None);
        };
        let value = opened.get(py, key.as_ref())?;
        value.map(|value| to_python(py, &value, opened.types.value)).transpose()
    }
}

/// The answer to a question about `key`, or the default if no such key can be in the table.
#[inline]
fn ask<'t, T: Default + Send>(
    opened: &'t Opened,
    key: &Object<'_>,
    question: impl FnOnce(&'t AnyTable, &[u8]) -> stillmap::Result<T> + Send,
) -> PyResult<T> {
    let datum = Datum::of(key)?;
    match datum.as_ref().and_then(|datum| datum.stored(opened.types.key)) {
        Some(stored) => opened.ask(key.py(), |table| question(table, stored.as_ref())),
        None => Ok(T::default()),
    }
}

fn key_error(key: &Object<'_>) -> PyErr {
    PyKeyError::new_err((key.clone().unbind(),))
}

/// The bytes at which `bound` lies among the keys.
fn position(opened: &Opened, bound: &Object<'_>) -> PyResult<Vec<u8>> {
    /// Being longer than eight bytes, it is above every integer key.
    const ABOVE_INTEGERS: [u8; 9] = [0xFF; 9];
    let (datum, kind) = (Datum::of(bound)?, opened.types.key);
    match (datum.as_ref().and_then(|datum| datum.stored(kind)), &datum, kind) {
        (Some(stored), ..) => Ok(stored.as_ref().into()),
        (_, Some(Datum::Int(number)), Some(Type::I64 | Type::U64)) => {
            Ok(if *number < 0 { Vec::new() } else { ABOVE_INTEGERS.into() })
        }
        // A table that was built from nothing has no types to go by.
        (_, Some(_), None) if opened.table.is_empty() => Ok(Vec::new()),
        _ => Err(WrongTypeError::new_err(format!(
            "{} cannot be compared with keys of type {}",
            bound.repr()?,
            kind.unwrap_or(Type::Bytes)
        ))),
    }
}

#[pymethods]
impl Table {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, access: String) -> PyResult<Self> {
        let is_long = access == "load";
        let open = move || Opened::new(&path, &access);
        let opened = if is_long { in_background(py, open)? } else { py.detach(open) }?;
        Ok(Self { opened: Mutex::new(Some(Arc::new(opened))) })
    }

    fn __getitem__<'py>(&self, key: &Object<'py>) -> PyResult<Object<'py>> {
        self.value(key)?.ok_or_else(|| key_error(key))
    }

    /// The value of `key`, or `default` if it is absent.
    #[pyo3(signature = (key, /, default = None))]
    fn get<'py>(
        &self,
        key: &Object<'py>,
        default: Option<Object<'py>>,
    ) -> PyResult<Option<Object<'py>>> {
        Ok(self.value(key)?.or(default))
    }

    fn __contains__(&self, key: &Object<'_>) -> PyResult<bool> {
        ask(&*self.opened()?, key, |table, key| table.contains_key(key))
    }

    fn __len__(&self) -> PyResult<usize> {
        Ok(self.opened()?.table.len().try_into()?)
    }

    fn __iter__(&self) -> PyResult<Iterator> {
        self.keys(false)
    }

    /// Every value of `key`, in the order in which they were given; none if it is absent.
    #[pyo3(signature = (key, /))]
    fn get_all<'py>(&self, key: &Object<'py>) -> PyResult<Vec<Object<'py>>> {
        let opened = self.opened()?;
        let values = ask(&opened, key, |table, key| table.get_all(key))?;
        values.iter().map(|value| to_python(key.py(), value, opened.types.value)).collect()
    }

    /// The stored bytes of the value of `key`, as a read-only view that stays valid after `close`.
    ///
    /// They are no copy, unless they were compressed or the table's access is "read".
    #[pyo3(signature = (key, /))]
    fn view<'py>(&self, key: &Object<'py>) -> PyResult<Bound<'py, PyMemoryView>> {
        let value = ask(&*self.opened()?, key, |table, key| table.get_owned(key))?;
        let value = Bound::new(key.py(), Value(value.ok_or_else(|| key_error(key))?))?;
        PyMemoryView::from(&value)
    }

    /// The pairs from the key `start` up to, but without, the key `stop`. None leaves an end open.
    #[pyo3(signature = (start = None, stop = None, *, reverse = false))]
    fn range(
        &self,
        start: Option<&Object<'_>>,
        stop: Option<&Object<'_>>,
        reverse: bool,
    ) -> PyResult<Iterator> {
        let opened = self.opened()?;
        let start = start.map(|it| position(&opened, it)).transpose()?.map_or(Unbounded, Included);
        let stop = stop.map(|it| position(&opened, it)).transpose()?.map_or(Unbounded, Excluded);
        Iterator::new(opened, |table| {
            Ok(steps(table.range::<Vec<u8>>((start, stop))?, Step::Item, reverse))
        })
    }

    /// The pairs whose keys start with `prefix`, in key order.
    #[pyo3(signature = (prefix, /, *, reverse = false))]
    fn prefix(&self, prefix: &Object<'_>, reverse: bool) -> PyResult<Iterator> {
        let opened = self.opened()?;
        if matches!(opened.types.key, Some(Type::I64 | Type::U64)) {
            return Err(WrongTypeError::new_err("integer keys have no prefixes; use range"));
        }
        let prefix = position(&opened, prefix)?;
        Iterator::new(opened, |table| Ok(steps(table.prefix(prefix)?, Step::Item, reverse)))
    }

    /// The notes that were stored beside the entries.
    fn metadata<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        Ok(self.opened()?.ask(py, AnyTable::metadata)?.into_pyobject(py)?.into_any())
    }

    /// Brings the table into memory and checks it, so that lookups run at full speed from now on.
    ///
    /// If the table's access is "read", it brings in only the index.
    fn warm(&self, py: Python<'_>) -> PyResult<()> {
        let opened = self.opened()?;
        in_background(py, move || opened.warm())?
    }

    /// Lets go of the file, as soon as no view or iterator needs it. Later reads raise ValueError.
    fn close(&self) {
        let opened = self.lock().take();
        drop(opened);
    }

    /// Whether `close` has been called.
    #[getter]
    fn closed(&self) -> bool {
        self.lock().is_none()
    }

    #[pyo3(name = "_keys")]
    fn keys(&self, reverse: bool) -> PyResult<Iterator> {
        Iterator::new(self.opened()?, |table| Ok(steps(table.keys(), Step::Key, reverse)))
    }

    fn _values(&self, reverse: bool) -> PyResult<Iterator> {
        Iterator::new(self.opened()?, |table| Ok(steps(table.values(), Step::Value, reverse)))
    }

    fn _items(&self, reverse: bool) -> PyResult<Iterator> {
        Iterator::new(self.opened()?, |table| Ok(steps(table.iter(), Step::Item, reverse)))
    }

    fn _get_list<'py>(
        &self,
        keys: &Object<'py>,
        default: &Object<'py>,
    ) -> PyResult<Bound<'py, PyList>> {
        many::to_list(&*self.opened()?, keys, default)
    }

    fn _get_arrow(&self, keys: &Object<'_>) -> PyResult<ArrowArray> {
        many::to_arrow(&*self.opened()?, keys)
    }

    fn _verify(&self, py: Python<'_>, quick: bool, progress: Option<Py<PyAny>>) -> PyResult<()> {
        let depth = if quick { Verify::Checksums } else { Verify::Full };
        self.opened()?.verify(py, depth, &Watch::new(progress))
    }

    fn _footer<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        Ok(PyBytes::new(py, &self.opened()?.footer))
    }

    fn _info<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (opened, facts) = (self.opened()?, PyDict::new(py));
        let info = opened.table.info();
        facts.set_item("entries", info.entries())?;
        facts.set_item("deleted", info.deleted())?;
        facts.set_item("bytes", info.bytes())?;
        facts.set_item("layout", info.layout().name())?;
        facts.set_item("scheme", info.scheme_name())?;
        facts.set_item("values", info.values().name())?;
        facts.set_item("has_lists", info.has_lists())?;
        facts.set_item("key_type", opened.types.key.map(Type::name))?;
        facts.set_item("value_type", opened.types.value.map(Type::name))?;
        facts.set_item("value_type_name", opened.ask(py, AnyTable::value_type)?)?;
        facts.set_item("value_alignment", info.value_alignment())?;
        facts.set_item("fingerprint_bits", info.fingerprint_bits())?;
        facts.set_item("function_bits_per_key", info.function_bits_per_key())?;
        facts.set_item("format_version", info.format_version())?;
        let sections = info.sections().map(|(name, bytes)| (name, bytes.start, bytes.end));
        facts.set_item("sections", sections.collect::<Vec<_>>())?;
        Ok(facts)
    }
}
