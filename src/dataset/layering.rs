//! Where an update's changes go: into a new layer, which may take in the newest ones, or into new shards.

use std::io::Write;

use super::changes::{Changes, Pass};
use super::column::{Column, Newest, scan, write_key};
use super::contents::{Contents, Listing, MAX_LAYERS, part_of};
use super::inherited::Inherited;
use super::names::Role;
use super::shard_of;
use super::unlisted::Unlisted;
use super::version::Version;
use crate::read::Cursor;
use crate::{Info, Result, Writer};

/// The layers go into new shards when they pass one in so many of the shards' keys or bytes.
const SHARE: u64 = 4;

/// The bytes of smaller layers say little, since every table has a fixed cost.
const NOTABLE_BYTES: u64 = 1 << 20;

/// No layer is cut into parts that are much smaller, since each is a request and a descriptor.
const SMALLEST_PART: u64 = 256 << 10;

/// Writes the tables of the version after `parent`.
pub(super) struct Layering<'a> {
    pub parent: &'a Version,
    pub inherited: &'a Inherited,
    /// None of them leaves its key as it is.
    pub changes: &'a Changes,
}

impl Layering<'_> {
    /// The tables of a version that has so many `entries` after the changes.
    pub(super) fn write(&self, entries: u64, tables: &mut Unlisted<'_>) -> Result<Contents> {
        let old = &self.parent.manifest.contents;
        let mut keys = Vec::new();
        for layer in 0..old.layers.len() {
            let places = old.place_beneath(layer)..old.place_beneath(layer + 1);
            let counts = places.map(|place| Ok(self.parent.table(place)?.info().stored_keys()));
            keys.push(counts.sum::<Result<u64>>()?);
        }
        let (base_keys, base_bytes) =
            (old.shards.iter().map(|it| it.entries.get()).sum::<u64>(), bytes_of(&old.shards));
        if keys.iter().sum::<u64>() + self.changes.keys() > base_keys / SHARE
            || bytes_of(&old.layers.concat()) > NOTABLE_BYTES.max(base_bytes / SHARE)
        {
            return self.write_shards(tables);
        }

        let (merged, kept) = old.layers.split_at(layers_to_merge(self.changes.keys(), &keys));
        // Whoever works on one shard reads its part of each layer, so a part is smaller than a shard.
        let largest = SMALLEST_PART.max(base_bytes / old.shards.len() as u64 / 2);
        let bytes = self.changes.bytes().saturating_add(bytes_of(&merged.concat()));
        let parts = bytes.div_ceil(largest).clamp(1, old.shards.len() as u64) as usize;
        let mut pass = self.changes.pass();
        let layer = (0..parts as u32).map(|part| {
            tables.write(Role::Part, part, &mut |sink| {
                self.write_part(&mut pass, (part, parts), merged.len(), sink).map(drop)
            })
        });
        let layers = [&[layer.collect::<Result<_>>()?], kept].concat();
        Ok(Contents { shards: old.shards.clone(), layers, entries })
    }

    /// One of so many parts of a layer of the changes and the newest `merged` layers.
    pub(super) fn write_part(
        &self,
        pass: &mut Pass<'_>,
        (part, parts): (u32, usize),
        merged: usize,
        sink: &mut dyn Write,
    ) -> Result<Info> {
        let (options, shards) = (self.inherited.for_layer(), self.parent.shards());
        let is_ours = |shard| part_of(shard, shards as usize, parts) == part;
        let (mut newest, mut places) = (Newest::new(&options)?, Vec::new());
        for shard in (0..shards).filter(|&shard| is_ours(shard)) {
            pass.for_each(shard, &mut |key, values| newest.push(key, values))?;
            places.extend(self.parent.manifest.contents.places_above(shard).take(merged));
        }
        places.sort_unstable();
        places.dedup();
        for place in places {
            let (table, is_wanted) =
                (self.parent.table(place)?, |key: &[u8]| is_ours(shard_of(key, shards)));
            let push = &mut |key: &[u8], values: Option<&[u8]>| newest.push(key, values);
            scan(self.parent, std::slice::from_ref(table), &[place], &options, &is_wanted, push)?;
        }
        let mut writer = Writer::new(sink, options)?;
        newest.for_each(&mut |key, values| {
            write_key(&mut writer, key, values.map(|it| self.inherited.values(it)))
        })?;
        writer.finish()
    }

    /// The tables of a version with no layers. Each new one has the bytes that a full build would give
    /// it, and a shard in which nothing has changed keeps its file.
    pub(super) fn write_shards(&self, tables: &mut Unlisted<'_>) -> Result<Contents> {
        let (old, options) = (&self.parent.manifest.contents, &self.inherited.options);
        let (mut pass, mut listings) = (self.changes.pass(), old.shards.clone());
        for ((shard, listing), is_touched) in (0..).zip(&mut listings).zip(self.touched()?) {
            if !is_touched {
                continue;
            }
            options.cancel.check()?;
            let (column, expected) =
                (Column::open(self.parent, shard, options)?, listing.entries.get());
            *listing = tables.write(Role::Shard, shard, &mut |sink| {
                let mut writer = Writer::expecting(sink, options.clone(), expected, 0)?;
                pass.join(shard, &column, &mut |key, old, new| match new.unwrap_or(old) {
                    Some(values) => {
                        write_key(&mut writer, key, Some(self.inherited.values(values)))
                    }
                    None => Ok(()),
                })?;
                writer.finish().map(drop)
            })?;
        }
        Ok(Contents::flat(listings))
    }

    /// For each shard, whether it must be written again.
    fn touched(&self) -> Result<Vec<bool>> {
        let (old, shards) = (&self.parent.manifest.contents, self.parent.shards());
        // The shards of an empty version may be of another form than the new ones.
        let mut touched =
            Vec::from_iter(self.changes.counts.iter().map(|&it| it > 0 || old.entries == 0));
        for place in 0..self.parent.place_of_shard(0) {
            if !touched.contains(&false) {
                break;
            }
            self.parent.read(place, |table| {
                Cursor::for_each(std::slice::from_ref(table), |key, _| {
                    touched
                        .get_mut(shard_of(key, shards) as usize)
                        .into_iter()
                        .for_each(|it| *it = true);
                    Ok(())
                })
            })?;
        }
        Ok(touched)
    }
}

fn bytes_of(listings: &[Listing]) -> u64 {
    listings.iter().fold(0, |sum, it| sum.saturating_add(it.len.get()))
}

/// How many of the `layers`, which have so many keys, a layer of `new` keys takes in.
///
/// None while there is room, and then the newest. An older one goes in too once updates of this size
/// have spent as much on writing the newer ones again and again as it takes to write that one. With `n`
/// updates' keys in hand, that is about n^2 / 2 for the second layer, and n^1.5 for the third.
fn layers_to_merge(new: u64, layers: &[u64]) -> usize {
    let &[first, second, third] = layers else { return 0 };
    const _: () = assert!(MAX_LAYERS == 3);
    let updates = |keys: u64| keys as f64 / new.max(1) as f64;
    let (one, two) = (updates(new + first), updates(new + first + second));
    if one * one / 2.0 < updates(second) {
        1
    } else if two * two.sqrt() < updates(third) {
        2
    } else {
        3
    }
}

#[test]
fn merges_cost_little_more_than_the_cube_root_of_the_number_of_updates() {
    for (updates, most) in [(25, 4), (1000, 15), (100_000, 80)] {
        let (mut layers, mut written) = (Vec::new(), 0);
        for _ in 0..updates {
            let keys = 1 + layers.drain(..layers_to_merge(1, &layers)).sum::<u64>();
            layers.insert(0, keys);
            written += keys;
            assert!(layers.len() <= MAX_LAYERS);
        }
        assert!(written <= most * updates, "{updates} updates wrote {written}");
    }
}
