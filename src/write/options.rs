//! What kind of table to write, and with what resources.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::progress::{Progress, Reporter};
use super::{Duplicates, Optimize, atomic_file};
use crate::cancel::Cancel;
use crate::format::ALIGNMENT;
use crate::layout::{Indexing, KeyEncoding, Layout};
use crate::phf::Scheme;
use crate::phf::assemble::Plan;
use crate::rows::Schema;
use crate::values::{Encoding, Types};
use crate::{Error, Result};

const DEFAULT_MEMORY: usize = 1 << 30;

/// Room for one solver, the output buffer and a little sorting.
const MIN_MEMORY: usize = 16 << 20;

/// How to build a table.
///
/// Threads, memory, spill folder and progress have no effect on the bytes written.
///
/// ```
/// use stillmap::{Builder, Duplicates, Layout, Options};
///
/// let options = Options::new()
///     .layout(Layout::Compact)
///     .duplicates(Duplicates::KeepLast)
///     .metadata("source", "crawl 17");
/// let builder = Builder::with_options(options);
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    pub(crate) layout: Layout,
    /// Whether the caller chose the layout, which a merge otherwise inherits.
    pub(crate) is_layout_named: bool,
    pub(crate) optimize: Option<Optimize>,
    pub(super) is_ordered: bool,
    pub(crate) scheme: Option<Scheme>,
    pub(crate) fingerprint_bits: Option<u8>,
    pub(crate) duplicates: Duplicates,
    pub(crate) keys: Option<KeyEncoding>,
    pub(crate) encoding: Option<Encoding>,
    pub(crate) zstd_level: Option<i32>,
    pub(crate) types: Types,
    pub(crate) schema: Option<Schema>,
    pub(super) threads: usize,
    pub(super) memory_limit: Option<usize>,
    pub(crate) spill_dir: Option<PathBuf>,
    pub(crate) value_alignment: Option<usize>,
    pub(crate) value_type: Option<String>,
    pub(crate) metadata: BTreeMap<String, Vec<u8>>,
    pub(super) progress: Reporter,
    pub(crate) cancel: Cancel,
}

impl Options {
    /// The defaults, which each method names.
    pub fn new() -> Self {
        Self::default()
    }

    /// How the entries lie in the file. The default is [`Layout::Sorted`].
    pub fn layout(mut self, layout: Layout) -> Self {
        (self.layout, self.is_layout_named) = (layout, true);
        self
    }

    /// The perfect hashing scheme. The default is `pilot`.
    ///
    /// [`Layout::Paged`] takes only `chd`. With a setting equal to [`Chd::new`](crate::phf::Chd::new)
    /// it chooses k, λ and α from the size of the entries; any other is used as it is, so set k too.
    /// The other layouts refuse a k above 1. [`Layout::Binned`] has a function of its own, and takes no
    /// scheme.
    pub fn scheme(mut self, scheme: Scheme) -> Self {
        self.scheme = Some(scheme);
        self
    }

    /// How many bits of each key's hash to store: 0, 8 or 16. With the default of 8, one absent key
    /// in 256 gets as far as the records. [`Layout::Paged`] and [`Layout::Binned`] have none.
    pub fn fingerprint_bits(mut self, bits: u8) -> Self {
        self.fingerprint_bits = Some(bits);
        self
    }

    /// What a [`Builder`](crate::Builder) does with a repeated key. The default is an error.
    pub fn duplicates(mut self, duplicates: Duplicates) -> Self {
        self.duplicates = duplicates;
        self
    }

    /// How each key is stored. The default is [`KeyEncoding::Plain`], and in a merge that of the oldest
    /// table. Only [`Layout::Hashed`] and [`Layout::Compact`] take tokens.
    ///
    /// ```
    /// use stillmap::{Builder, KeyEncoding, Layout, Options};
    ///
    /// let options = Options::new().layout(Layout::Hashed).keys(KeyEncoding::Tokens);
    /// let mut builder = Builder::with_options(options);
    /// builder.insert_all((0..1000).map(|i| (format!("https://example.com/items/{i}/reviews"), "")))?;
    /// let table = builder.into_table()?;
    /// assert!(table.contains_key("https://example.com/items/7/reviews")?);
    /// assert!(table.info().bytes() < 20_000);
    /// # Ok::<(), stillmap::Error>(())
    /// ```
    pub fn keys(mut self, encoding: KeyEncoding) -> Self {
        self.keys = Some(encoding);
        self
    }

    /// How each value is stored. The default is [`Encoding::Plain`], and in a merge that of the oldest
    /// table. [`Layout::Fixed`] and [`Layout::Binned`] take only plain values.
    ///
    /// ```
    /// use stillmap::{Builder, Encoding, Options};
    ///
    /// let mut builder = Builder::with_options(Options::new().values(Encoding::Shared));
    /// builder.insert_all((0..1000).map(|i| (i.to_string(), "the same for all")))?;
    /// let table = builder.into_table()?;
    /// assert_eq!(table.get("7")?, Some(&b"the same for all"[..]));
    /// assert!(table.info().bytes() < 12_000);
    /// # Ok::<(), stillmap::Error>(())
    /// ```
    pub fn values(mut self, encoding: Encoding) -> Self {
        self.encoding = Some(encoding);
        self
    }

    /// How hard [`Encoding::Zstd`] tries, from 1 to 22. The default is 6. Higher levels take longer to
    /// build and no longer to read. At any level, training the dictionary takes about 20 MiB, even if
    /// the memory limit is lower.
    pub fn zstd_level(mut self, level: i32) -> Self {
        self.zstd_level = Some(level);
        self
    }

    /// Records what the keys and the values are, so that the command and other languages can show
    /// them. Entries are still given as bytes, and one that is not of its type is refused.
    pub fn types(mut self, types: Types) -> Self {
        self.types = types;
        self
    }

    /// The most threads to build on. The default, 0, means one for each core. An
    /// [`AtomicFile`](crate::AtomicFile) writes on one more.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// The most bytes of memory that a build uses, apart from its largest single entry. What does
    /// not fit goes to spill files. The default is 1 GiB, and the least 16 MiB.
    pub fn memory_limit(mut self, bytes: usize) -> Self {
        self.memory_limit = Some(bytes);
        self
    }

    /// The folder for spill files, which have no names and vanish with the process. The default is
    /// [`std::env::temp_dir`], which on some systems is itself memory.
    pub fn spill_dir(mut self, dir: impl Into<PathBuf>) -> Self {
        self.spill_dir = Some(dir.into());
        self
    }

    /// Spills into the folder where the table or the dataset at `output` will lie, unless a
    /// [`spill_dir`](Self::spill_dir) is named. That folder is on a disk, and has room for a table. A
    /// pipe or a device has no such folder, and changes nothing.
    pub fn spill_beside(mut self, output: impl AsRef<Path>) -> Self {
        self.spill_dir = self.spill_dir.or_else(|| atomic_file::folder_for(output.as_ref()));
        self
    }

    /// Starts each value at a multiple of `bytes` in the file: a power of two up to 64. The default
    /// is 1.
    pub fn value_alignment(mut self, bytes: usize) -> Self {
        self.value_alignment = Some(bytes);
        self
    }

    /// Records a name for the type of the values, which typed readers and merges check. By default
    /// there is none, and an empty name means none. It is not what the command's `--value-type` sets:
    /// for that, see [`types`](Self::types).
    pub fn value_type(mut self, name: impl Into<String>) -> Self {
        self.value_type = Some(name.into()).filter(|name| !name.is_empty());
        self
    }

    /// Stores a named byte string beside the entries, in place of any earlier one of that name.
    pub fn metadata(mut self, name: impl Into<String>, bytes: impl Into<Vec<u8>>) -> Self {
        self.metadata.insert(name.into(), bytes.into());
        self
    }

    /// Calls `callback` on the building thread as each phase starts, goes on and ends.
    pub fn progress(mut self, callback: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        self.progress = Reporter(Some(Arc::new(callback)));
        self
    }

    /// Stops a build or a merge with [`Cancelled`](crate::ErrorKind::Cancelled) when `is_wanted` gives
    /// true. Nothing is then published, and the spill files vanish.
    ///
    /// It is asked on the building thread: after each progress report, and between short stretches of
    /// work, also in the middle of a sort. That can be thousands of times a second, so keep it cheap.
    ///
    /// ```
    /// use std::time::Instant;
    /// use stillmap::{Builder, ErrorKind, Options};
    ///
    /// let deadline = Instant::now();
    /// let options = Options::new().cancel_when(move || Instant::now() >= deadline);
    /// let error = Builder::with_options(options).into_table().unwrap_err();
    /// assert!(matches!(error.kind(), ErrorKind::Cancelled { .. }));
    /// ```
    pub fn cancel_when(mut self, is_wanted: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        self.cancel = Cancel::when(is_wanted);
        self
    }

    /// The folder that spill files will go to.
    pub fn chosen_spill_dir(&self) -> PathBuf {
        self.spill_dir.clone().unwrap_or_else(std::env::temp_dir)
    }

    /// Checks the options now. A builder or a writer does so before it takes its first entry.
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption) if one is out of range or contradicts
    /// another, and [`MissingFeature`](crate::ErrorKind::MissingFeature) for zstd without its feature.
    pub fn check(&self) -> Result<()> {
        if let Some(goal) = self.optimize {
            return self.candidates(goal).map(drop);
        }
        self.check_schema()?;
        let (layout, Indexing { scheme, fingerprint_bits: bits, is_minimal }) =
            (self.layout, self.indexing()?);
        let (alignment, encoding) = (self.value_alignment.unwrap_or(1), self.chosen_encoding());
        let problem = if !matches!(bits, 0 | 8 | 16) {
            format!("a fingerprint has 0, 8 or 16 bits, not {bits}")
        } else if !alignment.is_power_of_two() || alignment > ALIGNMENT {
            format!("a value alignment is a power of two up to {ALIGNMENT}, not {alignment}")
        } else if let bytes @ ..MIN_MEMORY = self.memory() {
            format!("the memory limit must be at least {} MiB, not {bytes} bytes", MIN_MEMORY >> 20)
        } else if self.is_ordered && !layout.is_ordered() {
            format!("the {layout} layout does not keep keys in order; sorted and compact do")
        } else if layout.facts().has_widths && (encoding != Encoding::Plain || self.has_lists()) {
            let what = if self.has_lists() {
                "several values for a key".into()
            } else {
                format!("{encoding} values")
            };
            format!(
                "the {layout} layout gives each entry the same room, so it cannot have {what}; the hashed layout can"
            )
        } else if self.has_token_keys() && !layout.takes_token_keys() {
            format!(
                "the {layout} layout cannot store keys as tokens; choose hashed, or compact to keep their order"
            )
        } else if !encoding.is_lendable() && alignment > 1 {
            format!(
                "{encoding} values are not read in place, so they cannot be aligned to {alignment} bytes"
            )
        } else {
            (encoding.facts().check)(self.zstd_level)?;
            return Plan::new(scheme, is_minimal, 1, 1).map(drop);
        };
        Err(Error::invalid_option(problem))
    }

    pub(super) fn memory(&self) -> usize {
        self.memory_limit.unwrap_or(DEFAULT_MEMORY)
    }

    pub(super) fn indexing(&self) -> Result<Indexing> {
        self.layout.indexing(self.scheme, self.fingerprint_bits)
    }

    pub(super) fn chosen_encoding(&self) -> Encoding {
        self.encoding.unwrap_or_default()
    }

    pub(super) fn has_token_keys(&self) -> bool {
        self.keys == Some(KeyEncoding::Tokens)
    }

    #[inline]
    pub(crate) fn has_lists(&self) -> bool {
        self.duplicates == Duplicates::KeepAll
    }
}
