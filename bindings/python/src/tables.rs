//! A table, one version of a dataset, or a stack, behind the calls that they all have.

use std::borrow::Cow;

use stillmap::{AnyTable, Dataset, Entry, Map, Nearest, Result, Stack, Verify};

pub type Entries<'a> = Box<dyn Iterator<Item = Result<Entry<'a, AnyTable>>> + Send + 'a>;

#[derive(Clone)]
pub enum Tables {
    Table(AnyTable),
    Dataset(Dataset),
    Stack(Stack<AnyTable>),
}

/// Evaluates `$body` with `$map` as whichever of them `$tables` is.
macro_rules! any {
    ($tables:expr, $map:ident => $body:expr) => {
        match $tables {
            $crate::tables::Tables::Table($map) => $body,
            $crate::tables::Tables::Dataset($map) => $body,
            $crate::tables::Tables::Stack($map) => $body,
        }
    };
}
pub(crate) use any;

impl Tables {
    /// How many keys have a value. A stack has to count them.
    pub fn len(&self) -> Result<u64> {
        match self {
            Self::Table(table) => Ok(table.len()),
            Self::Dataset(dataset) => Ok(dataset.len()),
            Self::Stack(stack) => stack.count(),
        }
    }

    /// Whether no file holds a value, so that none need record any types.
    pub fn is_empty(&self) -> bool {
        match self {
            Self::Table(table) => table.is_empty(),
            Self::Dataset(dataset) => dataset.is_empty(),
            Self::Stack(stack) => stack.tables().iter().all(AnyTable::is_empty),
        }
    }

    pub fn has_lists(&self) -> Result<bool> {
        Ok(match self {
            Self::Table(table) => table.info().has_lists(),
            Self::Dataset(dataset) => dataset.shard_info(0)?.has_lists(),
            Self::Stack(stack) => stack.tables().iter().any(|it| it.info().has_lists()),
        })
    }

    /// Each key with its first value, in any layout.
    pub fn entries(&self) -> Result<Entries<'_>> {
        Ok(match self {
            Self::Table(table) => Box::new(table.iter()),
            Self::Dataset(dataset) => Box::new(dataset.iter()?),
            Self::Stack(stack) => Box::new(stack.scan()),
        })
    }

    pub fn warm(&self) -> Result<()> {
        any!(self, it => it.warm())
    }

    /// `None` for a stack.
    pub fn to_opened(&self) -> Option<stillmap::Opened> {
        match self {
            Self::Table(table) => Some(stillmap::Opened::Table(table.clone())),
            Self::Dataset(dataset) => Some(stillmap::Opened::Dataset(dataset.clone())),
            Self::Stack(_) => None,
        }
    }

    pub fn to_stack(&self) -> Result<Stack<AnyTable>> {
        match self {
            Self::Table(table) => Ok(table.clone().into()),
            Self::Dataset(dataset) => dataset.to_stack(),
            Self::Stack(stack) => Ok(stack.clone()),
        }
    }

    pub fn verify(&self, depth: Verify) -> Result<()> {
        match self {
            Self::Table(table) => table.verify(depth),
            Self::Dataset(dataset) => dataset.verify(depth),
            Self::Stack(stack) => stack.tables().iter().try_for_each(|it| it.verify(depth)),
        }
    }

    pub fn nearest(&self, which: Nearest, key: Vec<u8>) -> Result<Option<Entry<'_, AnyTable>>> {
        let prefix = |(len, value)| (key[..len].to_vec().into(), value);
        any!(self, it => match which {
            Nearest::Floor => it.get_le(&key),
            Nearest::Ceiling => it.get_ge(&key),
            _ => Ok(it.longest_prefix(&key)?.map(prefix)),
        })
    }
}

impl Map for Tables {
    type Value<'a> = Cow<'a, [u8]>;

    #[inline]
    fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Cow<'_, [u8]>>> {
        any!(self, it => it.get(key))
    }

    fn iter(&self) -> Result<impl Iterator<Item = Result<Entry<'_, AnyTable>>>> {
        self.entries()
    }

    fn get_all(&self, key: impl AsRef<[u8]>) -> Result<Vec<Cow<'_, [u8]>>> {
        any!(self, it => it.get_all(key))
    }

    fn contains_key(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        any!(self, it => it.contains_key(key))
    }

    fn get_batch<K: AsRef<[u8]>>(
        &self,
        keys: &[K],
    ) -> impl ExactSizeIterator<Item = Result<Option<Cow<'_, [u8]>>>> {
        let (mut of_table, mut of_dataset, mut of_stack) = (None, None, None);
        match self {
            Self::Table(table) => of_table = Some(table.get_batch(keys)),
            Self::Dataset(dataset) => of_dataset = Some(dataset.get_batch(keys)),
            Self::Stack(stack) => of_stack = Some(stack.get_batch(keys)),
        }
        keys.iter().map(move |key| {
            let next = (of_table.as_mut().and_then(Iterator::next))
                .or_else(|| of_dataset.as_mut()?.next())
                .or_else(|| of_stack.as_mut()?.next());
            next.unwrap_or_else(|| self.get(key))
        })
    }
}
