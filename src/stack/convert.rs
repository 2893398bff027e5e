//! Copies of those tables of a stack that cannot be read side by side with the others.

use std::fs::File;

use super::types::Side;
use super::{DeletedKeys, Stack};
use crate::layout::metadata::{read_metadata, read_value_type};
use crate::phf::Scheme;
use crate::read::Cursor;
use crate::{
    AnyTable, Builder, DiskTable, Duplicates, Encoding, Error, Info, Layout, Options, Reader,
    Result, Table, Types,
};

impl<T: Reader> Stack<T> {
    /// A stack of the same entries whose tables all have the same types.
    ///
    /// A stack compares keys as bytes, and `i64` and `u64` store one number as different bytes. So
    /// an `i64` key does not hide the same `u64` key. Python infers one type or the other from the
    /// numbers that it is given, so a small table may differ from the one that it is meant to change.
    ///
    /// This replaces each such table by a `sorted` copy with the types that a
    /// [merge](Self::merge_to) would have. The copies are mapped spill files. `options` may name the
    /// types, and the resources for making them. If the types agree, it reads nothing else.
    ///
    /// ```
    /// use stillmap::typed::IntKey;
    /// use stillmap::{Builder, Options, Stack, Type, Types};
    ///
    /// let keys = |kind| Builder::with_options(Options::new().types(Types { key: Some(kind), value: None }));
    /// let (mut new, mut old) = (keys(Type::I64), keys(Type::U64));
    /// old.insert(1u64.to_key(), "one")?;
    /// new.delete(1i64.to_key())?;
    /// let stack = Stack::new([new.into_table()?, old.into_table()?]).unify_types(Options::new())?;
    /// assert_eq!(stack.get(1u64.to_key())?, None);
    /// # Ok::<(), stillmap::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`TypeMismatch`](crate::ErrorKind::TypeMismatch) if the types or the [schemas](Self::schema) differ in any other way, or a
    /// number is out of range. Also as for any read, and for [`Builder::write_to`].
    pub fn unify_types(&self, mut options: Options) -> Result<Stack<AnyTable>> {
        self.settle_types(&mut options)?;
        self.converted(&options, |_| false)
    }

    /// The stack with a sorted copy of each table that has other integer types than `options`, and
    /// of each that `needs_copy` picks.
    pub(super) fn converted(
        &self,
        options: &Options,
        needs_copy: fn(&Info) -> bool,
    ) -> Result<Stack<AnyTable>> {
        let convert = |(number, table): (usize, &T)| {
            let is_unfit = needs_copy(table.table_info()) || differs(table, options.types)?;
            if is_unfit { self.copy(number, table, options) } else { Ok(table.to_any()) }
        };
        self.tables.iter().enumerate().map(convert).collect::<Result<Vec<_>>>().map(Stack::new)
    }

    fn copy(&self, number: usize, table: &T, options: &Options) -> Result<AnyTable> {
        let (info, from, to) = (table.table_info(), Types::read(&table.source())?, options.types);
        let mut like_table = (options.clone().layout(Layout::Sorted).scheme(Scheme::Pilot))
            .fingerprint_bits(8)
            .values(Encoding::Plain)
            .value_alignment(info.value_alignment())
            .duplicates(if info.has_lists() { Duplicates::KeepAll } else { Duplicates::Error });
        like_table.value_type = read_value_type(&table.source())?;
        like_table.metadata = read_metadata(&table.source())?;
        let mut builder = Builder::with_options(like_table);

        // The number's new bytes, unless the bytes stay as they are.
        let recast = |side: Side, stored: &[u8]| {
            let Some((from, to)) = side.change(from, to) else { return Ok(None) };
            let integer = from.read_integer(stored)?;
            let refuse = || self.out_of_range(side, to, (from, number), integer);
            to.store_integer(integer).map(Some).ok_or_else(refuse)
        };
        Cursor::for_each(std::slice::from_ref(table), |key, found| {
            let new_key = recast(Side::Key, key)?;
            let key = new_key.as_ref().map_or(key, |it| it);
            let Some((table, stored)) = found else { return builder.delete(key) };
            table.for_each_value(stored, |value| match recast(Side::Value, &value)? {
                Some(value) => builder.insert(key, value),
                None => builder.insert(key, value),
            })
        })?;

        AnyTable::spilled(options, |file| builder.write_to(file).map(drop))
    }
}

impl<T: Reader> Stack<T> {
    /// The merge of the tables, in a spill file. It is not mapped, so a scan holds little of it.
    pub(crate) fn spill(&self, options: Options, deleted: DeletedKeys) -> Result<DiskTable> {
        let file = spill_file(&options)?;
        self.merge_to(&file, options, deleted)?;
        DiskTable::new(file)
    }
}

fn spill_file(options: &Options) -> Result<File> {
    let dir = options.chosen_spill_dir();
    tempfile::tempfile_in(&dir)
        .map_err(|error| Error::io(format!("write a spill file in {}", dir.display()), error))
}

impl AnyTable {
    /// Maps the table that `write` puts into a new spill file.
    pub(crate) fn spilled(
        options: &Options,
        write: impl FnOnce(&File) -> Result<()>,
    ) -> Result<Self> {
        let file = spill_file(options)?;
        write(&file)?;
        // SAFETY: the file has no name, and its only descriptor is closed here, so it cannot change.
        unsafe { Table::from_file(&file) }.map(Self::from)
    }
}

/// Whether the table's integers must be converted to be of these types.
pub(crate) fn differs(table: &impl Reader, types: Types) -> Result<bool> {
    let own = Types::read(&table.source())?;
    Ok([Side::Key, Side::Value].into_iter().any(|side| side.change(own, types).is_some()))
}
