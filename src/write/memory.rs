//! How the memory limit is shared out.
//!
//! | while                       | held together                                         |
//! |-----------------------------|-------------------------------------------------------|
//! | a builder takes entries     | entries 3/4                                           |
//! | records are written         | entries, and hashes in what is left up to 3/8; spools |
//! | an update writes a table    | merged entries 1/4, hashes 3/8; spools                |
//! | tokens are trained          | the sample's sorter 1/2, and then 11 MiB; spools      |
//! | values are encoded          | hashes 3/8, the encoder 1/2; spools                   |
//! | the function is solved      | hashes 3/8, solvers 1/4, their keys 1/8; spools       |
//! | entries are put in slots    | hashes 3/8, one part's entries 1/4; spools            |
//!
//! At most eight spools are alive at once, so they come to 1/16. The output buffer is 2 MiB.

use super::Options;
use crate::parallel::thread_count;
use crate::phf::solver::SOLVER_MEMORY;
use crate::spill::Budget;

const MIB: usize = 1 << 20;

impl Options {
    /// The defaults, with the memory, threads, spill folder and cancellation of these. They suit a
    /// spill table, whose form is not the caller's to choose.
    pub(crate) fn resources(&self) -> Self {
        let Self { threads, memory_limit, spill_dir, cancel, .. } = self.clone();
        Self { threads, memory_limit, spill_dir, cancel, ..Self::new() }
    }

    fn budget(&self, memory: usize) -> Budget {
        let (threads, dir) = (thread_count(self.threads), self.chosen_spill_dir());
        Budget { memory, threads, dir, cancel: self.cancel.clone() }
    }

    /// For the sorter of a builder's entries.
    pub(super) fn entries_budget(&self) -> Budget {
        self.budget(self.memory() / 4 * 3)
    }

    /// For the sorter of hashes, while `in_use` bytes are held elsewhere.
    pub(super) fn hashes_budget(&self, in_use: usize) -> Budget {
        let free = self.memory().saturating_sub(in_use + self.memory() / 32 + 2 * MIB);
        self.budget(free.clamp(MIB, self.memory() / 8 * 3))
    }

    /// For the sorter of one part's entries, or of those that an update merges.
    pub(crate) fn part_budget(&self) -> Budget {
        self.budget(self.memory() / 4)
    }

    /// For the encoder of values.
    pub(super) fn values_budget(&self) -> Budget {
        self.budget(self.memory() / 2)
    }

    /// For each spool.
    pub(crate) fn spool_budget(&self) -> Budget {
        self.budget(self.memory() / 128)
    }

    /// How many threads solve parts, and how many parts wait for them.
    pub(super) fn solver_threads_and_batch(&self) -> (usize, usize) {
        let threads = (self.memory() / 4 / SOLVER_MEMORY).clamp(1, thread_count(self.threads));
        // A waiting part's keys and solution take up to 2 MiB.
        (threads, (self.memory() / 8 / (2 * MIB)).clamp(threads, 16 * threads))
    }
}
