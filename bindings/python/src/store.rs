//! Where a dataset's files lie: in a local folder, or behind the Python objects of `_files.py`.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use pyo3::conversion::FromPyObjectOwned;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyTuple;
use stillmap::dataset::{self, Folder};
use stillmap::{Access, ReadAt};

use crate::error::exception;

/// Each thread needs the GIL between its requests, so more would gain little.
pub const CONCURRENT_READS: usize = 16;

#[pyclass(frozen, module = "stillmap._stillmap")]
pub struct Store {
    pub files: Arc<dyn dataset::Store>,
    /// The folder, or what messages call the store.
    pub path: PathBuf,
    pub access: Access,
}

/// The access that Python names so.
pub fn access_named(name: &str) -> PyResult<Access> {
    name.parse().map_err(|error: stillmap::Error| PyValueError::new_err(error.to_string()))
}

pub fn folder(path: &Path, access: Access) -> Folder {
    // SAFETY: `stillmap.open` and `copy_to` ask the same promise of their callers.
    unsafe { Folder::with_access(path, access) }
}

/// Calls a method, from any thread. The error has the kind that the exception's class implies.
fn call<R: for<'py> FromPyObjectOwned<'py>>(
    object: &Py<PyAny>,
    method: &str,
    arguments: impl for<'py> IntoPyObject<'py, Output = Bound<'py, PyTuple>>,
) -> io::Result<R> {
    let result = Python::try_attach(|py| {
        let method = object.bind(py).getattr(method)?;
        let result = crate::user_code::call(
            &method,
            &arguments.into_pyobject(py).map_err(Into::<PyErr>::into)?,
        )?;
        result.extract().map_err(Into::<PyErr>::into)
    });
    Ok(result.ok_or_else(|| io::Error::other("Python is exiting"))??)
}

/// A `_files.File`, and what messages call it.
pub struct RemoteFile(pub Py<PyAny>, pub PathBuf);

impl ReadAt for RemoteFile {
    fn path(&self) -> Option<&Path> {
        Some(&self.1)
    }

    fn size(&self) -> io::Result<u64> {
        call(&self.0, "size", ())
    }

    fn read_exact_at(&self, mut buffer: &mut [u8], mut offset: u64) -> io::Result<()> {
        // A store may give fewer bytes than it was asked for.
        while !buffer.is_empty() {
            let bytes: PyBackedBytes = call(&self.0, "read", (offset, buffer.len()))?;
            match buffer.split_off_mut(..bytes.len()) {
                Some([]) => return Err(io::ErrorKind::UnexpectedEof.into()),
                Some(filled) => filled.copy_from_slice(&bytes),
                None => return Err(io::Error::other("more bytes came than were asked for")),
            }
            offset += bytes.len() as u64;
        }
        Ok(())
    }
}

/// A `_files.Files`.
struct RemoteFiles(Py<PyAny>);

impl dataset::Store for RemoteFiles {
    fn list(&self) -> io::Result<Vec<String>> {
        call(&self.0, "names", ())
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>> {
        Ok(Box::new(RemoteFile(call(&self.0, "open", (name,))?, name.into())))
    }

    fn concurrent_reads(&self) -> usize {
        CONCURRENT_READS
    }

    fn create(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        call::<Py<PyAny>>(&self.0, "create", (name, bytes)).map(drop)
    }

    fn modified(&self, name: &str) -> io::Result<Option<SystemTime>> {
        call(&self.0, "modified", (name,))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        call::<Py<PyAny>>(&self.0, "remove", (name,)).map(drop)
    }
}

impl Store {
    fn run<T: Send>(
        &self,
        py: Python<'_>,
        job: impl FnOnce() -> stillmap::Result<T> + Send,
    ) -> PyResult<T> {
        py.detach(job).map_err(|error| exception(error, &self.path))
    }
}

#[pymethods]
impl Store {
    #[new]
    fn new(path: PathBuf, access: &str, remote: Option<Py<PyAny>>) -> PyResult<Self> {
        let access = access_named(access)?;
        let files: Arc<dyn dataset::Store> = match remote {
            Some(files) => Arc::new(RemoteFiles(files)),
            None => Arc::new(folder(&path, access)),
        };
        Ok(Self { files, path, access })
    }

    fn versions(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        self.run(py, || dataset::versions(&self.files))
    }

    fn publish(&self, py: Python<'_>, shards: u32, files: Vec<String>) -> PyResult<String> {
        self.run(py, || dataset::publish(&self.files, shards, &files))
    }

    fn rollback(&self, py: Python<'_>, version: &str) -> PyResult<String> {
        self.run(py, || dataset::rollback(&self.files, version))
    }

    fn prune(&self, py: Python<'_>, keep: usize, grace: Duration) -> PyResult<Vec<String>> {
        self.run(py, || dataset::prune(&self.files, keep, grace))
    }
}

#[pyfunction]
pub fn new_shard_name(shard: u32) -> String {
    dataset::new_shard_name(shard)
}
