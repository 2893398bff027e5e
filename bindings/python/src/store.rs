//! Where a dataset's files lie: in a local folder, or behind the Python objects of `_remote.py`.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use pyo3::exceptions::{PyException, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyTuple};
use stillmap::dataset::{self, Folder};
use stillmap::{Access, Dataset, Notice, ReadAt};

use crate::error::exception;

/// Each thread needs the GIL between its requests, so more would gain little.
pub const CONCURRENT_READS: usize = 16;

/// What is sent at once of a table that is being written. It is the size of pyarrow's parts.
const UPLOAD_PART: usize = 10 << 20;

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

/// An object for threads that do not hold the GIL.
///
/// pyo3 queues what such a thread drops behind a mutex, which a fork could leave locked. So this
/// takes the GIL to drop it, and to drop whatever its methods return.
pub struct Object(Option<Py<PyAny>>);

impl From<Py<PyAny>> for Object {
    fn from(object: Py<PyAny>) -> Self {
        Self(Some(object))
    }
}

impl Drop for Object {
    fn drop(&mut self) {
        Python::try_attach(|_| self.0.take().map(drop));
    }
}

impl Object {
    /// Calls a method, and gives what `read` makes of the result. The error has the kind that the
    /// exception's class implies.
    fn call<R>(
        &self,
        method: &str,
        arguments: impl for<'py> IntoPyObject<'py, Output = Bound<'py, PyTuple>>,
        read: impl FnOnce(Bound<'_, PyAny>) -> PyResult<R>,
    ) -> io::Result<R> {
        let result = self.0.as_ref().and_then(|object| {
            Python::try_attach(|py| {
                let arguments = arguments.into_pyobject(py).map_err(Into::<PyErr>::into)?;
                read(crate::user_code::call(&object.bind(py).getattr(method)?, &arguments)?)
            })
        });
        Ok(result.ok_or_else(|| io::Error::other("Python is exiting"))??)
    }
}

/// A `_remote.File`, and what messages call it.
pub struct RemoteFile(pub Object, pub PathBuf);

impl ReadAt for RemoteFile {
    fn path(&self) -> Option<&Path> {
        Some(&self.1)
    }

    fn size(&self) -> io::Result<u64> {
        self.0.call("size", (), |it| it.extract())
    }

    fn read_exact_at(&self, mut buffer: &mut [u8], mut offset: u64) -> io::Result<()> {
        // A store may give fewer bytes than it was asked for.
        while !buffer.is_empty() {
            let len = self.0.call("read", (offset, buffer.len()), |bytes| {
                let bytes = bytes.cast::<PyBytes>()?.as_bytes();
                let too_many = || io::Error::other("more bytes came than were asked for");
                buffer.get_mut(..bytes.len()).ok_or_else(too_many)?.copy_from_slice(bytes);
                Ok(bytes.len())
            })?;
            if len == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            (buffer, offset) = (&mut buffer[len..], offset + len as u64);
        }
        Ok(())
    }
}

/// A `_remote.Upload`.
struct Upload(Object);

impl Write for Upload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let part = &bytes[..bytes.len().min(UPLOAD_PART)];
        self.0.call("send", ([part],), |_| Ok(part.len()))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A `_remote.Files`.
struct RemoteFiles(Object);

impl dataset::Store for RemoteFiles {
    fn list(&self) -> io::Result<Vec<String>> {
        self.0.call("names", (), |it| it.extract())
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>> {
        let file = self.0.call("open", (name,), |it| Ok(it.unbind().into()))?;
        Ok(Box::new(RemoteFile(file, name.into())))
    }

    fn concurrent_reads(&self) -> usize {
        CONCURRENT_READS
    }

    fn create(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.0.call("create", (name, bytes), |_| Ok(()))
    }

    fn create_table(
        &self,
        name: &str,
        write: &mut dyn FnMut(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        let upload = self.0.call("start_upload", (name,), |it| Ok(it.unbind().into()))?;
        let mut sink = BufWriter::with_capacity(UPLOAD_PART, Upload(upload));
        let written = write(&mut sink).and_then(|()| sink.flush());
        // After a failure too, so that the file can be removed.
        let closed = sink.into_parts().0.0.call("close", (), |_| Ok(()));
        written.and(closed)
    }

    fn modified(&self, name: &str) -> io::Result<Option<SystemTime>> {
        self.0.call("modified", (name,), |it| it.extract())
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.0.call("remove", (name,), |_| Ok(()))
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
            Some(files) => Arc::new(RemoteFiles(files.into())),
            None => Arc::new(folder(&path, access)),
        };
        Ok(Self { files, path, access })
    }

    fn versions(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        self.run(py, || dataset::versions(&self.files))
    }

    fn history<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyDict>>> {
        let all: Vec<_> = self.run(py, || dataset::history(&self.files)?.into_iter().collect())?;
        let describe = |version: dataset::VersionInfo| {
            let facts = PyDict::new(py);
            facts.set_item("name", version.name)?;
            facts.set_item("time", version.time)?;
            facts.set_item("entries", version.entries)?;
            facts.set_item("shards", version.shards)?;
            facts.set_item("layers", version.layers)?;
            facts.set_item("bytes", version.bytes)?;
            facts.set_item("added_bytes", version.added_bytes)?;
            Ok(facts)
        };
        all.into_iter().map(describe).collect()
    }

    fn version_before(&self, py: Python<'_>, version: &str) -> PyResult<String> {
        self.run(py, || dataset::version_before(&self.files, version))
    }

    fn publish(&self, py: Python<'_>, shards: u32, files: Vec<String>) -> PyResult<String> {
        // Only the warnings need the old version, so only Ctrl-C is a reason to stop.
        let old = match self.run(py, || Dataset::open(Arc::clone(&self.files))) {
            Err(error) if !error.is_instance_of::<PyException>(py) => return Err(error),
            old => old.ok(),
        };
        let version = self.run(py, || dataset::publish(&self.files, shards, &files))?;
        let notices = py.detach(|| {
            let (old, name) = (old?, self.path.to_string_lossy());
            let new = Dataset::open_version(Arc::clone(&self.files), &version).ok()?;
            let mut notices = Notice::on_publishing(&old, &name, new.len(), new.types().ok()?);
            notices.extend(Notice::on_changing_schema(&old, &new));
            Some(notices)
        });
        crate::loading::warn(py, notices.unwrap_or_default()).map(|()| version)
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
