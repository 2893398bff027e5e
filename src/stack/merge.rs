//! Writing a stack as one table.

use std::io::Write;
use std::path::Path;

use super::Stack;
use super::convert::differs;
use crate::Result;
use crate::info::Info;
use crate::read::{Cursor, Reader};
use crate::values::list;
use crate::write::{AtomicFile, Builder, Duplicates, Options, Writer, check_list_len};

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
    /// The tables' types, schema and value type carry over, and the value alignment is the largest of theirs
    /// and that of `options`. If any table has several values for a key, so has the result. The values
    /// get the oldest table's encoding, unless `options` name one or the result cannot have it.
    /// Everything else, metadata too, comes from `options`, except that [`Options::duplicates`] has no
    /// effect. To take over the rest too, pass them through [`inherit`](Self::inherit).
    ///
    /// Integers are converted between `i64` and `u64`. The result has the type that `options` name,
    /// or else the oldest table's, or `u64` if a newer table has a number of 2^63 or more.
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
    /// with `options` on the types, the schema or the value type, or an integer is out of range. A table that has no keys, or no values, need
    /// not record their type. Also as for any read, and for [`Builder::write_to`].
    pub fn merge_to(
        &self,
        sink: impl Write,
        options: Options,
        deleted: DeletedKeys,
    ) -> Result<Info> {
        let options = self.settle(options.duplicates(Duplicates::Error))?;
        for table in &self.tables {
            if differs(table, options.types)? {
                return self.converted(&options, |_| false)?.merge_to(sink, options, deleted);
            }
        }
        let keeps_deleted = deleted == DeletedKeys::Keep;
        let mut list = Vec::new();
        if self.tables.iter().all(|table| table.table_info().layout().is_ordered()) {
            let expected = self.tables.iter().map(|table| table.table_info().stored_keys()).sum();
            let mut cancel = options.cancel.clone();
            let mut writer = Writer::expecting(sink, options, expected, 0)?;
            Cursor::for_each(&self.tables, |key, found| {
                // The writer does not see the keys that are hidden or dropped.
                cancel.after(key.len() * self.tables.len())?;
                match found {
                    Some((table, stored)) => {
                        table.for_each_value(stored, |value| writer.push(key, Some(&value)))
                    }
                    None if keeps_deleted => writer.push(key, None),
                    None => Ok(()),
                }
            })?;
            return writer.finish();
        }
        // A key's values go through the sort as one, so that the newest table's all win together.
        let has_lists = options.has_lists();
        let sorting = options.clone().duplicates(Duplicates::KeepFirst).untyped();
        let mut builder = Builder::with_options(sorting);
        for table in self.tables.chunks(1) {
            Cursor::for_each(table, |key, found| {
                let Some((table, stored)) = found else { return builder.push(key, None) };
                if !has_lists {
                    return table.for_each_value(stored, |value| builder.push(key, Some(&value)));
                }
                list.clear();
                table.for_each_value(stored, |value| {
                    list::push(&mut list, &value, 1)?;
                    check_list_len(list.len() as u64)
                })?;
                builder.push(key, Some(&list))
            })?;
        }
        builder.write_with(sink, options, |writer, key, value| match value {
            Some(values) if has_lists => {
                list::items(values).try_for_each(|value| writer.push(key, Some(value)))
            }
            None if !keeps_deleted => Ok(()),
            value => writer.push(key, value),
        })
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
}
