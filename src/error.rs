//! The one error type.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::{fmt, io};

pub(crate) use crate::quote::Quoted;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, with the evidence. Match on [`kind`](Self::kind) to tell the causes apart.
///
/// It is one pointer wide, so that a lookup's result stays small. The message includes the cause,
/// so [`source`](std::error::Error::source) is `None`.
pub struct Error(pub(crate) Box<Failure>);

pub(crate) struct Failure {
    kind: ErrorKind,
    table: Option<PathBuf>,
    /// How many newer tables lie above that one, if a cursor read several.
    place: usize,
    /// Says more than the kind alone can.
    message: Option<String>,
}

/// The cause of an [`Error`].
///
/// The text of `action`, `detail`, `TooNew::feature`, `section`, `scheme`, `TooLarge::what` and the fields of
/// `TypeMismatch` is for people, and may change.
#[derive(Debug)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system, a sink or a source failed.
    #[non_exhaustive]
    Io {
        /// What was being done, and to which file.
        action: String,
        /// The failure itself.
        source: io::Error,
    },
    /// The bytes are empty, or in some other format.
    #[non_exhaustive]
    Foreign {
        /// What was expected and what was found.
        detail: String,
    },
    /// The bytes were once in our format, and have been changed or cut short.
    #[non_exhaustive]
    Damaged {
        /// The section or sections in which the damage lies.
        section: String,
        /// Where in the file it lies. Empty if that is not known.
        bytes: Range<u64>,
        /// What was expected and what was found.
        detail: String,
    },
    /// The bytes need a later release of stillmap.
    #[non_exhaustive]
    TooNew {
        /// The version, section, layout or scheme that this release does not know.
        feature: String,
    },
    /// A key was given twice.
    #[non_exhaustive]
    DuplicateKey {
        /// The key. An integer key of a [`phf`](crate::phf) function is given as 8 big-endian bytes.
        key: Vec<u8>,
        /// How many keys were given before its first occurrence.
        first: u64,
        /// How many keys were given before its second occurrence.
        second: u64,
    },
    /// A writer that needs ascending keys got one that is below the last.
    #[non_exhaustive]
    OutOfOrder {
        /// The last key that was accepted.
        previous: Vec<u8>,
        /// The key that was refused.
        key: Vec<u8>,
    },
    /// A key, a value or a count is past its limit.
    #[non_exhaustive]
    TooLarge {
        /// What is too large, and in which unit.
        what: &'static str,
        /// Its size.
        found: u64,
        /// The largest size allowed.
        limit: u64,
    },
    /// The `fixed` or the `binned` layout got a key or a value of another width than the first.
    #[non_exhaustive]
    UnevenWidth {
        /// The layout's name.
        layout: &'static str,
        /// `"key"` or `"value"`.
        what: &'static str,
        /// The key of the entry that was refused.
        key: Vec<u8>,
        /// The width of the earlier ones, in bytes.
        expected: u64,
        /// This one's width.
        found: u64,
    },
    /// An ordered read was asked of a table whose layout keeps no key order.
    #[non_exhaustive]
    Unordered {
        /// The name of that layout.
        layout: &'static str,
    },
    /// Values were read or merged as another type than they were written as.
    #[non_exhaustive]
    TypeMismatch {
        /// The type that was asked for.
        expected: String,
        /// The type that the table holds.
        found: String,
    },
    /// A value does not lie at an address that its type allows.
    #[non_exhaustive]
    Misaligned {
        /// The alignment that the type needs, in bytes.
        required: usize,
    },
    /// A key's or a value's bytes are no valid instance of the type asked for.
    #[non_exhaustive]
    InvalidValue {
        /// What is wrong with them.
        detail: String,
    },
    /// An option or an argument is out of range, or contradicts another.
    #[non_exhaustive]
    InvalidOption {
        /// Which one, and what would be accepted.
        detail: String,
    },
    /// A scheme reached the end of its bounded search without finding a function.
    #[non_exhaustive]
    GaveUp {
        /// The scheme and its parameters.
        scheme: String,
    },
    /// A writer, builder or cursor was used again after a failure that lost its place.
    #[non_exhaustive]
    AlreadyFailed,
    /// A call that lends a value was made on a table whose values are compressed.
    #[non_exhaustive]
    Compressed,
    /// This build of the crate lacks a Cargo feature that the table or the options need.
    #[non_exhaustive]
    MissingFeature {
        /// The feature's name.
        feature: &'static str,
    },
    /// The caller asked a build or a merge to stop.
    #[non_exhaustive]
    Cancelled,
    /// Another writer of a dataset has kept this one from publishing its version for good.
    #[non_exhaustive]
    Conflict {
        /// What the other has done.
        detail: String,
    },
}

impl Error {
    /// The cause, with its evidence.
    pub fn kind(&self) -> &ErrorKind {
        &self.0.kind
    }

    /// The cause, by value.
    pub fn into_kind(self) -> ErrorKind {
        self.0.kind
    }

    /// The table whose bytes are at fault or could not be read, which tells the tables of a stack or
    /// a merge apart. It is the path by which that table was opened, or its source's
    /// [`ReadAt::path`](crate::ReadAt::path). The message leaves it out.
    pub fn table(&self) -> Option<&Path> {
        self.0.table.as_deref()
    }

    #[cold]
    pub(crate) fn in_table(mut self, table: Option<&Path>) -> Self {
        self.0.table = table.map(Path::to_owned).or(self.0.table);
        self
    }

    pub(crate) fn place(&self) -> usize {
        self.0.place
    }

    #[cold]
    pub(crate) fn at_place(mut self, place: usize) -> Self {
        self.0.place = place;
        self
    }

    pub(crate) fn worded(mut self, message: String) -> Self {
        self.0.message = Some(message);
        self
    }

    /// `action` completes the sentence "cannot ...".
    #[cold]
    pub(crate) fn io(action: impl Into<String>, source: io::Error) -> Self {
        ErrorKind::Io { action: action.into(), source }.into()
    }

    #[cold]
    pub(crate) fn damaged(section: &str, bytes: Range<u64>, detail: impl Into<String>) -> Self {
        ErrorKind::Damaged { section: section.into(), bytes, detail: detail.into() }.into()
    }

    #[cold]
    pub(crate) fn foreign(detail: impl Into<String>) -> Self {
        ErrorKind::Foreign { detail: detail.into() }.into()
    }

    #[cold]
    pub(crate) fn too_new(feature: impl Into<String>) -> Self {
        ErrorKind::TooNew { feature: feature.into() }.into()
    }

    /// For two value types, where `None` is that of a table that names none.
    #[cold]
    pub(crate) fn type_mismatch(expected: Option<&str>, found: Option<&str>) -> Self {
        let [expected, found] = [expected, found]
            .map(|name| name.map_or("no named type".into(), |name| format!("type {name:?}")));
        ErrorKind::TypeMismatch { expected, found }.into()
    }

    #[cold]
    pub(crate) fn invalid_option(detail: impl Into<String>) -> Self {
        ErrorKind::InvalidOption { detail: detail.into() }.into()
    }
}

impl From<ErrorKind> for Error {
    #[cold]
    fn from(kind: ErrorKind) -> Self {
        Self(Box::new(Failure { kind, table: None, place: 0, message: None }))
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match error.kind() {
            ErrorKind::Io { source, .. } => source.kind(),
            ErrorKind::Foreign { .. } | ErrorKind::Damaged { .. } => io::ErrorKind::InvalidData,
            ErrorKind::TooNew { .. } | ErrorKind::MissingFeature { .. } => {
                io::ErrorKind::Unsupported
            }
            _ => io::ErrorKind::InvalidInput,
        };
        Self::new(kind, error)
    }
}

impl std::error::Error for Error {}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.kind().fmt(f)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use ErrorKind::*;
        if let Some(message) = &self.0.message {
            return f.write_str(message);
        }
        match self.kind() {
            Io { action, source } => write!(f, "cannot {action}: {source}"),
            Foreign { detail } | InvalidValue { detail } | InvalidOption { detail } => {
                f.write_str(detail)
            }
            Damaged { section, bytes, detail } => {
                write!(f, "damage in {section}, bytes {}..{}: {detail}", bytes.start, bytes.end)
            }
            TooNew { feature } => write!(f, "{feature} needs a newer release of stillmap"),
            DuplicateKey { key, first, second } => write!(
                f,
                "key {} is repeated: insertions {first} and {second}, counting from 0",
                Quoted(key)
            ),
            OutOfOrder { previous, key } => {
                write!(f, "keys must ascend, but {} came after {}", Quoted(key), Quoted(previous))
            }
            TooLarge { what, found, limit } => {
                write!(f, "{what} is {found}, past the limit of {limit}")
            }
            UnevenWidth { layout, what, key, expected, found } => write!(
                f,
                "the {layout} layout needs {what}s of one width, but entry {} has a {what} of \
                 {found} bytes after {what}s of {expected}",
                Quoted(key)
            ),
            Unordered { layout } => write!(
                f,
                "the {layout} layout keeps no key order; ordered reads need sorted or compact"
            ),
            TypeMismatch { expected, found } => {
                write!(f, "expected values of {expected}, but the table holds {found}")
            }
            Misaligned { required } => write!(
                f,
                "the value is not aligned to {required} bytes; the table must be written with \
                 that value alignment, and its bytes must start at such an address"
            ),
            GaveUp { scheme } => {
                write!(f, "gave up the search for a function with {scheme}; use easier parameters")
            }
            Compressed => f.write_str(
                "the table's values are compressed, so this call cannot lend one; use Map::get, \
                 get_into or Map::iter, or read it as an AnyTable or a DiskTable",
            ),
            MissingFeature { feature } => {
                write!(f, "this needs stillmap to be built with its feature `{feature}`")
            }
            Conflict { detail } => write!(
                f,
                "conflict with another writer of the dataset: {detail}; run this one again"
            ),
            Cancelled => f.write_str("the work was cancelled"),
            AlreadyFailed => f.write_str("cannot go on after an earlier failure"),
        }
    }
}

/// The one of `all` that has `name`. `what` says what they are.
pub(crate) fn choose<T: Copy, I: Iterator<Item = T>>(
    what: &str,
    name: &str,
    all: fn() -> I,
    name_of: fn(T) -> &'static str,
) -> Result<T> {
    all().find(|&one| name_of(one) == name).ok_or_else(|| {
        let names = all().map(name_of).collect::<Vec<_>>().join(", ");
        Error::invalid_option(format!("no {what} is named {name:?}; there are {names}"))
    })
}
