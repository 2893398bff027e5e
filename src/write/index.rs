//! From the keys' hashes to the function, the fingerprints, and each entry's slot.
//!
//! The hashes are sorted once, which groups them by part and brings equal ones together. One pass
//! over them solves the parts, and another evaluates each part to tell the layout its slots.

use zerocopy::{FromZeros, IntoBytes};

use super::{Options, Phase};
use crate::format::{AnyOutput, Section, Summary};
use crate::hash::key_hash;
use crate::layout::FINGERPRINT_SLACK;
use crate::layout::writing::{Packer, Placer};
use crate::phf::Scheme;
use crate::phf::assemble::{Assembler, Plan, next_salt};
use crate::phf::directory::{Entry, PLAIN_SALT, Shape, remix, split, unmix};
use crate::spill::{Budget, Sorted, Sorter, Spool, SpoolReader, Ties};
use crate::{Result, bits};

/// The overflow reaches the layout as if it were parts of this many slots.
const OVERFLOW_PART: u64 = 1 << 16;

/// Each key's remixed hash, with a payload for the layout.
pub(super) struct Hashes {
    sorter: Sorter,
    keys: u64,
}

/// Hashes are sorted as big-endian keys.
#[inline]
fn decode(key: &[u8]) -> u64 {
    bits::word(key, 0).swap_bytes()
}

impl Hashes {
    pub(super) fn new(budget: Budget) -> Result<Self> {
        Ok(Self { sorter: Sorter::new(budget, Ties::OldestFirst)?, keys: 0 })
    }

    /// Keys must ascend, so that those with equal hashes stay in key order.
    #[inline]
    pub(super) fn push(&mut self, key: &[u8], payload: &[&[u8]]) -> Result<()> {
        self.keys += 1;
        self.sorter.push(&remix(key_hash(key), PLAIN_SALT).to_be_bytes(), payload)
    }

    /// Hands the payloads to a layout that has a function of its own.
    pub(super) fn pack(
        self,
        mut packer: Box<dyn Packer>,
        options: &Options,
        out: &mut AnyOutput,
        summary: &mut Summary,
    ) -> Result<()> {
        let (keys, mut done) = (self.keys, 0);
        options.report(Phase::Function, 0, keys)?;
        let sorted = self.sorter.finish()?;
        options.report(Phase::Function, keys, keys)?;
        sorted.for_each(|key, payload| {
            options.step(Phase::Slots, done, keys)?;
            done += 1;
            packer.push(out, decode(key), payload)
        })?;
        packer.finish(out, summary)?;
        options.report(Phase::Slots, keys, keys)
    }

    pub(super) fn solve(self, scheme: Scheme, options: &Options) -> Result<Solved> {
        let Self { sorter, keys } = self;
        let (threads, batch) = options.solver_threads_and_batch();
        let plan = Plan::new(scheme, options.indexing()?.is_minimal, threads, batch)?;
        options.report(Phase::Function, 0, keys)?;
        let mut sorted = sorter.finish()?;
        // Equal hashes are rare, so the first attempt assumes none rather than count them.
        let (mut distinct, mut salt, mut attempt) = (keys, PLAIN_SALT, 0);
        loop {
            let mut directory = Spool::new(&options.spool_budget());
            let mut bodies = Spool::new(&options.spool_budget());
            let mut assembler = Assembler::new(plan, distinct, salt, |entry, body| {
                directory.write(entry.as_bytes())?;
                bodies.write(body)
            });
            let mut counted = 0;
            for_each_distinct(&sorted, |mixed| {
                counted += 1;
                options.step(Phase::Function, counted, keys)?;
                assembler.push(mixed)
            })?;
            if let Some(shape) = assembler.finish()? {
                options.report(Phase::Function, keys, keys)?;
                return Ok(Solved {
                    sorted,
                    shape,
                    directory,
                    bodies,
                    keys,
                    overflow: keys - counted,
                });
            }
            if counted < distinct {
                distinct = counted;
                continue;
            }
            attempt += 1;
            let old_salt = salt;
            salt = next_salt(&plan, attempt, |digest| {
                for_each_distinct(&sorted, |mixed| {
                    digest(mixed);
                    Ok(())
                })
            })?;
            let mut sorter =
                Sorter::new(options.hashes_budget(sorted.memory()), Ties::OldestFirst)?;
            sorted.for_each(|key, payload| {
                sorter.push(&remix(unmix(decode(key), old_salt), salt).to_be_bytes(), &[payload])
            })?;
            sorted = sorter.finish()?;
        }
    }
}

fn for_each_distinct(sorted: &Sorted, mut visit: impl FnMut(u64) -> Result<()>) -> Result<()> {
    let mut last = None;
    sorted.for_each_key(|key| {
        let mixed = decode(key);
        if last.replace(mixed) == Some(mixed) { Ok(()) } else { visit(mixed) }
    })
}

/// A function, and the hashes that it was made for.
pub(super) struct Solved {
    sorted: Sorted,
    shape: Shape,
    directory: Spool,
    bodies: Spool,
    keys: u64,
    overflow: u64,
}

impl Solved {
    /// Writes the layout's sections in slot order, the fingerprints and the function.
    pub(super) fn write(
        self,
        mut placer: Box<dyn Placer>,
        options: &Options,
        out: &mut AnyOutput,
        summary: &mut Summary,
    ) -> Result<()> {
        let spools = options.spool_budget();
        let mut fingerprints = Spool::new(&spools);
        let mut overflow = Spool::new(&spools);
        let mut part = CurrentPart::new(&self, usize::from(summary.fingerprint_bits / 8));
        let (mut last, mut done) = (None, 0);
        self.sorted.for_each(|key, payload| {
            options.step(Phase::Slots, done, self.keys)?;
            done += 1;
            let mixed = decode(key);
            if last.replace(mixed) == Some(mixed) {
                overflow.write(&(payload.len() as u64).to_le_bytes())?;
                return overflow.write(payload);
            }
            let (number, key) = split(mixed, self.shape.parts);
            if part.number != Some(number) {
                if part.number.is_some() {
                    placer.end_part(out, part.entry.range.get())?;
                    fingerprints.write(&part.fingerprints)?;
                }
                part.advance(number)?;
            }
            placer.place(part.assign(key, mixed), payload)
        })?;
        placer.end_part(out, part.entry.range.get())?;
        fingerprints.write(&part.fingerprints)?;
        drop(self.sorted);
        place_overflow(&overflow, self.overflow, &mut *placer, out)?;

        summary.locator_bits = placer.finish(out)? as u8;
        summary.overflow = self.overflow.into();
        summary.function = self.shape.to_stored();
        if summary.fingerprint_bits > 0 {
            out.write_spool(&fingerprints)?;
            out.write_zeros(FINGERPRINT_SLACK)?;
            out.end_section(Section::Fingerprints)?;
        }
        out.write_spool(&self.directory)?;
        out.section(Section::Function, &self.bodies)?;
        options.report(Phase::Slots, self.keys, self.keys)?;
        Ok(())
    }
}

/// `payloads` holds `count` payloads, each after its length.
fn place_overflow(
    payloads: &Spool,
    mut count: u64,
    placer: &mut dyn Placer,
    out: &mut AnyOutput,
) -> Result<()> {
    let (mut reader, mut payload) = (payloads.reader(), Vec::new());
    while count > 0 {
        let slots = count.min(OVERFLOW_PART) as u32;
        for slot in 0..slots {
            reader.read(8, &mut payload)?;
            reader.read(bits::word(&payload, 0) as usize, &mut payload)?;
            placer.place(slot, &payload)?;
        }
        placer.end_part(out, slots)?;
        count -= u64::from(slots);
    }
    Ok(())
}

/// The part whose keys are being placed, read back from the spools.
struct CurrentPart<'a> {
    shape: Shape,
    directory: SpoolReader<'a>,
    bodies: SpoolReader<'a>,
    number: Option<u64>,
    entry: Entry,
    body: Vec<u8>,
    fingerprint_bytes: usize,
    fingerprints: Vec<u8>,
}

impl<'a> CurrentPart<'a> {
    fn new(solved: &'a Solved, fingerprint_bytes: usize) -> Self {
        Self {
            shape: solved.shape,
            directory: solved.directory.reader(),
            bodies: solved.bodies.reader(),
            number: None,
            entry: Entry::new_zeroed(),
            body: Vec::new(),
            fingerprint_bytes,
            fingerprints: Vec::new(),
        }
    }

    /// Moves to the next part; none is empty.
    fn advance(&mut self, number: u64) -> Result<()> {
        self.directory.read(size_of::<Entry>(), &mut self.body)?;
        self.entry.as_mut_bytes().copy_from_slice(&self.body);
        self.entry.first = 0.into();
        self.bodies.read(self.entry.len.get() as usize, &mut self.body)?;
        self.fingerprints.resize(self.entry.range.get() as usize * self.fingerprint_bytes, 0);
        self.number = Some(number);
        Ok(())
    }

    /// A key's slot within the part. Notes its fingerprint there.
    #[inline]
    fn assign(&mut self, key: u64, mixed: u64) -> u32 {
        let slot = self.shape.index(&self.entry, &self.body, key) as usize;
        let stored = self.fingerprints.iter_mut().skip(slot * self.fingerprint_bytes);
        let bytes = mixed.to_le_bytes().into_iter().take(self.fingerprint_bytes);
        stored.zip(bytes).for_each(|(to, from)| *to = from);
        slot as u32
    }
}
