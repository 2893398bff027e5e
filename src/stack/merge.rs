//! Writing a stack as one table.

use std::io::Write;
use std::path::Path;

use super::Stack;
use crate::info::Info;
use crate::layout::metadata::read_value_type;
use crate::read::{Cursor, Reader};
use crate::values::{Types, list};
use crate::write::{AtomicFile, Builder, Duplicates, Options, Writer, check_list_len};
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
    /// The tables' types and value type carry over, and the value alignment is the largest of theirs
    /// and that of `options`. If any table has several values for a key, so has the result. The values
    /// get the oldest table's encoding, unless `options` name one or the result cannot have it.
    /// Everything else, metadata too, comes from `options`, except that [`Options::duplicates`] has no
    /// effect.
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
    /// with `options` on the types or the value type. A table that has no keys, or no values, need
    /// not record their type. Also as for any read, and for [`Builder::write_to`].
    pub fn merge_to(
        &self,
        sink: impl Write,
        options: Options,
        deleted: DeletedKeys,
    ) -> Result<Info> {
        let options = self.inherit(options)?;
        let keeps_deleted = deleted == DeletedKeys::Keep;
        let mut list = Vec::new();
        if self.tables.iter().all(|table| table.table_info().layout().is_ordered()) {
            let expected = self.tables.iter().map(|table| table.table_info().stored_keys()).sum();
            let mut writer = Writer::expecting(sink, options, expected, 0)?;
            Cursor::for_each(&self.tables, |key, found| match found {
                Some((table, stored)) => {
                    table.for_each_value(stored, |value| writer.push(key, Some(&value)))
                }
                None if keeps_deleted => writer.push(key, None),
                None => Ok(()),
            })?;
            return writer.finish();
        }
        // A key's values go through the sort as one, so that the newest table's all win together.
        let has_lists = options.has_lists();
        let sorting = options.clone().duplicates(Duplicates::KeepFirst).types(Types::default());
        let mut builder = Builder::with_options(sorting);
        for table in self.tables.chunks(1) {
            Cursor::for_each(table, |key, found| {
                let Some((table, stored)) = found else { return builder.push(key, None) };
                if !has_lists {
                    return table.for_each_value(stored, |value| builder.push(key, Some(&value)));
                }
                list.clear();
                table.for_each_value(stored, |value| {
                    list::push(&mut list, &value, 1);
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

    fn inherit(&self, mut options: Options) -> Result<Options> {
        let has_lists = self.tables.iter().any(|table| table.table_info().has_lists());
        options.duplicates = if has_lists { Duplicates::KeepAll } else { Duplicates::Error };
        // Before a larger alignment can hide one that is invalid.
        options.check()?;
        options.types = self.shared_types(options.types)?;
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
        if options.encoding.is_none()
            && let Some(oldest) = self.tables.last()
        {
            let inherited = options.clone().values(oldest.table_info().values());
            if inherited.check().is_ok() {
                options = inherited;
            }
        }
        options.check().map(|()| options)
    }

    fn shared_types(&self, asked: Types) -> Result<Types> {
        let mut shared = asked;
        for table in &self.tables {
            let Types { key, value } = Types::read(&table.source())?;
            shared = Types { key: shared.key.or(key), value: shared.value.or(value) };
        }
        for table in &self.tables {
            let (Types { key, value }, info) = (Types::read(&table.source())?, table.table_info());
            // A writer that learns the types from the entries has none to record without any.
            shared.shared_with(Types {
                key: key.or(shared.key.filter(|_| info.stored_keys() == 0)),
                value: value.or(shared.value.filter(|_| info.entries() == 0)),
            })?;
        }
        Ok(shared)
    }
}
