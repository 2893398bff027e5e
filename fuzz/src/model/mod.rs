//! Builds tables from arbitrary entries and options, and compares every read with a `BTreeMap`.

mod build;
mod check;

use std::collections::BTreeMap;

use arbitrary::{Result, Unstructured};
use stillmap::{AnyTable, DeletedKeys, DiskTable, Duplicates, Stack, Table};

use build::{Case, entries, key, stream};
use check::{check_stack, check_table};

/// Each key's values. A tombstone has none.
type Model = BTreeMap<Vec<u8>, Vec<Vec<u8>>>;

pub fn seeds() -> Vec<Vec<u8>> {
    let mut rng = fastrand::Rng::with_seed(1);
    let seed = |i: usize| std::iter::repeat_with(|| rng.u8(..)).take(32 + 3 * i).collect();
    (0..128).map(seed).collect()
}

pub fn exercise(input: &mut Unstructured<'_>) -> Result<()> {
    let case = Case::new(input)?;
    let merging = case.options(input)?;
    let tombstones = *input.choose(&[DeletedKeys::Keep, DeletedKeys::Drop])?;
    let (mut tables, mut any, mut model) = (Vec::new(), Vec::new(), Model::new());
    for _ in 0..input.int_in_range(1..=3)? {
        let is_on_disk = input.arbitrary()?;
        let (file, newer) = case.build(input)?;
        check_table(&file, &newer, case.types);
        let open = || Table::from_bytes(file.clone()).unwrap();
        tables.insert(0, open());
        any.insert(
            0,
            match is_on_disk {
                true => AnyTable::from(DiskTable::new(file.clone()).unwrap()),
                false => AnyTable::from(open()),
            },
        );
        model.extend(newer);
    }
    let mut probes: Vec<_> = model.keys().cloned().collect();
    for _ in 0..4 {
        probes.push(key(input, None)?);
    }

    let stack = Stack::new(tables);
    let is_ordered = stack.tables().iter().all(|table| table.info().layout().is_ordered());
    check_stack(input, &Stack::new(any), (&model, &probes), is_ordered)?;
    // A `Table` by itself cannot give compressed values.
    if stack.tables().iter().all(|table| table.info().values().is_lendable()) {
        check_stack(input, &stack, (&model, &probes), is_ordered)?;
    }

    model.retain(|_, values| !values.is_empty() || tombstones == DeletedKeys::Keep);
    let mut merged = Vec::new();
    stack.merge_to(&mut merged, merging.clone(), tombstones).unwrap();
    let has_lists = stack.tables().iter().any(|table| table.info().has_lists());
    let options = if has_lists { merging.duplicates(Duplicates::KeepAll) } else { merging };
    let built = stream(options, entries(&model));
    assert!(merged == built, "a merge differs from a build of its entries");
    check_table(&merged, &model, case.types);
    Ok(())
}
