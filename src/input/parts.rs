//! A folder of parts, as Spark, Hive, DuckDB, Polars and pandas write one.

use std::fs;
use std::path::{Path, PathBuf};

use super::files::cannot_open;
use crate::{Error, Result};

/// The columns that a file gets from folders such as `country=fr`. A value may be null.
pub type Partition = Vec<(String, Option<String>)>;

/// Far deeper than any real folder. It ends a loop of links.
const MAX_DEPTH: usize = 32;

const NULL: &str = "__HIVE_DEFAULT_PARTITION__";

/// Where these lie, the files alone are not the data.
const NOT_PLAIN: [(&str, &str); 3] = [
    ("_delta_log", "a Delta table, whose files include deleted rows; export it first"),
    (".hoodie", "a Hudi table, whose files include deleted rows; export it first"),
    ("_temporary", "the output of a job that has not finished, since it holds _temporary"),
];

/// The files in and below `folder`, in the order of their names.
pub fn list(folder: &Path) -> Result<Vec<(PathBuf, Partition)>> {
    let mut parts = Vec::new();
    walk(folder, &Partition::new(), 0, &mut parts).map(|()| parts)
}

fn walk(
    folder: &Path,
    partition: &Partition,
    depth: usize,
    parts: &mut Vec<(PathBuf, Partition)>,
) -> Result<()> {
    let refuse = |what| Err(Error::invalid_option(format!("{} is {what}", folder.display())));
    if let Some(&(_, what)) = NOT_PLAIN.iter().find(|(name, _)| folder.join(name).exists()) {
        return refuse(what);
    } else if depth > MAX_DEPTH {
        return refuse("nested too deeply, perhaps through a link to itself");
    }
    let paths = fs::read_dir(folder).and_then(|all| all.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<_> = paths.map_err(|error| cannot_open(folder, error))?;
    paths.sort();
    for path in paths {
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let column = name.split_once('=').filter(|_| path.is_dir());
        if name.starts_with('.') || name.starts_with('_') && column.is_none() {
            continue;
        }
        let mut partition = partition.clone();
        partition.extend(
            column.map(|(name, text)| (unescape(name), (text != NULL).then(|| unescape(text)))),
        );
        if path.is_dir() {
            walk(&path, &partition, depth + 1, parts)?;
        } else {
            parts.push((path, partition));
        }
    }
    Ok(())
}

/// Undoes escapes such as `%2F`.
fn unescape(text: &str) -> String {
    let mut pieces = text.as_bytes().split(|&byte| byte == b'%');
    let mut bytes = pieces.next().unwrap_or_default().to_vec();
    for piece in pieces {
        match piece.split_at_checked(2).map(|(digits, rest)| (crate::Type::Hex.parse(digits), rest))
        {
            Some((Ok(byte), rest)) => bytes.extend(byte.iter().chain(rest)),
            _ => bytes.extend(b"%".iter().chain(piece)),
        }
    }
    String::from_utf8(bytes).unwrap_or_else(|_| text.into())
}
