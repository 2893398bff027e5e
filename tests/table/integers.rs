//! Tables whose integers are `i64`, merged or stacked with those whose integers are `u64`.

use stillmap::{Builder, DeletedKeys, ErrorKind, Layout, Options, Stack, Table, Type, Types};

use crate::model::collect;

fn types(key: Type, value: Type) -> Types {
    Types { key: Some(key), value: Some(value) }
}

type Numbers<'a> = &'a [(i128, Option<i128>)];

fn of_integers(kind: Type, layout: Layout, entries: Numbers<'_>) -> Table {
    let stored = |number: i128| kind.parse(number.to_string().as_bytes()).unwrap().into_owned();
    let mut builder = Builder::with_options(Options::new().layout(layout).types(types(kind, kind)));
    for &(key, value) in entries {
        match value {
            Some(value) => builder.insert(stored(key), stored(value)).unwrap(),
            None => builder.delete(stored(key)).unwrap(),
        }
    }
    builder.into_table().unwrap()
}

fn merged(stack: &Stack, asked: Types) -> stillmap::Result<Table> {
    let mut bytes = Vec::new();
    stack.merge_to(&mut bytes, Options::new().types(asked), DeletedKeys::Keep)?;
    Table::from_bytes(bytes)
}

fn assert_same(found: &Table, expected: &Table) {
    assert_eq!(found.types().unwrap(), expected.types().unwrap());
    assert_eq!(found.info().deleted(), expected.info().deleted());
    assert_eq!(collect(found.iter()), collect(expected.iter()));
}

#[test]
fn integers_of_either_type_are_merged_and_stacked_by_their_number() {
    let top = i64::MAX.into();
    let newer = [(0, Some(5)), (1, None), (top, Some(top))];
    for (new_type, old_type, far) in [(Type::I64, Type::U64, top + 1), (Type::U64, Type::I64, -1)] {
        for layout in [Layout::Sorted, Layout::Fixed, Layout::Binned] {
            let older = [(0, Some(1)), (1, Some(1)), (far, Some(far))];
            let tables = [(new_type, &newer[..]), (old_type, &older), (new_type, &[])];
            let stack = Stack::new(tables.map(|(kind, it)| of_integers(kind, layout, it)));
            let expected = of_integers(old_type, Layout::Sorted, &[&newer, &older[2..]].concat());
            assert_same(&merged(&stack, Types::default()).unwrap(), &expected);

            let unified = stack.unify_types(Options::new()).unwrap();
            for key in [0, 1, 2, top, far].map(|number| number.to_string()) {
                let key = old_type.parse(key.as_bytes()).unwrap();
                assert_eq!(unified.get(&key).unwrap().as_deref(), expected.get(&key).unwrap());
            }
            let error = merged(&stack, types(new_type, new_type)).unwrap_err();
            assert!(matches!(error.kind(), ErrorKind::TypeMismatch { .. }));
            let words = format!("table 1 are of type {old_type}, and {far} is out of the range");
            assert!(error.to_string().contains(&words), "{error}");
        }
    }
}

#[test]
fn a_merge_changes_an_integer_type_only_if_asked_or_if_a_number_needs_it() {
    let table = |kind, entries: Numbers<'_>| of_integers(kind, Layout::Sorted, entries);
    let (small, large) = ((7, Some(7)), (1 << 63, Some(1 << 63)));
    let asked = merged(&table(Type::I64, &[small]).into(), types(Type::U64, Type::U64));
    assert_same(&asked.unwrap(), &table(Type::U64, &[small]));

    let over_signed = |new, old| {
        let stack = Stack::new([table(Type::U64, &[new]), table(Type::I64, &[old])]);
        merged(&stack, Types::default())
    };
    assert_same(&over_signed(large, small).unwrap(), &table(Type::U64, &[small, large]));
    let large_value = over_signed((8, large.1), small).unwrap();
    assert_eq!(large_value.types().unwrap(), types(Type::I64, Type::U64));
    assert!(over_signed(large, (-7, None)).unwrap_err().to_string().contains("-7 is out of"));
}
