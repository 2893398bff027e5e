//! Python's iterators over a table or a dataset.

use std::borrow::Cow;
use std::process;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::sync::MutexExt;

use crate::opened::Opened;

/// `list(table)` runs no bytecode, so nothing else would notice Ctrl-C.
const STEPS_BETWEEN_SIGNALS: u32 = 1024;

pub enum Step<'a> {
    Key(Cow<'a, [u8]>),
    Value(Cow<'a, [u8]>),
    Item((Cow<'a, [u8]>, Cow<'a, [u8]>)),
}

type Object<'py> = Bound<'py, PyAny>;

impl Step<'_> {
    fn into_owned(self) -> Step<'static> {
        let owned = |bytes: Cow<'_, [u8]>| Cow::Owned(bytes.into_owned());
        match self {
            Self::Key(key) => Step::Key(owned(key)),
            Self::Value(value) => Step::Value(owned(value)),
            Self::Item((key, value)) => Step::Item((owned(key), owned(value))),
        }
    }

    fn objects<'py>(
        &self,
        py: Python<'py>,
        opened: &Opened,
    ) -> PyResult<(Object<'py>, Option<Object<'py>>)> {
        Ok(match self {
            Self::Key(key) => (opened.key_object(py, key)?, None),
            Self::Value(value) => (opened.value_object(py, value)?, None),
            Self::Item(it) => {
                (opened.key_object(py, &it.0)?, Some(opened.value_object(py, &it.1)?))
            }
        })
    }
}

type Steps<'a> = Box<dyn std::iter::Iterator<Item = stillmap::Result<Step<'a>>> + Send + 'a>;

/// The steps that `step` makes of `items`, from either end.
pub fn steps<'a, T: 'a>(
    items: impl DoubleEndedIterator<Item = stillmap::Result<T>> + Send + 'a,
    step: fn(T) -> Step<'a>,
    reverse: bool,
) -> Steps<'a> {
    let steps = items.map(move |item| item.map(step));
    if reverse { Box::new(steps.rev()) } else { Box::new(steps) }
}

self_cell::self_cell!(
    struct Walk {
        owner: Arc<Opened>,
        #[not_covariant]
        dependent: Steps,
    }
);

/// An iterator over keys, values or pairs. It keeps its table's file open, even past `close`.
#[pyclass(frozen, module = "stillmap._stillmap")]
pub struct Iterator {
    /// `None` after the end, so that a finished iterator holds no file.
    walk: Mutex<Option<Walk>>,
    steps: AtomicU32,
    /// The process that last took a step during which another thread could fork.
    process: AtomicU32,
}

impl Iterator {
    pub fn new(
        opened: Arc<Opened>,
        start: impl FnOnce(&Opened) -> stillmap::Result<Steps<'_>>,
    ) -> PyResult<Self> {
        let walk = Walk::try_new(opened, |opened| opened.checked(start(opened)))?;
        Ok(Self { walk: Mutex::new(Some(walk)), steps: 0.into(), process: process::id().into() })
    }

    fn lock(&self, py: Python<'_>) -> PyResult<MutexGuard<'_, Option<Walk>>> {
        let walk = match self.walk.try_lock() {
            Ok(walk) => walk,
            Err(_) if self.process.load(Ordering::Relaxed) != process::id() => {
                return Err(PyRuntimeError::new_err(
                    "another thread was advancing this iterator when the process was forked",
                ));
            }
            Err(_) => self.walk.lock_py_attached(py).unwrap_or_else(PoisonError::into_inner),
        };
        // Any other step holds the GIL throughout.
        if walk.as_ref().is_some_and(|walk| walk.borrow_owner().blocks) {
            self.process.store(process::id(), Ordering::Relaxed);
        }
        Ok(walk)
    }
}

#[pymethods]
impl Iterator {
    fn __iter__(this: Bound<'_, Self>) -> Bound<'_, Self> {
        this
    }

    fn __next__<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        if self.steps.fetch_add(1, Ordering::Relaxed).is_multiple_of(STEPS_BETWEEN_SIGNALS) {
            py.check_signals()?;
        }
        let mut walk = self.lock(py)?;
        let Some(unfinished) = &mut *walk else { return Ok(None) };
        // Making a tuple or a dict can start the collector, and so run code that uses this
        // iterator. So a row is copied, and converted once the lock is open again.
        let of_rows =
            unfinished.borrow_owner().rows.is_some().then(|| unfinished.borrow_owner().clone());
        let mut copy = None;
        let mut objects = unfinished.with_dependent_mut(|opened, steps| {
            match opened.checked(steps.next().transpose())? {
                Some(step) if of_rows.is_none() => return step.objects(py, opened).map(Some),
                step => copy = step.map(Step::into_owned),
            }
            Ok(None)
        })?;
        walk.take_if(|_| objects.is_none() && copy.is_none());
        drop(walk);
        if let Some((step, opened)) = copy.zip(of_rows) {
            objects = Some(step.objects(py, &opened)?);
        }
        Ok(match objects {
            Some((key, Some(value))) => Some((key, value).into_pyobject(py)?.into_any()),
            other => other.map(|(only, _)| only),
        })
    }
}
