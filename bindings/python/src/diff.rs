//! What differs between two readers.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};
use stillmap::{Diff, ErrorKind, Options, Stack};

use crate::error::{WrongTypeError, exception};
use crate::opened::{Opened, Tables};
use crate::reader::Reader;
use crate::rows::Rows;
use crate::watch::{Watch, interruptible};

/// Batches double up to this size, so that a caller who wants one change need not wait for more.
const LARGEST_BATCH: usize = 1024;

type Object<'py> = Bound<'py, PyAny>;
type Triple<'py> = (Object<'py>, Option<Object<'py>>, Option<Object<'py>>);

#[pyclass(module = "stillmap._stillmap")]
pub struct Changes {
    /// It is only ever reached through `&mut`. The lock makes it `Sync`, as a class must be.
    diff: Mutex<Diff>,
    /// It has no entries, and makes objects of keys and values.
    form: Opened,
    has_lists: bool,
    batch_len: usize,
    /// Raised once the changes before it have been given.
    failure: Option<PyErr>,
}

fn failure(error: stillmap::Error, both: &Path) -> PyErr {
    if matches!(error.kind(), ErrorKind::TypeMismatch { .. }) {
        return WrongTypeError::new_err(format!("{}: {error}", both.display()));
    }
    let culprit = error.table().unwrap_or(both).to_owned();
    exception(error, &culprit)
}

fn start(old: &Tables, new: &Tables, options: Options) -> stillmap::Result<Diff> {
    match old.to_opened().zip(new.to_opened()) {
        Some((old, new)) => Diff::new(&old, &new, options),
        None => Diff::of_stacks(&old.to_stack()?, &new.to_stack()?, options),
    }
}

#[pymethods]
impl Changes {
    #[new]
    fn new(old: &Reader, new: &Reader, options: &Bound<'_, PyDict>) -> PyResult<Self> {
        let (py, old, new) = (options.py(), old.opened()?, new.opened()?);
        let options = crate::options::checked(Watch::new(None).follow(Options::new()), options)?;
        let path = PathBuf::from(format!("{} and {}", old.path.display(), new.path.display()));
        let started = || start(&old.tables, &new.tables, options).map_err(|it| failure(it, &path));
        let diff = interruptible(py, started)?;
        let form = Opened {
            tables: Tables::Stack(Stack::default()),
            file: None,
            footer: Vec::new(),
            types: diff.types(),
            rows: diff.schema().cloned().map(Rows::new),
            path,
            blocks: false,
        };
        Ok(Self {
            has_lists: diff.has_lists(),
            diff: diff.into(),
            form,
            batch_len: 1,
            failure: None,
        })
    }

    /// Some keys, each with its old and its new value. There are none only at the end.
    fn next_batch<'py>(&mut self, py: Python<'py>) -> PyResult<Vec<Triple<'py>>> {
        let Self { diff, form, has_lists, batch_len, failure: held } = self;
        let (diff, mut changes) = (diff.get_mut().unwrap_or_else(|it| it.into_inner()), Vec::new());
        if held.is_none() {
            let mut next = diff.take(*batch_len);
            let path = &form.path;
            let take = || {
                let taken = next.try_for_each(|change| change.map(|change| changes.push(change)));
                taken.map_err(|error| failure(error, path))
            };
            *held = interruptible(py, take).err();
            *batch_len = LARGEST_BATCH.min(2 * *batch_len);
        }
        let is_urgent = |it: &mut PyErr| !it.is_instance_of::<PyException>(py);
        if let Some(error) = held.take_if(|error| changes.is_empty() || is_urgent(error)) {
            return Err(error);
        }
        let object = |values: &[Vec<u8>]| {
            let mut each = values.iter().map(|value| form.value_object(py, value));
            match *has_lists && !values.is_empty() {
                true => Ok(Some(PyList::new(py, each.collect::<PyResult<Vec<_>>>()?)?.into_any())),
                false => each.next().transpose(),
            }
        };
        let triple = |it: &stillmap::Change| {
            Ok((form.key_object(py, &it.key)?, object(&it.old)?, object(&it.new)?))
        };
        changes.iter().map(triple).collect()
    }
}
