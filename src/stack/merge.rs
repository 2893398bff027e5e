//! Writing a stack as one table.

use std::io::Write;
use std::path::Path;

use super::Stack;
use crate::info::Info;
use crate::layout::metadata::read_value_type;
use crate::read::{Cursor, Reader};
use crate::write::{AtomicFile, Builder, Duplicates, Options, Writer};
use crate::{Error, Result};

/// What a merge does with deleted keys.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DeletedKeys {
    /// Keep them, so that the result still hides those keys in older tables.
    #[default]
    Keep,
    /// Leave them out. Right only if no older table will lie under the result.
    Drop,
}

impl<T: Reader> Stack<T> {
    /// Writes one table that reads as this stack does.
    ///
    /// Ordered tables are merged as a stream; if any is not ordered, all go through a
    /// [`Builder`]. Either way it reads each table once, and the memory limit holds.
    ///
    /// The tables' value type carries over, and the value alignment is the largest of theirs and
    /// that of `options`. Everything else, metadata too, comes from `options`, except that
    /// [`Options::duplicates`] has no effect.
    ///
    /// ```
    /// use stillmap::{Builder, DeletedKeys, Options, Stack, Table};
    ///
    /// # fn table(builder: Builder) -> stillmap::Result<Table> {
    /// #     let mut bytes = Vec::new();
    /// #     builder.write_to(&mut bytes)?;
    /// #     Table::from_bytes(bytes)
    /// # }
    /// let (mut old, mut new) = (Builder::new(), Builder::new());
    /// old.insert("apple", "red")?;
    /// old.insert("pear", "green")?;
    /// new.delete("pear")?;
    /// let stack = Stack::new([table(new)?, table(old)?]);
    ///
    /// let mut bytes = Vec::new();
    /// let info = stack.merge_to(&mut bytes, Options::new(), DeletedKeys::Drop)?;
    /// assert_eq!((info.entries(), info.deleted()), (1, 0));
    /// # Ok::<(), stillmap::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`TypeMismatch`](crate::ErrorKind::TypeMismatch) if the tables disagree with each other or
    /// with `options` on the value type. Also as for any read, and for [`Builder::write_to`].
    pub fn merge_to(
        &self,
        sink: impl Write,
        options: Options,
        deleted: DeletedKeys,
    ) -> Result<Info> {
        let options = self.inherit(options)?;
        let keeps_deleted = deleted == DeletedKeys::Keep;
        if self.tables.iter().all(|table| table.table_info().layout().is_ordered()) {
            let expected = self.tables.iter().map(|table| table.table_info().stored_keys()).sum();
            let mut writer = Writer::expecting(sink, options, expected, 0)?;
            Cursor::for_each(&self.tables, |key, value| match value {
                None if !keeps_deleted => Ok(()),
                value => writer.push(key, value),
            })?;
            return writer.finish();
        }
        let mut builder = Builder::with_options(options.duplicates(Duplicates::KeepFirst));
        for table in self.tables.chunks(1) {
            Cursor::for_each(table, |key, value| builder.push(key, value))?;
        }
        builder.write_entries(sink, keeps_deleted)
    }

    /// Like [`merge_to`](Self::merge_to), but publishes the table at `path`, whole or not at all.
    /// That may be the path of one of the stack's own tables.
    ///
    /// # Errors
    ///
    /// As for [`merge_to`](Self::merge_to) and [`AtomicFile::publish`]. Whatever was at `path` is
    /// then left as it was, as the latter says.
    pub fn merge_to_path(
        &self,
        path: impl AsRef<Path>,
        options: Options,
        deleted: DeletedKeys,
    ) -> Result<Info> {
        AtomicFile::write_with(path.as_ref(), |file| self.merge_to(file, options, deleted))
    }

    fn inherit(&self, mut options: Options) -> Result<Options> {
        // Before a larger alignment can hide one that is invalid.
        options.check()?;
        for (number, table) in self.tables.iter().enumerate() {
            let found = read_value_type(&table.source())?;
            if number == 0 {
                options.value_type = options.value_type.or(found.clone());
            }
            if found != options.value_type {
                return Err(Error::type_mismatch(options.value_type.as_deref(), found.as_deref()));
            }
            let alignment = table.table_info().value_alignment();
            options.value_alignment = options.value_alignment.max(Some(alignment));
        }
        Ok(options)
    }
}
