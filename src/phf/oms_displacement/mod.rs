//! Not written yet: every build gives up.

use super::solver::{Part, Solution, Solver};

pub(crate) struct OmsDisplacement;

impl OmsDisplacement {
    pub(crate) const SETTING: Self = Self;
}

impl Solver for OmsDisplacement {
    fn part_keys(&self) -> u32 {
        60_000
    }

    fn is_minimal(&self) -> bool {
        false
    }

    fn solve(&self, _keys: &[u64]) -> Option<Solution> {
        None
    }

    fn slot(_part: Part<'_>, _key: u64) -> u32 {
        0
    }

    fn prefetch(_part: Part<'_>, _key: u64) {}
}
