//! A layout's part in a build. It takes the entries in key order, and then again with their slots.

use crate::bits::{self, varint};
use crate::format::{AnyOutput, Summary};
use crate::phf::Scheme;
use crate::spill::{self, Budget, Sorter, Ties};
use crate::{Result, cpu};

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

    /// As `push`, for a key that its record stores as `codes`.
    fn push_coded(
        &mut self,
        out: &mut AnyOutput,
        previous: &[u8],
        (_key, codes): (&[u8], &[u8]),
        value: Option<&[u8]>,
    ) -> Result<Option<u64>> {
        self.push(out, previous, codes, value)
    }

    /// Says, before the first entry, that all will come through [`push_coded`](Self::push_coded).
    fn expect_codes(&mut self) {}

    /// Settles what depends on all the entries. The summary has their counts already.
    fn finish(
        self: Box<Self>,
        out: &mut AnyOutput,
        summary: &mut Summary,
        scheme: &mut Scheme,
    ) -> Result<Placing>;
}

/// In what order a layout takes the entries' payloads.
pub(crate) enum Placing {
    BySlot(Box<dyn Placer>),
    /// For a layout with a function of its own.
    ByHash(Box<dyn Packer>),
}

/// Writes all of a layout's sections, from payloads that come ordered by remixed hash and then by key.
pub(crate) trait Packer {
    fn push(&mut self, out: &mut AnyOutput, mixed: u64, payload: &[u8]) -> Result<()>;

    fn finish(self: Box<Self>, out: &mut AnyOutput, summary: &mut Summary) -> Result<()>;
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

/// The key and the value of an [`entry_payload`].
#[inline(always)]
pub(super) fn split_payload(mut payload: &[u8]) -> (&[u8], Option<&[u8]>) {
    let header = varint::take::<4>(&mut payload).unwrap_or(0);
    let (key, value) = payload.split_at(header as usize / 2);
    (key, header.is_multiple_of(2).then_some(value))
}

/// Puts one part's whole entries in slot order, within a budget however large they are.
pub(super) struct InSlotOrder {
    budget: Budget,
    /// The payloads while they are few enough to hold, and each one's slot, start and end.
    held: Vec<u8>,
    places: Vec<[u32; 3]>,
    sorter: Option<Sorter>,
}

impl InSlotOrder {
    pub(super) fn new(budget: Budget) -> Self {
        Self { budget, held: Vec::new(), places: Vec::new(), sorter: None }
    }

    #[inline]
    pub(super) fn push(&mut self, slot: u32, payload: &[u8]) -> Result<()> {
        let (start, end) = (self.held.len(), self.held.len() + payload.len());
        // A growing vector may for a moment take three times its length.
        if self.sorter.is_none()
            && end + size_of_val(&*self.places) <= self.budget.memory.min(1 << 30) / 4
        {
            spill::append(&mut self.held, payload)?;
            self.places.push([slot, start as u32, end as u32]);
            return Ok(());
        }
        let sorter = match &mut self.sorter {
            Some(sorter) => sorter,
            none => none.insert(Sorter::new(
                Budget { memory: self.budget.memory / 2, ..self.budget.clone() },
                Ties::OldestFirst,
            )?),
        };
        let held = std::mem::take(&mut self.held);
        for [slot, start, end] in std::mem::take(&mut self.places) {
            sorter.push(
                &slot.to_be_bytes(),
                &[held.get(start as usize..end as usize).unwrap_or_default()],
            )?;
        }
        sorter.push(&slot.to_be_bytes(), &[payload])
    }

    /// Visits each slot, key and value, and forgets them.
    pub(super) fn drain(
        &mut self,
        mut visit: impl FnMut(u32, &[u8], Option<&[u8]>) -> Result<()>,
    ) -> Result<()> {
        let mut visit = |slot, payload: &[u8]| {
            let (key, value) = split_payload(payload);
            visit(slot, key, value)
        };
        if let Some(sorter) = self.sorter.take() {
            return sorter.finish()?.for_each(|slot, payload| {
                visit((bits::word(slot, 0) as u32).swap_bytes(), payload)
            });
        }
        self.places
            .sort_unstable_by_key(|&[slot, start, _]| u64::from(slot) << 32 | u64::from(start));
        for (i, &[slot, start, end]) in self.places.iter().enumerate() {
            let ahead = self.places.get(i + 8).map_or(0, |&[_, start, _]| start as usize);
            [0, 64].into_iter().for_each(|line| cpu::prefetch(&self.held, ahead + line));
            visit(slot, self.held.get(start as usize..end as usize).unwrap_or_default())?;
        }
        self.places.clear();
        self.held.clear();
        Ok(())
    }
}
