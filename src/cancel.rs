//! Asking the caller whether to stop.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::{fmt, thread};

use crate::{ErrorKind, Result};

/// The question of [`Options::cancel_when`](crate::Options::cancel_when), if there is one.
#[derive(Clone, Default)]
pub(crate) struct Cancel {
    is_wanted: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
    /// The work that [`after`](Self::after) has counted since it last asked.
    work: usize,
}

impl Cancel {
    pub(crate) fn when(is_wanted: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self { is_wanted: Some(Arc::new(is_wanted)), work: 0 }
    }

    /// Fails if the caller wants to stop. Only the caller's thread may ask.
    pub(crate) fn check(&self) -> Result<()> {
        match &self.is_wanted {
            Some(is_wanted) if is_wanted() => Err(ErrorKind::Cancelled.into()),
            _ => Ok(()),
        }
    }

    /// Checks now and then, in a loop that has just dealt with an entry of `len` bytes.
    #[inline]
    pub(crate) fn after(&mut self, len: usize) -> Result<()> {
        /// Bytes that take a few milliseconds, and those that take as long as an empty entry.
        const STRETCH: usize = 1 << 20;
        const ENTRY: usize = 64;
        self.work += ENTRY + len;
        if self.work < STRETCH {
            return Ok(());
        }
        self.work = 0;
        self.check()
    }

    /// A check that any thread may make. This thread asks, and the others hear its answer.
    pub(crate) fn for_all_threads(&self) -> impl Fn() -> Result<()> + Sync {
        let (asker, has_stopped) = (thread::current().id(), AtomicBool::new(false));
        move || match has_stopped.load(Relaxed) {
            true => Err(ErrorKind::Cancelled.into()),
            false if self.is_wanted.is_none() || thread::current().id() != asker => Ok(()),
            false => self.check().inspect_err(|_| has_stopped.store(true, Relaxed)),
        }
    }
}

impl fmt::Debug for Cancel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_wanted.is_some() { "Some(..)" } else { "None" })
    }
}
