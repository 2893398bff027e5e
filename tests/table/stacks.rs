//! A stack, and its merge, read as the models laid over one another.

use fastrand::Rng;
use stillmap::{DeletedKeys, DiskTable, ErrorKind, Layout, Lookup, Options, Reader, Stack, Table};

use crate::model::*;
use crate::order::{check_order, random_model};

fn check_lookups_and_merges<T: Reader>(stack: &Stack<T>, model: &Model) {
    let queries = queries(model);
    for (key, batched) in queries.iter().zip(stack.get_batch(&queries)) {
        let expected = model.get(key).map(Option::as_deref);
        assert_eq!(stack.get(key).unwrap().as_deref(), expected.flatten());
        assert_eq!(batched.unwrap().as_deref(), expected.flatten());
        assert_eq!(matches!(stack.lookup(key).unwrap(), Lookup::Unknown), expected.is_none());
        assert!(expected.is_none() || stack.may_contain(key).unwrap());
    }
    for (layout, tombstones) in
        [(Layout::Compact, DeletedKeys::Keep), (Layout::Paged, DeletedKeys::Drop)]
    {
        let (options, mut merged) = (Options::new().layout(layout), Vec::new());
        stack.merge_to(&mut merged, options.clone(), tombstones).unwrap();
        let kept =
            model.iter().filter(|(_, value)| value.is_some() || tombstones == DeletedKeys::Keep);
        assert!(merged == build(kept, &options), "the merge is not the table of its entries");
    }
}

#[test]
fn random_stacks() {
    let mut rng = Rng::with_seed(2);
    for round in 0..60 {
        let choices = if round % 3 == 0 { 3 } else { 2 };
        let (mut model, mut files, mut is_ordered) = (Model::new(), Vec::new(), true);
        // The last is deeper than the fingerprints of one pass.
        for _ in 0..if round == 59 { 19 } else { round % 7 } {
            let newer = random_model(&mut rng, 300);
            let layout = [Layout::Sorted, Layout::Compact, Layout::Paged][rng.usize(0..choices)];
            is_ordered &= layout.is_ordered();
            files.insert(0, build(&newer, &Options::new().layout(layout)));
            model.extend(newer);
        }
        let mapped =
            Stack::new(files.iter().map(|bytes| Table::from_bytes(bytes.clone()).unwrap()));
        let disk = Stack::new(files.into_iter().map(|bytes| DiskTable::new(bytes).unwrap()));
        if round % 2 == 1 {
            mapped.warm().unwrap();
        }
        let mut entries = collect(mapped.scan());
        entries.sort();
        assert_eq!((mapped.count().unwrap(), &entries), (entries.len() as u64, &live(&model)));
        check_lookups_and_merges(&mapped, &model);
        check_lookups_and_merges(&disk, &model);
        assert_eq!(mapped.iter().is_ok(), is_ordered || mapped.tables().len() == 1);
        if is_ordered {
            check_order(&mapped, &model, &mut rng);
            check_order(&disk, &model, &mut rng);
        }
    }
}

#[test]
fn a_stack_of_fixed_tables() {
    let old = numbered((0..500u32).map(u32::to_be_bytes));
    let mut new = numbered((400..700u32).map(u32::to_be_bytes));
    new.values_mut().step_by(2).for_each(|value| *value = None);
    let options = Options::new().layout(Layout::Fixed);
    let stack =
        Stack::new([&new, &old].map(|model| Table::from_bytes(build(model, &options)).unwrap()));
    check_lookups_and_merges(&stack, &old.into_iter().chain(new).collect());
}

#[test]
fn a_merge_keeps_the_type_and_the_largest_alignment() {
    let table = |options: Options| Table::from_bytes(build(&numbered(["a"]), &options)).unwrap();
    let typed = || Options::new().value_alignment(8).value_type("Point");
    let merge = |tables: [Table; 2], options| {
        let mut bytes = Vec::new();
        Stack::new(tables).merge_to(&mut bytes, options, DeletedKeys::Keep)?;
        Table::from_bytes(bytes)
    };
    let merged = merge([table(typed()), table(typed())], Options::new()).unwrap();
    assert_eq!(merged.value_type().unwrap().as_deref(), Some("Point"));
    assert_eq!(merged.info().value_alignment(), 8);

    for (tables, asked, expected) in [([4, 16], 1, 16), ([16, 4], 8, 16), ([4, 4], 32, 32)] {
        let tables = tables.map(|bytes| table(typed().value_alignment(bytes)));
        let merged = merge(tables, Options::new().value_alignment(asked)).unwrap();
        assert_eq!(merged.info().value_alignment(), expected);
    }
    let error = merge([table(typed()), table(typed())], typed().value_alignment(3)).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::InvalidOption { .. }));

    for (other, options, named) in [
        (typed().value_type("Line"), Options::new(), "\"Line\""),
        (Options::new().value_alignment(8), Options::new(), "no named type"),
        (typed(), Options::new().value_type("Line"), "\"Line\""),
    ] {
        let error = merge([table(typed()), table(other)], options).unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::TypeMismatch { .. }));
        let message = error.to_string();
        assert!(message.contains("\"Point\"") && message.contains(named), "{message}");
    }
}

#[test]
fn an_error_names_the_table_that_it_came_from() {
    let folder = tempfile::tempdir().unwrap();
    let paths = ["new", "old"].map(|name| folder.path().join(name));
    for (path, byte) in paths.iter().zip([b'n', b'o']) {
        let model: Model = (0..200).map(|i| (vec![byte, i], Some(vec![i; 100]))).collect();
        let mut bytes = build(model.iter(), &Options::new());
        bytes[5000] ^= u8::from(byte == b'o');
        std::fs::write(path, bytes).unwrap();
    }
    fn errors<T: Reader>(stack: Stack<T>) -> [stillmap::Error; 4] {
        let keys: Vec<_> = (0..200).map(|i| [b'o', i]).collect();
        let merged = stack.merge_to(Vec::new(), Options::new(), DeletedKeys::Keep);
        [
            keys.iter().find_map(|key| stack.get(key).err()),
            stack.get_batch(&keys).find_map(Result::err),
            stack.iter().unwrap().find_map(Result::err),
            merged.err(),
        ]
        .map(Option::unwrap)
    }
    // SAFETY: nothing changes the files.
    let mapped = paths.iter().map(|path| unsafe { Table::open(path) }.unwrap());
    let read = paths.iter().map(|path| DiskTable::open(path).unwrap());
    let errors = errors(Stack::new(mapped)).into_iter().chain(errors(Stack::new(read)));
    for error in errors.chain(Table::load(&paths[1]).err()) {
        assert_eq!(error.table(), Some(&*paths[1]), "{error}");
    }
}
