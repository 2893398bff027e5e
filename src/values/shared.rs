//! Values that are stored once, in a *pool*.
//!
//! A record stores either a *reference*, which is an offset in the pool in as few bytes as it needs,
//! or the value itself. Only the length tells them apart, so a value that no other key has costs
//! nothing extra, unless it is as short as a reference and must go into the pool too. The commonest
//! values come first in the pool, and so have the shortest references.
//!
//! Equal values are found by sorting, so memory stays bounded however many there are.

use xxhash_rust::xxh3::xxh3_64;

use super::encoding::{Decoded, Facts, Setup};
use super::staged::{Emit, Staged};
use crate::Result;
use crate::bits::{self, varint};
use crate::format::{Container, MappedFile, Section, Source};
use crate::layout::{Checked, Sections, record};
use crate::spill::{Budget, Sorted, Sorter, Spool, Ties, append};

pub(super) const FACTS: Facts = Facts {
    name: "shared",
    section: Some(Section::Pool),
    // Otherwise a scan would make a read for each entry.
    resident_len: 8 << 20,
    is_lendable: true,
    check: |_| Ok(()),
};

pub(super) type Prepared = ();

/// The most bytes that any reference has.
const LONGEST_REFERENCE: usize = 8;

/// The bytes of the longest reference into a pool of `len` bytes. The pool's first byte is no value's.
fn reference_len(len: u64) -> usize {
    bits::width(len.saturating_sub(1)).div_ceil(8) as usize
}

#[inline(always)]
pub(super) fn longest_reference(container: &Container) -> usize {
    reference_len(container.section_len(Section::Pool))
}

/// The offset in the pool that `reference` stands for.
#[inline(always)]
fn offset(reference: &[u8]) -> u64 {
    // The length has only just come from memory, so the usual ones take no branch.
    let byte = |i: usize| u64::from(reference.get(i).copied().unwrap_or(0)) << (8 * i);
    match reference.len() {
        len @ 1..=3 => byte(0) | byte(len / 2) | byte(len - 1),
        _ => bits::word(reference, 0),
    }
}

#[inline(always)]
pub(super) fn decode<'a, S: Source<'a>>(
    (file, ()): (&Checked<'_, S>, &Prepared),
    encoded: &[u8],
    _: &mut Vec<u8>,
) -> Result<Decoded<S::Bytes>> {
    if !(1..=longest_reference(file.source.container())).contains(&encoded.len()) {
        return Ok(Decoded::AsStored);
    }
    let mut at = offset(encoded);
    let len = record::number(file, Section::Pool, &mut at)?;
    file.read(Section::Pool, at + file.geometry.padding(at), len).map(Decoded::InSection)
}

/// What `reference` stands for, with no errors and no calls, if it is a short value whose pages have
/// passed, in a table with no padding.
#[inline(always)]
pub(super) fn read_short<'a>(file: &'a MappedFile, reference: &[u8]) -> Option<&'a [u8]> {
    let at = offset(Some(reference).filter(|it| it.len() <= 3)?);
    let (&len, value) = file.passed(Section::Pool, at, 0x80)?.split_first()?;
    value.get(..len.into())
}

/// The bytes that a value takes in the pool, where it starts and ends aligned.
fn pooled_len(len: u64, alignment: u64) -> u64 {
    varint::len(len).next_multiple_of(alignment) + len.next_multiple_of(alignment)
}

fn number(bytes: &[u8], index: usize) -> u64 {
    bits::word(bytes, 8 * index)
}

pub(super) fn encode(staged: &Staged, setup: &Setup, emit: Emit<'_>) -> Result<Spool> {
    let Setup { alignment, ref working, ref holding, .. } = *setup;
    // Three are alive at a time.
    let sorter =
        || Sorter::new(Budget { memory: working.memory / 3, ..working.clone() }, Ties::OldestFirst);
    let runs = runs_by_value(staged, sorter()?)?;
    let longest = choose_reference_len(&runs, alignment)?;
    let mut pool = Spool::new(holding);
    pool.write(&[0])?;

    // The values that go into the pool, the commonest first, each with its number among them.
    let (mut by_count, mut pooled) = (sorter()?, 0u64);
    for_each_value(&runs, |value, count| {
        if is_pooled(value, count, longest) {
            by_count.push(&(!count).to_be_bytes(), &[&pooled.to_be_bytes(), value])?;
            pooled += 1;
        }
        Ok(())
    })?;
    let mut by_number = sorter()?;
    by_count.finish()?.for_each(|_, payload| {
        let (number, value) = payload.split_at(8);
        let mut header = vec![0; (pool.len().wrapping_neg() % alignment) as usize];
        let (start, padding) = (pool.len() + header.len() as u64, header.len());
        varint::push(&mut header, value.len() as u64);
        header.resize(padding + (header.len() - padding).next_multiple_of(alignment as usize), 0);
        pool.write(&header)?;
        pool.write(value)?;
        by_number.push(number, &[&start.to_le_bytes()])
    })?;
    // The last padding counts towards the length from which a reader learns that of a reference.
    if pooled > 0 {
        pool.write(&vec![0; (pool.len().wrapping_neg() % alignment) as usize])?;
    }
    debug_assert_eq!(reference_len(pool.len()), longest);
    let mut starts = Spool::new(holding);
    by_number.finish()?.for_each(|_, start| starts.write(start))?;

    let references = references_by_entry(&runs, longest, &starts, (sorter()?, holding))?;
    drop(runs);
    let (mut entries, mut next) = (staged.reader(), 0);
    let mut emit_up_to = |end: u64, reference: Option<&[u8]>| {
        while next < end
            && let Some((key, value)) = entries.next()?
        {
            next += 1;
            emit(key, reference.or(value))?;
        }
        Ok(())
    };
    references.for_each(|first, run| {
        let (first, start) = (number(first, 0).swap_bytes(), number(run, 1));
        emit_up_to(first, None)?;
        emit_up_to(first + number(run, 0), start.to_le_bytes().get(..reference_len(start + 1)))
    })?;
    emit_up_to(staged.entries, None)?;
    Ok(pool)
}

/// A *run* is neighbouring entries with one value, which is not empty. Each payload is the number of
/// its first entry, how many it has, and the value. The key is the value's hash.
fn runs_by_value(staged: &Staged, mut sorter: Sorter) -> Result<Sorted> {
    let (mut entries, mut last, mut first) = (staged.reader(), Vec::new(), 0u64);
    for next in 0..=staged.entries {
        let value = entries.next()?.and_then(|(_, value)| value).unwrap_or_default();
        if value != last {
            if !last.is_empty() {
                let numbers = [first.to_le_bytes(), (next - first).to_le_bytes()];
                sorter.push(&xxh3_64(&last).to_be_bytes(), &[numbers.as_flattened(), &last])?;
            }
            last.clear();
            append(&mut last, value)?;
            first = next;
        }
    }
    sorter.finish()
}

/// Visits each run's payload, after the last run's value and before whether its own is another. It
/// ends with an empty payload. Values
/// with equal hashes may take turns, and then count as more values than they are; that is all.
fn for_each_run(
    runs: &Sorted,
    mut visit: impl FnMut(&[u8], &[u8], bool) -> Result<()>,
) -> Result<()> {
    let mut last = Vec::new();
    runs.for_each(|_, run| {
        let value = run.get(16..).unwrap_or_default();
        let is_new = value != last;
        visit(&last, run, is_new)?;
        if is_new {
            last.clear();
            append(&mut last, value)?;
        }
        Ok(())
    })?;
    visit(&last, &[], true)
}

/// Visits each distinct value, with the number of entries that have it.
fn for_each_value(runs: &Sorted, mut visit: impl FnMut(&[u8], u64) -> Result<()>) -> Result<()> {
    let mut count = 0;
    for_each_run(runs, |last, run, is_new| {
        if is_new && count > 0 {
            visit(last, std::mem::take(&mut count))?;
        }
        count += number(run, 1);
        Ok(())
    })
}

fn is_pooled(value: &[u8], count: u64, reference_len: usize) -> bool {
    reference_len > 0 && (count > 1 || value.len() <= reference_len)
}

/// The length of the longest reference, or 0 if a pool would save nothing.
fn choose_reference_len(runs: &Sorted, alignment: u64) -> Result<usize> {
    // For each length: the bytes of the pool, of the values that it replaces, and of the references.
    let mut outcomes = [(alignment, 0, 0); LONGEST_REFERENCE];
    for_each_value(runs, |value, count| {
        for (longest, (pool, replaced, references)) in (1..).zip(&mut outcomes) {
            if is_pooled(value, count, longest) {
                *pool += pooled_len(value.len() as u64, alignment);
                *replaced += count * (value.len() as u64).next_multiple_of(alignment);
                *references += count * (longest as u64).next_multiple_of(alignment);
            }
        }
        Ok(())
    })?;
    // A longer reference only adds to the pool, so the first that is enough is exactly enough.
    let enough = (1..).zip(outcomes).find(|&(longest, (pool, ..))| reference_len(pool) <= longest);
    let saves = enough.filter(|&(_, (pool, replaced, references))| pool + references < replaced);
    Ok(saves.map_or(0, |(longest, _)| longest))
}

/// For each run of a pooled value: the number of its first entry as the key, and then how many it has
/// and where the value starts. `starts` has the latter for each pooled value in turn.
fn references_by_entry(
    runs: &Sorted,
    longest: usize,
    starts: &Spool,
    (mut sorter, holding): (Sorter, &Budget),
) -> Result<Sorted> {
    // Whether a value is pooled is known only after its last run.
    let (mut all, mut starts, mut start) = (Spool::new(holding), starts.reader(), Vec::new());
    for_each_value(runs, |value, count| match is_pooled(value, count, longest) {
        true => starts.read(8, &mut start).and_then(|()| all.write(&start)),
        false => all.write(&[0; 8]),
    })?;
    let mut all = all.reader();
    for_each_run(runs, |_, run, is_new| {
        let Some(count) = run.get(8..16) else { return Ok(()) };
        if is_new {
            all.read(8, &mut start)?;
        }
        if number(&start, 0) == 0 {
            Ok(())
        } else {
            sorter.push(&number(run, 0).to_be_bytes(), &[count, &start])
        }
    })?;
    sorter.finish()
}
