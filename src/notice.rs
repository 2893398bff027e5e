//! What a build or an output has to tell its user, short of an error.

use std::fmt;
use std::path::Path;

use crate::dataset::{Folder, Updated};
use crate::rows::Schema;
use crate::{Dataset, DiskTable, Type, Types};

/// Something that the user should hear. It displays as a sentence.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notice {
    /// A table or a dataset that had entries now has none. The usual cause is a failed export.
    #[non_exhaustive]
    Emptied {
        /// Its path or URL.
        name: String,
        /// How many entries it had.
        entries: u64,
    },
    /// A dataset's new version has other types than the one before. A reader that asks with the old
    /// type of key finds every key absent.
    #[non_exhaustive]
    TypesChanged {
        /// The types of the version before.
        before: Types,
    },
    /// A dataset's new version has other columns than the one before, which its readers may not expect.
    #[non_exhaustive]
    SchemaChanged {
        /// The sentence, with the first column that differs.
        detail: String,
    },
    /// Something that was decided or noticed while the input was read.
    #[non_exhaustive]
    Input {
        /// The sentence, with the file and the line.
        detail: String,
        /// Whether the table may not be the one that was meant.
        is_warning: bool,
    },
    /// Texts that a spreadsheet would run as formulas were written to CSV with a leading apostrophe.
    #[non_exhaustive]
    Formulas {
        /// How many they were.
        count: u64,
    },
}

impl Notice {
    /// Whether it points to a mistake. Show a warning even if the user has asked for quiet, since
    /// nobody watches such a job.
    pub fn is_warning(&self) -> bool {
        match self {
            Self::Emptied { .. } | Self::Formulas { .. } => true,
            Self::TypesChanged { .. } | Self::SchemaChanged { .. } => true,
            Self::Input { is_warning, .. } => *is_warning,
        }
    }

    /// What to say about replacing the table or the dataset at `path` by `entries` entries and
    /// tombstones of these types. Call it before you publish them, and show the result afterwards.
    ///
    /// ```
    /// use stillmap::{Builder, Notice, Types};
    ///
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("fruit.smap");
    /// let mut builder = Builder::new();
    /// builder.insert("apple", "red")?;
    /// builder.write_to_path(&path)?;
    /// let notices = Notice::on_replacing(&path, 0, Types::default());
    /// assert!(matches!(notices[..], [Notice::Emptied { entries: 1, .. }]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn on_replacing(path: impl AsRef<Path>, entries: u64, types: Types) -> Vec<Self> {
        let path = path.as_ref();
        let name = path.display().to_string();
        // Opening a pipe would wait for a writer.
        let notices = match path.is_file() {
            true if entries > 0 => return Vec::new(),
            true => DiskTable::open(path).map(|old| Self::on_emptying(&name, old.info().entries())),
            false => Dataset::open(Folder::new(path))
                .map(|old| Self::on_publishing(&old, &name, entries, types)),
        };
        notices.unwrap_or_default()
    }

    /// The same for the version that is to follow `old`, a dataset in any store, which the user
    /// knows as `name`. It opens one shard.
    pub fn on_publishing(old: &Dataset, name: &str, entries: u64, types: Types) -> Vec<Self> {
        let mut notices = Self::on_emptying(name, if entries == 0 { old.len() } else { 0 });
        // A build that learns the types from the entries has none to record without any.
        let is_unknown = |count, types| count == 0 && types == Types::default();
        let is_change = |&before: &Types| {
            before != types && !is_unknown(entries, types) && !is_unknown(old.len(), before)
        };
        notices
            .extend(old.types().ok().filter(is_change).map(|before| Self::TypesChanged { before }));
        notices
    }

    /// What to say if the version `new` of a dataset has another schema than `old`, which it follows.
    pub fn on_changing_schema(old: &Dataset, new: &Dataset) -> Option<Self> {
        let (before, after) = (old.schema().ok()?, new.schema().ok()?);
        // A build with no entries may not have learnt the columns.
        if before.is_none() && old.is_empty() || after.is_none() && new.is_empty() {
            return None;
        }
        let compared =
            Schema::compare((before.as_ref(), "the version before"), (after.as_ref(), "this one"));
        compared.err().map(|error| Self::SchemaChanged { detail: error.to_string() })
    }

    fn on_emptying(name: &str, entries: u64) -> Vec<Self> {
        Vec::from_iter((entries > 0).then(|| Self::Emptied { name: name.into(), entries }))
    }
}

impl Updated {
    /// What to say about this update of the dataset that the user knows as `name`.
    pub fn notices(&self, name: &str) -> Vec<Notice> {
        Notice::on_emptying(name, if self.entries == 0 { self.deleted } else { 0 })
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input { detail, .. } | Self::SchemaChanged { detail } => f.write_str(detail),
            Self::Formulas { count } => write!(
                f,
                "put an apostrophe before {count} {} that a spreadsheet would run as a formula; \
                 --verbatim turns that off",
                if *count == 1 { "text" } else { "texts" }
            ),
            Self::Emptied { name, entries } => {
                let noun = if *entries == 1 { "entry" } else { "entries" };
                write!(f, "the input is empty, so {name}, which had {entries} {noun}, now has none")
            }
            Self::TypesChanged { before } => {
                let [key, value] =
                    [before.key, before.value].map(|kind| kind.map_or("not recorded", Type::name));
                write!(
                    f,
                    "the types have changed; in the version before, the key type was {key} and the \
                     value type {value}"
                )
            }
        }
    }
}
