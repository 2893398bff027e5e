//! The fast route: the steps of a lookup with no errors, no calls and no rare cases.
//!
//! A lookup waits on memory, and a core overlaps only as many lookups as fit its window of
//! instructions. So this route is about leaving instructions out. Its scheme must be `pilot`, and
//! it reads only pages that have passed their CRCs already.

use std::marker::PhantomData;

use super::steps::Route;
use crate::format::{MappedFile, Section, Source};
use crate::layout::{Geometry, Lookup, Place, Sections, Steps};
use crate::phf::{OnlyPart, Vetted};

/// The checked route has to go on.
pub(super) struct GaveUp;

impl From<crate::Error> for GaveUp {
    fn from(_: crate::Error) -> Self {
        Self
    }
}

/// What a copy of the fast route takes for granted, and so does not test.
pub(super) mod given {
    /// Only that there are keys, and that the scheme's function has been vetted.
    pub(crate) const FUNCTION: u8 = 0;
    /// Also that the geometry is the usual one, and that the layout's whole index has passed.
    pub(crate) const INDEX: u8 = 1;
    /// Also that all the records have passed.
    pub(crate) const RECORDS: u8 = 2;
    /// Also that the window is all the records, and holds the entry of every slot.
    pub(crate) const BOUNDS: u8 = 3;
}

/// The fast route through a table of the layout `L`.
pub(super) struct Fast<'a, 'g, L, const GIVEN: u8> {
    pub file: &'a MappedFile,
    pub geometry: &'g Geometry,
    /// `None` if the layout has a function of its own.
    pub function: Option<&'a Vetted>,
    /// A copy of the function's only part, for a caller that can keep it in registers.
    pub only_part: Option<&'g OnlyPart<'a>>,
    /// Where the records around one entry start, and those bytes. No other record can be read, so
    /// one test of the bounds and of the pages serves for all of an entry's pieces.
    pub window: (u64, &'a [u8]),
    pub layout: PhantomData<L>,
}

impl<'a, L: Steps, const GIVEN: u8> Sections<'a> for Fast<'a, '_, L, GIVEN> {
    type Bytes = &'a [u8];
    type Stop = GaveUp;

    const IS_FAST: bool = true;
    const IS_USUAL: bool = GIVEN >= given::INDEX;

    #[inline(always)]
    fn geometry(&self) -> &Geometry {
        self.geometry
    }

    #[inline(always)]
    fn origin(&self) -> u64 {
        self.window.0
    }

    #[inline(always)]
    fn read(&self, section: Section, at: u64, len: u64) -> Result<&'a [u8], GaveUp> {
        let bytes = if section == Section::Records {
            let (at, len) = (usize::try_from(at).ok(), usize::try_from(len).ok());
            at.zip(len).and_then(|(at, len)| self.window.1.get(at..)?.get(..len))
        } else if Self::IS_USUAL && const { Section::set_of(L::FACTS.index) } & section.bit() != 0 {
            self.file.ahead_of_check(section, at, len)
        } else {
            self.file.passed(section, at, len)
        };
        bytes.ok_or(GaveUp)
    }

    #[inline(always)]
    fn prefetch(&self, section: Section, at: u64) {
        self.file.source().prefetch(section, at);
    }

    #[inline(always)]
    fn malformed(&self, _: Section, _: u64, _: &str) -> GaveUp {
        GaveUp
    }

    #[inline(always)]
    fn allow_rare(&self) -> Result<(), GaveUp> {
        if Self::IS_USUAL { Err(GaveUp) } else { Ok(()) }
    }
}

impl<'a, L: Steps, const GIVEN: u8> Route<'a> for Fast<'a, '_, L, GIVEN> {
    #[inline(always)]
    fn prefetch_bucket(&self, mixed: u64) {
        if let Some(function) = self.function {
            function.bucket(mixed).prefetch();
        }
    }

    #[inline(always)]
    fn evaluate(&self, mixed: u64) -> Result<u64, GaveUp> {
        Ok(match self.only_part {
            Some(part) => part.bucket(mixed).index(),
            None => self.function.ok_or(GaveUp)?.bucket(mixed).index(),
        })
    }

    #[inline(always)]
    fn answer<M: Steps>(&self, mut place: Place, key: &[u8]) -> Result<Lookup<&'a [u8]>, GaveUp> {
        let (origin, len) = M::window(self, place.start);
        let bytes = match GIVEN {
            // SAFETY: that is what is given.
            given::BOUNDS => Some(unsafe {
                self.window.1.get_unchecked(origin as usize..).get_unchecked(..len as usize)
            }),
            given::RECORDS => self.file.ahead_of_check(Section::Records, origin, len),
            given::INDEX => self.file.on_passed_pages(Section::Records, origin, len),
            _ => self.file.passed(Section::Records, origin, len),
        };
        let near = Self { window: (origin, bytes.ok_or(GaveUp)?), ..*self };
        place.start -= origin;
        match M::confirm(&near, &mut place, key)? {
            Lookup::Unknown if M::FACTS.has_scheme && self.geometry.overflow > 0 => Err(GaveUp),
            found => found.try_map(
                #[inline(always)]
                |value| match value.section {
                    // A long value ends outside the window.
                    Section::Records if !Self::IS_USUAL => {
                        self.file.passed(value.section, origin + value.at, value.len).ok_or(GaveUp)
                    }
                    _ => value.read(&near),
                },
            ),
        }
    }
}
