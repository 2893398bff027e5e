//! Damage to tables whose records do not hold just their values: each read is right or an error.

use std::borrow::Cow;
use std::sync::Arc;

use stillmap::{
    Builder, DiskTable, Duplicates, Encoding, Layout, Map, Options, Result, Salvage, Table, Verify,
};

use crate::craft::Parts;
use crate::sample::{blame, key};

const KEYS: usize = 260;

/// One key has a value so long that `hashed` puts it apart.
fn values(number: usize, has_lists: bool) -> Vec<Vec<u8>> {
    let repeats = if number == 7 { 300 } else { 4 };
    let value =
        |turn| format!("kind {} of value; ", (number * 7 + turn) % 130).repeat(repeats).into();
    (0..if has_lists { 1 + number % 3 } else { 1 }).map(value).collect()
}

/// Every layout that takes them, with every encoding, with and without lists.
fn tables() -> impl Iterator<Item = (Vec<u8>, bool)> {
    let layouts = Layout::all().filter(|&layout| layout != Layout::Fixed);
    let encodings = || Encoding::all().filter(|&it| it != Encoding::Zstd || cfg!(feature = "zstd"));
    let options = layouts.flat_map(move |layout| {
        encodings().map(move |it| Options::new().layout(layout).values(it))
    });
    options
        .flat_map(|options| {
            [(options.clone(), false), (options.duplicates(Duplicates::KeepAll), true)]
        })
        .map(|(options, has_lists)| {
            let (mut builder, mut file) = (Builder::with_options(options.threads(1)), Vec::new());
            for number in 0..KEYS {
                builder
                    .insert_all(
                        values(number, has_lists).into_iter().map(|it| (key(2 * number), it)),
                    )
                    .unwrap();
            }
            builder.write_to(&mut file).unwrap();
            (file, has_lists)
        })
}

/// Returns how many lookups failed.
fn check_reads(map: &impl Map, has_lists: bool) -> usize {
    let keys: Vec<_> = (0..2 * KEYS).step_by(7).map(key).collect();
    let mut failed = 0;
    for ((number, key), batched) in (0..).step_by(7).zip(&keys).zip(map.get_batch(&keys)) {
        let expected = if number % 2 == 0 { values(number / 2, has_lists) } else { Vec::new() };
        match map.get_all(key) {
            Ok(found) => assert!(found.iter().map(|it| &**it).eq(&expected)),
            Err(error) => failed += usize::from(!blame(&error).0.is_empty()),
        }
        assert!(
            batched.map_or(true, |found| found.as_deref() == expected.first().map(Vec::as_slice))
        );
    }
    failed
}

#[test]
fn a_bit_flipped_in_every_page_and_section() {
    let mut failed = 0;
    for (mut file, has_lists) in tables() {
        let info = Table::from_bytes(file.clone()).unwrap().info().clone();
        let sections = info.sections().filter(|(name, _)| !["header", "footer"].contains(name));
        for at in sections.flat_map(|(_, bytes)| bytes.clone().step_by(4001).chain([bytes.end - 1]))
        {
            file[at as usize] ^= 1 << (at % 8);
            let damaged: Arc<[u8]> = file.as_slice().into();
            file[at as usize] ^= 1 << (at % 8);
            let table = Table::from_bytes(Arc::clone(&damaged)).unwrap();
            failed += check_reads(&table, has_lists);
            // Warming stops at the damage, and leaves the pages before it open to the fast route.
            assert!(table.warm().is_err() && table.verify(Verify::Checksums).is_err());
            check_reads(&table, has_lists);
            check_reads(&DiskTable::new(Arc::clone(&damaged)).unwrap(), has_lists);
            if let Ok(salvage) = Salvage::new(damaged) {
                let is_right = |key: &[u8], value: Option<&[u8]>| {
                    let number =
                        str::from_utf8(&key[key.len() - 7..]).unwrap().parse::<usize>().unwrap();
                    values(number / 2, has_lists)
                        .contains(&value.unwrap().to_vec())
                        .then_some(())
                        .ok_or(())
                };
                salvage.for_each(is_right).unwrap();
            }
        }
    }
    assert!(failed > 1000, "{failed}");
}

#[test]
fn salvage_loses_only_the_hashed_entries_on_a_bad_page() {
    let entries = crate::sample::entries(3000, 40, 1);
    let mut file = crate::sample::build(Options::new().layout(Layout::Hashed), &entries);
    file[3 * 4096 + 9] ^= 1;
    let mut saved = 0;
    let lost = Salvage::new(file).unwrap().for_each(|key, value| {
        saved += 1;
        entries.binary_search(&(key.to_vec(), value.map(<[u8]>::to_vec))).map(drop)
    });
    assert!((60..80).contains(&lost.unwrap()) && saved + lost.unwrap() == 3000, "{lost:?}");
}

/// With right checksums any answer will do, but none may panic or take memory that the file only claims.
#[test]
fn crafted_references_lists_and_frames_give_errors_or_nonsense() {
    let (mut rng, mut failed) = (fastrand::Rng::with_seed(1), 0);
    for (file, _) in tables() {
        for _ in 0..6 {
            let mut parts = Parts::of(&file);
            let names = ["records", "apart", "drifts", "pool", "dictionary"];
            for section in parts.sections.iter_mut().filter(|it| names.contains(&it.name.as_str()))
            {
                for _ in 0..rng.usize(..=section.bytes.len() / 40) {
                    let at = rng.usize(..section.bytes.len());
                    section.bytes[at] = *rng.choice(&[0, 0x7F, 0x80, 0xFF, at as u8]).unwrap();
                }
            }
            let table = Table::from_bytes(parts.to_file()).unwrap();
            table.warm().unwrap();
            let read = |number| -> Result<Vec<Cow<'_, [u8]>>> { Map::get_all(&table, key(number)) };
            failed += (0..2 * KEYS).map(read).filter(Result::is_err).count();
            failed += Map::iter(&table).unwrap().filter(Result::is_err).count();
        }
    }
    assert!(failed > 100, "{failed}");
}
