//! A builder whose entries have a schema.

use pyo3::prelude::*;
use pyo3::types::PyTuple;
use stillmap::input::Settings;
use stillmap::rows::Schema;

use super::{Builder, Object};
use crate::error::{WrongTypeError, exception};
use crate::keys::TypeNames;
use crate::rows::{self, Objects};

fn too_late() -> PyErr {
    WrongTypeError::new_err("the builder has entries with no schema, so it cannot take rows")
}

impl Builder {
    pub fn schema(&self) -> Option<&Schema> {
        self.objects.get().map(|objects| &objects.schema)
    }

    pub(super) fn open_types(&self, py: Python<'_>) -> PyResult<Option<TypeNames>> {
        let name = |kind: Option<stillmap::Type>| kind.map(|it| it.name().to_owned());
        let types = self.with(py, |it| it.entries.may_get_schema().then_some(it.entries.types))?;
        Ok(types.map(|types| (name(types.key), name(types.value))))
    }

    /// Whether an input with these settings gives rows. It fails if it is too late for them.
    pub fn takes_rows(&self, py: Python<'_>, settings: &Settings) -> PyResult<bool> {
        match self.schema() {
            None if settings.has_rows() && self.with(py, |it| it.entries.is_fixed())? => {
                Err(WrongTypeError::new_err("the dataset has no schema, so it cannot take rows"))
            }
            None if settings.has_rows() && self.with(py, |it| it.entries.count)? > 0 => {
                Err(too_late())
            }
            schema => Ok(schema.is_some() || settings.has_rows()),
        }
    }

    /// Makes `schema` that of the entries, unless they have one, which must then be the same.
    pub(super) fn set_schema(&self, py: Python<'_>, schema: &Schema) -> PyResult<()> {
        if let Some(known) = self.schema() {
            return known.require(schema).map_err(|it| WrongTypeError::new_err(it.to_string()));
        }
        let (key_type, _) = self.open_types(py)?.ok_or_else(too_late)?;
        let has_that_key = matches!(schema.keys(), [it] if Some(it.kind().to_string()) == key_type);
        if !has_that_key && self.with(py, |it| it.entries.count)? > 0 {
            return Err(too_late());
        }
        self.adopt(py, schema)
    }

    /// Records the schema of the entries so far, and ends the build if the options rule it out.
    pub fn adopt(&self, py: Python<'_>, schema: &Schema) -> PyResult<()> {
        if self.schema().is_none() {
            let objects = Objects::new(py, schema)?;
            let set = self.with(py, |it| {
                it.entries.set_schema(schema).map_err(|error| exception(error, &it.path))
            })?;
            set.inspect_err(|_| *self.lock(py) = None)?;
            _ = self.objects.set(objects);
        }
        Ok(())
    }

    /// Takes an entry that only a schema can hold, or else raises `refusal`.
    #[cold]
    pub(super) fn push_first_row(
        &self,
        key: &Object<'_>,
        value: Option<&Object<'_>>,
        refusal: PyErr,
    ) -> PyResult<()> {
        let py = key.py();
        let Some(types) = self.open_types(py)? else { return Err(refusal) };
        let Some(value) = value else {
            let why = "a deletion does not show the columns; give the builder a schema=";
            return Err(if key.is_instance_of::<PyTuple>() {
                WrongTypeError::new_err(why)
            } else {
                refusal
            });
        };
        let schema =
            py.import("stillmap._objects")?.call_method1("schema_of", ([key], [value], types))?;
        let Ok(schema) = schema.cast::<rows::Schema>() else { return Err(refusal) };
        self.set_schema(py, &schema.get().0)?;
        self.push(key, Some(value))
    }

    pub(super) fn push_row(
        &self,
        objects: &Objects,
        key: &Object<'_>,
        value: Option<&Object<'_>>,
    ) -> PyResult<()> {
        let (py, stored_key) = (key.py(), objects.key(key)?);
        let row = value.map(|value| objects.row(value)).transpose()?.transpose();
        match (stored_key, row) {
            (Ok(key), Ok(row)) => {
                self.add(py, |it| it.push_row(&objects.schema, &key, row.as_deref()))
            }
            (Err(why), _) | (_, Err(why)) => {
                let (number, key) =
                    (self.with(py, |it| it.entries.count)?, key.repr()?.to_string());
                Err(WrongTypeError::new_err(format!(
                    "entry {number}, with the key {key:.300}: {why}"
                )))
            }
        }
    }
}
