//! Opening whatever lies at a path.

use std::borrow::Cow;
use std::path::Path;

use crate::dataset::Folder;
use crate::rows::Schema;
use crate::{
    Access, AnyTable, Dataset, DeletedKeys, Entry, ErrorKind, Map, Options, Result, Stack, Type,
    Types, Verify,
};

/// A table or a dataset, for a program that takes either. Read it through [`Map`].
///
/// ```
/// use stillmap::{Access, Map, Opened};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("fruit");
/// # let mut builder = stillmap::Builder::new();
/// # builder.insert("apple", "red")?;
/// # builder.write_to_path(&path)?;
/// // SAFETY: nothing is mapped.
/// let fruit = unsafe { Opened::open(&path, Access::Load) }?;
/// assert_eq!(fruit.get("apple")?.as_deref(), Some(&b"red"[..]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub enum Opened {
    /// What a file holds.
    Table(AnyTable),
    /// One version of what a folder holds.
    Dataset(Dataset),
}

macro_rules! either {
    ($opened:expr, $one:ident => $body:expr) => {
        match $opened {
            Opened::Table($one) => $body,
            Opened::Dataset($one) => $body,
        }
    };
}

impl Opened {
    /// Opens a folder as [`Dataset::open`] does, and anything else as [`AnyTable::open`] does.
    ///
    /// # Safety
    ///
    /// With [`Access::Map`], as for [`Table::open`](crate::Table::open). The others are always safe.
    pub unsafe fn open(path: impl AsRef<Path>, access: Access) -> Result<Self> {
        // SAFETY: the caller's promise is the same.
        unsafe {
            match path.as_ref().is_dir() {
                true => Dataset::open(Folder::with_access(path, access)).map(Self::Dataset),
                false => AnyTable::open(path, access).map(Self::Table),
            }
        }
    }

    /// How many keys have a value.
    pub fn len(&self) -> u64 {
        either!(self, it => it.len())
    }

    /// Whether no key has a value.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// [`AnyTable::types`] or [`Dataset::types`].
    pub fn types(&self) -> Result<Types> {
        either!(self, it => it.types())
    }

    /// [`AnyTable::schema`] or [`Dataset::schema`].
    pub fn schema(&self) -> Result<Option<Schema>> {
        either!(self, it => it.schema())
    }

    /// [`AnyTable::warm`] or [`Dataset::warm`].
    pub fn warm(&self) -> Result<()> {
        either!(self, it => it.warm())
    }

    /// [`AnyTable::verify`] or [`Dataset::verify`].
    pub fn verify(&self, depth: Verify) -> Result<()> {
        either!(self, it => it.verify(depth))
    }
}

impl Types {
    /// Refuses a table with the types `found` and so many `entries`, if a reader expects these. What
    /// the reader does not name may be anything. No recorded type counts as [`Type::Bytes`], except in
    /// an empty table, whose writer may not have known the types.
    ///
    /// # Errors
    ///
    /// [`InvalidValue`](ErrorKind::InvalidValue), which names both types.
    pub fn require(self, found: Self, entries: u64) -> Result<()> {
        for (what, expected, found) in
            [("key", self.key, found.key), ("value", self.value, found.value)]
        {
            let actual = found.or((entries > 0).then_some(Type::Bytes));
            if let Some((expected, _)) = expected.zip(actual).filter(|(a, b)| a != b) {
                let found = found.map_or("not recorded", Type::name);
                let detail = format!("the {what} type is {found}, but {expected} is expected");
                return Err(ErrorKind::InvalidValue { detail }.into());
            }
        }
        Ok(())
    }
}

impl Map for Opened {
    type Value<'a> = Cow<'a, [u8]>;

    #[inline]
    fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Cow<'_, [u8]>>> {
        either!(self, it => it.get(key))
    }

    fn iter(&self) -> Result<impl Iterator<Item = Result<Entry<'_, AnyTable>>>> {
        Ok(either!(self, it => Box::new(Map::iter(it)?) as Box<dyn Iterator<Item = _>>))
    }

    fn get_all(&self, key: impl AsRef<[u8]>) -> Result<Vec<Cow<'_, [u8]>>> {
        either!(self, it => it.get_all(key))
    }

    fn contains_key(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        either!(self, it => it.contains_key(key))
    }

    fn get_batch<K: AsRef<[u8]>>(
        &self,
        keys: &[K],
    ) -> impl ExactSizeIterator<Item = Result<Option<Cow<'_, [u8]>>>> {
        let (mut of_table, mut of_dataset) = match self {
            Self::Table(table) => (Some(table.get_batch(keys)), None),
            Self::Dataset(dataset) => (None, Some(dataset.get_batch(keys))),
        };
        keys.iter().map(move |key| {
            let next =
                of_table.as_mut().map_or_else(|| of_dataset.as_mut()?.next(), Iterator::next);
            next.unwrap_or_else(|| self.get(key))
        })
    }
}

impl Opened {
    /// A stack that reads as this does: the table, or [`Dataset::to_stack`].
    pub fn to_stack(&self) -> Result<Stack<AnyTable>> {
        match self {
            Self::Table(table) => Ok(table.clone().into()),
            Self::Dataset(dataset) => dataset.to_stack(),
        }
    }
}

impl Stack<AnyTable> {
    /// The stack and the treatment of deleted keys with which [`merge_to`](Self::merge_to) merges
    /// tables and datasets, newest first, if `deleted` is what is wanted of the tables' tombstones.
    ///
    /// A dataset brings its entries and nothing else. A key that one of its updates has deleted is
    /// neither hidden in older inputs nor kept as a tombstone. Where that needs it, the dataset is first
    /// merged into a spill file, with the resources of `options`.
    ///
    /// # Errors
    ///
    /// As for [`merge_to`](Self::merge_to).
    pub fn for_merge(
        inputs: &[Opened],
        mut deleted: DeletedKeys,
        options: &Options,
    ) -> Result<(Self, DeletedKeys)> {
        let has_tombstones = |tables: &[AnyTable]| tables.iter().any(|it| it.info().deleted() > 0);
        let mut tables = Vec::new();
        for (number, input) in (1..).zip(inputs) {
            let stack = input.to_stack()?;
            if matches!(input, Opened::Dataset(_)) && has_tombstones(stack.tables()) {
                let may_drop_all = deleted == DeletedKeys::Drop || !has_tombstones(&tables);
                if number < inputs.len() || !may_drop_all {
                    let alike = stack.inherit(options.resources())?;
                    tables.push(stack.spill(alike, DeletedKeys::Drop)?.into());
                    continue;
                }
                deleted = DeletedKeys::Drop;
            }
            tables.extend_from_slice(stack.tables());
        }
        Ok((Self::new(tables), deleted))
    }
}
