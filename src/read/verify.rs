//! Checking that a table's sections agree with each other.

use std::ops::Range;

use super::Backend;
use crate::Result;
use crate::format::{Section, Source};
use crate::layout::blocks::{BLOCK, head_of};
use crate::layout::metadata::{read_metadata, read_value_type};
use crate::layout::{Checked, Sections, Steps, Walker, key_index, with_layout};
use crate::rows::Schema;
use crate::values::{Types, ValueStats};

/// How deeply [`Table::verify`](crate::Table::verify) checks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Verify {
    /// Every byte against its checksum. This finds any accident since the table was written.
    Checksums,
    /// Also that a lookup of every key reaches it, that the order and the counts hold, and that
    /// seeks work. This finds a table that was written wrongly, at the cost of one lookup a key.
    Full,
}

pub(crate) fn table(table: &impl Backend, depth: Verify) -> Result<()> {
    table.verify_checksums()?;
    if depth == Verify::Full {
        entries(table)?;
        read_metadata(&table.source())?;
        read_value_type(&table.source())?;
        ValueStats::read(&table.source())?;
    }
    Ok(())
}

/// Walks the records through one source, and looks each key up through another.
fn entries(table: &impl Backend) -> Result<()> {
    let (scan, probe, types) = (table.checked(), &table.checked(), Types::read(&table.source())?);
    let (geometry, schema) = (probe.geometry, Schema::read(&table.source())?);
    let facts = geometry.layout.facts();
    with_layout!(geometry.layout, L => L::verify(&scan))?;
    let mut walker = Walker::new(scan);
    let (mut keys, mut deleted, mut blocks, mut end) = (0, 0, 0, 0);
    let mut previous = Vec::new();
    walker.step()?;
    while walker.is_on_entry() {
        let (key, position) = (walker.key(), walker.position());
        let at = walker.offset();
        let require = |holds: bool, detail: &str| match holds {
            true => Ok(()),
            false => Err(probe.malformed(Section::Records, at, detail)),
        };
        let has_types = |value: Option<&[u8]>| {
            require(types.check(key, value).is_ok(), "this entry is not of the table's types")?;
            let fits = schema.as_ref().is_none_or(|schema| schema.check_entry(key, value).is_ok());
            require(fits, "this entry is not of the table's schema")
        };
        match walker.value()? {
            Some(stored) => table.for_each_value(stored, |value| has_types(Some(&value)))?,
            None => has_types(None)?,
        }
        let found = probe.locate(key)?.filter(|found| found.position == position);
        require(found.is_some(), "a lookup of this key does not reach it")?;
        if facts.is_ordered {
            require(keys == 0 || previous.as_slice() < key, "this key is out of order")?;
            if position / BLOCK >= blocks {
                require(are_empty(probe, blocks..position / BLOCK)?, "a block has a false head")?;
                blocks = position / BLOCK + 1;
                let is_head = head_of(probe, blocks - 1)? == Some(position);
                require(is_head, "the blocks section misses this head")?;
                let head_before = |key| key_index::head_before(probe, key);
                let is_sought = head_before(key)? == position
                    && (keys == 0 || head_before(&previous)? < position);
                require(is_sought, "a seek does not reach this key")?;
            }
            key.clone_into(&mut previous);
        } else {
            require(found.is_some_and(|found| found.index == keys), "this key's index is wrong")?;
        }
        keys += 1;
        deleted += u64::from(walker.is_deleted());
        end = walker.next_position();
        walker.step()?;
    }
    let has_counts = (keys, deleted, end) == (geometry.keys, geometry.deleted, geometry.end);
    probe.source.container().require(has_counts, "the counts are not those of the records")?;
    if facts.is_ordered && !are_empty(probe, blocks..geometry.end.div_ceil(BLOCK))? {
        return Err(probe.malformed(Section::Blocks, 2 * blocks, "a block has a false head"));
    }
    Ok(())
}

fn are_empty<'a>(file: &Checked<'_, impl Source<'a>>, blocks: Range<u64>) -> Result<bool> {
    for block in blocks {
        if head_of(file, block)?.is_some() {
            return Ok(false);
        }
    }
    Ok(true)
}
