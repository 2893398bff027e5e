//! Running the caller's own Python code from within the extension.
//!
//! While Python 3.13 or earlier exits, it ends a daemon thread that wants the GIL by unwinding its
//! stack. That aborts the process if it reaches pyo3's frames. These calls catch it on the way, and
//! park the thread for good, as later versions of Python do themselves.

use pyo3::prelude::*;
use pyo3::types::PyTuple;

#[cfg(not(unix))]
use pyo3::ffi::{PyIter_Next, PyObject_CallObject};

#[cfg(unix)]
unsafe extern "C-unwind" {
    fn PyIter_Next(iterator: Raw) -> Raw;
    fn PyObject_CallObject(callable: Raw, arguments: Raw) -> Raw;
}

type Raw = *mut pyo3::ffi::PyObject;

/// Dropped only by unwinding.
struct Park;

impl Drop for Park {
    fn drop(&mut self) {
        loop {
            std::thread::park();
        }
    }
}

fn parked_at_exit(call: impl FnOnce() -> Raw) -> Raw {
    let guard = Park;
    let result = call();
    std::mem::forget(guard);
    result
}

/// The items of `iterable`.
pub fn items<'py>(
    iterable: &Bound<'py, PyAny>,
) -> PyResult<impl Iterator<Item = PyResult<Bound<'py, PyAny>>>> {
    let (py, iterator) = (iterable.py(), iterable.try_iter()?);
    Ok(std::iter::from_fn(move || {
        // SAFETY: the thread holds the GIL, and the call gives a new reference or null.
        let item = unsafe {
            Bound::from_owned_ptr_or_opt(py, parked_at_exit(|| PyIter_Next(iterator.as_ptr())))
        };
        item.map(Ok).or_else(|| PyErr::take(py).map(Err))
    }))
}

pub fn call<'py>(
    function: &Bound<'py, PyAny>,
    arguments: &Bound<'py, PyTuple>,
) -> PyResult<Bound<'py, PyAny>> {
    // SAFETY: the thread holds the GIL, and the call gives a new reference, or null with an error.
    unsafe {
        let result = parked_at_exit(|| PyObject_CallObject(function.as_ptr(), arguments.as_ptr()));
        Bound::from_owned_ptr_or_err(arguments.py(), result)
    }
}
