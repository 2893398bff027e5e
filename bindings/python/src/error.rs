//! The library's errors as Python's exceptions.

use std::io;
use std::path::Path;

use pyo3::exceptions::{PyException, PyOSError, PyValueError};
use pyo3::{PyErr, Python};
use stillmap::{Error, ErrorKind};

pyo3::import_exception!(stillmap._errors, ConflictError);
pyo3::import_exception!(stillmap._errors, DamagedError);
pyo3::import_exception!(stillmap._errors, WrongTypeError);
pyo3::import_exception!(stillmap._errors, BeyondI64Error);

/// The exception for an error that concerns the table at `path`.
#[cold]
pub fn exception(error: Error, path: &Path) -> PyErr {
    let message = format!("{}: {error}", path.display());
    match error.into_kind() {
        ErrorKind::Io { action, source, .. } => os_error(&action, &source, path),
        ErrorKind::Damaged { .. } => DamagedError::new_err(message),
        ErrorKind::Conflict { .. } => ConflictError::new_err(message),
        _ => PyValueError::new_err(message),
    }
}

/// The subclass of `OSError` that Python itself would raise. `action` completes "cannot ...".
#[cold]
pub fn os_error(action: &str, error: &io::Error, path: &Path) -> PyErr {
    if let Some(raised) = error.get_ref().and_then(|inner| inner.downcast_ref::<PyErr>()) {
        return Python::attach(|py| from_file_system(py, action, raised, error.kind(), path));
    }
    let message = format!("cannot {action}: {error}");
    // Elsewhere the system's number is no `errno`.
    match error.raw_os_error().filter(|_| cfg!(unix)) {
        Some(errno) => {
            let message = message.trim_end_matches(&format!(" (os error {errno})")).to_owned();
            PyOSError::new_err((errno, message, path.as_os_str().to_owned()))
        }
        None => io::Error::new(error.kind(), message).into(),
    }
}

/// An `OSError` with the file system's own exception as its cause. Ctrl-C stays what it is.
fn from_file_system(
    py: Python<'_>,
    action: &str,
    raised: &PyErr,
    kind: io::ErrorKind,
    path: &Path,
) -> PyErr {
    if !raised.is_instance_of::<PyException>(py) {
        return raised.clone_ref(py);
    }
    let message = format!("{}: cannot {action}: {}", path.display(), raised.value(py));
    let error = PyErr::from(io::Error::new(kind, message));
    error.set_cause(py, Some(raised.clone_ref(py)));
    error
}
