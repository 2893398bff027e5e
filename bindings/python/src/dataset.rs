//! The base of `stillmap.Dataset`: what a dataset has beyond the reads of a mapping.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use stillmap::{Access, Options, Type, Types, Verify};

use crate::batches::Batches;
use crate::error::exception;
use crate::keys::{TypeNames, types_named, warn};
use crate::opened::{Opened, Tables};
use crate::reader::Reader;
use crate::rows::Rows;
use crate::store::{self, Store};
use crate::watch::in_background;

#[pyclass(frozen, subclass, extends = Reader, module = "stillmap._stillmap")]
pub struct Dataset {
    /// What messages call the store that new versions come from.
    origin: PathBuf,
    /// Whether each version is read into memory before it is used.
    loads: bool,
    /// The types that each version must have.
    expected: Types,
}

fn shards_of(opened: &Opened) -> &stillmap::Dataset {
    match &opened.tables {
        Tables::Dataset(dataset) => dataset,
        _ => unreachable!("a dataset opens nothing else"),
    }
}

fn opened(this: &Bound<'_, Dataset>) -> PyResult<Arc<Opened>> {
    this.as_super().get().opened()
}

/// Switches to what `next` makes of the version that is being read, if it makes anything. Lookups go
/// on in the old version meanwhile, and those that are running at the switch end in it.
fn switch(
    this: &Bound<'_, Dataset>,
    next: impl Fn(&Opened) -> PyResult<Option<Opened>> + Clone + Send + 'static,
) -> PyResult<bool> {
    loop {
        let old = opened(this)?;
        let (current, next) = (Arc::clone(&old), next.clone());
        let Some(new) = in_background(this.py(), move || next(&current))?? else {
            return Ok(false);
        };
        if this.as_super().get().switch(&old, new) {
            return Ok(true);
        }
    }
}

#[pymethods]
impl Dataset {
    #[new]
    fn new(
        store: &Bound<'_, Store>,
        version: Option<String>,
        expected: TypeNames,
    ) -> PyResult<PyClassInitializer<Self>> {
        let expected = types_named(expected)?;
        let (py, Store { files, path, access }) = (store.py(), store.get());
        let (loads, blocks) = (*access == Access::Load, *access == Access::Read);
        let (store, origin, path) = (Arc::clone(files), path.clone(), path.clone());
        let open = move || {
            let dataset = match version {
                Some(version) => stillmap::Dataset::open_version(store, &version),
                None => stillmap::Dataset::open(store),
            };
            let opened =
                Opened::dataset(dataset.map_err(|it| exception(it, &path))?, path, blocks)?;
            opened.require(expected)?;
            if loads {
                opened.warm()?;
            }
            PyResult::Ok(opened)
        };
        let opened = if loads { in_background(py, open)? } else { py.detach(open) }?;
        Ok(PyClassInitializer::from(Reader::new(opened)).add_subclass(Self {
            origin,
            loads,
            expected,
        }))
    }

    /// The name of the version that is being read.
    #[getter]
    fn version(this: &Bound<'_, Self>) -> PyResult<String> {
        Ok(shards_of(&*opened(this)?).version().into())
    }

    /// How many shards that version has.
    #[getter]
    fn shards(this: &Bound<'_, Self>) -> PyResult<u32> {
        Ok(shards_of(&*opened(this)?).shards())
    }

    /// How many layers of changes lie above the shards.
    #[getter]
    fn layers(this: &Bound<'_, Self>) -> PyResult<usize> {
        Ok(shards_of(&*opened(this)?).layers())
    }

    fn _has_lists(this: &Bound<'_, Self>) -> PyResult<bool> {
        let opened = opened(this)?;
        opened.ask(this.py(), || opened.tables.has_lists())
    }

    /// Switches to the newest version, and says whether that is another one.
    ///
    /// Other threads go on reading the old version until the new one is ready, and a call or an
    /// iterator that has begun ends in the version that it began in. With `warm`, the new version is
    /// warmed first. After an error, the reader still has its version. A version with other
    /// types than `open` was told to expect is such an error.
    #[pyo3(signature = (*, warm = false))]
    fn refresh(this: &Bound<'_, Self>, warm: bool) -> PyResult<bool> {
        let (origin, warms) = (this.get().origin.clone(), warm || this.get().loads);
        let expected = this.get().expected;
        let old = opened(this)?;
        let before = (!old.tables.is_empty()).then_some(old.types);
        let has_switched = switch(this, move |old| {
            let mut dataset = shards_of(old).clone();
            if !dataset.refresh().map_err(|error| exception(error, &origin))? {
                return Ok(None);
            }
            let new = Opened::dataset(dataset, old.path.clone(), old.blocks)?;
            new.require(expected)?;
            if warms {
                new.warm()?;
            }
            Ok(Some(new))
        })?;
        if has_switched
            && let Ok(new) = opened(this)
            && !new.tables.is_empty()
            && before.is_some_and(|it| it != new.types)
        {
            let [key, value] =
                [new.types.key, new.types.value].map(|it| it.map_or("not recorded", Type::name));
            let message = format!(
                "{}: the new version has other types (key type {key}, value type {value}); open it \
                 with key_type= and value_type= to refuse such a version",
                new.path.display()
            );
            warn(this.py(), message, 1)?;
        }
        if has_switched
            && let Ok(new) = opened(this)
            && let Some(change) = this
                .py()
                .detach(|| stillmap::Notice::on_changing_schema(shards_of(&old), shards_of(&new)))
        {
            warn(this.py(), format!("{}: {change}", new.path.display()), 1)?;
        }
        Ok(has_switched)
    }

    fn _copy_to(this: &Bound<'_, Self>, folder: PathBuf) -> PyResult<()> {
        let origin = this.get().origin.clone();
        let copy = move |old: &Opened| {
            let mut dataset = shards_of(old).clone();
            dataset
                .copy_to(store::folder(&folder, Access::Map))
                .map_err(|error| exception(error, &origin))?;
            Opened::dataset(dataset, folder.clone(), false).map(Some)
        };
        switch(this, copy).map(drop)
    }

    fn _verify(this: &Bound<'_, Self>, quick: bool) -> PyResult<()> {
        let (opened, depth) = (opened(this)?, if quick { Verify::Checksums } else { Verify::Full });
        in_background(this.py(), move || opened.checked(opened.tables.verify(depth)))?
    }

    fn _types(this: &Bound<'_, Self>) -> PyResult<(Option<&'static str>, Option<&'static str>)> {
        let types = opened(this)?.types;
        Ok((types.key.map(|it| it.name()), types.value.map(|it| it.name())))
    }

    fn _batches(this: &Bound<'_, Self>, shard: u32) -> PyResult<Batches> {
        let opened = opened(this)?;
        let table =
            opened.ask(this.py(), || shards_of(&opened).merged_shard(shard, Options::new()))?;
        Batches::new(Arc::new(Opened {
            tables: Tables::Table(table),
            file: None,
            footer: Vec::new(),
            rows: opened.rows.as_ref().map(|rows| Rows::new(rows.schema.clone())),
            path: opened.path.join(format!("shard-{shard:05}-*")),
            ..*opened
        }))
    }
}
