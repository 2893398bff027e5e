//! The types that the tables of a stack have in common.

use super::Stack;
use crate::format::Source;
use crate::{Error, ErrorKind, Options, Reader, Result, Type, Types};

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Key,
    Value,
}

impl Side {
    fn of<X>(self, key: X, value: X) -> X {
        if self == Self::Key { key } else { value }
    }
}

impl<T: Reader> Stack<T> {
    /// The types of a table that has the entries of all, and that `options` allow.
    pub(super) fn common_types(&self, options: &Options) -> Result<Types> {
        let key = self.common_type(Side::Key, options.types.key)?;
        Ok(Types { key, value: self.common_type(Side::Value, options.types.value)? })
    }

    fn common_type(&self, side: Side, asked: Option<Type>) -> Result<Option<Type>> {
        // With the number of the table that it comes from.
        let (mut common, mut expected) = (asked, asked.map(|kind| (kind, None)));
        for (number, table) in self.tables.iter().enumerate() {
            let (Types { key, value }, info) = (Types::read(&table.source())?, table.table_info());
            let (recorded, count) = side.of((key, info.stored_keys()), (value, info.entries()));
            // A writer that learns the types from the entries has none to record without any.
            let Some(found) = recorded.or((count > 0).then_some(Type::Bytes)) else { continue };
            let expected = *expected.get_or_insert((found, Some(number)));
            if found != expected.0 {
                return Err(self.mismatch(side, expected, (found, number)));
            }
            common = common.or(recorded);
        }
        Ok(common)
    }

    #[cold]
    fn mismatch(&self, side: Side, expected: (Type, Option<usize>), found: (Type, usize)) -> Error {
        let path = |number: usize| self.tables.get(number)?.source().container().path.as_deref();
        let noun = side.of("keys", "values");
        let has = |kind, number| match path(number) {
            Some(path) => format!("the {noun} of {} are of type {kind}", path.display()),
            None => format!("the {noun} of table {number} are of type {kind}"),
        };
        let (expected, source) = expected;
        let wanted = source.map(|number| has(expected, number));
        let wanted = wanted.unwrap_or(format!("the options ask for {noun} of type {expected}"));
        let message = format!("{wanted} but {}", has(found.0, found.1));
        let [expected, kind] = [expected, found.0].map(|kind| format!("type {kind}"));
        let error = Error::from(ErrorKind::TypeMismatch { expected, found: kind });
        error.worded(message).in_table(path(found.1))
    }
}
