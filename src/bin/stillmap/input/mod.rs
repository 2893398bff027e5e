//! Parsers that turn any stream of bytes into entries.
//!
//! A stream is decompressed, decoded to UTF-8 where it is marked as something else, and parsed.
//! What a file does not settle is an [`Error`] that names the option that does; what is legal but
//! often a mistake is kept as it is, with a note. This tree uses nothing else of the command, so
//! that a fuzz target can include it by path.
//!
//! A format is a module that declares a [`Format`], and a line in [`FORMATS`].

mod cdb;
mod cdb_binary;
mod columns;
mod compression;
mod csv;
mod encoding;
mod format;
mod hex;
mod json;
mod keys;
mod lines;
mod map;
// The fuzz target leaves it out, since the parser is not ours.
#[cfg(feature = "cli")]
mod parquet;
mod report;
mod settings;
mod tsv;
mod tsv_columns;
mod window;

pub use compression::decompress;
pub use encoding::Encoding;
pub use format::{Entry, Flag, Form, Format};
pub use keys::KeyBatches;
pub use lines::LineEnd;
pub use report::Error;
pub use settings::{Settings, ValueSource};
pub use tsv::{Opening, survives_as_line};

use format::{Parser, Sink};

/// The first is the format of a file whose name tells nothing.
pub const FORMATS: &[Format] = &[
    tsv::TSV,
    tsv::LINES,
    csv::CSV,
    json::JSON_LINES,
    json::JSON,
    map::MAP,
    hex::HEX,
    cdb::CDB,
    #[cfg(feature = "cli")]
    parquet::PARQUET,
];
