//! The trait for code that reads any kind of map.

use std::borrow::Cow;
use std::ops::Deref;

use super::tables::{self, Tables};
use super::{Backend, Batch, Iter};
use crate::Result;

/// A map from byte keys to byte values: a [`Table`](crate::Table), a
/// [`DiskTable`](crate::DiskTable), an [`AnyTable`](crate::AnyTable), a [`Stack`](crate::Stack) of
/// them, a [`Dataset`](crate::Dataset), or a tiered tree. Write a function against it to serve
/// them all.
///
/// ```
/// use stillmap::{Builder, Map, Stack};
///
/// fn first_byte<M: Map>(map: &M, key: &[u8]) -> stillmap::Result<Option<u8>> {
///     Ok(Map::get(map, key)?.and_then(|value| value.first().copied()))
/// }
///
/// let mut builder = Builder::new();
/// builder.insert("apple", "red")?;
/// let table = builder.into_table()?;
/// assert_eq!(first_byte(&table, b"apple")?, Some(b'r'));
/// assert_eq!(first_byte(&Stack::from(table), b"pear")?, None);
/// # Ok::<(), stillmap::Error>(())
/// ```
///
/// Each method costs and fails as its namesake on the type itself does, except that it also
/// reads compressed values from a `Table`.
pub trait Map {
    /// A value. It is borrowed from the map wherever the map can lend it.
    type Value<'a>: Deref<Target = [u8]> + AsRef<[u8]>
    where
        Self: 'a;

    /// The value of `key`, or `None` if the key is absent or deleted.
    fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Self::Value<'_>>>;

    /// Every entry, in key order if the map keeps one. It ends after its first error.
    ///
    /// # Errors
    ///
    /// [`Unordered`](crate::ErrorKind::Unordered) for several tables of which one keeps no order.
    #[allow(clippy::type_complexity, reason = "an alias would hide a plain pair")]
    fn iter(&self) -> Result<impl Iterator<Item = Result<(Cow<'_, [u8]>, Self::Value<'_>)>>>;

    /// Every value of `key`, in order. [`get`](Self::get) and [`iter`](Self::iter) give the first.
    fn get_all(&self, key: impl AsRef<[u8]>) -> Result<Vec<Self::Value<'_>>> {
        Ok(self.get(key)?.into_iter().collect())
    }

    /// Makes `buffer` the value of `key`, and says whether there is one; if not, it is left empty.
    fn get_into(&self, key: impl AsRef<[u8]>, buffer: &mut Vec<u8>) -> Result<bool> {
        buffer.clear();
        Ok(self.get(key)?.inspect(|value| buffer.extend_from_slice(value)).is_some())
    }

    /// Whether [`get`](Self::get) finds a value.
    fn contains_key(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        Ok(self.get(key)?.is_some())
    }

    /// What [`get`](Self::get) gives for each key, in order. Mapped tables overlap the lookups.
    fn get_batch<K: AsRef<[u8]>>(
        &self,
        keys: &[K],
    ) -> impl ExactSizeIterator<Item = Result<Option<Self::Value<'_>>>> {
        keys.iter().map(|key| self.get(key))
    }
}

impl<T: Tables> Map for T {
    type Value<'a> = Cow<'a, [u8]>;

    #[inline(always)]
    fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Cow<'_, [u8]>>> {
        let found = tables::lookup(self.as_tables(), key.as_ref())?.into_value();
        found.map(|(table, stored)| table.decode(stored)).transpose()
    }

    fn iter(&self) -> Result<impl Iterator<Item = Result<(Cow<'_, [u8]>, Cow<'_, [u8]>)>>> {
        let entries = Iter::of_any(self.as_tables())?;
        Ok(entries.reading(|cursor| cursor.read_entry_with(Backend::decode)))
    }

    fn get_all(&self, key: impl AsRef<[u8]>) -> Result<Vec<Cow<'_, [u8]>>> {
        tables::get_all(self.as_tables(), key.as_ref(), Ok)
    }

    #[inline]
    fn get_into(&self, key: impl AsRef<[u8]>, buffer: &mut Vec<u8>) -> Result<bool> {
        tables::get_into(self.as_tables(), key.as_ref(), buffer)
    }

    #[inline]
    fn contains_key(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        tables::contains_key(self.as_tables(), key.as_ref())
    }

    #[inline]
    fn get_batch<K: AsRef<[u8]>>(
        &self,
        keys: &[K],
    ) -> impl ExactSizeIterator<Item = Result<Option<Cow<'_, [u8]>>>> {
        Batch::new(self.as_tables(), keys)
            .map(|found| found?.map(|(table, stored)| table.decode(stored)).transpose())
    }
}
