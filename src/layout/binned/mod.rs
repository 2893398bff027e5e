//! The `binned` layout: small entries of one size in *bins* of one cache line.
//!
//! A key falls in a *bucket* of about a dozen keys. The bucket's one-byte *seed* sends each of them
//! to a bin that has a free *cell*. The seeds are few enough to stay in the cache, so a lookup waits
//! for memory once, whether it hits or misses. The rare bucket that no seed fits goes to the
//! overflow, which is searched by bisection.
//!
//! This is the k-perfect hashing of Belazzougui, Botelho and Dietzfelbinger, "Hash, displace, and
//! compress". Its k is the cells of a bin. A *slot* is a bin until a key is confirmed, and then the
//! number of its cell in the table, which is also its position in a scan.

mod bins;
mod occupied;
mod search;
mod seeds;
mod write;

use std::cmp::Ordering;

pub(crate) use bins::{BIN, Bins, Cells, NO_SEED};
pub(crate) use search::find;
use zerocopy::IntoBytes;

use super::fixed::is_deleted;
use super::found::Span;
use super::keys::Whole;
use super::record::{Record, WRONG_LENGTH};
use super::writing::{Intake, Setup};
use super::{
    Checked, Facts, Found, Geometry, Indexing, Lookup, Pace, Place, Sections, Steps, WithSteps,
};
use crate::format::{Container, Section, Source};
use crate::hash::key_hash;
use crate::phf::Scheme;
use crate::phf::directory::{PLAIN_SALT, remix};
use crate::{Error, Result};

/// Unless `KEY` is 0: for a table whose keys have that width. Unless `VALUE` is 0, its values have that
/// width too, and no padding.
pub(crate) struct Binned<const KEY: usize = 0, const VALUE: usize = 0>;

impl<const KEY: usize, const VALUE: usize> Binned<KEY, VALUE> {
    const CELLS: Option<Cells> =
        if VALUE > 0 { Cells::new(KEY as u64, VALUE as u64, 1) } else { None };

    /// The table's bins, with constants for what is known of them.
    #[inline(always)]
    fn bins<'a>(file: &impl Sections<'a>) -> Bins {
        let mut bins = file.geometry().own.binned;
        bins.cells = Self::CELLS.unwrap_or(bins.cells);
        bins
    }
}

/// The slot of a key whose bucket has no seed. Its bin lies past the end of any file, so the fast
/// route gives up there with no test of its own.
const IN_OVERFLOW: u64 = 1 << 57;

/// A key's remixed hash. The salt is always the first: keys that are chosen against it go to the
/// overflow, as keys with equal hashes would under any salt.
#[inline(always)]
fn mixed(key: &[u8]) -> u64 {
    remix(key_hash(key), PLAIN_SALT)
}

/// Where the key and the value of a cell lie, given where its bin starts.
#[inline(always)]
fn spans(cells: &Cells, start: u64, cell: u64) -> [Span; 2] {
    let span = |at, len| Span { section: Section::Records, at: start.wrapping_add(at), len };
    [span(cell * cells.key, cells.key), span(cells.value_at(cell), cells.value)]
}

/// The same for the cell at a position.
fn spans_at(cells: &Cells, position: u64) -> [Span; 2] {
    spans(cells, position / cells.count * BIN as u64, position % cells.count)
}

/// The position of `key` in the overflow, whose cells are ordered by remixed hash and then by key.
#[cold]
fn search_overflow<'a, F: Sections<'a>>(file: &F, key: &[u8]) -> Result<Option<u64>, F::Stop> {
    let (geometry, sought) = (file.geometry(), (mixed(key), key));
    let (mut low, mut high) = (geometry.end - geometry.overflow, geometry.end);
    while low < high {
        let middle = low.midpoint(high);
        let [stored, _] = spans_at(&geometry.own.binned.cells, middle);
        let stored = stored.read(file)?;
        match (mixed(&stored), &*stored).cmp(&sought) {
            Ordering::Less => low = middle + 1,
            Ordering::Greater => high = middle,
            Ordering::Equal => return Ok(Some(middle)),
        }
    }
    Ok(None)
}

impl<const KEY: usize, const VALUE: usize> Steps for Binned<KEY, VALUE> {
    type Keys = Whole;
    type Own = Bins;

    const KEY_LEN: Option<usize> = if KEY > 0 { Some(KEY) } else { None };

    const FACTS: Facts = Facts {
        name: "binned",
        number: 6,
        is_ordered: false,
        has_scheme: false,
        has_fast_route: true,
        has_short_steps: true,
        has_widths: true,
        scans_slots: true,
        index: &[Section::Function],
        resident: &[Section::Occupied, Section::Tombstones],
    };

    fn indexing(scheme: Option<Scheme>, fingerprint_bits: Option<u8>) -> Result<Indexing> {
        let problem = match (scheme, fingerprint_bits) {
            (None, None | Some(0)) => {
                let scheme = Scheme::default();
                return Ok(Indexing { scheme, fingerprint_bits: 0, is_minimal: false });
            }
            (Some(scheme), _) => format!("has a function of its own, so it cannot use {scheme}"),
            (_, Some(bits)) => format!("has no fingerprints, so none of {bits} bits"),
        };
        Err(Error::invalid_option(format!("the binned layout {problem}; the fixed layout can")))
    }

    fn intake(setup: Setup) -> Box<dyn Intake> {
        Box::new(write::Narrow::new(setup))
    }

    fn measure(geometry: &Geometry, container: &Container) -> Result<Bins> {
        let (summary, keys) = (&container.summary, geometry.keys);
        if summary.function.as_bytes().iter().any(|&byte| byte != 0) {
            return Err(Error::too_new("a function's shape in the binned layout"));
        }
        container.require(geometry.fingerprint_bytes == 0, "the layout has no fingerprints")?;
        let [key, value] = summary.own.map(|width| u64::from(width.get()));
        let cells = Cells::new(key, value, geometry.align_mask + 1);
        container.require(cells.is_some(), "the entries are too wide for a bin")?;
        let buckets = container.section_len(Section::Function);
        let bins = cells.and_then(|cells| Bins::new(cells, buckets, geometry.locator_bits));
        container.require(bins.is_some(), "the seeds do not fill whole parts")?;
        let bins = bins.unwrap_or_default();
        let all_bins = bins.len().saturating_add(geometry.overflow.div_ceil(bins.cells.count));
        let fits = all_bins.saturating_mul(BIN as u64) == container.section_len(Section::Records)
            && (keys == 0) == (buckets == 0)
            && keys - geometry.overflow <= bins.len() * bins.cells.count
            && (key != 0 || keys <= 1);
        container.require(fits, WRONG_LENGTH).map(|()| bins)
    }

    fn fits_function(_: &Geometry, _: &Container) -> bool {
        true
    }

    fn end(geometry: &Geometry, _: &Container) -> u64 {
        let bins = &geometry.own.binned;
        bins.len() * bins.cells.count + geometry.overflow
    }

    fn is_usual(geometry: &Geometry, _: &Container) -> bool {
        geometry.deleted == 0
    }

    /// The widths that are compared a register at a time, and pairs of 64-bit integers.
    fn narrow<T: WithSteps>(geometry: &Geometry, then: T) -> T::Output {
        let cells = geometry.own.binned.cells;
        match cells.key {
            8 if Binned::<8, 8>::CELLS == Some(cells) => then.call::<Binned<8, 8>>(),
            4 => then.call::<Binned<4>>(),
            8 => then.call::<Binned<8>>(),
            16 => then.call::<Binned<16>>(),
            _ => then.call::<Self>(),
        }
    }

    #[inline(always)]
    fn slot<'a, F: Sections<'a>>(
        file: &F,
        mixed: u64,
        _: impl FnOnce() -> Result<u64, F::Stop>,
    ) -> Result<u64, F::Stop> {
        let bins = Self::bins(file);
        let home = bins.home(mixed);
        let [seed] = file.array(Section::Function, home.bucket)?;
        if seed == NO_SEED {
            std::hint::cold_path();
            return Ok(IN_OVERFLOW);
        }
        Ok(bins.bin(home, seed))
    }

    #[inline(always)]
    fn prefetch_slot<'a>(file: &impl Sections<'a>, slot: u64) {
        file.prefetch(Section::Records, slot.wrapping_mul(BIN as u64));
    }

    #[inline(always)]
    fn start<'a, F: Sections<'a>>(_: &F, slot: u64) -> Result<u64, F::Stop> {
        Ok(slot.wrapping_mul(BIN as u64))
    }

    #[inline(always)]
    fn prefetch_entry<'a, F: Sections<'a>>(_: &F, _: Place, _: &[u8], _: Pace) {}

    #[inline(always)]
    fn window<'a>(_: &impl Sections<'a>, start: u64) -> (u64, u64) {
        (start, BIN as u64)
    }

    #[inline(always)]
    fn confirm<'a, F: Sections<'a>>(
        file: &F,
        place: &mut Place,
        key: &[u8],
    ) -> Result<Found, F::Stop> {
        let cells = &Self::bins(file).cells;
        if key.len() != Self::KEY_LEN.unwrap_or(cells.key as usize) {
            return Ok(Lookup::Unknown);
        }
        let [_, value] = if !F::IS_FAST && place.slot == IN_OVERFLOW {
            let Some(position) = search_overflow(file, key)? else { return Ok(Lookup::Unknown) };
            place.slot = position;
            spans_at(cells, position)
        } else {
            let bin = file.read(Section::Records, place.start, BIN as u64)?;
            let cell = bin.first_chunk().and_then(
                #[inline(always)]
                |bin| find(bin, cells.count, key),
            );
            let Some(cell) = cell else { return Ok(Lookup::Unknown) };
            let room = (BIN as u64).checked_sub(cells.value_at(cell));
            // SAFETY: the cell is one of the bin's, and `Cells::new` lays their values within it. Each
            // test that would wait for the bin lets the core overlap fewer lookups.
            unsafe { std::hint::assert_unchecked(room.is_some_and(|room| cells.value <= room)) };
            place.slot = place.slot * cells.count + cell;
            spans(cells, place.start, cell)
        };
        Ok(if is_deleted(file, place.slot)? { Lookup::Deleted } else { Lookup::Value(value) })
    }

    /// The first entry from `position` on, since a scan starts at 0 and that cell may be empty.
    #[inline(never)]
    fn record<'a, F: Sections<'a>>(file: &F, position: u64) -> Result<Record, F::Stop> {
        let position = if position == 0 { occupied::next(file, 0)? } else { position };
        if position >= file.geometry().end {
            return Err(file.malformed(Section::Occupied, 0, "no cell is occupied"));
        }
        let [key, value] = spans_at(&file.geometry().own.binned.cells, position);
        let value = (!is_deleted(file, position)?).then_some(value);
        Ok(Record { shared: 0, key, value, position, next: occupied::next(file, position + 1)? })
    }

    fn earlier<'a>(file: &Checked<'_, impl Source<'a>>, position: u64) -> Result<u64> {
        for cell in (0..position).rev() {
            if occupied::contains(file, cell)? {
                return Ok(cell);
            }
        }
        Ok(position)
    }

    fn index<'a>(file: &Checked<'_, impl Source<'a>>, place: Place) -> Result<u64> {
        occupied::rank(file, place.slot)
    }

    /// No lookup may end in an empty cell, where it would find an entry that no scan shows.
    fn verify<'a>(file: &Checked<'_, impl Source<'a>>) -> Result<()> {
        for position in 0..file.geometry.end {
            if occupied::contains(file, position)? {
                continue;
            }
            let [stored, _] = spans_at(&file.geometry.own.binned.cells, position);
            let key = stored.read(file)?;
            let slot = Self::slot(file, mixed(&key), || Ok(IN_OVERFLOW))?;
            let mut place = Place { slot, start: Self::start(file, slot)? };
            let is_found = !matches!(Self::confirm(file, &mut place, &key)?, Lookup::Unknown);
            if is_found && place.slot == position {
                let detail = "a lookup finds the key of an empty cell";
                return Err(file.malformed(Section::Records, stored.at, detail));
            }
        }
        Ok(())
    }
}
