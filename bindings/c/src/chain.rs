//! The moves of a cursor through a dataset whose tables keep no order.

use stillmap::{AnyTable, Dataset, Lookup, OwnedCursor, Stack};

use crate::cursor::Entry;
use crate::error::{Error, Kind, Result};

/// The tables of an unordered dataset, which a cursor walks one after the other.
pub(crate) struct Chain {
    stack: Stack<AnyTable>,
    /// How many of the first tables are parts of layers. The others are shards, which share no key.
    layers: usize,
    /// The table that the cursor is in, and those that may hide its keys.
    at: usize,
    newer: Stack<AnyTable>,
    /// Whether a step has failed, and so may have passed an entry.
    failed: bool,
}

impl Chain {
    /// With a cursor before the first entry, or `None` if the tables keep an order.
    pub(crate) fn of(dataset: &Dataset) -> Result<Option<(Self, OwnedCursor)>> {
        let stack = dataset.to_stack()?;
        let layers = stack.tables().len().saturating_sub(dataset.shards() as usize);
        let cursor =
            stack.tables().first().filter(|_| stack.cursor().is_err()).map(AnyTable::owned_cursor);
        let chain = Self { stack, layers, at: 0, newer: Stack::default(), failed: false };
        Ok(cursor.map(|cursor| (chain, cursor)))
    }

    /// Puts `cursor` before the first entry of a table, if there is one of that number.
    fn enter(&mut self, cursor: &mut OwnedCursor, number: usize) -> bool {
        let Some(table) = self.stack.tables().get(number) else { return false };
        (self.at, *cursor) = (number, table.owned_cursor());
        self.newer = Stack::new(self.stack.tables().iter().take(number.min(self.layers)).cloned());
        true
    }

    /// Moves to the first entry, or to the last.
    pub(crate) fn seek_end(&mut self, cursor: &mut OwnedCursor, is_first: bool) -> Result<Entry> {
        self.enter(cursor, if is_first { 0 } else { self.stack.tables().len().saturating_sub(1) });
        self.failed = false;
        self.walk(cursor, is_first, true).inspect_err(|_| self.failed = true)
    }

    /// The library's own error for a seek where there is no order.
    pub(crate) fn refuse_seek(&self) -> Result<Entry> {
        Ok(self.stack.cursor().map(|_| Entry::default())?)
    }

    pub(crate) fn step(&mut self, cursor: &mut OwnedCursor, is_forward: bool) -> Result<Entry> {
        if self.failed {
            return Err(Error::new(Kind::AlreadyFailed, "an earlier step has failed; seek first"));
        }
        self.walk(cursor, is_forward, false).inspect_err(|_| self.failed = true)
    }

    fn walk(
        &mut self,
        cursor: &mut OwnedCursor,
        is_forward: bool,
        mut is_new: bool,
    ) -> Result<Entry> {
        loop {
            let landed = match (is_forward, std::mem::take(&mut is_new)) {
                (true, _) => cursor.next()?,
                (false, true) => cursor.seek_last()?,
                (false, false) => cursor.prev()?,
            };
            match landed {
                Some((key, value)) if matches!(self.newer.lookup(key)?, Lookup::Unknown) => {
                    return Ok(Entry { key: key.into(), value: value.into() });
                }
                Some(_) => {}
                None => {
                    let next = self.at.wrapping_add_signed(if is_forward { 1 } else { -1 });
                    if !self.enter(cursor, next) {
                        return Ok(Entry::default());
                    }
                    is_new = true;
                }
            }
        }
    }
}
