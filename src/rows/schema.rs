//! The columns of a table.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use super::ColumnType;
use super::shape::{Place, Shape};
use crate::{Error, ErrorKind, Result, Type, printable};

/// A name and a type.
#[derive(Clone, Debug)]
pub struct Column {
    name: String,
    kind: ColumnType,
    /// Bit n is set if Arrow gave the text, bytes or list at depth n offsets of 64 bits. That changes
    /// no row, so it does not tell two columns apart.
    pub(super) large: u8,
}

impl Column {
    /// A column. [`Schema::new`] checks its type.
    pub fn new(name: impl Into<String>, kind: ColumnType) -> Self {
        Self { name: name.into(), kind, large: 0 }
    }

    /// Its name.
    #[inline]
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its type.
    #[inline]
    pub fn kind(&self) -> &ColumnType {
        &self.kind
    }

    pub(super) fn check(&self) -> Result<()> {
        let Self { name, kind, .. } = self;
        kind.check().map_err(|why| {
            Error::invalid_option(format!("the column {name:?} cannot have the type {kind}: {why}"))
        })
    }
}

impl PartialEq for Column {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && self.kind == other.kind
    }
}

impl Eq for Column {}

/// `clicks: u32`
impl fmt::Display for Column {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", printable(self.name.as_bytes()), self.kind)
    }
}

/// The key columns and the value columns of a table. It makes and reads keys and rows; the
/// [module](super) has an example. Clones are cheap.
#[derive(Clone)]
pub struct Schema(Arc<Columns>);

struct Columns {
    keys: Vec<Column>,
    values: Vec<Column>,
    is_bare: bool,
    shape: Shape,
}

impl Schema {
    /// A schema of at least one key column, and any number of value columns.
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](ErrorKind::InvalidOption) if there is no key column, one is a vector or a
    /// list, two columns have one name, or a type's parameters are out of range.
    pub fn new(
        keys: impl IntoIterator<Item = Column>,
        values: impl IntoIterator<Item = Column>,
    ) -> Result<Self> {
        Self::of(Vec::from_iter(keys), Vec::from_iter(values), false)
    }

    /// A schema of one value column, which the command and Python show as the value itself and not
    /// as a row of one field. Its bytes and its errors are those of [`new`](Self::new).
    pub fn bare(keys: impl IntoIterator<Item = Column>, value: Column) -> Result<Self> {
        Self::of(Vec::from_iter(keys), vec![value], true)
    }

    pub(super) fn of(keys: Vec<Column>, values: Vec<Column>, is_bare: bool) -> Result<Self> {
        let mut names = BTreeSet::new();
        keys.iter().chain(&values).try_for_each(Column::check)?;
        let problem = if keys.is_empty() {
            "a schema needs a key column".into()
        } else if let Some(it) = keys.iter().chain(&values).find(|it| !names.insert(it.name())) {
            format!("two columns are named {:?}", it.name)
        } else if let Some(it) = keys.iter().find(|it| it.kind.element().is_some()) {
            format!("the column {:?} of type {} cannot be part of a key", it.name, it.kind)
        } else {
            let shape = Shape::of(&values)?;
            return Ok(Self(Arc::new(Columns { keys, values, is_bare, shape })));
        };
        Err(Error::invalid_option(problem))
    }

    /// The key columns, in the order in which they sort the keys.
    #[inline]
    pub fn keys(&self) -> &[Column] {
        &self.0.keys
    }

    /// The value columns.
    #[inline]
    pub fn values(&self) -> &[Column] {
        &self.0.values
    }

    /// Whether [`bare`](Self::bare) made it.
    pub fn is_bare(&self) -> bool {
        self.0.is_bare
    }

    /// The number among the value columns of the one with this name.
    #[inline]
    pub fn position(&self, name: &str) -> Option<usize> {
        self.values().iter().position(|column| column.name == name)
    }

    /// Refuses the schema `found` unless it equals this one.
    ///
    /// # Errors
    ///
    /// [`TypeMismatch`](ErrorKind::TypeMismatch), whose message names the first column that differs.
    pub fn require(&self, found: &Self) -> Result<()> {
        Self::compare((Some(self), "the expected one"), (Some(found), "the one that was found"))
    }

    /// Like [`require`](Self::require), for two tables that may have none, and what to call them.
    pub(crate) fn compare(
        expected: (Option<&Self>, &str),
        found: (Option<&Self>, &str),
    ) -> Result<()> {
        let ((expected, first), (found, second)) = (expected, found);
        let message = match (expected, found) {
            _ if expected == found => return Ok(()),
            (Some(expected), Some(found)) => {
                let [in_first, in_second] = expected.difference(found);
                format!("the schemas differ: {first} has {in_first} where {second} has {in_second}")
            }
            (Some(schema), None) => {
                format!("{first} has the schema {schema}, but {second} has none")
            }
            (None, _) => return Self::compare((found, second), (expected, first)),
        };
        let [expected, found] =
            [expected, found].map(|it| it.map_or("no schema".into(), |it| format!("schema {it}")));
        Err(Error::from(ErrorKind::TypeMismatch { expected, found }).worded(message))
    }

    /// What each has at the first place where they differ.
    fn difference(&self, other: &Self) -> [String; 2] {
        for (what, sides) in
            [("key", [self.keys(), other.keys()]), ("value", [self.values(), other.values()])]
        {
            if sides[0] != sides[1] {
                let at = sides[0].iter().zip(sides[1]).take_while(|(a, b)| a == b).count();
                return sides.map(|columns| match columns.get(at) {
                    Some(it) => format!("the {what} column {:?} of type {}", it.name, it.kind),
                    None => format!("no further {what} column"),
                });
            }
        }
        let form = |it: &Self| if it.is_bare() { "bare values" } else { "rows" };
        let name = self.values().first().map_or("", Column::name);
        [self, other].map(|it| format!("{} of the column {name:?}", form(it)))
    }

    #[inline]
    pub(super) fn shape(&self) -> &Shape {
        &self.0.shape
    }

    /// The value alignment that lets vectors and lists be lent.
    pub(crate) fn alignment(&self) -> usize {
        self.shape().alignment
    }

    /// The type that a table records for these keys, so that code that knows no schemas can use them.
    pub(crate) fn key_type(&self) -> Option<Type> {
        let [column] = self.keys() else { return None };
        column.kind.as_key_type()
    }

    /// The names of the key columns that vary in width.
    pub(crate) fn varying_keys(&self) -> Vec<&str> {
        self.keys().iter().filter(|it| it.kind.width().is_none()).map(Column::name).collect()
    }

    /// The names of the value columns that vary in width.
    pub(crate) fn varying_values(&self) -> Vec<&str> {
        let columns = self.values().iter().zip(&self.shape().places);
        columns
            .filter(|(_, place)| matches!(place, Place::Varying(_)))
            .map(|it| it.0.name())
            .collect()
    }

    /// Refuses an entry that could not be read with this schema.
    pub(crate) fn check_entry(&self, key: &[u8], row: Option<&[u8]>) -> Result<()> {
        self.split_key(key, |kind, cell| {
            (*kind != ColumnType::Text || str::from_utf8(&cell).is_ok()).then_some(())
        })?;
        row.map_or(Ok(()), |row| self.check_row(row))
    }

    #[cold]
    pub(super) fn no_column(&self, column: &dyn fmt::Debug) -> Error {
        let names: Vec<_> = self.values().iter().map(Column::name).collect();
        Error::invalid_option(format!("there is no value column {column:?}; there are {names:?}"))
    }
}

impl PartialEq for Schema {
    fn eq(&self, other: &Self) -> bool {
        self.keys() == other.keys()
            && self.values() == other.values()
            && self.is_bare() == other.is_bare()
    }
}

impl Eq for Schema {}

/// `(user: i64, country: text) -> (clicks: u32)`
impl fmt::Display for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [keys, values] = [self.keys(), self.values()]
            .map(|it| Vec::from_iter(it.iter().map(Column::to_string)).join(", "));
        if self.is_bare() {
            write!(f, "({keys}) -> {values}")
        } else {
            write!(f, "({keys}) -> ({values})")
        }
    }
}

impl fmt::Debug for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Schema({self})")
    }
}
