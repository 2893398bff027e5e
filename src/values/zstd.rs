//! Values that are compressed one by one, against a dictionary that is trained on the table.
//!
//! A record stores one zstd frame, less its magic number. Where that would be no shorter, it stores a
//! zero byte and the value; no frame that gives its length goes on with one. An empty value stays empty.

use std::cell::RefCell;
use std::io;
use std::sync::OnceLock;

use zstd::zstd_safe::zstd_sys::ZSTD_ErrorCode;
use zstd::zstd_safe::{self, CCtx, CDict, CParameter, DCtx, DDict};

use super::encoding::{Decoded, Facts, Setup};
use super::staged::{Emit, SAMPLED_PREFIX, Staged};
use crate::format::{Section, Source};
use crate::hash::{avalanche, key_hash, scale};
use crate::layout::{Checked, MAX_VALUE_LEN};
use crate::spill::Spool;
use crate::{Error, Result, parallel};

pub(super) const FACTS: Facts = Facts {
    name: "zstd",
    section: Some(Section::Dictionary),
    // zstd has a copy of its own.
    resident_len: 0,
    is_lendable: false,
    check: |level| match level.unwrap_or(DEFAULT_LEVEL) {
        1..=22 => Ok(()),
        level => Err(Error::invalid_option(format!("a zstd level is from 1 to 22, not {level}"))),
    },
};

const DEFAULT_LEVEL: i32 = 6;

const UNCOMPRESSED: u8 = 0;
const MAGIC: [u8; 4] = zstd_safe::MAGICNUMBER.to_le_bytes();

/// The size that zstd's authors advise, and a sample that fits the least memory limit.
const DICTIONARY_LEN: usize = 110 << 10;
const SAMPLE_LEN: u64 = 3 << 20;

/// One sampled value in this many is kept out of the training, to judge the dictionary by.
const JUDGES: usize = 8;

/// A table's dictionary, made ready at the first read that needs it.
pub(super) type Prepared = OnceLock<DDict<'static>>;

pub(super) fn decode<'a, S: Source<'a>>(
    (file, prepared): (&Checked<'_, S>, &Prepared),
    encoded: &[u8],
    buffer: &mut Vec<u8>,
) -> Result<Decoded<S::Bytes>> {
    // By now the record's place is forgotten, so a value's fault is blamed on this section too.
    let malformed = |at, why: &str| file.source.container().malformed(Section::Dictionary, at, why);
    let dictionary = match prepared.get() {
        Some(ready) => ready,
        None => {
            let section = file.source.whole(Section::Dictionary)?;
            let ready = DDict::try_create(section.get(1..).unwrap_or_default());
            let ready = ready.ok_or_else(|| malformed(1, "zstd cannot load it"))?;
            prepared.get_or_init(|| ready)
        }
    };
    decompress(dictionary, encoded, buffer)
        .map(|()| Decoded::InBuffer)
        .map_err(|why| malformed(0, &format!("a value does not decompress: {why}")))
}

/// Fills the empty `buffer` with the value that a record stores as `encoded`, or says what is wrong.
fn decompress(
    dictionary: &DDict<'_>,
    encoded: &[u8],
    buffer: &mut Vec<u8>,
) -> Result<(), &'static str> {
    /// What a frame's own claim may reserve, as a multiple of its length. The buffer grows past that
    /// only when it has really been filled.
    const TRUSTED_RATIO: usize = 32;
    /// The most room for a frame that a thread keeps between reads.
    const LONGEST_KEPT: usize = 64 << 10;
    const TOO_SMALL: usize = (ZSTD_ErrorCode::ZSTD_error_dstSize_tooSmall as usize).wrapping_neg();
    thread_local! {
        /// With room to put a frame together.
        static CONTEXT: RefCell<(DCtx<'static>, Vec<u8>)> = RefCell::default();
    }
    if let [] | [UNCOMPRESSED, ..] = encoded {
        buffer.extend_from_slice(encoded.get(1..).unwrap_or_default());
        return Ok(());
    }
    let mut run = |(context, frame): &mut (DCtx<'_>, Vec<u8>)| {
        let mut long = Vec::new();
        let frame = if encoded.len() <= LONGEST_KEPT { frame } else { &mut long };
        frame.clear();
        frame.extend_from_slice(&MAGIC);
        frame.extend_from_slice(encoded);
        let claimed = zstd_safe::get_frame_content_size(frame).ok().flatten();
        let claimed = claimed.filter(|&len| len <= MAX_VALUE_LEN as u64);
        let claimed = claimed.ok_or("it has no possible length")? as usize;
        let mut room = claimed.min(encoded.len().saturating_mul(TRUSTED_RATIO));
        loop {
            buffer.reserve_exact(room);
            match context.decompress_using_ddict(buffer, frame, dictionary) {
                Ok(len) if len == claimed => return Ok(()),
                Ok(_) => return Err("it has another length than it says"),
                Err(TOO_SMALL) if room < claimed => room = claimed.min(room.saturating_mul(4)),
                Err(code) => return Err(zstd_safe::get_error_name(code)),
            }
        }
    };
    // A thread that is ending may have lost its context already.
    CONTEXT
        .try_with(|kept| run(&mut kept.borrow_mut()))
        .unwrap_or_else(|_| run(&mut Default::default()))
}

pub(super) fn encode(staged: &Staged, setup: &Setup, emit: Emit<'_>) -> Result<Spool> {
    let (level, memory) = (setup.zstd_level.unwrap_or(DEFAULT_LEVEL), setup.working.memory);
    let threads = (memory / (16 << 20)).clamp(1, setup.working.threads);
    let batch_len = (memory / 16).min(threads * (2 << 20));
    let dictionary = train(staged, level)?;
    let prepared = prepare(&dictionary, level)?;
    let mut workers = (0..threads).map(|_| Worker::new(&prepared)).collect::<Result<Vec<_>>>()?;
    let mut entries = staged.reader();
    loop {
        for worker in &mut workers {
            while worker.input.len() + size_of_val(&*worker.lengths) < batch_len / threads
                && let Some((key, value)) = entries.next()?
            {
                worker.input.extend_from_slice(key);
                worker.input.extend_from_slice(value.unwrap_or_default());
                worker.lengths.push((key.len(), value.map(<[u8]>::len)));
            }
        }
        let busy: Vec<_> = workers.iter_mut().filter(|worker| !worker.lengths.is_empty()).collect();
        if busy.is_empty() {
            let mut section = Spool::new(&setup.holding);
            return section.write(&[&[0], dictionary.as_slice()].concat()).map(|()| section);
        }
        parallel::map(busy, threads, Worker::compress_all).into_iter().collect::<Result<()>>()?;
        for worker in &mut workers {
            let mut output = worker.output.as_slice();
            let mut take = |len| output.split_off(..len).unwrap_or_default();
            worker
                .lengths
                .drain(..)
                .try_for_each(|(key, value)| emit(take(key), value.map(&mut take)))?;
        }
    }
}

/// One thread's share of a batch: keys and values end to end, before and after, with their lengths.
struct Worker<'d> {
    context: CCtx<'d>,
    input: Vec<u8>,
    output: Vec<u8>,
    lengths: Vec<(usize, Option<usize>)>,
}

impl<'d> Worker<'d> {
    fn new(dictionary: &'d CDict<'static>) -> Result<Self> {
        let mut context = CCtx::try_create().ok_or_else(out_of_memory)?;
        // A table has one dictionary, so a frame need not name it.
        context.set_parameter(CParameter::DictIdFlag(false)).map_err(failed)?;
        context.ref_cdict(dictionary).map_err(failed)?;
        Ok(Self { context, input: Vec::new(), output: Vec::new(), lengths: Vec::new() })
    }

    fn compress_all(&mut self) -> Result<()> {
        let mut input = self.input.as_slice();
        self.output.clear();
        for (key_len, value_len) in &mut self.lengths {
            self.output.extend_from_slice(input.split_off(..*key_len).unwrap_or_default());
            if let Some(len) = value_len {
                *len = compress(
                    &mut self.context,
                    input.split_off(..*len).unwrap_or_default(),
                    &mut self.output,
                )?;
            }
        }
        self.input.clear();
        Ok(())
    }
}

/// Appends what a record stores for `value`, and returns its length.
fn compress(context: &mut CCtx<'_>, value: &[u8], out: &mut Vec<u8>) -> Result<usize> {
    /// A frame's header, a block's header, and a little more.
    const SHORTEST_FRAME: usize = 7;
    let start = out.len();
    if value.len() >= SHORTEST_FRAME {
        out.resize(start + zstd_safe::compress_bound(value.len()), 0);
        let len =
            context.compress2(out.get_mut(start..).unwrap_or_default(), value).map_err(failed)?;
        out.truncate(start + len);
        out.drain(
            start..if len - MAGIC.len() <= value.len() { start + MAGIC.len() } else { start + len },
        );
    }
    if out.len() == start && !value.is_empty() {
        out.push(UNCOMPRESSED);
        out.extend_from_slice(value);
    }
    Ok(out.len() - start)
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
        let Worker { mut context, mut output, .. } = Worker::new(&prepared)?;
        judges.iter().map(|value| compress(&mut context, value, &mut output)).sum::<Result<usize>>()
    };
    let saved = size_with(&[])?.saturating_sub(size_with(&dictionary)?) as u64;
    let pays = saved.saturating_mul(staged.entries) > (dictionary.len() * judges.len()) as u64;
    Ok(if pays { dictionary } else { Vec::new() })
}

fn prepare(dictionary: &[u8], level: i32) -> Result<CDict<'static>> {
    CDict::try_create(dictionary, level).ok_or_else(out_of_memory)
}

fn out_of_memory() -> Error {
    Error::io("compress the values", io::ErrorKind::OutOfMemory.into())
}

fn failed(code: usize) -> Error {
    Error::io("compress the values", io::Error::other(zstd_safe::get_error_name(code)))
}
