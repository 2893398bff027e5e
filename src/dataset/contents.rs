//! Which tables make a version, and which of them have a shard's keys.

use std::ops::Range;

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::names::{Role, TableName};
use crate::format::Source;
use crate::read::{AnyTable, Backend};

/// Each layer is one more table for a lookup to ask.
pub(super) const MAX_LAYERS: usize = 3;

/// What tells a table's file from any other.
#[derive(Clone, Copy, PartialEq, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub(super) struct Listing {
    pub suffix: U64,
    pub len: U64,
    pub entries: U64,
    root_crc: U32,
    footer_crc: U32,
}

impl Listing {
    pub(super) fn of(table: &AnyTable, suffix: u64) -> Self {
        let container = table.source().container();
        Self {
            suffix: suffix.into(),
            len: container.len.into(),
            entries: table.len().into(),
            root_crc: container.root_crc.into(),
            footer_crc: container.footer_crc.into(),
        }
    }
}

/// The tables of a version.
///
/// They are numbered as a [`Stack`](crate::Stack) would hold them: the parts of the newest layer,
/// those of the older ones, and then the shards. A table's number is called its *place*.
#[derive(Clone, PartialEq)]
pub(super) struct Contents {
    pub shards: Vec<Listing>,
    /// Newest first, each with its parts.
    pub layers: Vec<Vec<Listing>>,
    /// How many keys have a value.
    pub entries: u64,
}

impl Contents {
    pub(super) fn flat(shards: Vec<Listing>) -> Self {
        let entries = shards.iter().map(|it| it.entries.get()).sum();
        Self { shards, layers: Vec::new(), entries }
    }

    /// The place of the first table that lies beneath the newest `layers` layers.
    pub(super) fn place_beneath(&self, layers: usize) -> u32 {
        self.layers.iter().take(layers).map(|parts| parts.len() as u32).sum()
    }

    pub(super) fn places(&self) -> Range<u32> {
        0..self.place_beneath(MAX_LAYERS) + self.shards.len() as u32
    }

    /// The place of the part of each layer that has the keys of `shard`, newest first.
    #[inline]
    pub(super) fn places_above(&self, shard: u32) -> impl Iterator<Item = u32> {
        self.layers.iter().scan(0, move |start, parts| {
            let place = *start + part_of(shard, self.shards.len(), parts.len());
            *start += parts.len() as u32;
            Some(place)
        })
    }

    pub(super) fn table(&self, mut place: u32) -> Option<(TableName, &Listing)> {
        let layers = self.layers.iter().map(|parts| (Role::Part, parts));
        for (role, listings) in layers.chain([(Role::Shard, &self.shards)]) {
            if let Some(listing) = listings.get(place as usize) {
                let name = TableName { role, number: place, suffix: listing.suffix.get() };
                return Some((name, listing));
            }
            place -= listings.len() as u32;
        }
        None
    }

    /// In the order of their places.
    pub(super) fn tables(&self) -> impl Iterator<Item = (TableName, &Listing)> {
        self.places().filter_map(|place| self.table(place))
    }
}

/// The part that has the keys of `shard`, in a layer of so many `parts`.
#[inline]
pub(super) fn part_of(shard: u32, shards: usize, parts: usize) -> u32 {
    if parts == 1 { 0 } else { (u64::from(shard) * parts as u64 / shards as u64) as u32 }
}
