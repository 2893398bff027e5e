//! Reading a table or a stack through a codec.

use std::borrow::Cow;
use std::iter::FusedIterator;
use std::ops::RangeBounds;

use zerocopy::{FromBytes, Immutable, KnownLayout};

use super::{Codec, Plain};
use crate::{Entry, Error, FixedView, Iter, Result, Stack};

/// A [`Table`](crate::Table) or a [`Stack`] of them, whose values are known to be of one type.
///
/// Each read costs and fails as its namesake on [`Stack`] does, plus [`Codec::decode`]. A value
/// that fails to decode does not end an iteration. The [module](super) has an example.
#[derive(Clone, Debug)]
pub struct Typed<C> {
    stack: Stack,
    codec: C,
}

impl<C: Codec> Typed<C> {
    /// Reads a table or a stack through `codec`.
    ///
    /// # Errors
    ///
    /// As for [`Codec::check`], which every table must pass, and
    /// [`Compressed`](crate::ErrorKind::Compressed) if one cannot lend its values.
    pub fn new(tables: impl Into<Stack>, codec: C) -> Result<Self> {
        let stack: Stack = tables.into();
        stack.tables().iter().try_for_each(|table| {
            table.info().storage.require_lendable()?;
            codec.check(table)
        })?;
        Ok(Self { stack, codec })
    }

    /// The tables, for merging and for untyped reads.
    pub fn stack(&self) -> &Stack {
        &self.stack
    }

    /// The value of `key`, or `None` if the key is absent or deleted.
    #[inline]
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<&C::Value>> {
        self.decode(self.stack.get(key)?)
    }

    /// What [`get`](Self::get) gives for each key, in order, with the lookups overlapped.
    #[inline]
    pub fn get_batch<K: AsRef<[u8]>>(
        &self,
        keys: &[K],
    ) -> impl ExactSizeIterator<Item = Result<Option<&C::Value>>> {
        self.stack.get_batch(keys).map(|found| self.decode(found?))
    }

    /// Every entry, in key order. A single table of an unordered layout gives them in slot order.
    pub fn iter(&self) -> Result<TypedIter<'_, C>> {
        Ok(self.entries(Iter::of_any(self.stack.tables())?))
    }

    /// The entries whose keys lie in `range`, in key order.
    pub fn range<K: AsRef<[u8]>>(&self, range: impl RangeBounds<K>) -> Result<TypedIter<'_, C>> {
        Ok(self.entries(self.stack.range(range)?))
    }

    /// The entries whose keys start with `prefix`, in key order.
    pub fn prefix(&self, prefix: impl AsRef<[u8]>) -> Result<TypedIter<'_, C>> {
        Ok(self.entries(self.stack.prefix(prefix)?))
    }

    #[inline]
    fn decode<'a>(&self, found: Option<&'a [u8]>) -> Result<Option<&'a C::Value>> {
        found.map(|bytes| self.codec.decode(bytes)).transpose()
    }

    fn entries<'a>(&'a self, entries: Iter<'a>) -> TypedIter<'a, C> {
        TypedIter { entries, codec: &self.codec }
    }
}

impl<T: FromBytes + Immutable + KnownLayout> Typed<Plain<T>> {
    /// As [`Table::fixed_view`](crate::Table::fixed_view), for one `binned` or `fixed` table whose keys
    /// have `KEY` bytes.
    ///
    /// ```
    /// use stillmap::typed::{Codec, IntKey, Plain, Typed};
    /// use stillmap::{Builder, Layout};
    ///
    /// const PRICE: Plain<f64> = Plain::new("price");
    /// let mut builder = Builder::with_options(PRICE.options().layout(Layout::Binned));
    /// builder.insert(7u64.to_key(), PRICE.encode(&2.5))?;
    ///
    /// let prices = Typed::new(builder.into_table()?, PRICE)?;
    /// assert_eq!(prices.fixed_view()?.get(&7u64.to_key()), Some(&2.5));
    /// # Ok::<(), stillmap::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for that, and [`InvalidOption`](crate::ErrorKind::InvalidOption) unless there is exactly one
    /// table.
    pub fn fixed_view<const KEY: usize>(&self) -> Result<FixedView<'_, KEY, T>> {
        match self.stack.tables() {
            [table] => FixedView::new(table),
            tables => Err(Error::invalid_option(format!(
                "a fixed view needs one table, not {}",
                tables.len()
            ))),
        }
    }
}

/// The keys and typed values of a [`Typed`], from either end.
#[derive(Debug)]
#[must_use]
pub struct TypedIter<'a, C> {
    entries: Iter<'a>,
    codec: &'a C,
}

impl<'a, C: Codec> TypedIter<'a, C> {
    #[inline]
    fn decode(&self, (key, bytes): Entry<'a>) -> <Self as Iterator>::Item {
        Ok((key, self.codec.decode(bytes)?))
    }
}

impl<'a, C: Codec> Iterator for TypedIter<'a, C> {
    type Item = Result<(Cow<'a, [u8]>, &'a C::Value)>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.entries.next().map(|entry| self.decode(entry?))
    }
}

impl<C: Codec> DoubleEndedIterator for TypedIter<'_, C> {
    fn next_back(&mut self) -> Option<Self::Item> {
        self.entries.next_back().map(|entry| self.decode(entry?))
    }
}

impl<C: Codec> FusedIterator for TypedIter<'_, C> {}
