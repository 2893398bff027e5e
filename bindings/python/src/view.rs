//! A value's bytes behind the buffer protocol.

use std::ffi::c_int;

use pyo3::ffi;
use pyo3::prelude::*;
use stillmap::OwnedValue;

/// What a `memoryview` of a value refers to. It keeps the table's bytes alive, even past `close`.
#[pyclass(frozen, module = "stillmap._stillmap")]
pub struct Value(pub OwnedValue);

#[pymethods]
impl Value {
    unsafe fn __getbuffer__(
        this: Bound<'_, Self>,
        view: *mut ffi::Py_buffer,
        flags: c_int,
    ) -> PyResult<()> {
        const READ_ONLY: c_int = 1;
        let bytes: &[u8] = &this.get().0;
        let (start, len) = (bytes.as_ptr().cast_mut().cast(), bytes.len() as ffi::Py_ssize_t);
        // SAFETY: Python gave us `view`. The call makes it hold a reference to this object, whose
        // bytes never move or change, and it refuses a request to write.
        match unsafe { ffi::PyBuffer_FillInfo(view, this.as_ptr(), start, len, READ_ONLY, flags) } {
            0 => Ok(()),
            _ => Err(PyErr::fetch(this.py())),
        }
    }
}
