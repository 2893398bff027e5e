//! Typed keys and values. The codecs are constants, which pins their `const fn`s.

use std::borrow::Cow;

use stillmap::typed::{Codec, IntKey, Plain, Rkyv, Typed, TypedIter};
use stillmap::{Builder, Options, Result, Stack, Table};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::errors::kind_of;
use crate::{Outcome, fruit, keys};

#[derive(Debug, PartialEq, FromBytes, Immutable, IntoBytes, KnownLayout)]
#[repr(C)]
struct Point(u32, u32);

#[derive(rkyv::Archive, rkyv::Serialize)]
struct Person {
    name: String,
}

const POINT: Plain<Point> = Plain::new("point");
const SAMPLES: Plain<[u16]> = Plain::new("samples");
const PERSON: Rkyv<Person> = Rkyv::new("person").max_depth(8usize).alignment(16usize);

/// A table with `value` under the keys `a` and `b`, at an aligned address.
fn table_of(codec: &impl Codec, value: &[u8]) -> Result<Table> {
    let options: Options = codec.options();
    let mut builder = Builder::with_options(options);
    builder.insert("a", value)?;
    builder.insert("b", value)?;
    let mut bytes = rkyv::util::AlignedVec::<64>::new();
    builder.write_to(&mut bytes)?;
    let table = Table::from_bytes(bytes)?;
    let () = codec.check(&table)?;
    assert_eq!(table.value_type()?, Some::<String>(codec.value_type()));
    assert_eq!(table.info().value_alignment(), codec.value_alignment());
    Ok(table)
}

fn decoded<'a, C: Codec>(codec: &C, table: &'a Table) -> Result<&'a C::Value> {
    codec.decode(table.get("a")?.unwrap())
}

#[test]
fn plain_values() -> Outcome {
    let bytes: &[u8] = POINT.encode(&Point(1, 2));
    let table = table_of(&POINT, bytes)?;
    assert_eq!(decoded(&POINT, &table)?, &Point(1, 2));
    let typed: Typed<Plain<Point>> = Typed::new(table, POINT)?;
    let stack: &Stack = typed.stack();
    assert_eq!(stack.tables().len(), 1);
    assert_eq!(typed.get("a")?, Some(&Point(1, 2)));
    let batch = typed.get_batch::<&str>(&["b", "c"]);
    assert_eq!(batch.len(), 2);
    assert_eq!(batch.collect::<Result<Vec<_>>>()?, [Some(&Point(1, 2)), None]);
    let mut all: TypedIter<'_, Plain<Point>> = typed.iter()?;
    let last: (Cow<'_, [u8]>, &Point) = all.next_back().unwrap()?;
    assert_eq!((&*last.0, keys(all)), (&b"b"[..], "a".into()));
    let some: [TypedIter<'_, _>; 2] = [typed.range::<&str>("b"..)?, typed.prefix("b")?];
    assert_eq!(some.map(keys), ["b"; 2]);

    let stack = Stack::new([table_of(&SAMPLES, SAMPLES.encode(&[1, 2, 3]))?]);
    assert_eq!(Typed::new(stack, SAMPLES)?.get("b")?, Some(&[1u16, 2, 3][..]));
    assert_eq!(kind_of(Typed::new(fruit(), POINT)), "mismatch");
    Ok(())
}

#[test]
fn archived_values() -> Outcome {
    let bytes: Vec<u8> = PERSON.encode(&Person { name: "a name too long to lie inline".into() })?;
    let typed = Typed::new(table_of(&PERSON, &bytes)?, PERSON)?;
    let person: &ArchivedPerson = typed.get("a")?.unwrap();
    assert_eq!(person.name, "a name too long to lie inline");
    Ok(())
}

#[test]
fn integer_keys() -> Outcome {
    fn ascend<I: IntKey>(low: I, high: I) -> bool {
        let (low, high): (I::Key, I::Key) = (low.to_key(), high.to_key());
        low.max(high) == high && low.as_ref() < high.as_ref()
    }
    macro_rules! each {
        ($($int:ty)*) => {$(
            let key: [u8; size_of::<$int>()] = <$int>::MAX.to_key();
            assert_eq!(<$int>::from_key(key)?, <$int>::MAX);
            assert!(ascend(<$int>::MIN, 1));
        )*};
    }
    each!(u8 u16 u32 u64 u128 i8 i16 i32 i64 i128);
    assert_eq!((258u16.to_key(), (-2i16).to_key()), ([1, 2], [0x7f, 0xfe]));
    assert_eq!(kind_of(u64::from_key("short")), "invalid value");
    Ok(())
}
