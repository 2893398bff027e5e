//! Building a table from keys in any order.

use std::fmt;
use std::io::{self, Write};
use std::path::Path;

use super::schema::explain;
use super::writer::check_limits;
use super::{AtomicFile, Duplicates, Options, Phase, Writer};
use crate::bits::varint;
use crate::info::Info;
use crate::read::Table;
use crate::rows::Schema;
use crate::spill::{Sorted, Sorter, Ties, append};
use crate::{ErrorKind, Result};

/// Collects entries in any order, and writes them as a table.
///
/// It stays within [`Options::memory_limit`] however many entries it is given. The same entries and
/// options always give the same bytes.
///
/// ```
/// use stillmap::{Builder, Table};
///
/// let mut builder = Builder::new();
/// builder.insert("pear", "green")?;
/// builder.insert("apple", "red")?;
/// let mut bytes = Vec::new();
/// builder.write_to(&mut bytes)?;
/// assert_eq!(Table::from_bytes(bytes)?.get("apple")?, Some(&b"red"[..]));
/// # Ok::<(), stillmap::Error>(())
/// ```
#[derive(Default)]
pub struct Builder {
    options: Options,
    /// Each payload is a number, then the value. The number is twice the insertion's, plus one for
    /// a deletion.
    sorter: Option<Sorter>,
    insertions: u64,
    failed: bool,
    /// Whether some entries came before the schema, and so have not been checked against it.
    is_schema_late: bool,
    header: Vec<u8>,
}

impl Builder {
    /// A builder with the default [`Options`].
    pub fn new() -> Self {
        Self::default()
    }

    /// A builder with these options. If they are invalid, its other methods say so.
    pub fn with_options(options: Options) -> Self {
        Self { options, ..Self::default() }
    }

    /// Adds a copy of an entry. Whenever the memory limit is reached, one call sorts and spills
    /// those held. A repeated key is only noticed when the table is written.
    ///
    /// # Errors
    ///
    /// [`TooLarge`](ErrorKind::TooLarge), and [`InvalidValue`](ErrorKind::InvalidValue) for an entry that
    /// is not of the [types](Options::types), refuse it and leave the builder as it was. After
    /// [`Io`](ErrorKind::Io) from a spill file, or [`Cancelled`](ErrorKind::Cancelled), every call fails with
    /// [`AlreadyFailed`](ErrorKind::AlreadyFailed). Also as for [`Options::check`].
    pub fn insert(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()> {
        self.push(key.as_ref(), Some(value.as_ref()))
    }

    /// [Inserts](Self::insert) each of `entries`, and stops at the first that fails.
    ///
    /// ```
    /// let mut builder = stillmap::Builder::new();
    /// builder.insert_all([("apple", "red"), ("pear", "green")])?;
    /// assert_eq!(builder.into_table()?.len(), 2);
    /// # Ok::<(), stillmap::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`insert`](Self::insert). The entries before that one stay in the builder.
    pub fn insert_all<K: AsRef<[u8]>, V: AsRef<[u8]>>(
        &mut self,
        entries: impl IntoIterator<Item = (K, V)>,
    ) -> Result<()> {
        entries.into_iter().try_for_each(|(key, value)| self.insert(key, value))
    }

    /// Adds a tombstone, which hides the key in the older tables of a [`Stack`](crate::Stack). To
    /// override an earlier `insert` into this builder, use [`Duplicates::KeepLast`].
    ///
    /// # Errors
    ///
    /// As for [`insert`](Self::insert).
    pub fn delete(&mut self, key: impl AsRef<[u8]>) -> Result<()> {
        self.push(key.as_ref(), None)
    }

    /// Stores a named byte string, as [`Options::metadata`] does, at any time before the table is
    /// written.
    pub fn set_metadata(&mut self, name: impl Into<String>, bytes: impl Into<Vec<u8>>) {
        self.options.metadata.insert(name.into(), bytes.into());
    }

    /// Records a schema, as [`Options::schema`] does, at any time before the table is written. The
    /// entries that came earlier are checked against it then.
    ///
    /// # Errors
    ///
    /// As for [`Options::check`]. The builder then stays as it was.
    pub fn set_schema(&mut self, schema: Schema) -> Result<()> {
        self.options.clone().schema(schema.clone()).check()?;
        self.is_schema_late |= self.insertions > 0 && self.options.chosen_schema() != Some(&schema);
        self.options.schema = Some(schema);
        Ok(())
    }

    #[inline]
    pub(crate) fn push(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        self.push_prefixed(0, key, value)
    }

    /// The first `prefix_len` bytes of `prefixed` only order the entry, and its key is the rest.
    pub(super) fn push_prefixed(
        &mut self,
        prefix_len: usize,
        prefixed: &[u8],
        value: Option<&[u8]>,
    ) -> Result<()> {
        if self.failed {
            return Err(ErrorKind::AlreadyFailed.into());
        }
        let key = prefixed.get(prefix_len..).unwrap_or_default();
        check_limits(self.insertions, key, value)?;
        self.options.check_entry(key, value)?;
        let sorter = match &mut self.sorter {
            Some(sorter) => sorter,
            none => none.insert(new_sorter(&self.options)?),
        };
        self.header.clear();
        varint::push(&mut self.header, 2 * self.insertions + u64::from(value.is_none()));
        let value = value.unwrap_or_default();
        let pushed = (self.options.cancel.after(key.len() + value.len()))
            .and_then(|()| sorter.push(prefixed, &[&self.header, value]));
        self.failed = pushed.is_err();
        self.insertions += 1;
        pushed
    }

    /// Writes the table and publishes it at `path`, whole or not at all, as an [`AtomicFile`] does.
    ///
    /// # Errors
    ///
    /// As for [`write_to`](Self::write_to). Whatever was at `path` is then left as it was.
    pub fn write_to_path(self, path: impl AsRef<Path>) -> Result<Info> {
        AtomicFile::write_with(path.as_ref(), |file| self.write_to(file))
    }

    /// Builds the table in memory, where its values are aligned as they would be in a mapping.
    /// The table's own bytes do not count towards [`Options::memory_limit`].
    ///
    /// # Errors
    ///
    /// As for [`write_to`](Self::write_to).
    pub fn into_table(self) -> Result<Table> {
        let mut bytes = InMemory(Vec::new());
        self.write_to(&mut bytes)?;
        Table::copy_of(bytes.0.as_slice())
    }

    /// Sorts the entries and streams the table into `sink`, which needs no buffer of its own. It
    /// costs that sort and a [`Writer`]'s work.
    ///
    /// # Errors
    ///
    /// [`DuplicateKey`](ErrorKind::DuplicateKey), unless [`Options::duplicates`] settles it;
    /// [`UnevenWidth`](ErrorKind::UnevenWidth) for the `fixed` and `binned` layouts; and as for
    /// [`Writer::finish`]. The sink may then hold the start of a table, which no reader opens.
    pub fn write_to(self, sink: impl Write) -> Result<Info> {
        let options = self.options.clone();
        self.write_with(sink, options, Writer::append)
    }

    /// Starts a writer with `options`, and has `write` pass it each entry that is kept, in order.
    pub(crate) fn write_with<W: Write>(
        self,
        sink: W,
        options: Options,
        mut write: impl FnMut(&mut Writer<W>, &[u8], Option<&[u8]>) -> Result<()>,
    ) -> Result<Info> {
        let expected = self.insertions;
        let entries = self.sort()?;
        let mut writer = Writer::expecting(sink, options, expected, entries.sorted.memory())?;
        entries.for_each_kept(0, |_, key, value| write(&mut writer, key, value))?;
        writer.finish()
    }

    pub(super) fn sort(self) -> Result<SortedEntries> {
        let Self { options, sorter, insertions, failed, is_schema_late, .. } = self;
        if failed {
            return Err(ErrorKind::AlreadyFailed.into());
        }
        let sorter = sorter.map_or_else(|| new_sorter(&options), Ok)?;
        options.report(Phase::Sort, 0, insertions)?;
        let sorted = sorter.finish()?;
        options.report(Phase::Sort, insertions, insertions)?;
        let Options { duplicates, schema, .. } = options;
        Ok(SortedEntries { sorted, duplicates, schema, is_schema_late, may_delete_twice: false })
    }
}

/// A sink that fails when memory runs out, where a `Vec` would abort.
struct InMemory(Vec<u8>);

impl Write for InMemory {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(append(&mut self.0, bytes).map(|()| bytes.len())?)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A builder's entries in order, with repeated keys still among them.
pub(super) struct SortedEntries {
    sorted: Sorted,
    duplicates: Duplicates,
    schema: Option<Schema>,
    is_schema_late: bool,
    /// Whether a deletion that follows a deletion is passed over, even if a repeated key is an error.
    pub may_delete_twice: bool,
}

impl SortedEntries {
    /// Visits the prefix, key and value of each entry that [`Duplicates`] keeps, and frees them all.
    pub(super) fn for_each_kept(
        self,
        prefix_len: usize,
        mut visit: impl FnMut(&[u8], &[u8], Option<&[u8]>) -> Result<()>,
    ) -> Result<()> {
        let (mut last, mut first) = (None::<Vec<u8>>, 0u64);
        self.sorted.for_each(|prefixed, mut payload| {
            let number = varint::take::<10>(&mut payload).unwrap_or(0);
            let (prefix, key) = prefixed.split_at(prefix_len);
            match self.duplicates {
                _ if last.as_deref() != Some(prefixed) => {
                    prefixed.clone_into(last.get_or_insert_default());
                    first = number;
                }
                Duplicates::Error if self.may_delete_twice && first & number & 1 == 1 => {
                    return Ok(());
                }
                Duplicates::Error => {
                    let (key, first, second) = (key.to_vec(), first / 2, number / 2);
                    let error = ErrorKind::DuplicateKey { key, first, second }.into();
                    return Err(explain(self.schema.as_ref(), error));
                }
                Duplicates::KeepFirst | Duplicates::KeepLast => return Ok(()),
                Duplicates::KeepAll => {}
            }
            let value = number.is_multiple_of(2).then_some(payload);
            if let Some(schema) = self.schema.as_ref().filter(|_| self.is_schema_late) {
                schema.check_entry(key, value)?;
            }
            visit(prefix, key, value)
        })
    }
}

/// Of equal keys, the one to keep comes first.
fn new_sorter(options: &Options) -> Result<Sorter> {
    options.check()?;
    let keeps_last = options.duplicates == Duplicates::KeepLast;
    Sorter::new(
        options.entries_budget(),
        if keeps_last { Ties::NewestFirst } else { Ties::OldestFirst },
    )
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut f = f.debug_struct("Builder");
        f.field("options", &self.options)
            .field("insertions", &self.insertions)
            .finish_non_exhaustive()
    }
}
