//! Telling the caller how far a build has come.

use std::fmt;
use std::sync::Arc;

use super::Options;
use crate::Result;

/// A stage of a build. They come in this order, except that `Keys` and then `Values` come before `Function`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Phase {
    /// Putting the keys in order. A [`Writer`](crate::Writer) has no such phase.
    Sort,
    /// Passing the entries on in key order.
    Records,
    /// Finding the perfect hash function.
    Function,
    /// Writing what lies in slot order.
    Slots,
    /// Sharing or compressing the values, if the options ask for that.
    Values,
    /// Training tokens for the keys and encoding those, if the options ask for that.
    Keys,
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Sort => "sort",
            Self::Records => "records",
            Self::Keys => "keys",
            Self::Values => "values",
            Self::Function => "function",
            Self::Slots => "slots",
        })
    }
}

/// How far a build has come; see [`Options::progress`](crate::Options::progress).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The current stage.
    pub phase: Phase,
    /// The entries that this stage has dealt with.
    pub done: u64,
    /// The entries that it expects, or `done` if it cannot know. A stage's last report has both
    /// equal.
    pub total: u64,
}

#[derive(Clone, Default)]
pub(super) struct Reporter(pub Option<Arc<dyn Fn(Progress) + Send + Sync>>);

impl Options {
    /// Reports now and then, for a count that goes up by one from 0.
    #[inline]
    pub(super) fn step(&self, phase: Phase, done: u64, total: u64) -> Result<()> {
        /// A few milliseconds of work.
        const EVERY: u64 = 1 << 15;
        if done.is_multiple_of(EVERY) { self.report(phase, done, total) } else { Ok(()) }
    }

    /// Fails if the caller then wants to stop.
    pub(super) fn report(&self, phase: Phase, done: u64, total: u64) -> Result<()> {
        if let Some(callback) = &self.progress.0 {
            callback(Progress { phase, done, total: total.max(done) });
        }
        self.cancel.check()
    }
}

impl fmt::Debug for Reporter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.0.is_some() { "Some(..)" } else { "None" })
    }
}
