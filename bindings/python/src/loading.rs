//! Files and Arrow tables, which reach a builder through the library's loader.

use std::ffi::CString;
use std::path::PathBuf;

use pyo3::exceptions::{PyUserWarning, PyValueError};
use pyo3::prelude::*;
use stillmap::input::{Cells, Files, Insert, Loader, Settings};
use stillmap::{Error, ErrorKind, Notice};

use crate::arrow::Source;
use crate::builder::{Builder, STRETCH};
use crate::error::{WrongTypeError, exception};
use crate::watch::interruptible;

/// The names and the texts of a call's input options.
pub type Given = Vec<(String, String)>;

pub fn settings(given: &Given) -> PyResult<Settings> {
    let mut settings = Settings::new();
    given.iter().try_for_each(|(name, text)| settings.set(name, text)).map_err(refusal)?;
    Ok(settings)
}

pub fn refusal(error: Error) -> PyErr {
    PyValueError::new_err(with_keywords(&error.to_string()))
}

/// The library's messages name the command's flags. This writes them as keyword arguments.
fn with_keywords(message: &str) -> String {
    const CHOICES: &str =
        "N lf any bytes windows-1252 first last all error skip empty i64 uuid text";
    let is_choice = |word: &str| {
        let mut choices = CHOICES.split(' ').chain(Files::formats().map(|names| names[0]));
        word.parse::<u64>().is_ok() || choices.any(|choice| choice == word)
    };
    let word_len =
        |text: &str| text.find(|c: char| !c.is_alphanumeric() && c != '-').unwrap_or(text.len());
    let mut pieces = message.split("--");
    let mut out = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (flag, rest) = piece.split_at(word_len(piece));
        let (name, after) = (flag.replace('-', "_"), rest.strip_prefix(' ').unwrap_or_default());
        let (word, beyond) = after.split_at(word_len(after));
        out += &match flag {
            _ if flag.is_empty() || !out.ends_with([' ', '(']) && !out.is_empty() => {
                format!("--{piece}")
            }
            "type" => format!("types={rest}"),
            "no-header" => format!("header=False{rest}"),
            "header" | "whole-line" | "no-value" | "members" | "ragged" => {
                format!("{name}=True{rest}")
            }
            "skip-lines" if is_choice(word) => format!("{name}={after}"),
            _ if is_choice(word) => format!("{name}='{word}'{beyond}"),
            "escape" if after.starts_with("'\\'") => format!("escape='\\{}", &after[1..]),
            _ => format!("{name}={rest}"),
        };
    }
    out
}

/// Raises those that are warnings, at the line that called into the package.
pub fn warn(py: Python<'_>, notices: Vec<Notice>) -> PyResult<()> {
    for notice in notices.iter().filter(|notice| notice.is_warning()) {
        let message =
            CString::new(stillmap::printable(with_keywords(&notice.to_string()).as_bytes()))?;
        PyErr::warn(py, &py.get_type::<PyUserWarning>(), &message, callers_level(py)?)?;
    }
    Ok(())
}

pub fn callers_level(py: Python<'_>) -> PyResult<i32> {
    py.import("stillmap._entries")?.call_method0("callers_level")?.extract()
}

pub fn files(builder: &Builder, py: Python<'_>, paths: &[PathBuf], given: &Given) -> PyResult<()> {
    let explain = |error: Error| match error.kind() {
        ErrorKind::Io { .. } => exception(error, paths.first().map_or("".as_ref(), |path| path)),
        _ => refusal(error),
    };
    let settings = settings(given)?;
    builder.takes_rows(py, &settings)?;
    if builder.with(py, |it| it.entries.is_deleting)? {
        return load(builder, py, |loader, insert| {
            paths
                .iter()
                .try_for_each(|path| {
                    let (files, delete) =
                        (Files::of_keys(path, &settings)?, &mut |key: &_| insert(key, b""));
                    loader.load_deletions(&files, &|source, _, _| source, delete)
                })
                .map_err(explain)
        });
    }
    let files = py.detach(|| Files::new(paths, &settings)).map_err(explain)?;
    load(builder, py, |loader, insert| {
        loader.load_files(&files, &|source, _, _| source, insert).map_err(explain)
    })
}

/// The places of the keys and, if there are to be any, of the values among a table's columns.
pub fn choose(
    builder: &Builder,
    py: Python<'_>,
    names: &[String],
    pandas: Option<&str>,
    given: &Given,
) -> PyResult<Vec<usize>> {
    let (names, settings) =
        (names.iter().map(String::as_str).collect::<Vec<_>>(), settings(given)?);
    builder.takes_rows(py, &settings)?;
    let (places, notices) = builder.with(py, |it| {
        let loader = it.entries.loader();
        (loader.choose_columns(&names, pandas, &settings), loader.take_notices())
    })?;
    let places = places.map_err(refusal)?;
    warn(py, notices).map(|()| places)
}

/// `choose` is given the names of the columns and pandas' metadata, and gives what [`choose`] does.
pub fn columns(
    builder: &Builder,
    table: &Bound<'_, PyAny>,
    choose: &Bound<'_, PyAny>,
    given: &Given,
) -> PyResult<()> {
    let (py, mut source, settings) = (table.py(), Source::of(table)?, settings(given)?);
    let places: Vec<usize> =
        choose.call1((source.column_names()?, source.pandas_metadata()))?.extract()?;
    let has_rows = builder.takes_rows(py, &settings)?;
    let column = if has_rows { Source::any_column } else { Source::column };
    let columns =
        places.iter().map(|&place| column(&source, place)).collect::<PyResult<Vec<_>>>()?;
    let fields: Vec<_> = columns.iter().map(|(_, field)| field).collect();
    let natural = |at: usize| fields.get(at).and_then(|field| Cells::type_of(field).ok()?);
    let first = builder.with(py, |it| {
        if has_rows {
            return Ok(it.entries.count);
        }
        let known = it.entries.types;
        it.entries.loader().advise(&fields, known);
        it.entries.expect(natural(0), natural(1))
    })??;
    load(builder, py, |loader, insert| {
        let mut ending = Ok(());
        let next = || source.next_columns(&columns).map_err(|error| ending = Err(error)).ok()?;
        let loaded =
            loader.load_columns(&fields, std::iter::from_fn(next), first, &settings, insert);
        loaded.map_err(|it| WrongTypeError::new_err(with_keywords(&it.to_string()))).and(ending)
    })
}

/// Runs `work` without the GIL. The loader leaves the builder meanwhile, since Python code may run.
fn load(
    builder: &Builder,
    py: Python<'_>,
    work: impl FnOnce(&mut Loader, Insert<'_>) -> PyResult<()> + Send,
) -> PyResult<()> {
    let (mut loader, watch) =
        builder.with(py, |it| (it.entries.take_loader(), it.watch.clone()))?;
    let loaded = interruptible(py, || {
        let (mut done, mut raised) = (0u64, Ok(()));
        let loaded = work(&mut loader, &mut |key, value| {
            let is_due = done.is_multiple_of(STRETCH as u64);
            raised = if is_due { watch.report("read", done, None) } else { Ok(()) }
                .and_then(|()| builder.push_stored(key, value));
            done += 1;
            if raised.is_ok() { Ok(()) } else { Err("Python has raised".into()) }
        });
        raised.and(loaded).and_then(|()| watch.report("read", done, Some(done)))
    });
    let notices = loader.take_notices();
    // The entries before an error stay, so they need their schema too.
    let adopted = loader.schema().map_or(Ok(()), |schema| builder.adopt(py, schema));
    _ = builder.with(py, |it| it.entries.loader = Some(loader));
    loaded.and(adopted).and_then(|()| warn(py, notices))
}
