//! Any table as columns, whether or not it has a schema.

use crate::rows::{Column, ColumnType, Field, Row, Schema};
use crate::{Datum, Error, Opened, Result, Type, Types};

pub struct View {
    /// The table's own, or else one that has the columns `key` and `value`.
    pub schema: Schema,
    /// The types of a table that has none of its own.
    pub plain: Option<Types>,
}

/// The value columns of one entry.
pub enum Values<'a> {
    Row(Row<'a>),
    Plain(Field<'a>),
}

impl<'a> Values<'a> {
    #[inline]
    pub fn get(&self, number: usize) -> Result<Field<'a>> {
        match self {
            Self::Row(row) => row.get(number),
            Self::Plain(field) => Ok(field.clone()),
        }
    }
}

impl View {
    pub fn new(schema: Option<Schema>, types: Types) -> Result<Self> {
        let column = |name, kind: Option<Type>| {
            Column::new(
                name,
                kind.and_then(|it| it.name().parse().ok()).unwrap_or(ColumnType::Bytes),
            )
        };
        let plain = schema.is_none().then_some(types);
        let own = || Schema::bare([column("key", types.key)], column("value", types.value));
        Ok(Self { schema: schema.map_or_else(own, Ok)?, plain })
    }

    pub fn of(table: &Opened) -> Result<Self> {
        Self::new(table.schema()?, table.types()?)
    }

    pub fn key<'a>(&self, key: &'a [u8]) -> Result<Vec<Field<'a>>> {
        // One column has the same bytes with a schema as without.
        self.schema.read_key(key)
    }

    #[inline]
    pub fn values<'a>(&'a self, value: &'a [u8]) -> Result<Values<'a>> {
        let Some(types) = self.plain else { return self.schema.read_row(value).map(Values::Row) };
        Ok(Values::Plain(match Datum::read(value, types.value)? {
            Datum::Int(number) => number.into(),
            Datum::Uuid(bytes) => Field::Uuid(bytes),
            Datum::Ip(address) => address.into(),
            Datum::Text(_) if let Ok(text) = str::from_utf8(value) => text.into(),
            _ => value.into(),
        }))
    }

    /// The types by which to print the key columns and the value columns. Bytes are printed as text
    /// where a table has no schema, and does not ask for hexadecimal.
    pub fn printed(&self) -> [Vec<Column>; 2] {
        let printed = |columns: &[Column], kind: Option<Option<Type>>| match kind {
            Some(None | Some(Type::Bytes)) => {
                vec![Column::new(columns[0].name(), ColumnType::Text)]
            }
            _ => columns.to_vec(),
        };
        [
            printed(self.schema.keys(), self.plain.map(|it| it.key)),
            printed(self.schema.values(), self.plain.map(|it| it.value)),
        ]
    }

    /// The numbers of the value columns in `list`, which is `all` or names with commas between them.
    pub fn choose(&self, list: &str) -> Result<Vec<usize>> {
        let (keys, values) = (self.schema.keys(), self.schema.values());
        if list == "all" {
            return Ok((0..values.len()).collect());
        }
        let mut chosen = Vec::new();
        // The key is there in any case.
        for name in list.split(',').filter(|name| keys.iter().all(|it| it.name() != *name)) {
            let problem = match self.schema.position(name) {
                Some(number) if !chosen.contains(&number) => {
                    chosen.push(number);
                    continue;
                }
                Some(_) => format!("the column {name:?} is chosen twice"),
                None => {
                    let names = Vec::from_iter(values.iter().map(Column::name));
                    format!("there is no value column {name:?}; there are {names:?}")
                }
            };
            return Err(Error::invalid_option(problem));
        }
        Ok(chosen)
    }
}

/// Whether a key of the table may have several values.
pub fn has_lists(table: &Opened) -> Result<bool> {
    Ok(match table {
        Opened::Table(table) => table.info().has_lists(),
        Opened::Dataset(dataset) => dataset.shard_info(0)?.has_lists(),
    })
}
