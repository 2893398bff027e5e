//! The types that the tables of a stack have in common.

use std::path::Path;

use super::Stack;
use crate::format::Source;
use crate::read::Cursor;
use crate::{Error, ErrorKind, Options, Reader, Result, Type, Types};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    Key,
    Value,
}

impl Side {
    fn of<X>(self, key: X, value: X) -> X {
        if self == Self::Key { key } else { value }
    }

    pub(crate) fn noun(self) -> &'static str {
        self.of("keys", "values")
    }

    /// The old and the new type, if this side goes from one integer type to the other.
    pub(super) fn change(self, from: Types, to: Types) -> Option<(Type, Type)> {
        let types = self.of(from.key.zip(to.key), from.value.zip(to.value));
        types.filter(|&(from, to)| from != to && from.is_integer() && to.is_integer())
    }
}

impl<T: Reader> Stack<T> {
    /// Gives `options` the schema and the types of a table that has the entries of all, if they allow it.
    pub(super) fn settle_types(&self, options: &mut Options) -> Result<()> {
        options.schema = self.common_schema(options.chosen_schema())?;
        options.check_schema()?;
        options.types = options.chosen_types();
        let key = self.common_type(Side::Key, options)?;
        options.types = Types { key, value: self.common_type(Side::Value, options)? };
        Ok(())
    }

    pub(crate) fn common_type(&self, side: Side, options: &Options) -> Result<Option<Type>> {
        let asked = side.of(options.types.key, options.types.value);
        // With the number of the table that it comes from.
        let mut expected = asked.map(|kind| (kind, None));
        let (mut common, mut unsigned) = (None, Vec::new());
        for (number, table) in self.tables.iter().enumerate() {
            let (Types { key, value }, info) = (Types::read(&table.source())?, table.table_info());
            let (recorded, count) = side.of((key, info.stored_keys()), (value, info.entries()));
            // A writer that learns the types from the entries has none to record without any.
            let Some(found) = recorded.or((count > 0).then_some(Type::Bytes)) else { continue };
            let expected = *expected.get_or_insert((found, Some(number)));
            if found != expected.0 && !(found.is_integer() && expected.0.is_integer()) {
                return Err(self.mismatch(side, expected, (found, number)));
            }
            // The oldest table that holds any decides.
            common = if count > 0 { recorded.or(common) } else { common.or(recorded) };
            unsigned.extend((found == Type::U64).then_some(table));
        }
        if asked.is_none() && common == Some(Type::I64) {
            for table in unsigned {
                if passes_i64(table, side, options)? {
                    return Ok(Some(Type::U64));
                }
            }
        }
        Ok(asked.or(common))
    }

    #[cold]
    fn mismatch(&self, side: Side, expected: (Type, Option<usize>), found: (Type, usize)) -> Error {
        let wanted = match expected {
            (kind, Some(number)) => self.describe(side, (kind, number)),
            (kind, None) => format!("the options ask for {} of type {kind}", side.noun()),
        };
        let message = format!("{wanted} but {}", self.describe(side, found));
        self.type_error(expected.0, found, message)
    }

    #[cold]
    pub(super) fn out_of_range(
        &self,
        side: Side,
        to: Type,
        from: (Type, usize),
        integer: i128,
    ) -> Error {
        let message = format!(
            "{}, and {integer} is out of the range of {to}, which the options or the other tables need",
            self.describe(side, from)
        );
        self.type_error(to, from, message)
    }

    fn describe(&self, side: Side, (kind, number): (Type, usize)) -> String {
        format!("the {} of {} are of type {kind}", side.noun(), self.name(number))
    }

    /// What a message calls a table.
    pub(super) fn name(&self, number: usize) -> String {
        self.path(number).map_or(format!("table {number}"), |it| it.display().to_string())
    }

    fn type_error(&self, expected: Type, (found, number): (Type, usize), message: String) -> Error {
        let [expected, found] = [expected, found].map(|kind| format!("type {kind}"));
        let error = Error::from(ErrorKind::TypeMismatch { expected, found });
        error.worded(message).in_table(self.path(number))
    }

    pub(super) fn path(&self, number: usize) -> Option<&Path> {
        self.tables.get(number)?.source().container().path.as_deref()
    }
}

/// Whether one side of a table, of type `u64`, has a number that no `i64` holds.
fn passes_i64(table: &impl Reader, side: Side, options: &Options) -> Result<bool> {
    let (mut passes, mut cancel) = (false, options.cancel.clone());
    let mut look_at = |stored: &[u8]| {
        passes |= Type::U64.read_integer(stored)? > i64::MAX.into();
        cancel.after(stored.len())
    };
    Cursor::for_each(std::slice::from_ref(table), |key, found| match (side, found) {
        (Side::Key, _) => look_at(key),
        (Side::Value, Some((table, stored))) => table.for_each_value(stored, |it| look_at(&it)),
        (Side::Value, None) => Ok(()),
    })?;
    Ok(passes)
}
