//! The trait behind every scheme.

use super::directory::INTEGER_SALT;
use crate::Result;

/// One part of a function, as its scheme sees it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Part<'a> {
    /// The number of slots.
    pub range: u32,
    /// Two numbers of the scheme's choosing. They lie in the directory, so they cost no cache miss.
    pub params: [u32; 2],
    /// Everything else that the scheme stored.
    pub body: &'a [u8],
}

/// A solved part, which owns its bytes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Solution {
    pub range: u32,
    pub params: [u32; 2],
    pub body: Vec<u8>,
}

impl Solution {
    pub(crate) fn part(&self) -> Part<'_> {
        Part { range: self.range, params: self.params, body: &self.body }
    }
}

/// A perfect hashing scheme. A value holds its construction parameters; evaluation sees only what
/// the construction stored.
///
/// The keys of a part have uniform high bits, but their low bits may all be alike.
pub(crate) trait Solver: Sync {
    /// Refuses parameters that are out of range or have no hope of finishing.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// The most keys that a part gets on average. One part may get [`part_limit`] of that.
    /// [`solve`](Self::solve) must stay within [`SOLVER_MEMORY`] for such a part.
    fn part_keys(&self) -> u32;

    /// Whether every part's range equals its number of keys, with one key to a slot.
    fn is_minimal(&self) -> bool;

    /// How many keys may share a slot: 1, or the k of a k-perfect function.
    fn keys_per_slot(&self) -> u32 {
        1
    }

    /// The salt that a function of integers tries first.
    fn integer_salt(&self) -> u64 {
        INTEGER_SALT
    }

    /// Finds a function for `keys`, which are distinct, ascending and at least one. It must depend
    /// on nothing but the keys and the parameters, and gives `None` after a bounded effort.
    fn solve(&self, keys: &[u64]) -> Option<Solution>;

    /// What [`solve`](Self::solve) gives for one part of any size, found on `threads` threads with
    /// no bound on memory, or `None` if the scheme needs its keys cut into parts. A function that
    /// stands alone is then a single part, and a query skips the directory. `salt` made the keys.
    fn solve_whole(&self, _keys: &[u64], _salt: u64, _threads: usize) -> Option<Option<Solution>> {
        None
    }

    /// The slot of `key`. It is below `part.range` for any key if the part came from `solve`.
    /// Any other part may give any number, but no panic and no unbounded work.
    fn slot(part: Part<'_>, key: u64) -> u32
    where
        Self: Sized;

    /// Whether [`slot`](Self::slot) counts or selects bits. Only then does it gain more from
    /// [`accelerated`](crate::cpu::accelerated) than the call costs.
    fn counts_bits() -> bool
    where
        Self: Sized,
    {
        false
    }

    /// Starts to fetch what [`slot`](Self::slot) will read first.
    fn prefetch(part: Part<'_>, key: u64)
    where
        Self: Sized;
}

/// The working memory that solving one part may take, its keys and its solution included.
pub(crate) const SOLVER_MEMORY: usize = 8 << 20;

/// The most keys in any one part, given the average. A random split stays below it by more than
/// eight standard deviations.
pub(crate) const fn part_limit(part_keys: u32) -> u32 {
    part_keys + 8 * part_keys.isqrt() + 64
}
