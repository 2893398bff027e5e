//! A perfect hash function on its own.

mod keys;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::Int64Array;
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyMemoryView};
use stillmap::{AtomicFile, Error, ErrorKind, Quoted, phf};

use crate::arrow::ArrowArray;
use crate::error::{exception, os_error};
use crate::watch::in_background;
use keys::{Key, Keys, datum_of};

/// Keys for each batch: few enough to stay in cache.
const BATCH: usize = 4096;

type Borrowed<'a> = phf::Function<'a>;

self_cell::self_cell! {
    struct InPlace {
        owner: PyBuffer<u8>,
        #[covariant]
        dependent: Borrowed,
    }
}

/// A function that is evaluated in the `bytes` or the `mmap` that it was given.
#[pyclass(frozen, subclass, module = "stillmap._stillmap")]
pub struct Function(InPlace);

#[pymethods]
impl Function {
    /// Errors call the bytes `name`.
    #[new]
    fn new(stored: PyBuffer<u8>, name: PathBuf) -> PyResult<Self> {
        if !stored.readonly() || !stored.is_c_contiguous() {
            return Err(PyValueError::new_err("a function needs bytes that cannot change"));
        }
        let opened = InPlace::try_new(stored, |stored| {
            let bytes = std::ptr::slice_from_raw_parts(stored.buf_ptr().cast(), stored.len_bytes());
            // SAFETY: the buffer keeps these bytes where they are, and nothing can write through it.
            phf::Function::from_bytes(if bytes.is_empty() { &[][..] } else { unsafe { &*bytes } })
        });
        opened.map(Self).map_err(|error| exception(error, &name))
    }

    fn __len__(&self) -> usize {
        self.function().len() as usize
    }

    fn __bytes__<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, self.function().as_bytes())
    }

    /// The name of the scheme that built it.
    #[getter]
    fn scheme(&self) -> &'static str {
        self.function().scheme_name()
    }

    /// One more than the largest index. It equals `len` for every function that `build` makes.
    #[getter]
    fn range(&self) -> u64 {
        self.function().range()
    }

    /// The size of its bytes, headers included, over the number of keys.
    #[getter]
    fn bits_per_key(&self) -> f64 {
        self.function().bits_per_key()
    }

    fn _save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        py.detach(|| {
            let mut file = AtomicFile::create(&path).map_err(|error| exception(error, &path))?;
            let written = file.write_all(self.function().as_bytes());
            written.map_err(|error| os_error("write the function", &error, &path))?;
            file.publish().map_err(|error| exception(error, &path))
        })
    }

    /// `None` if `key` is not one key.
    fn _index_one(&self, key: &Bound<'_, PyAny>) -> PyResult<Option<u64>> {
        let Some(datum) = datum_of(key)? else { return Ok(None) };
        Ok(Some(match Key::of(&datum)? {
            Key::Integer(number) => self.function().index(number),
            Key::Slice(bytes) => self.function().index_slice(bytes),
        }))
    }

    fn _index_list(&self, keys: &Bound<'_, PyAny>) -> PyResult<Vec<Option<i64>>> {
        Ok(self.indices(keys, false)?.iter().collect())
    }

    fn _index_column(&self, keys: &Bound<'_, PyAny>, is_arrow: bool) -> PyResult<ArrowArray> {
        Ok(ArrowArray(Arc::new(self.indices(keys, is_arrow)?)))
    }

    /// Replaces each key by its index. Nothing else may use `keys` meanwhile.
    fn _index_in_place(&self, py: Python<'_>, keys: PyBuffer<u64>) -> PyResult<()> {
        if keys.readonly() || !keys.is_c_contiguous() {
            return Err(PyValueError::new_err("the keys cannot be overwritten"));
        }
        let len = keys.item_count();
        if len > 0 {
            // SAFETY: the buffer is contiguous, aligned and writable, and it is the caller's own copy.
            let keys = unsafe { std::slice::from_raw_parts_mut(keys.buf_ptr().cast(), len) };
            py.detach(|| self.replace_by_indices(keys));
        }
        Ok(())
    }
}

impl Function {
    fn function(&self) -> &phf::Function<'_> {
        self.0.borrow_dependent()
    }

    fn replace_by_indices(&self, keys: &mut [u64]) {
        let mut indices = Vec::new();
        for keys in keys.chunks_mut(BATCH) {
            indices.clear();
            indices.extend(self.function().index_batch(keys));
            keys.copy_from_slice(&indices);
        }
    }

    /// A null key has a null index.
    fn indices(&self, keys: &Bound<'_, PyAny>, is_arrow: bool) -> PyResult<Int64Array> {
        let (py, mut keys) = (keys.py(), Keys::gather(keys, is_arrow)?);
        Ok(py.detach(|| {
            let mut indices = std::mem::take(&mut keys.integers);
            self.replace_by_indices(&mut indices);
            let (mut slices, mut batch) = (keys.slices().peekable(), Vec::new());
            while slices.peek().is_some() {
                batch.clear();
                batch.extend(slices.by_ref().take(BATCH));
                indices.extend(self.function().index_slice_batch(&batch));
            }
            let mut indices = indices.into_iter().map(u64::cast_signed);
            match keys.nulls() {
                Some(rows) => rows.iter().map(|is_key| is_key.then(|| indices.next())?).collect(),
                None => indices.collect::<Vec<_>>().into(),
            }
        }))
    }
}

/// The bytes of a minimal function. `keys` are an Arrow array, a view of 64-bit integers or an iterable.
#[pyfunction]
pub fn build_function<'py>(
    keys: &Bound<'py, PyAny>,
    is_arrow: bool,
    scheme: Option<&str>,
    threads: usize,
) -> PyResult<Bound<'py, PyBytes>> {
    let py = keys.py();
    let scheme = scheme.map(str::parse).transpose();
    let scheme = scheme.map_err(|error: Error| PyValueError::new_err(error.to_string()))?;
    let builder = phf::Builder::new().scheme(scheme.unwrap_or_default());
    let builder = builder.force_minimal(true).threads(threads);
    let keys = if !keys.is_instance_of::<PyMemoryView>() {
        Keys::gather(keys, is_arrow)?
    } else if let Ok(signed) = PyBuffer::<i64>::get(keys) {
        Keys::of_integers(signed.to_vec(py)?.into_iter().map(i64::cast_unsigned).collect(), true)
    } else {
        Keys::of_integers(PyBuffer::get(keys)?.to_vec(py)?, false)
    };
    if let Some(row) = keys.nulls().and_then(|rows| rows.iter().position(|is_key| !is_key)) {
        return Err(PyValueError::new_err(format!("the key in row {row} is null")));
    }
    let built = in_background(py, move || {
        let built = match keys.integers.as_slice() {
            [] => builder.build_slices(&keys.slices().collect::<Vec<_>>()),
            integers => builder.build(integers),
        };
        built.map_err(|error| refusal(error, &keys))
    })??;
    Ok(PyBytes::new(py, built.as_bytes()))
}

fn refusal(error: Error, keys: &Keys) -> PyErr {
    let ErrorKind::DuplicateKey { key, first, second, .. } = error.kind() else {
        return exception(error, Path::new("the function"));
    };
    let key = match keys.integers.get(*first as usize) {
        Some(number) if keys.is_signed => number.cast_signed().to_string(),
        Some(number) => number.to_string(),
        None => Quoted(key).to_string(),
    };
    PyValueError::new_err(format!("key {key} is repeated, in rows {first} and {second}"))
}
