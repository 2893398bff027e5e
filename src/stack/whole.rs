//! What concerns all of a stack's entries, in any layout.

use std::collections::BTreeMap;

use super::Stack;
use crate::layout::metadata::read_metadata;
use crate::read::{Cursor, Iter, tables};
use crate::{Entry, Lookup, Options, Reader, Result, Types};

impl<T: Reader> Stack<T> {
    /// Every entry, from either end and in any layout. It is [`iter`](Self::iter) if the tables keep
    /// an order. If not, it goes table by table, and looks each key up in the newer ones. It ends
    /// after its first error.
    ///
    /// ```
    /// use stillmap::{Builder, Layout, Options, Stack};
    ///
    /// let hashed = || Builder::with_options(Options::new().layout(Layout::Hashed));
    /// let (mut new, mut old) = (hashed(), hashed());
    /// old.insert_all([("apple", "red"), ("pear", "green")])?;
    /// new.delete("pear")?;
    /// let stack = Stack::new([new.into_table()?, old.into_table()?]);
    /// assert_eq!((stack.scan().count(), stack.count()?), (1, 1));
    /// # Ok::<(), stillmap::Error>(())
    /// ```
    pub fn scan(&self) -> impl DoubleEndedIterator<Item = Result<Entry<'_, T>>> {
        let by_key = self.iter().ok();
        let groups = if by_key.is_some() { &[] } else { self.tables() };
        let by_table = groups.chunks(1).enumerate().flat_map(|(number, table)| {
            let newer = self.tables.split_at(number).0;
            Iter::all(table).filter_map(move |entry| {
                entry.and_then(|it| Ok((!mention(newer, &it.0)?).then_some(it))).transpose()
            })
        });
        UntilError(Some(by_key.into_iter().flatten().chain(by_table)))
    }

    /// How many keys have a value. It looks up each key of every table but the oldest, and fails as
    /// a lookup does.
    pub fn count(&self) -> Result<u64> {
        let Some((oldest, upper)) = self.tables.split_last() else { return Ok(0) };
        let (mut shown, mut hidden) = (oldest.table_info().entries(), 0);
        for (number, table) in upper.chunks(1).enumerate() {
            Cursor::for_each(table, |key, found| {
                if !mention(upper.split_at(number).0, key)? {
                    shown += u64::from(found.is_some());
                    hidden += u64::from(tables::contains_key(std::slice::from_ref(oldest), key)?);
                }
                Ok(())
            })?;
        }
        Ok(shown.saturating_sub(hidden))
    }

    /// Does [`AnyTable::warm`](crate::AnyTable::warm) for each table, and gives a *sieve* to each one in
    /// memory but the oldest.
    ///
    /// A sieve is a filter that is made from all of a table's keys, and takes two bytes of memory for
    /// each. It lets a lookup pass over the table several times as fast. The table keeps it, so another
    /// stack that has a clone of that table need not make it again.
    ///
    /// # Errors
    ///
    /// As for a scan. The stack can still be read, as before.
    pub fn warm(&self) -> Result<()> {
        self.tables.iter().try_for_each(|table| table.to_any().warm())?;
        self.tables.iter().rev().skip(1).try_for_each(tables::make_sieve)
    }

    /// The types that a [merge](Self::merge_to) of the tables would have. It fails as that does if
    /// they disagree.
    pub fn types(&self) -> Result<Types> {
        let mut options = Options::new();
        self.settle_types(&mut options).map(|()| options.types)
    }

    /// A copy of the metadata of all the tables. For each name, the newest table that has it wins.
    pub fn metadata(&self) -> Result<BTreeMap<String, Vec<u8>>> {
        let mut all = BTreeMap::new();
        for table in self.tables.iter().rev() {
            all.extend(read_metadata(&table.source())?);
        }
        Ok(all)
    }
}

/// Whether any of the tables has a value or a tombstone for `key`.
fn mention(tables: &[impl Reader], key: &[u8]) -> Result<bool> {
    Ok(!matches!(tables::lookup(tables, key)?, Lookup::Unknown))
}

/// An iterator that ends, at both ends, after its first error.
pub(crate) struct UntilError<I>(pub Option<I>);

impl<T, I: Iterator<Item = Result<T>>> Iterator for UntilError<I> {
    type Item = Result<T>;

    fn next(&mut self) -> Option<Result<T>> {
        Some(self.0.as_mut()?.next()?.inspect_err(|_| self.0 = None))
    }
}

impl<T, I: DoubleEndedIterator<Item = Result<T>>> DoubleEndedIterator for UntilError<I> {
    fn next_back(&mut self) -> Option<Result<T>> {
        Some(self.0.as_mut()?.next_back()?.inspect_err(|_| self.0 = None))
    }
}
