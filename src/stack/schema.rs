//! The schema that the tables of a stack have in common.

use super::Stack;
use crate::rows::Schema;
use crate::{Reader, Result};

impl<T: Reader> Stack<T> {
    /// The schema of the tables, if they hold [rows](crate::rows). A table that has no values, such
    /// as one of tombstones alone, need not record it.
    ///
    /// # Errors
    ///
    /// [`TypeMismatch`](crate::ErrorKind::TypeMismatch) if two tables differ, with the first column in
    /// which they do. Also as for [`Table::schema`](crate::Table::schema).
    pub fn schema(&self) -> Result<Option<Schema>> {
        self.common_schema(None)
    }

    /// The same, but the tables must have the schema that is `asked` for, if one is.
    pub(super) fn common_schema(&self, asked: Option<&Schema>) -> Result<Option<Schema>> {
        let mut first = asked.map(|it| (Some(it.clone()), String::from("the new table")));
        // The oldest comes first, so that it decides what does not tell schemas apart.
        for (number, table) in self.tables.iter().enumerate().rev() {
            let (found, name) = (Schema::read(&table.source())?, self.name(number));
            match &first {
                _ if found.is_none() && table.table_info().entries() == 0 => {}
                None => first = Some((found, name)),
                Some((expected, owner)) => {
                    Schema::compare((expected.as_ref(), owner), (found.as_ref(), &name))
                        .map_err(|error| error.in_table(self.path(number)))?;
                }
            }
        }
        Ok(first.and_then(|(schema, _)| schema))
    }
}
