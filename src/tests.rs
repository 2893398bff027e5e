//! Tests of whole tables that need to know what the public API hides.

use std::borrow::Cow;

use zerocopy::FromBytes;

use crate::format::{Container, Section, Source};
use crate::hash::key_hash;
use crate::layout::{Checked, Geometry};
use crate::phf::directory::{Entry, INTEGER_SALT, PLAIN_SALT, remix, unmix};
use crate::read::Backend;
use crate::{Builder, Layout, Options, Result, Table, Verify, phf};

fn build(keys: impl Iterator<Item = [u8; 8]>, options: Options) -> Vec<u8> {
    let (mut builder, mut bytes) = (Builder::with_options(options), Vec::new());
    keys.for_each(|key| builder.insert(key, key).unwrap());
    builder.write_to(&mut bytes).unwrap();
    bytes
}

#[test]
fn keys_aimed_at_one_part_get_another_salt() {
    let is_aimed = |key: &[u8; 8]| remix(key_hash(key), PLAIN_SALT) < 1 << 63;
    let keys: Vec<_> = (0u64..).map(u64::to_be_bytes).filter(is_aimed).take(70_000).collect();
    for layout in [Layout::Sorted, Layout::Fixed] {
        let options = Options::new().layout(layout);
        let bytes = build(keys.iter().copied(), options.clone());
        assert!(
            bytes == build(keys.iter().rev().copied(), options.threads(1).memory_limit(16 << 20))
        );
        let table = Table::from_bytes(bytes).unwrap();
        assert_ne!(table.info().geometry.function.salt, PLAIN_SALT);
        table.verify(Verify::Full).unwrap();
        // Every page has passed by now, so these take the shortest way that a salt allows.
        assert!(keys.iter().all(|key| table.get(key).unwrap() == Some(key)));
    }
}

/// The hash does not avalanche and the plain remix is one multiplication, so patterns could survive
/// both. They would show as another salt, as overflow, as more buckets, or in the fingerprints.
#[test]
fn keys_with_patterns_build_as_random_ones_do() {
    const KEYS: u64 = 70_000;
    let encodings: [fn(u64) -> Vec<u8>; 6] = [
        |i| i.to_le_bytes().into(),
        |i| i.to_be_bytes().into(),
        |i| [[0; 8], i.to_be_bytes()].concat(),
        |i| format!("user:{i:015}").into(),
        |i| [&i.to_be_bytes()[..], &[0; 120]].concat(),
        |i| [&[0; 120], &i.to_be_bytes()[..]].concat(),
    ];
    for (encode, stride) in
        encodings.into_iter().flat_map(|encode| [(encode, 1), (encode, 1 << 32)])
    {
        let (mut builder, mut bytes) = (Builder::new(), Vec::new());
        (0..KEYS).for_each(|i| builder.insert(encode(i * stride), "").unwrap());
        let info = builder.write_to(&mut bytes).unwrap();
        let (table, sample) = (Table::from_bytes(bytes).unwrap(), encode(stride));
        assert_eq!(
            (info.geometry.function.salt, info.geometry.overflow),
            (PLAIN_SALT, 0),
            "{sample:?}"
        );
        assert!(info.function_bits_per_key() < 2.45, "{sample:?}");
        let passed = (KEYS..2 * KEYS).filter(|i| table.may_contain(encode(i * stride)).unwrap());
        // One in 256 is 273, and the deviation 17.
        assert!(passed.count() < 360, "{sample:?}");
    }
}

#[test]
fn integers_aimed_at_one_bucket_get_another_salt() {
    let keys: Vec<u64> = (0..5000).map(|mixed| unmix(mixed, INTEGER_SALT)).collect();
    let function = phf::Builder::new().build(&keys).unwrap();
    let mut indices: Vec<u64> = function.index_batch(&keys).collect();
    indices.sort_unstable();
    assert!(indices.into_iter().eq(0..5000));
}

/// A table as it would read if [`Self::SLOTS`] other slots came before its own.
#[derive(Clone)]
struct Shifted<'a>(&'a Table, Geometry);

impl Shifted<'_> {
    const SLOTS: u64 = 1 << 39;
}

impl<'a> Source<'a> for Shifted<'a> {
    type Bytes = Cow<'a, [u8]>;

    fn read(&self, section: Section, at: u64, len: u64) -> Result<Self::Bytes> {
        let table = &self.1;
        let bits_per_slot = match section {
            Section::Fingerprints => 8 * table.fingerprint_bytes,
            Section::Locators => table.locator_bits.into(),
            Section::Records => 8 * table.own.fixed.stride,
            _ => 0,
        };
        let mut bytes =
            self.0.source().read(section, at - Self::SLOTS / 8 * bits_per_slot, len)?.to_vec();
        if section == Section::Function && at == 0 {
            Entry::mut_from_bytes(&mut bytes).unwrap().first += Self::SLOTS;
        }
        Ok(bytes.into())
    }

    fn prefetch(&self, _: Section, _: u64) {}

    fn container(&self) -> &'a Container {
        self.0.source().container()
    }
}

#[test]
fn slots_past_32_bits() {
    let keys = || (0..500u64).map(u64::to_le_bytes);
    for layout in [Layout::Sorted, Layout::Fixed] {
        let table = Table::from_bytes(build(keys(), Options::new().layout(layout))).unwrap();
        let mut geometry = table.info().geometry;
        geometry.keys += Shifted::SLOTS;
        geometry.function.range += Shifted::SLOTS;
        for key in keys() {
            let shifted = Checked { geometry: &geometry, source: Shifted(&table, geometry) };
            let index = shifted.locate(&key).unwrap().unwrap().index;
            assert_eq!(Some(index - Shifted::SLOTS), table.index_of(key).unwrap());
        }
    }
}
