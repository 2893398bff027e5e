//! From a stream of ascending remixed hashes to a function's directory and bodies.

use xxhash_rust::xxh3::Xxh3Default;

use super::Scheme;
use super::directory::{ENTRY_LEN, Entry, Shape, split};
use super::solver::{Solution, part_limit};
use crate::bits::rank;
use crate::hash::MULTIPLIERS;
use crate::{Error, ErrorKind, Result, parallel};

/// The first salt is fixed, and the others are digests of all the keys, which no choice of keys can
/// aim at. So a scheme that fails under all of them has parameters that are too hard.
const SALTS: u64 = 4;

/// What to build.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Plan {
    pub scheme: Scheme,
    /// Rank the slots where the scheme's range exceeds the number of keys.
    pub minimal: bool,
    pub threads: usize,
    /// How many parts' keys to hold, so that the threads can solve them together.
    pub batch: usize,
}

impl Plan {
    pub(crate) fn new(scheme: Scheme, minimal: bool, threads: usize, batch: usize) -> Result<Self> {
        scheme.solver().check()?;
        if minimal && scheme.solver().keys_per_slot() > 1 {
            return Err(Error::invalid_option(
                "a k-perfect function cannot give each key an index of its own; use k = 1",
            ));
        }
        Ok(Self { scheme, minimal, threads, batch })
    }
}

/// The salt for attempt number `attempt`, after the one before it failed. `feed` gives every
/// remixed hash of that attempt, in ascending order.
pub(crate) fn next_salt(
    plan: &Plan,
    attempt: u64,
    feed: impl FnOnce(&mut dyn FnMut(u64)) -> Result<()>,
) -> Result<u64> {
    if attempt >= SALTS {
        return Err(ErrorKind::GaveUp { scheme: format!("{:?}", plan.scheme) }.into());
    }
    let mut digest = Xxh3Default::new();
    feed(&mut |mixed| digest.update(&mixed.to_le_bytes()))?;
    Ok(digest.digest())
}

/// One attempt at a function, under one salt.
pub(crate) struct Assembler<F> {
    plan: Plan,
    shape: Shape,
    /// Takes each finished part, in order.
    emit: F,
    /// Where the next body goes.
    offset: u64,
    emitted: u64,
    /// The keys of the parts from `emitted` on. Only the last may still grow.
    waiting: Vec<Vec<u64>>,
    limit: usize,
    /// A part was too large, empty or unsolved.
    failed: bool,
}

impl<F: FnMut(&Entry, &[u8]) -> Result<()>> Assembler<F> {
    /// Starts on `keys` distinct hashes, remixed with `salt`.
    pub(crate) fn new(plan: Plan, keys: u64, salt: u64, emit: F) -> Self {
        let solver = plan.scheme.solver();
        let parts = keys.div_ceil(solver.part_keys().into());
        let ranked = plan.minimal && !solver.is_minimal();
        Self {
            plan,
            shape: Shape {
                scheme: plan.scheme.id(),
                ranked,
                salt,
                parts,
                range: 0,
                multipliers: MULTIPLIERS,
            },
            emit,
            offset: parts * ENTRY_LEN,
            emitted: 0,
            waiting: Vec::new(),
            limit: u64::from(part_limit(solver.part_keys())).min(keys) as usize,
            failed: false,
        }
    }

    /// Adds the next remixed hash, which is above the last.
    #[inline]
    pub(crate) fn push(&mut self, mixed: u64) -> Result<()> {
        let (part, key) = split(mixed, self.shape.parts);
        let started = self.emitted + self.waiting.len() as u64;
        if part == started && !self.failed {
            if self.waiting.len() >= self.plan.batch {
                self.solve_waiting()?;
            }
            self.waiting.push(Vec::with_capacity(self.limit));
        }
        match self.waiting.last_mut() {
            Some(keys) if part <= started && keys.len() < self.limit => keys.push(key),
            _ => self.failed = true,
        }
        Ok(())
    }

    /// Adds all the remixed hashes at once, as one part if the scheme can solve them so.
    pub(super) fn push_all(&mut self, mixed: &[u64]) -> Result<()> {
        let fits_a_part = (1..=u32::MAX as usize).contains(&mixed.len());
        let solve =
            || self.plan.scheme.solver().solve_whole(mixed, self.shape.salt, self.plan.threads);
        let Some(solution) = fits_a_part.then(solve).flatten() else {
            return mixed.iter().try_for_each(|&mixed| self.push(mixed));
        };
        (self.shape.parts, self.offset) = (1, ENTRY_LEN);
        self.add_part(solution, mixed)
    }

    /// The function's shape, or `None` if it needs another salt and what was emitted is void.
    pub(crate) fn finish(mut self) -> Result<Option<Shape>> {
        if !self.failed {
            self.solve_waiting()?;
        }
        Ok((!self.failed && self.emitted == self.shape.parts).then_some(self.shape))
    }

    fn solve_waiting(&mut self) -> Result<()> {
        let plan = self.plan;
        let solver = plan.scheme.solver();
        let waiting = std::mem::take(&mut self.waiting);
        let solved = parallel::map(waiting, plan.threads, |keys| (solver.solve(&keys), keys));
        for (solution, keys) in solved {
            self.add_part(solution, &keys)?;
        }
        Ok(())
    }

    fn add_part(&mut self, solution: Option<Solution>, keys: &[u64]) -> Result<()> {
        let Some(mut solution) = solution else {
            self.failed = true;
            return Ok(());
        };
        if self.shape.ranked {
            solution = self.ranked(&solution, keys);
        }
        let entry = Entry {
            first: self.shape.range.into(),
            offset: self.offset.into(),
            len: (solution.body.len() as u32).into(),
            range: solution.range.into(),
            params: solution.params.map(Into::into),
        };
        (self.emit)(&entry, &solution.body)?;
        self.shape.range += u64::from(solution.range);
        self.offset += solution.body.len() as u64;
        self.emitted += 1;
        Ok(())
    }

    fn ranked(&self, solution: &Solution, keys: &[u64]) -> Solution {
        let mut body = solution.range.to_le_bytes().to_vec();
        let slots = keys.iter().map(|&key| self.shape.scheme.slot(solution.part(), key));
        rank::encode(&mut body, solution.range, slots);
        body.extend_from_slice(&solution.body);
        Solution { range: keys.len() as u32, params: solution.params, body }
    }
}
