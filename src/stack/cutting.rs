//! A merge that the caller drives, one table at a time.

use std::borrow::Cow;
use std::fmt;
use std::io::Write;
use std::ops::Bound::Unbounded;

use super::{DeletedKeys, Stack};
use crate::read::Backend;
use crate::{Error, ErrorKind, Info, Options, OwnedCursor, Reader, Result, Writer};

/// One thing that a table says about a key: a value, or that the key is deleted.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct KeyVersion<'a> {
    /// The table's place in the stack, where 0 is the newest.
    pub table: usize,
    /// `None` for a tombstone.
    pub value: Option<Cow<'a, [u8]>>,
}

/// A merge that cuts its output into tables of a given size, and can let the caller decide what
/// becomes of each key. [`Stack::merge`] starts one.
///
/// Each call writes one table, which goes on where the last one ended. So the tables' keys ascend
/// and do not overlap. A `Merge` keeps its input open, and can be sent to another thread.
///
/// ```
/// use stillmap::{Builder, DeletedKeys, Options, Stack};
///
/// let mut builder = Builder::new();
/// builder.insert_all((0..2500).map(|number| (number.to_string(), [0; 1000])))?;
/// let mut merge = Stack::from(builder.into_table()?).merge(Options::new())?;
/// let mut files = Vec::new();
/// while !merge.is_done() {
///     let mut file = Vec::new();
///     merge.write_table(&mut file, 1 << 20, DeletedKeys::Keep)?;
///     files.push(file);
/// }
/// assert_eq!(files.len(), 3);
/// # Ok::<(), stillmap::Error>(())
/// ```
#[must_use]
pub struct Merge {
    /// It stands on the first key that no table has got.
    cursor: OwnedCursor,
    options: Options,
    is_done: bool,
    failed: bool,
}

impl<T: Reader> Stack<T> {
    /// Starts a [`Merge`]. Its tables take over what that of [`merge_to`](Self::merge_to) does. But
    /// [`Duplicates::KeepAll`](crate::Duplicates::KeepAll) gives them several values for a key even
    /// if no input has such, and [`KeepFirst`](crate::Duplicates::KeepFirst) gives them one.
    ///
    /// Ordered tables are read as the merge goes on. Each other one is first sorted into a spill
    /// file, within the memory limit.
    ///
    /// # Errors
    ///
    /// As for [`merge_to`](Self::merge_to).
    pub fn merge(&self, options: Options) -> Result<Merge> {
        let options = self.settle(options)?;
        let stack = self.converted(&options, |info| !info.layout().is_ordered())?;
        let mut cursor = stack.owned_cursor()?.with_deleted();
        let is_done =
            cursor.with(|it| it.start_at(Unbounded, true).map(|()| it.key().is_none()))?;
        Ok(Merge { cursor, options, is_done, failed: false })
    }
}

impl Merge {
    /// Whether every key has been dealt with. After a call has failed, it never is.
    pub fn is_done(&self) -> bool {
        self.is_done
    }

    /// Writes the next table, in which each key has its entry from the newest table that mentions
    /// it. The table ends with the key that brings [`Writer::bytes_written`] to `bytes`, so its
    /// index comes on top of that, and shared or compressed values count at their full size.
    ///
    /// # Errors
    ///
    /// As for any read, and for a [`Writer`]. The merge has then lost its place, and further calls
    /// fail with [`AlreadyFailed`](ErrorKind::AlreadyFailed).
    pub fn write_table(
        &mut self,
        sink: impl Write,
        bytes: u64,
        deleted: DeletedKeys,
    ) -> Result<Info> {
        let mut writer = self.start_table(sink)?;
        let mut cancel = self.options.cancel.clone();
        let (most, mut is_full) = (if self.options.has_lists() { usize::MAX } else { 1 }, false);
        let is_done = self.cursor.with(|cursor| {
            while let Some(key) = cursor.key() {
                // Keys that are dropped are passed even now, so that no table comes out empty.
                if deleted == DeletedKeys::Keep || !cursor.is_deleted() {
                    if is_full {
                        return Ok(false);
                    }
                    let mut count = 0;
                    let values = cursor.read_value_with(|table, stored| {
                        table.for_each_value(stored, |value| {
                            count += 1;
                            if count > most { Ok(()) } else { writer.insert(key, value) }
                        })
                    });
                    values?.map_or_else(|| writer.delete(key), Ok)?;
                    is_full = writer.bytes_written() >= bytes;
                }
                cancel.after(key.len())?;
                cursor.step(true)?;
            }
            Ok::<_, Error>(true)
        })?;
        let info = writer.finish()?;
        (self.is_done, self.failed) = (is_done, false);
        Ok(info)
    }

    /// Like [`write_table`](Self::write_table), but `decide` says what becomes of each key. It gets
    /// the key, the writer, and all that the tables say about the key: the newest table first, and
    /// one table's several values in their order. It may insert one of those, several, a value of
    /// its own or a tombstone. To drop the key it writes nothing. A key is never split between two
    /// tables, and all its values are in memory at once.
    ///
    /// The writer comes back unfinished, so that you can [set metadata](Writer::set_metadata) about
    /// what it got. Call [`finish`](Writer::finish). The last table is empty if `decide` drops all
    /// the keys that were left for it.
    ///
    /// ```
    /// use stillmap::{Builder, Error, Options, Stack, Table};
    ///
    /// let counts = |count: u8| {
    ///     let mut builder = Builder::new();
    ///     builder.insert("apple", [count])?;
    ///     builder.into_table()
    /// };
    /// let mut merge = Stack::new([counts(2)?, counts(3)?]).merge(Options::new())?;
    /// let mut file = Vec::new();
    /// let writer = merge.write_table_with(&mut file, u64::MAX, |key, versions, writer| {
    ///     // A tombstone hides the counts below it.
    ///     let counts = versions.iter().map_while(|version| version.value.as_ref());
    ///     writer.insert(key, [counts.map(|count| count[0]).sum::<u8>()])
    /// })?;
    /// writer.finish()?;
    /// assert_eq!(Table::from_bytes(file)?.get("apple")?, Some(&[5][..]));
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Whatever `decide` returns, and otherwise as for [`write_table`](Self::write_table).
    pub fn write_table_with<W: Write, E: From<Error>>(
        &mut self,
        sink: W,
        bytes: u64,
        mut decide: impl FnMut(&[u8], &[KeyVersion<'_>], &mut Writer<W>) -> Result<(), E>,
    ) -> Result<Writer<W>, E> {
        let mut writer = self.start_table(sink)?;
        let mut cancel = self.options.cancel.clone();
        // Even the smallest size lets a table have one key.
        let bytes = bytes.max(writer.bytes_written() + 1);
        self.is_done = self.cursor.with(|cursor| {
            let (mut key, mut versions) = (Vec::new(), Vec::new());
            while let Some(next) = cursor.key().filter(|_| writer.bytes_written() < bytes) {
                next.clone_into(&mut key);
                versions.clear();
                cursor.step_through(|table, value| versions.push(KeyVersion { table, value }))?;
                cancel.after(key.len() * versions.len())?;
                decide(&key, &versions, &mut writer)?;
            }
            Ok::<_, E>(cursor.key().is_none())
        })?;
        self.failed = false;
        Ok(writer)
    }

    /// The merge counts as failed until the caller has filled the table.
    fn start_table<W: Write>(&mut self, sink: W) -> Result<Writer<W>> {
        self.is_done = false;
        if std::mem::replace(&mut self.failed, true) {
            return Err(ErrorKind::AlreadyFailed.into());
        }
        Writer::new(sink, self.options.clone())
    }
}

impl fmt::Debug for Merge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut f = f.debug_struct("Merge");
        f.field("cursor", &self.cursor).field("options", &self.options).finish_non_exhaustive()
    }
}
