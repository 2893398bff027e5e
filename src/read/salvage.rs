//! Getting what is left out of a damaged table.

use super::{Backend, DiskTable};
use crate::format::Container;
use crate::layout::Walker;
use crate::layout::sorted::resume_points;
use crate::positional::ReadAt;
use crate::{ErrorKind, Layout, Result};

/// Reads the entries that survive in a damaged `sorted`, `compact` or `hashed` table. Every entry that it
/// gives has passed its checksums.
///
/// ```
/// # let mut builder = stillmap::Builder::new();
/// # (0..2000u32).try_for_each(|i| builder.insert(i.to_be_bytes(), "value"))?;
/// # let mut bytes = Vec::new();
/// # builder.write_to(&mut bytes)?;
/// bytes[5000] ^= 1;
/// let mut rescued = stillmap::Builder::new();
/// let lost = stillmap::Salvage::new(bytes)?.for_each(|key, value| match value {
///     Some(value) => rescued.insert(key, value),
///     None => rescued.delete(key),
/// })?;
/// assert!(0 < lost && lost < 400);
/// # Ok::<(), stillmap::Error>(())
/// ```
#[derive(Debug)]
pub struct Salvage(DiskTable);

impl Salvage {
    /// Opens a table by its footer alone, in constant time.
    ///
    /// # Errors
    ///
    /// As for [`DiskTable::new`] if the footer is unreadable, and
    /// [`Unordered`](ErrorKind::Unordered) for the other layouts.
    pub fn new(source: impl ReadAt + 'static) -> Result<Self> {
        let container = match Container::open(&source) {
            Err(error) if !matches!(error.kind(), ErrorKind::TooNew { .. }) => {
                Container::open_by_footer(&source).map_err(|_| error)?
            }
            opened => opened?,
        };
        let table = DiskTable::with_container(Box::new(source), container)?;
        if table.info().layout() != Layout::Hashed {
            table.info().geometry.require_order()?;
        }
        // Without the encoding's feature every value would count as lost.
        (table.info().values().facts().check)(None)?;
        Ok(Self(table))
    }

    /// The table, for what it says about itself and for lookups of keys whose pages are sound.
    pub fn table(&self) -> &DiskTable {
        &self.0
    }

    /// Visits each surviving key in the order of a scan, with its value, or `None` if it is marked as deleted.
    /// A key with several values is visited once for each.
    /// Returns how many keys were lost, deleted ones among them.
    ///
    /// It takes one pass over the entries. After the first damage it also reads the index, and holds
    /// 8 bytes for each key.
    ///
    /// # Errors
    ///
    /// Whatever `visit` returns. A page that cannot be read counts as lost.
    pub fn for_each<E>(
        &self,
        mut visit: impl FnMut(&[u8], Option<&[u8]>) -> Result<(), E>,
    ) -> Result<u64, E> {
        let end = self.0.info().geometry.end;
        let mut walker = Walker::new(self.0.checked());
        let (mut position, mut saved, mut points) = (0, 0, None);
        let mut moved = walker.step();
        while position < end {
            if moved.is_ok() {
                let values = walker.value().and_then(|stored| {
                    stored.map(|stored| self.0.all_values(stored, Ok)).transpose()
                });
                match &values {
                    Ok(Some(values)) => {
                        values.iter().try_for_each(|value| visit(walker.key(), Some(value)))?
                    }
                    Ok(None) => visit(walker.key(), None)?,
                    Err(_) => {}
                }
                saved += u64::from(values.is_ok());
                position = walker.next_position();
                moved = walker.step();
            } else if self.0.info().layout().facts().scans_slots {
                position += 1;
                moved = walker.go_to(position);
            } else {
                let points = points.get_or_insert_with(|| resume_points(&self.0.checked()));
                let later = points.get(points.partition_point(|&point| point <= position));
                position = later.copied().unwrap_or(end);
                moved = walker.go_to(position);
            }
        }
        Ok(self.0.info().stored_keys().saturating_sub(saved))
    }
}
