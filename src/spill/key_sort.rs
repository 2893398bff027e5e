//! A stable sort of records by their byte keys, seven bytes at a time.
//!
//! Comparing two keys costs two cache misses. Here each handle carries the next seven bytes of its
//! key, so a key is fetched once for every seven bytes that it shares with another.
#![allow(clippy::indexing_slicing, reason = "offsets come from the arena's own records")]

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::{Budget, Ties};
use crate::bits::{self, varint};
use crate::{Result, cpu, parallel};

const STEP: usize = 7;

/// The low byte of a digit whose key goes on past it.
const CONTINUES: u64 = STEP as u64 + 1;

/// Groups up to this size have their keys in cache, and are compared whole.
const TINY: usize = 12;

/// Groups up to this size are left to one thread.
const ONE_THREAD: usize = 1 << 16;

/// The most handles that are sorted with no chance to cancel: a few tenths of a second.
const UNBROKEN: usize = 1 << 23;

const AHEAD: usize = 16;

#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout, Immutable)]
#[repr(C)]
pub(super) struct Handle {
    /// Seven bytes of the key, big-endian and zero-padded, then how many bytes were left, up to 8.
    digit: u64,
    offset: u64,
}

impl Handle {
    #[inline]
    pub(super) fn new(key: &[u8], offset: usize) -> Self {
        Self { digit: digit(key), offset: offset as u64 }
    }

    pub(super) fn offset(self) -> usize {
        self.offset as usize
    }
}

#[inline]
fn digit(rest: &[u8]) -> u64 {
    bits::word(rest, 0).swap_bytes() & !0xFF | (rest.len() as u64).min(CONTINUES)
}

/// A record's key and payload.
#[inline(always)]
pub(super) fn record(records: &[u8], handle: Handle) -> (&[u8], &[u8]) {
    let mut rest = &records[handle.offset()..];
    let mut length = || varint::take::<10>(&mut rest).unwrap_or(0) as usize;
    let (key_len, payload_len) = (length(), length());
    rest[..key_len + payload_len].split_at(key_len)
}

/// Handles whose keys agree in their first `depth` bytes.
struct Group<'a> {
    handles: &'a mut [Handle],
    depth: usize,
}

/// Fails if the sort is to be cancelled.
type Check<'a> = &'a (dyn Fn() -> Result<()> + Sync);

fn in_parallel<J: Send>(
    jobs: Vec<J>,
    threads: usize,
    work: impl Fn(J) -> Result<()> + Sync,
) -> Result<()> {
    parallel::until_error(jobs, threads, work).into_iter().collect()
}

pub(super) fn sort(
    records: &[u8],
    handles: &mut [Handle],
    ties: Ties,
    budget: &Budget,
) -> Result<()> {
    let (threads, check) = (budget.threads, &budget.cancel.for_all_threads());
    let mut groups = vec![Group { handles, depth: 0 }];
    let mut small = Vec::new();
    while let Some(group) = groups.pop() {
        if group.handles.len() > ONE_THREAD {
            split(records, group, ties, (threads, check), &mut groups)?;
        } else {
            small.push(group);
        }
        // A bounded list, since there can be nearly as many groups as records.
        if small.len() == 1 << 12 || groups.is_empty() {
            check()?;
            in_parallel(std::mem::take(&mut small), threads, |group| {
                let mut groups = vec![group];
                while let Some(group) = groups.pop() {
                    split(records, group, ties, (1, check), &mut groups)?;
                }
                Ok(())
            })?;
        }
    }
    Ok(())
}

/// Orders a group by its next digit, and adds the larger groups that this leaves to `groups`.
fn split<'a>(
    records: &[u8],
    group: Group<'a>,
    ties: Ties,
    (threads, check): (usize, Check<'_>),
    groups: &mut Vec<Group<'a>>,
) -> Result<()> {
    let Group { handles, depth } = group;
    if depth > 0 && handles.len() > ONE_THREAD {
        in_parallel(handles.chunks_mut(ONE_THREAD / 2).collect(), threads, |chunk| {
            check().map(|()| load_digits(records, chunk, depth))
        })?;
    } else if depth > 0 {
        load_digits(records, handles, depth);
    }
    sort_digits(handles, threads, check)?;
    let depth = depth + STEP;
    for handles in handles.chunk_by_mut(|a, b| a.digit == b.digit).filter(|run| run.len() > 1) {
        if handles[0].digit & 0xFF != CONTINUES {
            handles.sort_unstable_by_key(|handle| ties.rank(handle.offset));
        } else if handles.len() <= TINY {
            handles.sort_unstable_by_key(|&it| {
                (&record(records, it).0[depth..], ties.rank(it.offset))
            });
        } else {
            groups.push(Group { handles, depth });
        }
    }
    Ok(())
}

fn load_digits(records: &[u8], handles: &mut [Handle], depth: usize) {
    for i in 0..handles.len() {
        if let Some(later) = handles.get(i + AHEAD) {
            cpu::prefetch(records, later.offset());
            cpu::prefetch(records, later.offset() + depth + STEP);
        }
        handles[i].digit = digit(&record(records, handles[i]).0[depth..]);
    }
}

fn sort_digits(handles: &mut [Handle], threads: usize, check: Check<'_>) -> Result<()> {
    // For fewer, the question could cost more than the sort.
    if handles.len() >= 1 << 8 {
        check()?;
    }
    if handles.len() <= if threads < 2 { UNBROKEN } else { ONE_THREAD } {
        handles.sort_unstable_by_key(|handle| handle.digit);
        return Ok(());
    }
    let middle = handles.len() / 2;
    let (low, _, high) = handles.select_nth_unstable_by_key(middle, |handle| handle.digit);
    in_parallel(vec![low, high], threads, |half| sort_digits(half, threads / 2, check))
}
