//! Damage beside the fast routes, which test less as more of a table's pages have passed.

use std::fs;

use stillmap::{Builder, Layout, Stack, Table};

use crate::craft::{PAGE, Parts, Section};
use crate::sample::{BINNED_VALUE_LEN, blame};
use crate::variant::{KEY_LEN, VALUE_LEN, Variant};

/// Visits the table once for each page of each section, with every byte of the section on that page
/// changed, so that a read which skips its check goes wrong. The section is moved to pages of its own
/// at the end. `warm` stops at damage, and so passes all the other sections first.
fn for_each_bad_page(variant: &Variant, mut visit: impl FnMut(&str, Vec<u8>)) {
    let parts = Parts::of(&variant.file);
    for number in 0..parts.sections.len() {
        let mut parts = parts.clone();
        let last = parts.sections.remove(number);
        let name = last.name.clone();
        let gap = Section { name: "gap".into(), is_required: false, bytes: vec![0; PAGE] };
        parts.sections.extend([gap, last]);
        let file = parts.to_file();
        let table = Table::from_bytes(file.clone()).unwrap();
        let (_, bytes) = table.info().sections().find(|(other, _)| *other == name).unwrap();
        let (start, end) = (bytes.start as usize, bytes.end as usize);
        for page in (start / PAGE * PAGE..end).step_by(PAGE) {
            let mut damaged = file.clone();
            // Letters stay letters and lengths stay short, so the bytes still decode.
            damaged[page.max(start)..end.min(page + PAGE)].iter_mut().for_each(|byte| *byte ^= 1);
            visit(&name, damaged);
        }
    }
}

#[test]
fn after_warming_up_to_a_bad_page() {
    let older = Builder::new().into_table().unwrap();
    for variant in Variant::all() {
        for_each_bad_page(&variant, |section, file| {
            let table = Table::from_bytes(file).unwrap();
            assert!(blame(&table.warm().unwrap_err()).0.contains(section));
            let failed = variant.check_reads(&table, 3);
            // A stack asks each table's fingerprints first, by a route of its own.
            let in_stack = variant.check_reads(&Stack::new([table, older.clone()]), 5);
            let name = &variant.name;
            match section {
                "function" | "locators" | "drifts" | "tombstones" => assert!(failed > 0, "{name}"),
                // `fixed` can answer without them.
                "fingerprints" => assert_eq!(failed > 0, variant.layout != Layout::Fixed, "{name}"),
                "types" | "value-stats" => assert_eq!((failed, in_stack), (0, 0), "{name}"),
                _ => {}
            }
        });
    }
}

#[test]
fn loading_refuses_each_bad_page_and_is_proof_against_later_damage() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("table");
    for variant in Variant::all() {
        fs::write(&path, &variant.file).unwrap();
        let loaded = Table::load(&path).unwrap();
        for_each_bad_page(&variant, |section, file| {
            fs::write(&path, file).unwrap();
            assert!(blame(&Table::load(&path).unwrap_err()).0.contains(section));
        });
        assert_eq!(variant.check_reads(&loaded, 1), 0);
    }
}

#[test]
fn a_fixed_view_is_refused_unless_all_that_it_reads_is_sound() {
    check_views::<VALUE_LEN>(Layout::Fixed);
    check_views::<BINNED_VALUE_LEN>(Layout::Binned);
}

fn check_views<const VALUE: usize>(layout: Layout) {
    let mut views = 0;
    for variant in Variant::all().iter().filter(|it| it.layout == layout) {
        for_each_bad_page(variant, |section, file| {
            let table = Table::from_bytes(file).unwrap();
            for _cold_and_warm in 0..2 {
                let is_read = matches!(section, "records" | "function" | "tombstones");
                match table.fixed_view::<KEY_LEN, VALUE>() {
                    Err(error) => assert!(is_read && blame(&error).0.contains(section), "{error}"),
                    Ok(view) => {
                        views += 1;
                        for (key, values) in variant.keys.iter().zip(&variant.values) {
                            let found = view.get(key[..].try_into().unwrap()).map(|it| &it[..]);
                            assert_eq!(found, values.first().map(Vec::as_slice), "{section}");
                        }
                    }
                }
                table.warm().unwrap_err();
            }
        });
    }
    assert!(views > 0);
}
