//! Entries from Arrow columns, and from TSV, CSV, JSON, Parquet and the other files that the command reads.
//!
//! [`Settings`] say how to read, [`Files`] says what, and a [`Loader`] passes the entries to a builder.
//! The manual's page `formats.md` has the rules. What a file does not settle is an error that names the
//! option that does. What is legal but often a mistake is kept as it is, with a [`Notice`](crate::Notice).
//! Messages spell the options as the command's flags.
//!
//! Several key columns, or a list of value columns, make a table of [rows](crate::rows). The loader then
//! learns a [schema](Loader::schema) from the input, which the builder needs before it writes.
//!
//! The parquet and arrow crates panic on some damaged files, which is caught and made an error. To keep
//! that quiet, the first such file that is read wraps the process's panic hook.
//!
//! ```
//! use stillmap::input::{Files, Loader, Settings};
//! use stillmap::{Builder, Options};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("users.csv");
//! std::fs::write(&path, "name,id\nAda,7\n")?;
//! let mut settings = Settings::new();
//! settings.set("key", "id")?;
//! let files = Files::new([&path], &settings)?;
//!
//! let options = Options::new();
//! let (mut loader, mut builder) = (Loader::new(&options), Builder::with_options(options));
//! loader.load_files(&files, &|source, _, _| source, &mut |key, value| Ok(builder.insert(key, value)?))?;
//! let table = builder.into_table().map_err(|error| loader.explain(error))?;
//! assert_eq!(table.get("7")?, Some(&b"Ada"[..]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![allow(clippy::indexing_slicing, reason = "the parsers index by what their own searches found")]

// What the formats share.
mod arrow;
mod choice;
mod columns;
mod compression;
mod encoding;
mod format;
mod lines;
mod panics;
pub(crate) mod records;
mod report;
mod rows;
mod settings;
mod suspicion;
mod window;

// A format is a module that declares a `Format`, and a line in `FORMATS`.
mod cdb;
mod cdb_binary;
mod csv;
mod fst;
mod hex;
mod ipc;
mod json;
mod map;
mod parquet;
mod sled;
mod tsv;
mod tsv_columns;
mod tsv_records;

mod convert;
mod files;
mod frames;
pub(crate) mod keyed;
mod keys;
mod loader;
mod origins;
mod parts;

pub use arrow::Cells;
pub use files::Files;
pub use keys::KeyBatches;
pub use lines::LineEnd;
pub use loader::{Delete, Insert, Loader, Watch};
#[cfg(fuzzing)]
pub use parquet::counts;
pub use rows::parse_field;
pub use settings::{Nulls, Settings};
pub use tsv::{Opening, survives_as_line};

pub(crate) use convert::stored_key;
pub(crate) use rows::fraction_digits;

use compression::decompress;
use format::{Entry, Form, Format, Parser, Sink};
use settings::{Flag, ValueSource};

/// The first is the format of a file whose name tells nothing.
const FORMATS: &[Format] = &[
    tsv::TSV,
    tsv::LINES,
    csv::CSV,
    json::JSON_LINES,
    json::JSON,
    map::MAP,
    hex::HEX,
    cdb::CDB,
    parquet::PARQUET,
    ipc::ARROW,
    sled::SLED,
    fst::FST,
];
