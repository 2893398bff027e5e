//! A layout's part in a build. It takes the entries in key order, and then again with their slots.

use crate::Result;
use crate::bits::{self, varint};
use crate::format::{AnyOutput, Summary};
use crate::phf::Scheme;
use crate::spill::{Budget, Sorter, Ties};

pub(crate) struct Setup {
    pub alignment: u64,
    /// For one part's entries, and for each section that has to wait for its turn.
    pub sorting: Budget,
    pub holding: Budget,
}

/// Takes the entries in key order.
pub(crate) trait Intake: Send + Sync {
    /// Refuses an entry that the layout cannot hold.
    fn admit(&self, _key: &[u8], _value: Option<&[u8]>) -> Result<()> {
        Ok(())
    }

    /// Takes the entry that follows the key `previous`. If it writes the entry now, it returns the
    /// start, which comes to the placer as a little-endian payload. Otherwise the placer gets an
    /// [`entry_payload`].
    fn push(
        &mut self,
        out: &mut AnyOutput,
        previous: &[u8],
        key: &[u8],
        value: Option<&[u8]>,
    ) -> Result<Option<u64>>;

    /// Settles what depends on all the entries. The summary has their counts already.
    fn finish(
        self: Box<Self>,
        out: &mut AnyOutput,
        summary: &mut Summary,
        scheme: &mut Scheme,
    ) -> Result<Box<dyn Placer>>;
}

/// Writes whatever a layout keeps in slot order. The parts come in order, the overflow last, and
/// within a part the slots come in any order and count from 0.
pub(crate) trait Placer {
    fn place(&mut self, slot: u32, payload: &[u8]) -> Result<()>;

    fn end_part(&mut self, out: &mut AnyOutput, slots: u32) -> Result<()>;

    /// Ends the layout's sections, and returns the width of its locators.
    fn finish(self: Box<Self>, out: &mut AnyOutput) -> Result<u32>;
}

/// The pieces of the payload that carries a whole entry to a placer. `header` is scratch space.
pub(crate) fn entry_payload<'a>(
    header: &'a mut Vec<u8>,
    key: &'a [u8],
    value: Option<&'a [u8]>,
) -> [&'a [u8]; 3] {
    header.clear();
    varint::push(header, 2 * key.len() as u64 + u64::from(value.is_none()));
    [header, key, value.unwrap_or_default()]
}

/// Puts one part's whole entries in slot order, within a budget however large they are.
pub(super) struct InSlotOrder {
    budget: Budget,
    sorter: Option<Sorter>,
}

impl InSlotOrder {
    pub(super) fn new(budget: Budget) -> Self {
        Self { budget, sorter: None }
    }

    pub(super) fn push(&mut self, slot: u32, payload: &[u8]) -> Result<()> {
        let sorter = match &mut self.sorter {
            Some(sorter) => sorter,
            none => none.insert(Sorter::new(self.budget.clone(), Ties::OldestFirst)?),
        };
        sorter.push(&slot.to_be_bytes(), &[payload])
    }

    /// Visits each slot, key and value, and forgets them.
    pub(super) fn drain(
        &mut self,
        mut visit: impl FnMut(u32, &[u8], Option<&[u8]>) -> Result<()>,
    ) -> Result<()> {
        let Some(sorter) = self.sorter.take() else { return Ok(()) };
        sorter.finish()?.for_each(|slot, mut payload| {
            let header = varint::take::<4>(&mut payload).unwrap_or(0);
            let (key, value) = payload.split_at(header as usize / 2);
            let slot = (bits::word(slot, 0) as u32).swap_bytes();
            visit(slot, key, header.is_multiple_of(2).then_some(value))
        })
    }
}
