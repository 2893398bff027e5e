//! Lookups in a `fixed` or `binned` table whose widths are known at compile time.

use std::fmt;

use zerocopy::{FromBytes, Immutable, KnownLayout};

use super::{Backend, Table};
use crate::lookup::View;
use crate::{Error, ErrorKind, Layout, Result};

/// A [`Layout::Binned`] or [`Layout::Fixed`] table with keys of `KEY` bytes and values of type `V`,
/// all of whose pages have passed their checks. It is the fastest way to look up one integer at a
/// time. In a table with tombstones it is no faster than [`Table::get`].
///
/// [`Table::fixed_view`] and [`Typed::fixed_view`](crate::typed::Typed::fixed_view) give one.
pub struct FixedView<'a, const KEY: usize, V>(View<'a, KEY, V>);

impl Table {
    /// A view for lookups that cannot fail, in a `binned` or `fixed` table with keys of `KEY` bytes
    /// and values of `VALUE`. It checks every page that those lookups can read and that has not passed
    /// yet.
    ///
    /// ```
    /// use stillmap::{Builder, Layout, Options};
    ///
    /// let mut builder = Builder::with_options(Options::new().layout(Layout::Binned));
    /// builder.insert(7u64.to_be_bytes(), 49u64.to_le_bytes())?;
    /// let table = builder.into_table()?;
    ///
    /// let squares = table.fixed_view::<8, 8>()?;
    /// assert_eq!(squares.get(&7u64.to_be_bytes()), Some(&49u64.to_le_bytes()));
    /// assert_eq!(squares.get(&8u64.to_be_bytes()), None);
    /// # Ok::<(), stillmap::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`TypeMismatch`](ErrorKind::TypeMismatch) for another layout or other widths, and
    /// [`Damaged`](ErrorKind::Damaged) if one of those pages fails its checksum.
    pub fn fixed_view<const KEY: usize, const VALUE: usize>(
        &self,
    ) -> Result<FixedView<'_, KEY, [u8; VALUE]>> {
        FixedView::new(self)
    }
}

impl<'a, const KEY: usize, V: FromBytes + Immutable + KnownLayout> FixedView<'a, KEY, V> {
    pub(crate) fn new(table: &'a Table) -> Result<Self> {
        let geometry = &table.table_info().geometry;
        let (layout, fixed, binned) =
            (geometry.layout, geometry.own.fixed, geometry.own.binned.cells);
        let widths = match layout {
            Layout::Binned => (binned.key as usize, binned.value as usize),
            _ => (fixed.key as usize, fixed.value as usize),
        };
        // A table that has no key or no value says nothing of that width.
        let fits = (widths.0 == KEY || geometry.keys == 0)
            && (widths.1 == size_of::<V>() || table.is_empty());
        let has_widths = layout.facts().has_widths;
        if !has_widths || !fits {
            let name = |(key, value), layout| {
                format!("{value} bytes under keys of {key}, in the {layout} layout")
            };
            let (wanted, found) = match has_widths {
                true => (layout, format!("values of {}", name(widths, layout))),
                false => (Layout::Fixed, format!("values in the {layout} layout")),
            };
            let expected = name((KEY, size_of::<V>()), wanted);
            return Err(Error::from(ErrorKind::TypeMismatch { expected, found }));
        }
        View::new(table.in_memory()).map(Self)
    }

    /// The value of `key`, or `None` if the key is absent or deleted.
    #[inline(always)]
    pub fn get(&self, key: &[u8; KEY]) -> Option<&'a V> {
        self.0.get(key)
    }
}

impl<const KEY: usize, V> fmt::Debug for FixedView<'_, KEY, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FixedView").field("key", &KEY).field("value", &size_of::<V>()).finish()
    }
}
