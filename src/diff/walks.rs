//! The two ways to find the changes.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::collections::VecDeque;
use std::ops::Bound::Unbounded;

use super::Change;
use crate::cancel::Cancel;
use crate::read::Backend;
use crate::stack::differs;
use crate::{
    AnyTable, Cursor, Dataset, DeletedKeys, Encoding, Error, KeyEncoding, Options, OwnedCursor,
    Result, Stack, Types,
};

/// Keys that are looked up together: enough to keep a store's requests side by side.
const ROUND: usize = 256;

/// Both sides, scanned in step. Each cursor stands on its first key that has not been compared.
pub(super) struct Scans {
    cursors: [OwnedCursor; 2],
    cancel: Cancel,
}

impl Scans {
    pub(super) fn new(
        [old, new]: &[Stack<AnyTable>; 2],
        types: Types,
        options: &Options,
    ) -> Result<Self> {
        let start = |side| in_order(side, types, options, DeletedKeys::Drop);
        Ok(Self { cursors: [start(old)?, start(new)?], cancel: options.cancel.clone() })
    }

    pub(super) fn next(&mut self) -> Result<Option<Change>> {
        let Self { cursors: [old, new], cancel } = self;
        old.with(|old| new.with(|new| next_change(old, new, cancel)))
    }
}

fn next_change(
    old: &mut Cursor<'_, AnyTable>,
    new: &mut Cursor<'_, AnyTable>,
    cancel: &mut Cancel,
) -> Result<Option<Change>> {
    let (mut before, mut after) = (Vec::new(), Vec::new());
    loop {
        let (order, key) = match (old.key(), new.key()) {
            (None, None) => return Ok(None),
            (Some(key), None) => (Ordering::Less, key),
            (None, Some(key)) => (Ordering::Greater, key),
            (Some(was), Some(is)) => match was.cmp(is) {
                Ordering::Greater => (Ordering::Greater, is),
                order => (order, was),
            },
        };
        read_values(order.is_le().then_some(old), &mut before)?;
        read_values(order.is_ge().then_some(new), &mut after)?;
        cancel.after(key.len() + before.first().map_or(0, |value| value.len()))?;
        let change = change(key, &mut before, &mut after);
        if order.is_le() {
            old.step(true)?;
        }
        if order.is_ge() {
            new.step(true)?;
        }
        if change.is_some() {
            return Ok(change);
        }
    }
}

/// Makes `values` those that the cursor stands on.
#[inline]
fn read_values<'a>(
    cursor: Option<&Cursor<'a, AnyTable>>,
    values: &mut Vec<Cow<'a, [u8]>>,
) -> Result<()> {
    values.clear();
    let read = |table: &'a AnyTable, stored| {
        table.decoder().for_each(stored, |value| {
            values.push(value);
            Ok(())
        })
    };
    cursor.map_or(Ok(()), |cursor| cursor.read_value_with(read).map(drop))
}

fn change(
    key: &[u8],
    old: &mut Vec<Cow<'_, [u8]>>,
    new: &mut Vec<Cow<'_, [u8]>>,
) -> Option<Change> {
    (old != new).then(|| Change {
        key: key.to_vec(),
        old: old.drain(..).map(Cow::into_owned).collect(),
        new: new.drain(..).map(Cow::into_owned).collect(),
    })
}

/// The keys of some layers, looked up in two versions that agree on all other keys.
pub(super) struct Lookups {
    /// It stands on the first key that has not been looked up.
    keys: OwnedCursor,
    versions: [Dataset; 2],
    has_lists: bool,
    found: VecDeque<Change>,
    cancel: Cancel,
}

impl Lookups {
    pub(super) fn new(
        layers: Stack<AnyTable>,
        versions: [Dataset; 2],
        has_lists: bool,
        options: &Options,
    ) -> Result<Self> {
        let keys = in_order(&layers, Types::default(), options, DeletedKeys::Keep)?;
        Ok(Self {
            keys,
            versions,
            has_lists,
            found: VecDeque::new(),
            cancel: options.cancel.clone(),
        })
    }

    pub(super) fn next(&mut self) -> Result<Option<Change>> {
        while self.found.is_empty() {
            self.cancel.check()?;
            let keys = self.keys.with(|cursor| {
                let mut keys = Vec::new();
                while let Some(key) = cursor.key().filter(|_| keys.len() < ROUND) {
                    keys.push(key.to_vec());
                    cursor.step(true)?;
                }
                Ok::<_, Error>(keys)
            })?;
            if keys.is_empty() {
                break;
            }
            let [old, new] = self.versions.each_ref().map(|it| values(it, &keys, self.has_lists));
            for ((key, mut old), mut new) in keys.iter().zip(old?).zip(new?) {
                self.found.extend(change(key, &mut old, &mut new));
            }
        }
        Ok(self.found.pop_front())
    }
}

fn values<'a>(
    version: &'a Dataset,
    keys: &[Vec<u8>],
    has_lists: bool,
) -> Result<Vec<Vec<Cow<'a, [u8]>>>> {
    match has_lists {
        true => keys.iter().map(|key| version.get_all(key)).collect(),
        false => version.get_batch(keys).map(|value| value.map(Vec::from_iter)).collect(),
    }
}

/// A cursor on the first entry of `stack`, or of a sorted copy if it keeps no order or has other
/// integers than `types`.
fn in_order(
    stack: &Stack<AnyTable>,
    types: Types,
    options: &Options,
    deleted: DeletedKeys,
) -> Result<OwnedCursor> {
    let mut needs_copy = false;
    for table in stack.tables() {
        needs_copy |= !table.info().layout().is_ordered() || differs(table, types)?;
    }
    let mut cursor = if needs_copy {
        let [key, value] = [types.key, types.value].map(|kind| kind.filter(|it| it.is_integer()));
        let options = options
            .clone()
            .types(Types { key, value })
            .values(Encoding::Plain)
            .keys(KeyEncoding::Plain);
        stack.spill(options, deleted)?.owned_cursor()
    } else {
        stack.owned_cursor()?
    };
    if deleted == DeletedKeys::Keep {
        cursor = cursor.with_deleted();
    }
    cursor.with(|cursor| cursor.start_at(Unbounded, true))?;
    Ok(cursor)
}
