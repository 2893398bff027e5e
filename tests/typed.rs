//! Typed values come back as they went in, and anything else is an error.

use std::fmt::Debug;

use fastrand::Rng;
use stillmap::typed::{Codec, IntKey, Plain, Typed};
use stillmap::{Builder, DeletedKeys, Error, ErrorKind, Layout, Options, Stack, Table, Writer};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

#[derive(Clone, Copy, Debug, PartialEq, FromBytes, Immutable, IntoBytes, KnownLayout)]
#[repr(C, align(64))]
struct Line([u64; 8]);

const LINE: Plain<Line> = Plain::new("Line");
const NUMBER: Plain<u64> = Plain::new("number");
const NUMBERS: Plain<[u64]> = Plain::new("number");

/// Bytes that start `offset` past a multiple of 64.
struct Placed(Vec<u8>, usize);

impl AsRef<[u8]> for Placed {
    fn as_ref(&self) -> &[u8] {
        &self.0[self.1..]
    }
}

fn open_at(bytes: &[u8], offset: usize) -> Table {
    let mut buffer = Vec::<u8>::with_capacity(bytes.len() + 128);
    let start = buffer.as_ptr().align_offset(64) + offset;
    buffer.resize(start, 0);
    buffer.extend(bytes);
    Table::from_bytes(Placed(buffer, start)).unwrap()
}

fn build(options: Options, fill: impl FnOnce(&mut Builder) -> stillmap::Result<()>) -> Vec<u8> {
    let (mut builder, mut bytes) = (Builder::with_options(options), Vec::new());
    fill(&mut builder).unwrap();
    builder.write_to(&mut bytes).unwrap();
    bytes
}

fn one_entry(options: Options, value: &[u8]) -> Table {
    open_at(&build(options, |builder| builder.insert("key", value)), 0)
}

#[track_caller]
fn assert_says(error: Error, words: &[&str]) {
    assert!(words.iter().all(|word| error.to_string().contains(word)), "{error}");
}

#[test]
fn integer_keys_sort_as_numbers() {
    fn check<T: IntKey + Copy + Ord + Debug>(numbers: &[T]) {
        for &a in numbers {
            assert_eq!(T::from_key(a.to_key()).unwrap(), a);
            for &b in numbers {
                assert_eq!(a.to_key().as_ref().cmp(b.to_key().as_ref()), a.cmp(&b));
            }
        }
    }
    let mut rng = Rng::with_seed(1);
    macro_rules! check_each {
        ($($int:ident)*) => {$(
            let random = (0..60).map(|_| rng.$int(..) >> rng.u32(..$int::BITS));
            check(&random.chain([$int::MIN, 0, 1, $int::MAX]).collect::<Vec<_>>());
        )*};
    }
    check_each!(u8 u16 u32 u64 u128 i8 i16 i32 i64 i128);
    assert_says(i32::from_key([0; 8]).unwrap_err(), &["i32", "4 bytes", "not 8"]);
}

#[test]
#[cfg(target_endian = "little")]
fn the_stored_forms_are_those_of_the_specification() {
    assert_eq!(258u16.to_key(), [0x01, 0x02]);
    assert_eq!((-2i32).to_key(), [0x7F, 0xFF, 0xFF, 0xFE]);
    assert_eq!(LINE.value_type(), "zerocopy size=64 endian=little name=Line");
    assert_eq!(NUMBERS.value_type(), "zerocopy-slice size=8 endian=little name=number");
}

#[test]
fn plain_values_are_aligned_in_every_layout() {
    let line = |n: i16| Line([n as u64; 8]);
    for layout in [Layout::Sorted, Layout::Compact, Layout::Fixed, Layout::Paged] {
        let bytes = build(LINE.options().layout(layout), |builder| {
            (-300..300).try_for_each(|n: i16| builder.insert(n.to_key(), LINE.encode(&line(n))))
        });
        let lines = Typed::new(open_at(&bytes, 0), LINE).unwrap();
        assert_eq!(lines.iter().unwrap().count(), 600);
        for (key, value) in lines.iter().unwrap().map(Result::unwrap) {
            assert_eq!(*value, line(i16::from_key(&key).unwrap()));
            assert_eq!(lines.get(key).unwrap(), Some(value));
        }
        let keys = [7i16.to_key(), 300i16.to_key()];
        let found: Vec<_> = lines.get_batch(&keys).map(Result::unwrap).collect();
        assert_eq!(found, [Some(&line(7)), None]);

        if layout.is_ordered() {
            let range = lines.range((-2i16).to_key()..2i16.to_key()).unwrap().rev();
            assert!(range.map(|entry| *entry.unwrap().1).eq([1, 0, -1, -2].map(line)));
        }
    }
}

#[test]
fn slices_of_any_length_stream_through_a_writer() {
    let (key, numbers) = (|n| "k".repeat(n), Vec::from_iter(0..700u64));
    for layout in [Layout::Sorted, Layout::Compact, Layout::Paged] {
        let mut bytes = Vec::new();
        let mut writer = Writer::new(&mut bytes, NUMBERS.options().layout(layout)).unwrap();
        (0..100).for_each(|n| writer.insert(key(n), NUMBERS.encode(&numbers[..7 * n])).unwrap());
        writer.finish().unwrap();
        let slices = Typed::new(open_at(&bytes, 0), NUMBERS).unwrap();
        (0..100).for_each(|n| assert_eq!(slices.get(key(n)).unwrap(), Some(&numbers[..7 * n])));
    }
}

#[test]
fn a_stack_is_typed_and_a_merge_keeps_the_type() {
    let old = build(NUMBER.options(), |builder| {
        ["a", "ab", "b"].iter().try_for_each(|key| builder.insert(key, NUMBER.encode(&1)))
    });
    let new = build(NUMBER.options(), |builder| {
        builder.delete("a")?;
        builder.insert("ab", NUMBER.encode(&2))
    });
    let (stack, mut merged) = (Stack::new([open_at(&new, 0), open_at(&old, 0)]), Vec::new());
    stack.merge_to(&mut merged, Options::new(), DeletedKeys::Drop).unwrap();
    for tables in [stack, open_at(&merged, 0).into()] {
        let numbers = Typed::new(tables, NUMBER).unwrap();
        assert_eq!((numbers.get("a").unwrap(), numbers.get("b").unwrap()), (None, Some(&1)));
        assert!(numbers.prefix("a").unwrap().map(|entry| *entry.unwrap().1).eq([2]));
    }

    let mixed = Stack::new([open_at(&new, 0), one_entry(NUMBERS.options(), &[])]);
    let error = mixed.merge_to(Vec::new(), Options::new(), DeletedKeys::Keep).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::TypeMismatch { .. }));
    assert_says(Typed::new(mixed, NUMBER).unwrap_err(), &["zerocopy size", "zerocopy-slice"]);
}

#[test]
fn another_type_is_refused_and_both_are_named() {
    let table = one_entry(NUMBER.options(), &[0; 8]);
    assert_says(Plain::<u64>::new("age").check(&table).unwrap_err(), &["=age", "=number"]);
    assert_says(Plain::<u32>::new("number").check(&table).unwrap_err(), &["size=4", "size=8"]);
    let untyped = one_entry(Options::new(), &[0; 8]);
    assert_says(NUMBER.check(&untyped).unwrap_err(), &["=number", "no named type"]);
}

#[test]
fn bytes_that_are_no_such_value_are_an_error() {
    let short = Typed::new(one_entry(NUMBER.options(), &[0; 7]), NUMBER).unwrap();
    assert_says(short.get("key").unwrap_err(), &["7 bytes", "has 8"]);
    let ragged = Typed::new(one_entry(NUMBERS.options(), &[0; 12]), NUMBERS).unwrap();
    assert_says(ragged.get("key").unwrap_err(), &["12 bytes", "has 8"]);
    let flags = Plain::<[bool]>::new("flag");
    assert_eq!(flags.decode(&[1, 0]).unwrap(), [true, false]);
    assert_says(flags.decode(&[1, 2]).unwrap_err(), &["bit pattern", "flag"]);
}

/// Such a table has an entry and no bytes of records, and even an empty value must be aligned.
#[test]
fn a_view_of_entries_with_no_bytes_is_aligned_too() {
    const NOTHING: Plain<[u64; 0]> = Plain::new("nothing");
    let bytes = build(NOTHING.options().layout(Layout::Fixed), |builder| builder.insert("", ""));
    let [aligned, misaligned] = [0, 1].map(|at| Typed::new(open_at(&bytes, at), NOTHING).unwrap());
    assert_eq!(aligned.fixed_view().unwrap().get(&[]), Some(&[]));
    let error = misaligned.fixed_view::<0>().unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::Misaligned { required: 8, .. }));
}

#[test]
fn misaligned_bytes_are_an_error() {
    let bytes = build(NUMBER.options(), |builder| builder.insert("key", NUMBER.encode(&1)));
    for offset in 1..8 {
        let error = Typed::new(open_at(&bytes, offset), NUMBER).unwrap().get("key").unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::Misaligned { required: 8, .. }));
    }
    let loose = one_entry(NUMBER.options().value_alignment(4), &[0; 8]);
    assert!(matches!(NUMBER.check(&loose).unwrap_err().kind(), ErrorKind::Misaligned { .. }));
}

#[cfg(feature = "rkyv")]
mod archived {
    use rkyv::{Archive, Serialize, rancor::Source, validation::ArchiveContext};
    use stillmap::typed::Rkyv;

    use super::*;

    #[derive(Archive, Serialize, Debug)]
    #[rkyv(compare(PartialEq), derive(Debug))]
    struct Song {
        title: String,
        plays: Vec<u128>,
    }

    #[derive(Archive, Serialize)]
    #[rkyv(serialize_bounds(__S: rkyv::ser::Writer))]
    #[rkyv(bytecheck(bounds(__C: ArchiveContext, __C::Error: Source)))]
    struct Chain(#[rkyv(omit_bounds)] Option<Box<Chain>>);

    const SONG: Rkyv<Song> = Rkyv::new("Song");
    const CHAIN: Rkyv<Chain> = Rkyv::new("Chain");

    fn song(n: u8) -> Song {
        Song { title: "la".repeat(n.into()), plays: (0..u128::from(n % 5)).collect() }
    }

    #[test]
    fn values_come_back_and_need_their_alignment() {
        let bytes = build(SONG.options(), |builder| {
            (0..200).try_for_each(|n: u8| builder.insert(n.to_key(), SONG.encode(&song(n))?))
        });
        let songs = Typed::new(open_at(&bytes, 0), SONG).unwrap();
        (0..200).for_each(|n: u8| assert_eq!(*songs.get(n.to_key()).unwrap().unwrap(), song(n)));

        for offset in 1..16 {
            let error = Typed::new(open_at(&bytes, offset), SONG).unwrap().get([1]).unwrap_err();
            assert!(matches!(error.kind(), ErrorKind::Misaligned { required: 16, .. }));
        }
        assert_says(SONG.alignment(8).encode(&song(1)).unwrap_err(), &["alignment 8"]);
    }

    #[test]
    fn another_name_or_format_is_refused() {
        let recorded = "rkyv-0.8 endian=little aligned=yes pointer=32 name=Song";
        assert_eq!(SONG.value_type(), recorded);
        assert_says(CHAIN.check(&one_entry(SONG.options(), &[])).unwrap_err(), &["Song", "Chain"]);
        let wide = one_entry(SONG.options().value_type(recorded.replace("32", "64")), &[]);
        assert_says(SONG.check(&wide).unwrap_err(), &["pointer=32", "pointer=64"]);
    }

    #[test]
    fn invalid_archives_are_an_error() {
        let mut wild = SONG.encode(&song(9)).unwrap();
        *wild.last_mut().unwrap() = 0x7F;
        for value in [&[][..], &[0; 3], &wild] {
            let songs = Typed::new(one_entry(SONG.options(), value), SONG).unwrap();
            assert!(matches!(songs.get("key").unwrap_err().kind(), ErrorKind::InvalidValue { .. }));
        }
    }

    #[test]
    fn depth_is_limited_in_writing_and_in_reading() {
        let chain = |links| (0..links).fold(Chain(None), |rest, _| Chain(Some(Box::new(rest))));
        assert!(CHAIN.encode(&chain(128)).is_ok());
        assert_says(CHAIN.encode(&chain(129)).unwrap_err(), &["depth 128"]);

        let deep = CHAIN.max_depth(129);
        let table = one_entry(deep.options(), &deep.encode(&chain(129)).unwrap());
        assert!(Typed::new(table.clone(), deep).unwrap().get("key").unwrap().is_some());
        let error = Typed::new(table, CHAIN).unwrap().get("key").map(drop).unwrap_err();
        assert_says(error, &["depth 128"]);
    }
}
