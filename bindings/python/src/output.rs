//! The file that a build or a merge writes.

use std::path::PathBuf;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use stillmap::rows::Schema;
use stillmap::{AtomicFile, Error, ErrorKind, Info, Type};

use crate::datum::Datum;
use crate::error::exception;
use crate::watch::interruptible;

/// Dropping it leaves whatever is at the path as it was.
pub struct Output {
    file: AtomicFile,
    pub path: PathBuf,
}

impl Output {
    /// It is made before any entry is read, so that a bad path costs no work.
    pub fn create(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        let file = py.detach(|| AtomicFile::create(&path));
        Ok(Self { file: file.map_err(|error| exception(error, &path))?, path })
    }

    /// Publishes what `write` writes, unless it fails or is interrupted.
    pub fn publish(
        self,
        py: Python<'_>,
        write: impl FnOnce(&mut AtomicFile) -> PyResult<Info> + Send,
    ) -> PyResult<()> {
        let Self { mut file, path } = self;
        interruptible(py, || write(&mut file))?;
        py.check_signals()?;
        py.detach(|| file.publish()).map_err(|error| exception(error, &path))
    }
}

/// Whether the numbers of the entries mean anything to the caller. After a shuffle they do not.
#[derive(Clone, Copy)]
pub enum Counted {
    Yes,
    No,
}

/// For the errors that name a key, a message that shows it as it was given.
pub fn about_key(
    error: &Error,
    key_type: Option<Type>,
    schema: Option<&Schema>,
    counted: Counted,
) -> Option<PyErr> {
    let shown = |key: &[u8]| match schema {
        Some(schema) => Some(schema.quote_key(key)),
        None => Datum::read(key, key_type).ok().map(|key| key.to_string()),
    };
    let message = match error.kind() {
        ErrorKind::DuplicateKey { key, first, second, .. } => format!(
            "key {} is repeated{}; pass duplicates='first', 'last' or 'all' to allow that",
            shown(key)?,
            match counted {
                Counted::Yes => format!(", in entries {first} and {second}"),
                Counted::No => String::new(),
            }
        ),
        ErrorKind::UnevenWidth { layout, what, key, expected, found, .. } => format!(
            "the {layout} layout needs {what}s of one width, but the entry with key {} has a {what} \
             of {found} bytes after {what}s of {expected}",
            shown(key)?
        ),
        _ => return None,
    };
    Some(PyValueError::new_err(message))
}
