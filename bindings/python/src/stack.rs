//! The base of `stillmap.Stack`: several tables as one mapping.

use std::path::PathBuf;

use pyo3::prelude::*;
use stillmap::{Options, Verify};

use crate::error::exception;
use crate::keys::{TypeNames, types_named};
use crate::opened::{Opened, Tables};
use crate::reader::Reader;
use crate::rows::Rows;
use crate::table::{Table, opened};
use crate::watch::{Watch, in_background, interruptible};

#[pyclass(frozen, subclass, extends = Reader, module = "stillmap._stillmap")]
pub struct Stack;

#[pymethods]
impl Stack {
    /// `tables` are newest first, and `path` is what messages call them all.
    #[new]
    fn new(
        py: Python<'_>,
        tables: Vec<Bound<'_, Table>>,
        path: PathBuf,
        expected: TypeNames,
    ) -> PyResult<PyClassInitializer<Self>> {
        let each = tables.iter().map(opened).collect::<PyResult<Vec<_>>>()?;
        let given = stillmap::Stack::new(each.iter().map(|it| it.table().clone()));
        let (stack, types) = interruptible(py, || {
            let unified = given.unify_types(Watch::new(None).follow(Options::new()));
            let typed = unified.and_then(|stack| stack.types().map(|types| (stack, types)));
            typed.map_err(|error| exception(error, &path))
        })?;
        let schema = py.detach(|| stack.schema()).map_err(|error| exception(error, &path))?;
        let is_remote = each.iter().any(|it| it.is_remote());
        let opened = Opened {
            tables: Tables::Stack(stack),
            file: each.iter().find_map(|it| it.file.clone()).filter(|_| !is_remote),
            footer: Vec::new(),
            types,
            rows: schema.map(Rows::new),
            path,
            blocks: each.iter().any(|it| it.blocks),
        };
        opened.require(types_named(expected)?)?;
        Ok(PyClassInitializer::from(Reader::new(opened)).add_subclass(Self))
    }

    fn _verify(this: &Bound<'_, Self>, quick: bool) -> PyResult<()> {
        let opened = this.as_super().get().opened()?;
        let depth = if quick { Verify::Checksums } else { Verify::Full };
        in_background(this.py(), move || opened.checked(opened.tables.verify(depth)))?
    }
}
