//! Training a dictionary, and compressing the values against it.

use std::io;

use zstd::zstd_safe::{self, CCtx, CDict, CParameter};

use super::{DEFAULT_LEVEL, MAGIC, UNCOMPRESSED};
use crate::hash::{avalanche, key_hash, scale};
use crate::spill::{Spool, make_room};
use crate::values::staged::{Emit, SAMPLED_PREFIX, Staged};
use crate::values::{Field, Setup, batches};
use crate::{Error, Result};

/// The size that zstd's authors advise, and a sample that fits the least memory limit.
const DICTIONARY_LEN: usize = 110 << 10;
const SAMPLE_LEN: u64 = 3 << 20;

/// One sampled value in this many is kept out of the training, to judge the dictionary by.
const JUDGES: usize = 8;

/// zstd sizes its two search tables by the value and the dictionary. Up to this many bytes of them,
/// or below this level, neither table has more than 2 to the power `TABLE_LOG` cells. Otherwise they
/// could take 640 MiB, and so are held to that.
const SHORT_INPUT: usize = 256 << 10;
const FIRST_HUNGRY_LEVEL: i32 = 9;
const TABLE_LOG: u32 = 20;

/// What one thread's context then takes at most: those tables, and the buffers of a block.
const CONTEXT_MEMORY: usize = 10 << 20;

pub(crate) fn encode(staged: &Staged, setup: &Setup, emit: Emit<'_>) -> Result<Spool> {
    let (level, memory) = (setup.zstd_level.unwrap_or(DEFAULT_LEVEL), setup.working.memory);
    // A thread holds a whole entry, before and after. The batch takes the last quarter.
    let room = memory / 4 * 3 / (CONTEXT_MEMORY + 2 * staged.longest);
    let threads = room.clamp(1, setup.working.threads);
    let dictionary = train(staged, level)?;
    let prepared = prepare(&dictionary, level)?;
    let encoder = |_| {
        let mut compressor = Compressor::new(&prepared)?;
        Ok(Box::new(move |value: &[u8], out: &mut Vec<u8>| compressor.compress(value, out)) as _)
    };
    let encoders = (0..threads).map(encoder).collect::<Result<_>>()?;
    batches::encode((staged, Field::Values), encoders, &setup.working, emit)?;
    let mut section = Spool::new(&setup.holding);
    section.write(&[&[0], dictionary.as_slice()].concat()).map(|()| section)
}

/// A level, and a dictionary of `len` bytes that has been made ready for it.
struct Recipe {
    level: i32,
    len: usize,
    dictionary: Option<CDict<'static>>,
}

fn prepare(dictionary: &[u8], level: i32) -> Result<Recipe> {
    // For an empty one, zstd would fill the level's largest tables and never use them.
    let ready = || CDict::try_create(dictionary, level).ok_or_else(out_of_memory);
    let len = dictionary.len();
    Ok(Recipe { level, len, dictionary: (len > 0).then(ready).transpose()? })
}

/// One thread's context.
struct Compressor<'r> {
    recipe: &'r Recipe,
    context: CCtx<'r>,
}

impl<'r> Compressor<'r> {
    fn new(recipe: &'r Recipe) -> Result<Self> {
        let mut context = CCtx::try_create().ok_or_else(out_of_memory)?;
        // A table has one dictionary, so a frame need not name it.
        context.set_parameter(CParameter::DictIdFlag(false)).map_err(failed)?;
        match &recipe.dictionary {
            Some(dictionary) => context.ref_cdict(dictionary),
            None => context.set_parameter(CParameter::CompressionLevel(recipe.level)),
        }
        .map_err(failed)?;
        Ok(Self { recipe, context })
    }

    /// Appends to `out` what a record stores for `value`.
    fn compress(&mut self, value: &[u8], out: &mut Vec<u8>) -> Result<()> {
        /// A frame's header, a block's header, and a little more.
        const SHORTEST_FRAME: usize = 7;
        let Self { recipe, context } = self;
        if recipe.level >= FIRST_HUNGRY_LEVEL {
            // 0 leaves the choice to zstd.
            let log = if value.len() + recipe.len > SHORT_INPUT { TABLE_LOG } else { 0 };
            context.set_parameter(CParameter::HashLog(log)).map_err(failed)?;
            context.set_parameter(CParameter::ChainLog(log)).map_err(failed)?;
        }
        let (start, bound) = (out.len(), zstd_safe::compress_bound(value.len()));
        make_room(out, bound)?;
        if value.len() >= SHORTEST_FRAME {
            out.resize(start + bound, 0);
            let room = out.get_mut(start..).unwrap_or_default();
            let len = context.compress2(room, value).map_err(failed)?;
            out.truncate(start + len);
            let dropped = if len - MAGIC.len() <= value.len() { MAGIC.len() } else { len };
            out.drain(start..start + dropped);
        }
        if out.len() == start && !value.is_empty() {
            out.push(UNCOMPRESSED);
            out.extend_from_slice(value);
        }
        Ok(())
    }
}

/// A dictionary for the values, or none if there are too few to train on or it would not pay for its
/// own size. The keys' hashes choose the sample, so it depends on the entries alone.
fn train(staged: &Staged, level: i32) -> Result<Vec<u8>> {
    /// What a drawn value costs beside its bytes.
    const OVERHEAD: u64 = 48;
    let (mut entries, mut number, mut drawn, mut held) = (staged.reader(), 0, Vec::new(), 0);
    let whole = staged.prefix_bytes.saturating_add(OVERHEAD * staged.entries);
    while held < SAMPLE_LEN + SAMPLE_LEN / 8
        && let Some((key, value)) = entries.next()?
    {
        // The number tells the values of one key apart.
        number += 1;
        let lot = avalanche(key_hash(key).wrapping_add(number));
        if let Some(value) =
            value.filter(|value| scale(lot, whole) < SAMPLE_LEN && !value.is_empty())
        {
            let value = value.get(..SAMPLED_PREFIX).unwrap_or(value);
            held += value.len() as u64 + OVERHEAD;
            drawn.push((lot, value.to_vec()));
        }
    }
    // zstd learns from the first samples and tunes on the last, so key order would mislead it.
    drawn.sort_unstable();
    let judges: Vec<_> = drawn.drain(..drawn.len() / JUDGES).map(|(_, value)| value).collect();
    let lengths: Vec<_> = drawn.iter().map(|(_, value)| value.len()).collect();
    let samples: Vec<u8> = drawn.into_iter().flat_map(|(_, value)| value).collect();
    // Less than this trains nothing of use, and the training has a fixed cost.
    let mut dictionary = Vec::with_capacity(DICTIONARY_LEN.min(samples.len() / 10));
    if samples.len() < 8 << 10
        || zstd_safe::train_from_buffer(&mut dictionary, &samples, &lengths).is_err()
    {
        return Ok(Vec::new());
    }
    drop(samples);
    let size_with = |dictionary: &[u8]| {
        let prepared = prepare(dictionary, level)?;
        let (mut compressor, mut out) = (Compressor::new(&prepared)?, Vec::new());
        judges.iter().try_for_each(|value| compressor.compress(value, &mut out)).map(|()| out.len())
    };
    let saved = size_with(&[])?.saturating_sub(size_with(&dictionary)?) as u64;
    let pays = saved.saturating_mul(staged.entries) > (dictionary.len() * judges.len()) as u64;
    Ok(if pays { dictionary } else { Vec::new() })
}

fn out_of_memory() -> Error {
    Error::io("compress the values", io::ErrorKind::OutOfMemory.into())
}

fn failed(code: usize) -> Error {
    Error::io("compress the values", io::Error::other(zstd_safe::get_error_name(code)))
}
