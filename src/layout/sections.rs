//! How a layout's steps get at a table's bytes.

use std::ops::Deref;

use super::Geometry;
use crate::format::{Section, Source};
use crate::{Error, Result};

/// A table's geometry, and those of its bytes that have passed their CRCs.
pub(crate) trait Sections<'a>: Sized {
    type Bytes: Deref<Target = [u8]>;

    /// Why a step did not finish: an [`Error`], or on the fast route only that it gave up.
    type Stop: From<Error>;

    /// Whether this is the fast route, which may give up where it could find an answer.
    const IS_FAST: bool = false;

    /// Whether [`Geometry::is_usual`] is known to hold, so that a step can leave the options out.
    const IS_USUAL: bool = false;

    fn geometry(&self) -> &Geometry;

    /// The offset in the records from which positions count. Small positions let the compiler see
    /// that they lie within the fast route's window.
    #[inline(always)]
    fn origin(&self) -> u64 {
        0
    }

    /// As [`Source::read`].
    fn read(&self, section: Section, at: u64, len: u64) -> Result<Self::Bytes, Self::Stop>;

    /// As [`Source::prefetch`].
    fn prefetch(&self, section: Section, at: u64);

    /// For bytes that passed their CRC but make no sense.
    fn malformed(&self, section: Section, at: u64, detail: &str) -> Self::Stop;

    /// Comes before a case that is too rare to be compiled into the fast route, which stops here.
    fn allow_rare(&self) -> Result<(), Self::Stop>;

    #[inline(always)]
    fn array<const N: usize>(&self, section: Section, at: u64) -> Result<[u8; N], Self::Stop> {
        Ok(self.read(section, at, N as u64)?.first_chunk().copied().unwrap_or([0; N]))
    }
}

/// Sections whose pages are checked as they are needed.
pub(crate) struct Checked<'t, S> {
    pub geometry: &'t Geometry,
    pub source: S,
}

impl<'a, S: Source<'a>> Sections<'a> for Checked<'_, S> {
    type Bytes = S::Bytes;
    type Stop = Error;

    #[inline(always)]
    fn geometry(&self) -> &Geometry {
        self.geometry
    }

    #[inline(always)]
    fn read(&self, section: Section, at: u64, len: u64) -> Result<S::Bytes> {
        self.source.read(section, at, len)
    }

    #[inline(always)]
    fn prefetch(&self, section: Section, at: u64) {
        self.source.prefetch(section, at);
    }

    #[inline(always)]
    fn malformed(&self, section: Section, at: u64, detail: &str) -> Error {
        self.source.container().malformed(section, at, detail)
    }

    #[inline(always)]
    fn allow_rare(&self) -> Result<()> {
        Ok(())
    }
}
