//! The tables beneath a store, and how a store records a change to them.

use std::fmt;
use std::ops::Bound::Included;
use std::sync::Arc;

use super::OrderedStore;
use super::convert::require_single_values;
use super::filter::Filter;
use super::store::read_failed;
use crate::read::tables::require_order;
use crate::write::check_limits;
use crate::{ErrorKind, Result, Stack};

/// The value, in a store, of a key that has been removed from the tables beneath it.
pub const DELETED: &[u8] = b"\x89stillmap deleted\r\n\x1a\n";

/// The filter has a byte for this many keys of the tables. That is small enough to stay in a
/// processor's cache, and spares nine gets in ten the store until a tenth of the keys have changed.
const KEYS_PER_FILTER_BYTE: u64 = 16;

/// Tables that are ready to lie beneath a store. A key that has a value in them is *frozen*.
///
/// Make one when you open the database, and use it for every [`Overlay`](super::Overlay) on that
/// store, in any thread or transaction. Clones share everything.
#[derive(Clone)]
pub struct Frozen(Arc<Shared>);

struct Shared {
    tables: Stack,
    /// Passes every frozen key that the store holds, or has held since the filter was made.
    changed: Option<Filter>,
}

impl Frozen {
    /// Takes a table, or a stack of them, and reads nothing. Every get will ask the store first, so
    /// other code may write to the store as it likes.
    ///
    /// # Errors
    ///
    /// `Unordered` if a table's layout keeps no key order, `Compressed` if its values are compressed,
    /// and `InvalidOption` if a key may have several values in it.
    pub fn new(tables: impl Into<Stack>) -> Result<Self> {
        Ok(Self(Arc::new(Shared { tables: checked(tables.into())?, changed: None })))
    }

    /// As [`new`](Self::new), but a get of a frozen key that has not changed does not ask the store.
    ///
    /// This notes in a Bloom filter which frozen keys `store` holds. It scans the part of the store
    /// that lies between the tables' first key and their last. The filter takes half a bit for each
    /// frozen key, and 4 MiB at most.
    ///
    /// In return, **every change to a frozen key must go through the result** or a clone of it, by
    /// an overlay or by [`prepare`](Self::prepare). A get may miss any other. Keys that are not
    /// frozen may still be written in any way. Call it while nothing writes to the store, and use
    /// the result with no earlier state of the store, such as an older snapshot or savepoint.
    ///
    /// # Errors
    ///
    /// Those of `new`, and `Io` or `Damaged` if the store or a table cannot be read.
    pub fn with_filter(tables: impl Into<Stack>, store: &impl OrderedStore) -> Result<Self> {
        let tables = checked(tables.into())?;
        let keys: u64 = tables.tables().iter().map(|table| table.len()).sum();
        let changed = Filter::new(keys / KEYS_PER_FILTER_BYTE);
        if let Some(((first, _), (last, _))) = tables.first()?.zip(tables.last()?)
            && first <= last
        {
            for entry in store.range((Included(&first), Included(&last))).map_err(read_failed)? {
                note(&changed, &tables, entry.map_err(read_failed)?.0.as_ref());
            }
        }
        Ok(Self(Arc::new(Shared { tables, changed: Some(changed) })))
    }

    /// What the store must hold for `key` to have `value`. `None` stands for no value, in both.
    ///
    /// An overlay calls this for each write. Call it yourself to make a write part of the engine's
    /// own batch or transaction. It costs a lookup in the tables at most.
    ///
    /// # Errors
    ///
    /// `TooLarge` if no table could hold the entry, `InvalidValue` if the value is [`DELETED`], and
    /// `Damaged` if a table is.
    pub fn prepare<'v>(&self, key: &[u8], value: Option<&'v [u8]>) -> Result<Option<&'v [u8]>> {
        let stored = match value {
            Some(DELETED) => {
                let detail = "an overlay cannot store DELETED, its mark for a removed key".into();
                return Err(ErrorKind::InvalidValue { detail }.into());
            }
            Some(_) => check_limits(0, key, value).map(|()| value)?,
            None => self.tables().contains_key(key)?.then_some(DELETED),
        };
        if let Some(changed) = &self.0.changed {
            note(changed, self.tables(), key);
        }
        Ok(stored)
    }

    /// The tables.
    #[inline]
    pub fn tables(&self) -> &Stack {
        &self.0.tables
    }

    /// The value of a frozen key that is known not to have changed. In any other case, even if a
    /// table is damaged, the store has to be asked.
    #[inline]
    pub(super) fn get_unchanged(&self, key: &[u8]) -> Option<&[u8]> {
        self.0.changed.as_ref().filter(|changed| !changed.may_contain(key))?;
        self.tables().get(key).ok()?
    }
}

fn checked(stack: Stack) -> Result<Stack> {
    require_order(stack.tables())?;
    for table in stack.tables() {
        table.info().storage.require_lendable()?;
        require_single_values(table.info())?;
    }
    Ok(stack)
}

/// Keys that are not frozen stay out of the filter, so that it does not fill as the store grows.
fn note(changed: &Filter, tables: &Stack, key: &[u8]) {
    if tables.may_contain(key).unwrap_or(true) {
        changed.add(key);
    }
}

/// The value of a key for which the store holds `stored`.
#[inline]
pub(crate) fn decode<B: AsRef<[u8]>>(stored: B) -> Option<B> {
    (stored.as_ref() != DELETED).then_some(stored)
}

impl fmt::Debug for Frozen {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut frozen = f.debug_struct("Frozen");
        frozen.field("tables", &self.tables().tables().len());
        frozen.field("has_filter", &self.0.changed.is_some()).finish()
    }
}
