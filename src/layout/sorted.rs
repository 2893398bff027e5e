//! The `sorted` and `compact` layouts: records in key order, and a locator for each slot.
//! They differ in how they store [keys](super::keys).

use std::marker::PhantomData;

use super::blocks::{BLOCK, NO_HEAD, head_of};
use super::key_index::KeyIndexWriter;
use super::keys::Keys;
use super::packed::{self, PackedWriter};
use super::record::{self, LONGEST_SHORT, Record};
use super::writing::{Intake, Placer, Placing, Setup};
use super::{Checked, Facts, Found, Geometry, Pace, Place, Sections, Steps};
use crate::format::{AnyOutput, Container, Section, Source, Summary};
use crate::phf::Scheme;
use crate::spill::Spool;
use crate::{Result, bits};

pub(crate) struct Sorted<K>(PhantomData<K>);

/// Streams records in key order, and holds their blocks and key index until the end.
struct OrderedRecords<K> {
    keys: PhantomData<fn() -> K>,
    setup: Setup,
    head: Vec<u8>,
    blocks: Spool,
    key_index: KeyIndexWriter,
    header: Vec<u8>,
}

impl<K> OrderedRecords<K> {
    fn skip_blocks_below(&mut self, block: u64) -> Result<()> {
        (self.blocks.len() / 2..block).try_for_each(|_| self.blocks.write(&NO_HEAD.to_le_bytes()))
    }
}

impl<K: Keys> Intake for OrderedRecords<K> {
    fn push(
        &mut self,
        out: &mut AnyOutput,
        previous: &[u8],
        key: &[u8],
        value: Option<&[u8]>,
    ) -> Result<Option<u64>> {
        self.push_coded(out, previous, (key, key), value)
    }

    #[inline]
    fn push_coded(
        &mut self,
        out: &mut AnyOutput,
        previous: &[u8],
        (key, codes): (&[u8], &[u8]),
        value: Option<&[u8]>,
    ) -> Result<Option<u64>> {
        let position = out.offset();
        let is_head = position / BLOCK >= self.blocks.len() / 2;
        if is_head {
            self.skip_blocks_below(position / BLOCK)?;
            self.blocks.write(&((position % BLOCK) as u16).to_le_bytes())?;
            self.key_index.push_head(position, previous, key)?;
            codes.clone_into(&mut self.head);
        }
        let (shared, stored) = K::store(if is_head { &[] } else { &self.head }, codes);
        record::header(&mut self.header, shared, stored, value);
        record::write(out, self.setup.alignment, &self.header, stored, value)?;
        Ok(Some(position))
    }

    fn finish(
        mut self: Box<Self>,
        out: &mut AnyOutput,
        _: &mut Summary,
        _: &mut Scheme,
    ) -> Result<Placing> {
        let records_len = out.offset();
        self.skip_blocks_below(records_len.div_ceil(BLOCK))?;
        out.end_section(Section::Records)?;
        out.section(Section::Blocks, &self.blocks)?;
        self.key_index.finish(out)?;
        let all = PackedWriter::new(bits::width(records_len), &self.setup.holding);
        Ok(Placing::BySlot(Box::new(Locators { part: Vec::new(), all })))
    }
}

struct Locators {
    part: Vec<u64>,
    all: PackedWriter,
}

impl Placer for Locators {
    fn place(&mut self, slot: u32, payload: &[u8]) -> Result<()> {
        self.part.resize(self.part.len().max(slot as usize + 1), 0);
        if let Some(locator) = self.part.get_mut(slot as usize) {
            *locator = bits::word(payload, 0);
        }
        Ok(())
    }

    fn end_part(&mut self, _: &mut AnyOutput, _: u32) -> Result<()> {
        self.all.extend(self.part.drain(..))
    }

    fn finish(self: Box<Self>, out: &mut AnyOutput) -> Result<u32> {
        let width = self.all.width;
        self.all.finish(out, Section::Locators)?;
        Ok(width)
    }
}

/// The positions, ascending, of all the records that an undamaged locator or block names.
pub(crate) fn resume_points<'a>(file: &impl Sections<'a>) -> Vec<u64> {
    let Geometry { keys, end, .. } = *file.geometry();
    let mut points: Vec<_> =
        (0..keys).filter_map(|slot| packed::locator(file, slot).ok()).collect();
    points.extend((0..end.div_ceil(BLOCK)).filter_map(|block| head_of(file, block).ok()?));
    points.sort_unstable();
    points.dedup();
    points
}

impl<K: Keys + 'static> Steps for Sorted<K> {
    type Keys = K;
    type Own = ();

    const FACTS: Facts = Facts {
        name: if K::SHARES { "compact" } else { "sorted" },
        number: if K::SHARES { 2 } else { 1 },
        is_ordered: true,
        has_scheme: true,
        has_fast_route: true,
        has_short_steps: false,
        has_widths: false,
        scans_slots: false,
        index: match K::SHARES {
            true => &[Section::Fingerprints, Section::Locators, Section::Blocks],
            false => &[Section::Fingerprints, Section::Locators],
        },
        resident: &[Section::KeyIndex, Section::Separators],
    };

    fn intake(setup: Setup) -> Box<dyn Intake> {
        Box::new(OrderedRecords::<K> {
            keys: PhantomData,
            head: Vec::new(),
            blocks: Spool::new(&setup.holding),
            key_index: KeyIndexWriter::new(&setup.holding),
            header: Vec::new(),
            setup,
        })
    }

    fn measure(geometry: &Geometry, container: &Container) -> Result<()> {
        record::require_room(geometry, container)
    }

    #[inline(always)]
    fn prefetch_entry<'a, F: Sections<'a>>(file: &F, place: Place, key: &[u8], pace: Pace) {
        let start = place.start;
        if pace == Pace::Batch {
            file.prefetch(Section::Records, start);
            match K::SHARES {
                true => file.prefetch(Section::Blocks, start / BLOCK * 2),
                false => file.prefetch(Section::Records, start + 63),
            }
        }
        if K::SHARES {
            // The head starts a little way into its block, so this need not wait to learn where.
            let block = start / BLOCK * BLOCK;
            let fetch = |at| file.prefetch(Section::Records, at);
            if K::ARE_TOKENS {
                [block, start.wrapping_sub(16), start + 32].into_iter().for_each(fetch);
            } else {
                [block, block + 64, block + 128, start.wrapping_sub(48), start + 63]
                    .into_iter()
                    .for_each(fetch);
            }
        } else {
            // The value's end, which is not known until the record arrives.
            file.prefetch(Section::Records, start + key.len() as u64 + 32);
        }
    }

    #[inline(always)]
    fn window<'a>(_: &impl Sections<'a>, start: u64) -> (u64, u64) {
        if K::SHARES {
            (start / BLOCK * BLOCK, BLOCK + LONGEST_SHORT)
        } else {
            (start, LONGEST_SHORT)
        }
    }

    #[inline(always)]
    fn confirm<'a, F: Sections<'a>>(
        file: &F,
        place: &mut Place,
        key: &[u8],
    ) -> Result<Found, F::Stop> {
        K::confirm(
            file,
            place.start,
            key,
            #[inline(always)]
            || Self::record(file, place.start),
        )
    }

    #[inline(always)]
    fn record<'a, F: Sections<'a>>(file: &F, position: u64) -> Result<Record, F::Stop> {
        record::read(file, Section::Records, position, K::SHARES)
    }

    fn earlier<'a>(file: &Checked<'_, impl Source<'a>>, position: u64) -> Result<u64> {
        for block in (0..position.div_ceil(BLOCK)).rev() {
            if let Some(head) = head_of(file, block)?.filter(|&head| head < position) {
                return Ok(head);
            }
        }
        Ok(0)
    }
}
