//! The reads that `stillmap.Table`, `Dataset` and `Stack` share. They are called directly, with no
//! Python code between.

mod bounds;
mod nearest;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pyo3::exceptions::{PyKeyError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyList, PyMemoryView};

use self::nearest::{Pair, Question};
use crate::arrow::{ArrowArray, schema_capsule};
use crate::batches::{Batches, arrow_schema};
use crate::iter::{Iterator, Step, steps};
use crate::many;
use crate::opened::{Opened, Tables, either};
use crate::rows::{Schema, frames};
use crate::view::Value;
use crate::watch::in_background;

type Object<'py> = Bound<'py, PyAny>;

#[pyclass(frozen, subclass, mapping, module = "stillmap._stillmap")]
pub struct Reader {
    /// `None` once it is closed. Each call works on a clone, so neither `close` nor a switch to
    /// another version can unmap under it.
    opened: Mutex<Option<Arc<Opened>>>,
}

impl Reader {
    pub fn new(opened: Opened) -> Self {
        Self { opened: Mutex::new(Some(Arc::new(opened))) }
    }

    /// Reads `new` from now on, unless another thread has switched away from `old` or closed it.
    pub fn switch(&self, old: &Arc<Opened>, new: Opened) -> bool {
        let mut current = self.lock();
        let current = current.as_mut().filter(|current| Arc::ptr_eq(current, old));
        current.map(|current| *current = Arc::new(new)).is_some()
    }

    #[inline]
    fn lock(&self) -> MutexGuard<'_, Option<Arc<Opened>>> {
        self.opened.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline]
    pub fn opened(&self) -> PyResult<Arc<Opened>> {
        self.lock().clone().ok_or_else(|| PyValueError::new_err("the table or dataset is closed"))
    }

    #[inline]
    fn value<'py>(&self, key: &Object<'py>) -> PyResult<Option<Object<'py>>> {
        let (py, opened) = (key.py(), self.opened()?);
        let datum = opened.key_of(key)?;
        let Some(key) = datum.as_ref().and_then(|datum| datum.stored(opened.types.key)) else {
            return Ok(None);
        };
        let value = opened.get(py, key.as_ref())?;
        value.map(|value| opened.value_object(py, &value)).transpose()
    }
}

/// The answer to a question about `key`, or the default if no such key can be in the table.
#[inline]
fn ask<'t, T: Default + Send>(
    opened: &'t Opened,
    key: &Object<'_>,
    question: impl FnOnce(&'t Opened, &[u8]) -> stillmap::Result<T> + Send,
) -> PyResult<T> {
    let datum = opened.key_of(key)?;
    match datum.as_ref().and_then(|datum| datum.stored(opened.types.key)) {
        Some(stored) => opened.ask(key.py(), || question(opened, stored.as_ref())),
        None => Ok(T::default()),
    }
}

fn key_error(key: &Object<'_>) -> PyErr {
    PyKeyError::new_err((key.clone().unbind(),))
}

#[pymethods]
impl Reader {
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
        ask(&*self.opened()?, key, |it, key| either!(it, map => map.contains_key(key)))
    }

    fn __len__(&self, py: Python<'_>) -> PyResult<usize> {
        let opened = self.opened()?;
        let len = match opened.tables {
            Tables::Stack(_) => in_background(py, move || opened.checked(opened.tables.len()))?,
            _ => opened.checked(opened.tables.len()),
        };
        Ok(len?.try_into()?)
    }

    fn __iter__(&self) -> PyResult<Iterator> {
        self.keys(false)
    }

    /// Every value of `key`, in the order in which they were given; none if it is absent.
    #[pyo3(signature = (key, /))]
    fn get_all<'py>(&self, key: &Object<'py>) -> PyResult<Vec<Object<'py>>> {
        let opened = self.opened()?;
        let values = ask(&opened, key, |it, key| either!(it, map => map.get_all(key)))?;
        values.iter().map(|value| opened.value_object(key.py(), value)).collect()
    }

    /// The stored bytes of the value of `key`, as a read-only view that stays valid after `close`.
    ///
    /// They are no copy, unless they were compressed or the access is "read".
    #[pyo3(signature = (key, /))]
    fn view<'py>(&self, key: &Object<'py>) -> PyResult<Bound<'py, PyMemoryView>> {
        let value = ask(&*self.opened()?, key, |it, key| either!(it, map => map.get_owned(key)))?;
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
        bounds::range(self.opened()?, start, stop, reverse)
    }

    /// The pairs whose keys start with `prefix`, in key order. It may be some leading columns.
    #[pyo3(signature = (prefix, /, *, reverse = false))]
    fn prefix(&self, prefix: &Object<'_>, reverse: bool) -> PyResult<Iterator> {
        bounds::prefix(self.opened()?, prefix, reverse)
    }

    /// The pair whose key is the nearest at or below `key`, or None. It needs an ordered layout.
    #[pyo3(signature = (key, /))]
    fn floor<'py>(&self, key: &Object<'py>) -> PyResult<Option<Pair<'py>>> {
        Question::new(self.opened()?, "floor")?.for_one(key)
    }

    /// The pair whose key is the nearest at or above `key`, or None. It needs an ordered layout.
    #[pyo3(signature = (key, /))]
    fn ceiling<'py>(&self, key: &Object<'py>) -> PyResult<Option<Pair<'py>>> {
        Question::new(self.opened()?, "ceiling")?.for_one(key)
    }

    /// The pair with the longest key that `key` starts with, or None. It works in every layout.
    #[pyo3(signature = (key, /))]
    fn longest_prefix<'py>(&self, key: &Object<'py>) -> PyResult<Option<Pair<'py>>> {
        Question::new(self.opened()?, "longest_prefix")?.for_one(key)
    }

    /// The names and the types of the columns, or None if the table records none.
    #[getter]
    fn schema(&self) -> PyResult<Option<Schema>> {
        Ok(self.opened()?.rows.as_ref().map(|rows| Schema(rows.schema.clone())))
    }

    fn __arrow_c_schema__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        schema_capsule(py, &*arrow_schema(&*self.opened()?)?)
    }

    /// The interface lets a producer pass over `requested_schema`.
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Object<'py>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        drop(requested_schema);
        let opened = self.opened()?;
        py.detach(|| Batches::new(opened))?.into_capsule(py)
    }

    /// The notes that were stored beside the entries.
    fn metadata<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        let opened = self.opened()?;
        let notes = opened.ask(py, || either!(opened, map => map.metadata()));
        Ok(notes?.into_pyobject(py)?.into_any())
    }

    /// Brings all entries into memory and checks them, so that lookups run at full speed from now on.
    ///
    /// If the access is "read", it brings in only the index.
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
        Iterator::new(self.opened()?, |opened| {
            Ok(match &opened.tables {
                Tables::Table(table) => steps(table.keys(), Step::Key, reverse),
                Tables::Dataset(dataset) => steps(dataset.keys()?, Step::Key, reverse),
                Tables::Stack(stack) => steps(stack.scan(), |it| Step::Key(it.0), reverse),
            })
        })
    }

    fn _values(&self, reverse: bool) -> PyResult<Iterator> {
        Iterator::new(self.opened()?, |opened| {
            Ok(match &opened.tables {
                Tables::Table(table) => steps(table.values(), Step::Value, reverse),
                Tables::Dataset(dataset) => steps(dataset.values()?, Step::Value, reverse),
                Tables::Stack(stack) => steps(stack.scan(), |it| Step::Value(it.1), reverse),
            })
        })
    }

    fn _items(&self, reverse: bool) -> PyResult<Iterator> {
        Iterator::new(self.opened()?, |opened| {
            Ok(match &opened.tables {
                Tables::Table(table) => steps(table.iter(), Step::Item, reverse),
                Tables::Dataset(dataset) => steps(dataset.iter()?, Step::Item, reverse),
                Tables::Stack(stack) => steps(stack.scan(), Step::Item, reverse),
            })
        })
    }

    fn _key_names(&self) -> PyResult<Vec<String>> {
        Ok(frames::key_names(&*self.opened()?).into_iter().map(String::from).collect())
    }

    fn _lookup(
        &self,
        frame: &Object<'_>,
        on: Option<Vec<String>>,
        columns: Option<Vec<String>>,
        found: Option<String>,
    ) -> PyResult<ArrowArray> {
        frames::lookup(&*self.opened()?, frame, on, columns, found)
    }

    fn _get_list<'py>(
        &self,
        keys: &Object<'py>,
        default: &Object<'py>,
    ) -> PyResult<Bound<'py, PyList>> {
        many::to_list(&*self.opened()?, keys, default)
    }

    fn _nearest_list<'py>(&self, name: &str, keys: &Object<'py>) -> PyResult<Bound<'py, PyList>> {
        Question::new(self.opened()?, name)?.to_list(keys)
    }

    fn _nearest_arrow(&self, name: &str, keys: &Object<'_>) -> PyResult<ArrowArray> {
        Question::new(self.opened()?, name)?.to_arrow(keys)
    }

    fn _contains_list(&self, keys: &Object<'_>) -> PyResult<Vec<bool>> {
        many::contains_list(&*self.opened()?, keys)
    }

    fn _contains_arrow(&self, keys: &Object<'_>) -> PyResult<ArrowArray> {
        many::contains_arrow(&*self.opened()?, keys)
    }

    /// `keys` are an Arrow array, or a list.
    fn _get_arrow(&self, keys: &Object<'_>) -> PyResult<ArrowArray> {
        many::to_arrow(&*self.opened()?, keys)
    }
}
