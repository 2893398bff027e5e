//! The base of `stillmap.Builder`.

mod rows;
pub mod update;

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::MutexExt;
use pyo3::types::{PyBool, PyBytes, PyDict, PyFloat, PyFrozenSet, PySet, PyString, PyTuple};
use stillmap::dataset::Folder;
use stillmap::input::Nulls;
use stillmap::{Dataset, ErrorKind, Notice, Options};

use crate::arrow::Source;
use crate::datum::{Datum, PythonDatum};
use crate::entries::{Entries, Sink, Target};
use crate::error::{WrongTypeError, exception};
use crate::keys::TypeNames;
use crate::loading::{self, Given};
use crate::output::{Counted, Output, about_key};
use crate::pieces;
use crate::rows::{Objects, Schema};
use crate::watch::{Watch, interruptible};

type Object<'py> = Bound<'py, PyAny>;

/// Entries between two chances for a signal or a progress report.
pub const STRETCH: usize = 4096;

pub struct Building {
    pub entries: Entries,
    path: PathBuf,
    /// `None` for a dataset, which makes its own files.
    output: Option<Output>,
    counted: Counted,
    pub watch: Watch,
}

#[pyclass(frozen, subclass, module = "stillmap._stillmap")]
pub struct Builder {
    /// `None` once it has ended. No Python code runs while this is locked, so that threads, and an
    /// iterable that uses the builder itself, cannot deadlock.
    building: Mutex<Option<Building>>,
    /// Whether it was the caller who ended it. If it was a failed spill whose error the caller
    /// swallowed, a `with` block must not end as if there were a table.
    is_dismissed: AtomicBool,
    /// Set once the entries have a schema.
    objects: OnceLock<Objects>,
}

fn ended() -> PyErr {
    PyValueError::new_err("the builder has finished, has failed or has been aborted")
}

/// pandas gives NaN for what is missing.
fn is_null(object: &Object<'_>) -> bool {
    object.is_none() || object.cast::<PyFloat>().is_ok_and(|it| it.value().is_nan())
}

fn is_null_key(key: &Object<'_>) -> bool {
    key.cast::<PyTuple>().map_or_else(|_| is_null(key), |parts| parts.iter().any(|it| is_null(&it)))
}

/// Passes a full batch on, and ends the build if that fails.
fn flush(building: &mut Option<Building>) -> PyResult<()> {
    let Building { entries, path, .. } = building.as_mut().ok_or_else(ended)?;
    let flushed = entries.flush().map(drop).map_err(|error| exception(error, path));
    flushed.inspect_err(|_| *building = None)
}

impl Builder {
    fn of(py: Python<'_>, building: Building) -> PyResult<Self> {
        let objects = building.entries.schema().map(|it| Objects::new(py, it)).transpose()?;
        let objects = objects.map_or_else(OnceLock::new, OnceLock::from);
        Ok(Self { building: Mutex::new(Some(building)), is_dismissed: false.into(), objects })
    }

    fn lock(&self, py: Python<'_>) -> MutexGuard<'_, Option<Building>> {
        self.building.lock_py_attached(py).unwrap_or_else(PoisonError::into_inner)
    }

    fn dismiss(&self, py: Python<'_>) -> Option<Building> {
        self.is_dismissed.store(true, Ordering::Relaxed);
        self.lock(py).take()
    }

    pub fn with<T>(&self, py: Python<'_>, act: impl FnOnce(&mut Building) -> T) -> PyResult<T> {
        self.lock(py).as_mut().map(act).ok_or_else(ended)
    }

    fn push(&self, key: &Object<'_>, value: Option<&Object<'_>>) -> PyResult<()> {
        if let Some(objects) = self.objects.get() {
            return self.push_row(objects, key, value);
        }
        let data = self.datum(key, None).and_then(|stored_key| {
            Ok((value.map(|value| self.datum(value, Some(&stored_key))).transpose()?, stored_key))
        });
        match data {
            Ok((value, datum)) => {
                self.add(key.py(), |entries| entries.push(&datum, value.as_ref()))
            }
            Err(error) => self.push_first_row(key, value, error),
        }
    }

    fn push_empty(&self, key: &Object<'_>, is_set: bool) -> PyResult<()> {
        if let Some(objects) = self.objects.get() {
            return self.push_row(objects, key, Some(key.py().None().bind(key.py())));
        }
        let datum = self.datum(key, None)?;
        self.add(key.py(), |entries| entries.push_empty(&datum, is_set))
    }

    fn push_or_null(
        &self,
        key: &Object<'_>,
        value: &Object<'_>,
        nulls: Option<Nulls>,
    ) -> PyResult<()> {
        match nulls {
            Some(Nulls::Skip) if is_null_key(key) || is_null(value) => Ok(()),
            Some(Nulls::Empty) if is_null(value) => self.push_empty(key, false),
            _ => self.push(key, Some(value)),
        }
    }

    #[inline]
    fn add(&self, py: Python<'_>, push: impl FnOnce(&mut Entries) -> PyResult<()>) -> PyResult<()> {
        let mut guard = self.lock(py);
        let entries = &mut guard.as_mut().ok_or_else(ended)?.entries;
        push(entries)?;
        if entries.is_full() {
            let building = &mut *guard;
            py.detach(|| flush(building))?;
        }
        Ok(())
    }

    /// `object` is the value of `key`, or is a key itself.
    fn datum<'a>(&self, object: &'a Object<'_>, key: Option<&Datum<'_>>) -> PyResult<Datum<'a>> {
        // A bool would come back as an int.
        if let Some(datum) = Datum::of(object)?.filter(|_| !object.is_instance_of::<PyBool>()) {
            return Ok(datum);
        }
        let number = self.with(object.py(), |it| it.entries.count)?;
        let subject = match key {
            Some(key) => format!("entry {number}: the value of key {key}"),
            None => format!("entry {number}: the key {:.300}", object.repr()?.to_string()),
        };
        Err(if object.is_instance_of::<PyString>() {
            PyValueError::new_err(format!("{subject} has a lone surrogate, so it is not UTF-8"))
        } else {
            let found = object.get_type().name()?;
            WrongTypeError::new_err(format!("{subject} is {found}, not str, bytes or int"))
        })
    }

    fn push_pair(&self, pair: &Object<'_>, nulls: Option<Nulls>) -> PyResult<()> {
        let py = pair.py();
        if let Ok(pair) = pair.cast::<PyTuple>()
            && pair.len() == 2
        {
            return self.push_or_null(
                &*pair.get_borrowed_item(0)?,
                &*pair.get_borrowed_item(1)?,
                nulls,
            );
        }
        // Two characters are far more likely a mistake than a pair, and so are two names of fields.
        // A set has no order.
        let is_no_pair = pair.is_instance_of::<PyString>()
            || pair.is_instance_of::<PyDict>()
            || pair.is_instance_of::<PySet>()
            || pair.is_instance_of::<PyFrozenSet>()
            || pair.is_instance_of::<PyBytes>();
        let items = match pair.try_iter() {
            Ok(items) if !is_no_pair => items.take(3).collect::<PyResult<_>>()?,
            Err(error) if !error.is_instance_of::<PyTypeError>(py) => return Err(error),
            _ => Vec::new(),
        };
        if let [key, value] = &items[..] {
            return self.push_or_null(key, value, nulls);
        }
        let (number, shown) = (self.with(py, |it| it.entries.count)?, pair.repr()?.to_string());
        Err(WrongTypeError::new_err(format!(
            "entry {number} is not a pair of a key and a value: {shown:.300}"
        )))
    }

    /// What makes an exception of an error at the end of the build.
    fn explainer(
        &self,
        entries: &mut Entries,
        path: PathBuf,
        counted: Counted,
    ) -> impl Fn(stillmap::Error) -> PyErr + Sync + use<'_> {
        let key_type = entries.types.key;
        // It knows the lines only if every entry came through it.
        let loader = Mutex::new(entries.loader.take().filter(|it| it.entries() == entries.count));
        move |error: stillmap::Error| {
            let is_repeat =
                |it: &stillmap::Error| matches!(it.kind(), ErrorKind::DuplicateKey { .. });
            let error = match &mut *loader.lock().unwrap_or_else(PoisonError::into_inner) {
                Some(loader) if is_repeat(&error) => match loader.explain(error) {
                    explained if !is_repeat(&explained) => return loading::refusal(explained),
                    error => error,
                },
                _ => error,
            };
            about_key(&error, key_type, self.schema(), counted)
                .unwrap_or_else(|| exception(error, &path))
        }
    }

    /// Takes an entry from the loader. The caller does not hold the GIL.
    #[inline]
    pub fn push_stored(&self, key: &[u8], value: &[u8]) -> PyResult<()> {
        let mut building = self.building.lock().unwrap_or_else(PoisonError::into_inner);
        let entries = &mut building.as_mut().ok_or_else(ended)?.entries;
        entries.push_stored(key, value)?;
        if entries.is_full() { flush(&mut building) } else { Ok(()) }
    }
}

#[pymethods]
impl Builder {
    #[new]
    fn new(
        path: PathBuf,
        shards: Option<u32>,
        options: &Bound<'_, PyDict>,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Self> {
        let watch = Watch::new(progress);
        let defaults = watch.follow(Options::new().spill_beside(&path));
        let entries = Entries::new(
            crate::options::checked(defaults, options)?,
            shards.map_or(Target::Table, Target::Shards),
        );
        let output = shards.is_none().then(|| Output::create(options.py(), path.clone()));
        let (output, counted) = (output.transpose()?, Counted::Yes);
        Self::of(options.py(), Building { entries, path, output, counted, watch })
    }

    /// Adds an entry. One that is refused leaves the builder as it was.
    fn insert(&self, key: &Object<'_>, value: &Object<'_>) -> PyResult<()> {
        self.push(key, Some(value))
    }

    /// Marks `key` as deleted, so that a merge takes it out of the older tables.
    fn delete(&self, key: &Object<'_>) -> PyResult<()> {
        self.push(key, None)
    }

    /// Publishes the table or the dataset's new version, whole or not at all. It returns the name
    /// of the version, or None for a table.
    fn finish(&self, py: Python<'_>) -> PyResult<Option<String>> {
        let Building { mut entries, path, output, counted, .. } =
            self.dismiss(py).ok_or_else(ended)?;
        let explain = &self.explainer(&mut entries, path.clone(), counted);
        let mut notices = match counted {
            Counted::Yes => py.detach(|| Notice::on_replacing(&path, entries.count, entries.types)),
            Counted::No => Vec::new(),
        };
        let version = match (interruptible(py, || entries.into_sink().map_err(explain))?, output) {
            (Sink::Table(builder), Some(output)) => {
                output.publish(py, |sink| builder.write_to(sink).map_err(explain))?;
                Ok(None)
            }
            (Sink::Dataset(builder), _) => interruptible(py, || {
                let old = Dataset::open(Folder::new(&path));
                let version = builder.publish(&path).map_err(explain)?;
                if let (Ok(old), Ok(new)) =
                    (old, Dataset::open_version(Folder::new(&path), &version))
                {
                    notices.extend(Notice::on_changing_schema(&old, &new));
                }
                Ok(Some(version))
            }),
            _ => unreachable!("a table's builder has an output, and an update ends otherwise"),
        }?;
        loading::warn(py, notices).map(|()| version)
    }

    /// Drops the entries, and leaves whatever is at the path as it was.
    fn abort(&self, py: Python<'_>) {
        self.dismiss(py);
    }

    fn _start_deleting(&self, py: Python<'_>) -> PyResult<()> {
        let mut guard = self.lock(py);
        let Building { entries, path, .. } = guard.as_mut().ok_or_else(ended)?;
        py.detach(|| entries.start_deleting()).map_err(|error| exception(error, path))
    }

    fn _is_dismissed(&self) -> bool {
        self.is_dismissed.load(Ordering::Relaxed)
    }

    fn _schema(&self) -> Option<Schema> {
        self.schema().cloned().map(Schema)
    }

    fn _set_schema(&self, py: Python<'_>, schema: &Schema) -> PyResult<()> {
        self.set_schema(py, &schema.0)
    }

    /// The types so far, or None if it is too late for a schema.
    fn _open_types(&self, py: Python<'_>) -> PyResult<Option<TypeNames>> {
        self.open_types(py)
    }

    fn _set_metadata(&self, py: Python<'_>, name: String, bytes: Vec<u8>) -> PyResult<()> {
        self.with(py, |it| it.entries.set_metadata(name, bytes))
    }

    /// If `are_keys`, the items are keys alone.
    fn _insert_pairs(
        &self,
        pairs: &Object<'_>,
        total: Option<u64>,
        given: Given,
        are_keys: bool,
    ) -> PyResult<()> {
        let nulls = loading::settings(&given)?.nulls();
        let (watch, mut done) = (self.with(pairs.py(), |it| it.watch.clone())?, 0u64);
        for pair in crate::user_code::items(pairs)? {
            if done.is_multiple_of(STRETCH as u64) {
                watch.report("read", done, total)?;
            }
            match pair? {
                key if are_keys && nulls == Some(Nulls::Skip) && is_null_key(&key) => {}
                key if are_keys => self.push_empty(&key, true)?,
                pair => self.push_pair(&pair, nulls)?,
            }
            done += 1;
        }
        watch.report("read", done, Some(done))
    }

    /// Takes an Arrow array of what a `Router` with this builder's types has made.
    fn _insert_pieces(&self, pieces: &Object<'_>) -> PyResult<()> {
        let source = Source::of(pieces)?;
        pieces.py().detach(|| {
            let mut building = self.building.lock().unwrap_or_else(PoisonError::into_inner);
            let Building { entries, path, counted, .. } = building.as_mut().ok_or_else(ended)?;
            *counted = Counted::No;
            let sink = entries.flush().map_err(|error| exception(error, path))?;
            pieces::unpack(source, |key, value| {
                sink.push(key, value).map_err(|error| exception(error, path))
            })
        })
    }

    fn _insert_files(&self, py: Python<'_>, paths: Vec<PathBuf>, given: Given) -> PyResult<()> {
        loading::files(self, py, &paths, &given)
    }

    fn _choose_columns(
        &self,
        py: Python<'_>,
        names: Vec<String>,
        pandas: Option<&str>,
        given: Given,
    ) -> PyResult<Vec<usize>> {
        loading::choose(self, py, &names, pandas, &given)
    }

    fn _insert_arrow(&self, table: &Object<'_>, choose: &Object<'_>, given: Given) -> PyResult<()> {
        loading::columns(self, table, choose, &given)
    }
}
