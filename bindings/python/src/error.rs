//! The library's errors as Python's exceptions.

use std::io;
use std::path::Path;

use pyo3::PyErr;
use pyo3::exceptions::{PyOSError, PyValueError};
use stillmap::{Error, ErrorKind};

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
        _ => PyValueError::new_err(message),
    }
}

/// The subclass of `OSError` that Python itself would raise. `action` completes "cannot ...".
#[cold]
pub fn os_error(action: &str, error: &io::Error, path: &Path) -> PyErr {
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
