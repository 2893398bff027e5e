//! The steps of a point lookup, which are the same for every layout and every source: hash to part,
//! part to slot, fingerprint, slot to position, and the comparison with the stored key.

use std::cmp::Ordering;

use zerocopy::transmute;

use super::record::Record;
use super::{Geometry, Walker, with_access};
use crate::Result;
use crate::format::{Section, Source};
use crate::hash::key_hash;
use crate::phf::directory::{ENTRY_LEN, Entry, remix, split};

/// What a table says about a key, for callers that lay tables over one another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Lookup<V> {
    /// The key has this value, which may be empty.
    Value(V),
    /// The key is deleted: whatever older tables say of it no longer holds.
    Deleted,
    /// The key is not mentioned.
    Unknown,
}

impl<V> Lookup<V> {
    /// The value, if there is one.
    #[inline(always)]
    pub fn into_value(self) -> Option<V> {
        match self {
            Self::Value(value) => Some(value),
            Self::Deleted | Self::Unknown => None,
        }
    }

    #[inline(always)]
    pub(crate) fn map<U>(self, convert: impl FnOnce(V) -> U) -> Lookup<U> {
        match self {
            Self::Value(value) => Lookup::Value(convert(value)),
            Self::Deleted => Lookup::Deleted,
            Self::Unknown => Lookup::Unknown,
        }
    }
}

/// A slot, and a position in the records.
#[derive(Clone, Copy, Default)]
pub(crate) struct Place {
    pub slot: u64,
    pub position: u64,
}

/// How a layout gets from a slot to an entry.
#[allow(private_interfaces, reason = "only the layouts and their walker decode records")]
pub(crate) trait Access {
    /// Whether a lookup in a lone table gains by testing the fingerprint first.
    const FILTERS: bool;

    /// Starts to fetch what [`position`](Self::position) will read.
    fn prefetch_slot<'a>(table: &Geometry, source: &impl Source<'a>, slot: u64);

    /// The position of the slot's first record.
    fn position<'a>(table: &Geometry, source: &impl Source<'a>, slot: u64) -> Result<u64>;

    /// Starts to fetch what [`confirm`](Self::confirm) will read after the record's first byte.
    fn prefetch_rest<'a>(table: &Geometry, source: &impl Source<'a>, position: u64, key: &[u8]);

    fn record<'a>(table: &Geometry, source: &impl Source<'a>, position: u64) -> Result<Record>;

    /// Compares `key` with what the slot holds. If one of several records matches, `place` moves
    /// to it.
    fn confirm<'a, S: Source<'a>>(
        table: &Geometry,
        source: &S,
        place: &mut Place,
        key: &[u8],
    ) -> Result<Lookup<S::Bytes>>;

    /// The position of some record that lies before `position`, and not far before.
    fn earlier<'a>(table: &Geometry, source: &impl Source<'a>, position: u64) -> Result<u64>;

    /// The dense index of the key that [`confirm`](Self::confirm) found.
    fn index<'a>(_: &Geometry, _: &impl Source<'a>, place: Place) -> Result<u64> {
        Ok(place.slot)
    }
}

/// The answer for a record whose key matched.
#[inline(always)]
pub(super) fn answer<'a, S: Source<'a>>(record: &Record, source: &S) -> Result<Lookup<S::Bytes>> {
    Ok(record.value(source)?.map_or(Lookup::Deleted, Lookup::Value))
}

/// The part of the function that a remixed hash belongs to, and its key there. The table must have
/// a key.
#[inline(always)]
fn part<'a, S: Source<'a>>(
    table: &Geometry,
    source: &S,
    mixed: u64,
) -> Result<(Entry, S::Bytes, u64)> {
    let (part, key) = split(mixed, table.function.parts);
    let entry: [u8; ENTRY_LEN as usize] = source.array(Section::Function, part * ENTRY_LEN)?;
    let entry: Entry = transmute!(entry);
    let body = source.read(Section::Function, entry.offset.get(), entry.len.get().into())?;
    Ok((entry, body, key))
}

/// `PILOT` promises that the scheme is `pilot` and that the table has a key.
#[inline(always)]
fn slot<'a, const PILOT: bool>(
    table: &Geometry,
    source: &impl Source<'a>,
    mixed: u64,
) -> Result<u64> {
    let (entry, body, key) = part(table, source, mixed)?;
    Ok(if PILOT { entry.pilot_index(&body, key) } else { table.function.index(&entry, &body, key) })
}

/// A fingerprint is the low bits of the remixed hash; the high bits choose the slot.
#[inline(always)]
fn has_fingerprint<'a>(
    table: &Geometry,
    source: &impl Source<'a>,
    slot: u64,
    mixed: u64,
) -> Result<bool> {
    let stored = source.array(Section::Fingerprints, slot.wrapping_mul(table.fingerprint_bytes))?;
    Ok((u16::from_le_bytes(stored) ^ mixed as u16) & table.fingerprint_mask == 0)
}

/// Looks up a key whose hash is `hash`. On a hit, `place` says where it lies.
#[inline(always)]
pub(crate) fn find<'a, A: Access, S: Source<'a>, const PILOT: bool>(
    table: &Geometry,
    source: &S,
    (hash, key): (u64, &[u8]),
    filter: bool,
    place: &mut Place,
) -> Result<Lookup<S::Bytes>> {
    if !PILOT && table.keys == 0 {
        return Ok(Lookup::Unknown);
    }
    let mixed = remix(hash, table.function.salt);
    let slot = slot::<PILOT>(table, source, mixed)?;
    if filter && !has_fingerprint(table, source, slot, mixed)? {
        return Ok(Lookup::Unknown);
    }
    *place = Place { slot, position: A::position(table, source, slot)? };
    A::prefetch_rest(table, source, place.position, key);
    settle::<A, S>(table, source, place, key)
}

/// The last step: the slot's own key, and failing that the overflow.
#[inline(always)]
fn settle<'a, A: Access, S: Source<'a>>(
    table: &Geometry,
    source: &S,
    place: &mut Place,
    key: &[u8],
) -> Result<Lookup<S::Bytes>> {
    match A::confirm(table, source, place, key)? {
        Lookup::Unknown if table.overflow > 0 => {
            std::hint::cold_path();
            let Some(slot) = search_overflow(table, source, key)? else {
                return Ok(Lookup::Unknown);
            };
            let found;
            (found, *place) = confirm_slot::<A, S>(table, source, slot, key)?;
            Ok(found)
        }
        found => Ok(found),
    }
}

#[inline(never)]
fn confirm_slot<'a, A: Access, S: Source<'a>>(
    table: &Geometry,
    source: &S,
    slot: u64,
    key: &[u8],
) -> Result<(Lookup<S::Bytes>, Place)> {
    let mut place = Place { slot, position: A::position(table, source, slot)? };
    Ok((A::confirm(table, source, &mut place, key)?, place))
}

/// The overflow's slots hold one key each, ordered by remixed hash and then by key.
#[inline(never)]
fn search_overflow<'a>(
    table: &Geometry,
    source: &impl Source<'a>,
    key: &[u8],
) -> Result<Option<u64>> {
    let order = |key: &[u8]| remix(key_hash(key), table.function.salt);
    let target = (order(key), key);
    let mut walker = Walker::new(table, source);
    let (mut low, mut high) = (table.function.range, table.slots());
    while low < high {
        let middle = low.midpoint(high);
        walker.go_to(with_access!(table.layout, A => A::position(table, source, middle))?)?;
        match (order(walker.key()), walker.key()).cmp(&target) {
            Ordering::Less => low = middle + 1,
            Ordering::Greater => high = middle,
            Ordering::Equal => return Ok(Some(middle)),
        }
    }
    Ok(None)
}

/// [`find`] for any layout and scheme. `filter` asks for the fingerprint test even where a lone
/// table would skip it.
#[inline(always)]
pub(crate) fn find_any<'a, S: Source<'a>>(
    table: &Geometry,
    source: &S,
    query: (u64, &[u8]),
    filter: bool,
    place: &mut Place,
) -> Result<Lookup<S::Bytes>> {
    with_access!(table.layout, A => {
        let filter = (filter || A::FILTERS) && table.fingerprint_bytes > 0;
        find::<A, S, false>(table, source, query, filter, place)
    })
}

/// Whether the function and the fingerprints leave it open that the table holds a key of `hash`.
#[inline(always)]
pub(crate) fn may_contain<'a>(
    table: &Geometry,
    source: &impl Source<'a>,
    hash: u64,
) -> Result<bool> {
    if table.keys == 0 || table.fingerprint_bytes == 0 {
        return Ok(table.keys > 0);
    }
    let mixed = remix(hash, table.function.salt);
    has_fingerprint(table, source, slot::<false>(table, source, mixed)?, mixed)
}

/// The dense index of a stored key, and whether it is live.
pub(crate) fn locate<'a>(
    table: &Geometry,
    source: &impl Source<'a>,
    key: &[u8],
) -> Result<Option<(Place, u64, bool)>> {
    let mut place = Place::default();
    let is_live = match find_any(table, source, (key_hash(key), key), true, &mut place)? {
        Lookup::Unknown => return Ok(None),
        found => found.into_value().is_some(),
    };
    let index = with_access!(table.layout, A => A::index(table, source, place))?;
    if index >= table.keys {
        return Err(source.container().malformed(Section::Function, 0, "an index is out of range"));
    }
    Ok(Some((place, index, is_live)))
}

/// How many lookups [`find_group`] overlaps. Each step's fetches are then long done when the next
/// step comes to them.
pub(crate) const GROUP: usize = 32;

/// One lookup of a group.
#[derive(Clone)]
pub(crate) struct Query<'k, B> {
    pub key: &'k [u8],
    pub hash: u64,
    pub found: Lookup<B>,
}

/// [`find`] for each of at most [`GROUP`] queries that is still unknown, one step at a time for
/// all of them, so that their cache misses overlap.
#[inline(always)]
pub(crate) fn find_group<'a, A: Access, S: Source<'a>, const PILOT: bool>(
    table: &Geometry,
    source: &S,
    queries: &mut [Query<'_, S::Bytes>],
    filter: bool,
) -> Result<()> {
    if table.keys == 0 {
        return Ok(());
    }
    // A remixed hash, and a place while the key may still be here.
    let mut states = [(0, None); GROUP];
    for (query, (mixed, place)) in queries.iter().zip(&mut states) {
        if matches!(query.found, Lookup::Unknown) {
            (*mixed, *place) = (remix(query.hash, table.function.salt), Some(Place::default()));
            let (entry, body, key) = part(table, source, *mixed)?;
            table.function.prefetch(&entry, &body, key);
        }
    }
    for (mixed, place) in &mut states {
        if let Some(place) = place {
            place.slot = slot::<PILOT>(table, source, *mixed)?;
            if filter {
                let at = place.slot.wrapping_mul(table.fingerprint_bytes);
                source.prefetch(Section::Fingerprints, at);
            }
            A::prefetch_slot(table, source, place.slot);
        }
    }
    for (query, (mixed, state)) in queries.iter().zip(&mut states) {
        let Some(place) = state else { continue };
        if filter && !has_fingerprint(table, source, place.slot, *mixed)? {
            *state = None;
            continue;
        }
        place.position = A::position(table, source, place.slot)?;
        if A::FILTERS {
            source.prefetch(Section::Records, place.position);
        }
        A::prefetch_rest(table, source, place.position, query.key);
    }
    for (query, (_, place)) in queries.iter_mut().zip(&mut states) {
        if let Some(place) = place {
            query.found = settle::<A, S>(table, source, place, query.key)?;
        }
    }
    Ok(())
}
