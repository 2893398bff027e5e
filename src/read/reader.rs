//! What the kinds of table have in common.

use std::borrow::Cow;
use std::fmt::Debug;
use std::ops::Deref;

use super::AnyTable;
use crate::Result;
use crate::format::Source;
use crate::info::Info;
use crate::layout::Checked;
use crate::lookup::MappedTable;
use crate::values::{Decoder, Prepared};

/// A [`Table`](crate::Table), a [`DiskTable`](crate::DiskTable) or an [`AnyTable`]. Other types cannot
/// implement it.
///
/// It names the kind of table in a [`Stack`](crate::Stack), a [`Cursor`](crate::Cursor) or an
/// [`Iter`](crate::Iter). Code that serves every kind reads through [`Map`](crate::Map), or through a
/// stack, which may be of one table:
///
/// ```
/// use stillmap::{Reader, Stack};
///
/// fn colour<T: Reader>(fruit: &Stack<T>) -> stillmap::Result<Option<Vec<u8>>> {
///     Ok(fruit.get("apple")?.map(Into::into))
/// }
/// # assert_eq!(colour(&Stack::<stillmap::DiskTable>::default())?, None);
/// # Ok::<(), stillmap::Error>(())
/// ```
#[allow(private_bounds, reason = "the private supertrait seals this one")]
pub trait Reader: Backend + Clone + Send + Sync + 'static {
    /// A value as this reader gives it: borrowed from a `Table`, and owned from a `DiskTable`.
    type Value<'a>: Deref<Target = [u8]>
        + AsRef<[u8]>
        + Into<Vec<u8>>
        + Clone
        + Debug
        + Eq
        + Send
        + Sync;
}

pub(crate) type Bytes<'a, T> = <<T as Backend>::Source<'a> as Source<'a>>::Bytes;

pub(crate) trait Backend: Sized + 'static {
    type Source<'a>: Source<'a>;

    fn source(&self) -> Self::Source<'_>;

    fn table_info(&self) -> &Info;

    /// The table, if it lies in memory and so has the fast route.
    fn mapped(&self) -> Option<&MappedTable>;

    fn verify_checksums(&self) -> Result<()>;

    fn to_any(&self) -> AnyTable;

    fn prepared(&self) -> &Prepared;

    /// A value as this reader's own methods give it.
    fn own<'a>(value: Cow<'a, [u8]>) -> Result<<Self as Reader>::Value<'a>>
    where
        Self: Reader;

    /// The first value that a record stores, as this reader's own methods give it.
    #[inline(always)]
    fn value<'a>(&'a self, stored: Bytes<'a, Self>) -> Result<<Self as Reader>::Value<'a>>
    where
        Self: Reader,
    {
        Self::own(self.decode(stored)?)
    }

    /// The same, as [`Map`](crate::Map) gives it.
    #[inline(always)]
    fn decode<'a>(&'a self, stored: Bytes<'a, Self>) -> Result<Cow<'a, [u8]>> {
        #[inline(never)]
        fn first<'a, T: Backend>(table: &'a T, stored: Bytes<'a, T>) -> Result<Cow<'a, [u8]>> {
            table.decoder().first(stored)
        }
        let storage = &self.table_info().storage;
        if storage.is_direct {
            return Ok(stored.into());
        }
        match self.mapped().and_then(|mapped| storage.short_shared(mapped.file(), &stored)) {
            Some(value) => Ok(value.into()),
            None => first(self, stored),
        }
    }

    /// Visits every value that a record stores.
    #[inline(always)]
    fn for_each_value<'a>(
        &'a self,
        stored: Bytes<'a, Self>,
        mut visit: impl FnMut(Cow<'_, [u8]>) -> Result<()>,
    ) -> Result<()> {
        match self.table_info().storage.is_direct {
            true => visit(Cow::Borrowed(&stored)),
            false => self.decoder().for_each(stored, visit),
        }
    }

    /// What `convert` makes of each value that a record stores.
    fn all_values<'a, V>(
        &'a self,
        stored: Bytes<'a, Self>,
        convert: impl Fn(Cow<'a, [u8]>) -> Result<V>,
    ) -> Result<Vec<V>> {
        let mut values = Vec::new();
        self.decoder().for_each(stored, |value| convert(value).map(|value| values.push(value)))?;
        Ok(values)
    }

    #[inline(always)]
    fn decoder(&self) -> Decoder<'_, Self::Source<'_>> {
        Decoder {
            storage: &self.table_info().storage,
            prepared: self.prepared(),
            file: self.checked(),
        }
    }

    /// The checked route, for one lookup or one scan.
    #[inline(always)]
    fn checked(&self) -> Checked<'_, Self::Source<'_>> {
        Checked { geometry: &self.table_info().geometry, source: self.source() }
    }
}
