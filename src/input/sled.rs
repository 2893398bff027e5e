//! A tree of a sled database. Nothing in the database's folder is changed.

use std::path::Path;

use super::report::{Error, Report, Result, Unit};
use super::{Entry, Flag, Form, Format, Parser, Settings, Sink};
use crate::Quoted;
use crate::sled::ReadOnlyDatabase;

pub const SLED: Format = Format {
    names: &["sled"],
    extensions: &[],
    flags: &[Flag::Tree],
    parser: Parser::Folder(read),
};

fn read(path: &Path, settings: &Settings, report: &mut Report, sink: Sink<'_>) -> Result<()> {
    // A folder that is no sound database is bad input, not a bad table.
    let refused = |error: crate::Error| Error::whole(error.to_string());
    let (database, tree) =
        (ReadOnlyDatabase::open(path).map_err(refused)?, settings.tree.as_deref());
    report.unit = Unit::Entry;
    report.warnings.extend(database.warnings().iter().map(ToString::to_string));
    let mut line = 0;
    for entry in database.entries(tree.map(str::as_bytes)).map_err(refused)? {
        let (key, value) = entry.map_err(refused)?;
        line += 1;
        sink(Entry { key: &key, value: &value, forms: [Form::Stored; 2], line })
            .map_err(|cause| Error::at_key(line, &key, &cause))?;
    }
    if let Some(trees) = trees_left_out(&database, tree) {
        if line == 0 && tree.is_none() {
            return Err(Error::whole(format!(
                "the default tree is empty, and the entries are in {trees}; choose one with --tree"
            )));
        }
        report.notes.push(format!("left out {trees}; --tree chooses another tree"));
    }
    Ok(())
}

/// The trees other than `chosen` that are not empty, for a message.
fn trees_left_out(database: &ReadOnlyDatabase, chosen: Option<&str>) -> Option<String> {
    /// sled's own name for the default tree, which `--tree` takes too.
    const DEFAULT: &str = "__sled__default";
    /// Enough to recognise the database.
    const SHOWN: usize = 40;
    let chosen = chosen.unwrap_or(DEFAULT).as_bytes();
    let is_empty = |name| database.entries(Some(name)).is_ok_and(|mut all| all.next().is_none());
    let names = database.named_trees().chain([DEFAULT.as_bytes()]);
    let names: Vec<_> = names.filter(|&name| name != chosen && !is_empty(name)).collect();
    let shown = names
        .iter()
        .take(SHOWN)
        .map(|name| Quoted(name).to_string())
        .collect::<Vec<_>>()
        .join(", ");
    match names.len() {
        0 => None,
        1 => Some(format!("the tree {shown}")),
        2..=SHOWN => Some(format!("the trees {shown}")),
        count => Some(format!("the trees {shown} and {} more", count - SHOWN)),
    }
}
