//! A builder whose entries become an update of a dataset.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use stillmap::dataset::{self, Update, Updated};
use stillmap::{Dataset, Options};

use super::{Builder, Building, ended};
use crate::entries::{Entries, Sink, Target};
use crate::error::exception;
use crate::loading;
use crate::output::{Counted, Output};
use crate::store::Store;
use crate::table::{Table, opened};
use crate::watch::{Watch, interruptible};

/// How an update starts.
pub struct Start {
    files: Arc<dyn dataset::Store>,
    is_complete: bool,
    /// The version that it must rest on, if the newest will not do.
    parent: Option<String>,
    /// The only shard that it changes, for one of Spark's tasks.
    shard: Option<u32>,
}

impl Start {
    pub fn begin(&self, options: Options) -> stillmap::Result<Update> {
        let files = Arc::clone(&self.files);
        if let Some((version, shard)) = self.parent.as_ref().zip(self.shard) {
            let dataset = Dataset::open_version(files, version)?;
            return Update::of_shard(dataset, shard, self.is_complete, options);
        }
        let start = if self.is_complete { Update::complete } else { Update::new };
        let mut update = start(files, options)?;
        self.parent.iter().for_each(|version| update.only_after(version));
        Ok(update)
    }

    /// Whether the dataset has entries, and so has settled its types.
    fn has_entries(&self) -> stillmap::Result<bool> {
        let files = Arc::clone(&self.files);
        let dataset = match &self.parent {
            Some(version) => Dataset::open_version(files, version),
            None => Dataset::open(files),
        };
        Ok(!dataset?.is_empty())
    }
}

/// The resources that `given` names, with reports to `watch`. The rest comes from the dataset.
fn options_for(given: &Bound<'_, PyDict>, watch: &Watch) -> PyResult<Options> {
    crate::options::read(watch.follow(Options::new()), given)
}

/// A builder for the changes. It ends with [`publish_update`] or [`write_changes`]. `place` has the
/// parent and the shard of a [`Start`].
#[pyfunction]
pub fn start_update(
    store: &Store,
    is_complete: bool,
    place: (Option<String>, Option<u32>),
    options: &Bound<'_, PyDict>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Builder> {
    let (py, watch, path) = (options.py(), Watch::new(progress), store.path.clone());
    let options = options_for(options, &watch)?;
    let (parent, shard) = place;
    let start = Start { files: Arc::clone(&store.files), is_complete, parent, shard };
    let entries = py.detach(|| {
        let update = start.begin(options)?;
        let (options, has_entries) = (update.options().clone(), start.has_entries()?);
        let mut entries = Entries::new(options, Target::Update(start));
        // Otherwise it begins again, once the entries have shown their types.
        if has_entries {
            entries.settle(Sink::Update(update));
        }
        Ok(entries)
    });
    let entries = entries.map_err(|error| exception(error, &path))?;
    Builder::of(py, Building { entries, path, output: None, counted: Counted::Yes, watch })
}

/// Adds all the entries and tombstones of a table.
#[pyfunction]
pub fn apply_table(builder: &Builder, table: &Bound<'_, Table>) -> PyResult<()> {
    let (py, table) = (table.py(), opened(table)?);
    let mut building = builder.lock(py).take().ok_or_else(ended)?;
    building.counted = Counted::No;
    interruptible(py, || match table.checked(building.entries.flush())? {
        Sink::Update(update) => table.checked(update.apply(table.table())),
        _ => Err(ended()),
    })?;
    *builder.lock(py) = Some(building);
    Ok(())
}

impl Builder {
    /// Ends the builder, and gives `work` its update and what makes an exception of an error.
    fn finish_update<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(Update, &(dyn Fn(stillmap::Error) -> PyErr + Sync)) -> PyResult<T>,
    ) -> PyResult<T> {
        let Building { mut entries, path, counted, .. } = self.dismiss(py).ok_or_else(ended)?;
        let explain = self.explainer(&mut entries, path, counted);
        match interruptible(py, || entries.into_sink().map_err(&explain))? {
            Sink::Update(update) => work(update, &explain),
            _ => Err(ended()),
        }
    }
}

#[pyfunction]
pub fn publish_update<'py>(py: Python<'py>, builder: &Builder) -> PyResult<Bound<'py, PyDict>> {
    let name = builder.with(py, |it| it.path.display().to_string())?;
    let publish = |update: Update, explain: &(dyn Fn(_) -> _ + Sync)| {
        interruptible(py, || update.publish().map_err(explain))
    };
    let done = builder.finish_update(py, publish)?;
    loading::warn(py, done.notices(&name))?;
    facts(py, done)
}

/// Writes what differs as a table at `path`, and publishes nothing.
#[pyfunction]
pub fn write_changes(py: Python<'_>, builder: &Builder, path: PathBuf) -> PyResult<()> {
    builder.finish_update(py, |update, explain| {
        Output::create(py, path)?.publish(py, |sink| update.write_changes(sink).map_err(explain))
    })
}

#[pyfunction]
pub fn compact<'py>(
    store: &Store,
    options: &Bound<'py, PyDict>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let (py, files) = (options.py(), Arc::clone(&store.files));
    let options = options_for(options, &Watch::new(progress))?;
    let compact = || dataset::compact(files, options).map_err(|it| exception(it, &store.path));
    facts(py, interruptible(py, compact)?)
}

fn facts(py: Python<'_>, done: Updated) -> PyResult<Bound<'_, PyDict>> {
    let facts = PyDict::new(py);
    facts.set_item("version", done.version)?;
    facts.set_item("is_published", done.is_published)?;
    facts.set_item("added", done.added)?;
    facts.set_item("changed", done.changed)?;
    facts.set_item("deleted", done.deleted)?;
    facts.set_item("entries", done.entries)?;
    facts.set_item("layers", done.layers)?;
    facts.set_item("added_bytes", done.added_bytes)?;
    Ok(facts)
}
