//! Several values in one record. Each *item* is a length, padding to the value alignment, and the
//! bytes. A list has at least one.

use std::ops::Range;

use crate::bits::varint;
use crate::{Result, spill};

/// Where an item's bytes lie in its list.
pub(crate) type Item = Range<usize>;

/// How long a list of `len` bytes is after an item of `item_len` more.
#[inline]
pub(crate) fn len_with(len: u64, item_len: u64, alignment: u64) -> u64 {
    (len + varint::len(item_len)).next_multiple_of(alignment) + item_len
}

pub(crate) fn push(list: &mut Vec<u8>, item: &[u8], alignment: usize) -> Result<()> {
    let len = len_with(list.len() as u64, item.len() as u64, alignment as u64);
    spill::make_room(list, len as usize - list.len())?;
    varint::push(list, item.len() as u64);
    list.resize(list.len().next_multiple_of(alignment), 0);
    list.extend_from_slice(item);
    Ok(())
}

/// The item whose length starts at `at`, if the list has all of it.
#[inline(always)]
pub(crate) fn item_at(list: &[u8], at: usize, alignment: usize) -> Option<Item> {
    let mut rest = list.get(at..)?;
    let len = usize::try_from(varint::take::<5>(&mut rest)?).ok()?;
    let start = (list.len() - rest.len() + alignment - 1) & !(alignment - 1);
    Some(start..start.checked_add(len).filter(|&end| end <= list.len())?)
}

/// The items of a list that this process has made with no padding.
pub(crate) fn items(list: &[u8]) -> impl Iterator<Item = &[u8]> {
    let items = std::iter::successors(item_at(list, 0, 1), |last| item_at(list, last.end, 1));
    items.filter_map(|item| list.get(item))
}
