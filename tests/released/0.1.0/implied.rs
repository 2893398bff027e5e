//! What programs rely on without naming it. The plain traits of each type are in `traits.rs`.

use std::io::Write;
use std::iter::FusedIterator;

use stillmap::fst::{Fuzzy, Search};
use stillmap::phf::{ChdCoding, Function, PaghGroup};
use stillmap::typed::{Plain, Rkyv, TypedIter};
use stillmap::*;

// A longer lifetime may stand for a shorter one.
fn function<'a>(long: Function<'static>) -> Function<'a> { long }
fn lookup<'a>(long: Lookup<&'static [u8]>) -> Lookup<&'a [u8]> { long }

fn iterators() {
    fn both_ends<I: DoubleEndedIterator + FusedIterator>() {}
    fn fused<I: FusedIterator>() {}
    both_ends::<Iter<'_, Table>>();
    both_ends::<Iter<'_, DiskTable>>();
    both_ends::<TypedIter<'_, Plain<u32>>>();
    both_ends::<stillmap::sled::Iter>();
    fused::<Search<'_, Table, Fuzzy>>();
}

/// What generic code knows from the bounds alone.
fn generic<T: Reader, W: Write + Send, V: ?Sized, A, R: ReadAt + ?Sized>() {
    fn shared<T: Send + Sync + ?Sized>() {}
    fn sent<T: Send>() {}
    fn debug<T: std::fmt::Debug>() {}
    fn copied<T: Copy>() {}
    shared::<(Stack<T>, Plain<V>, Rkyv<A>, R)>();
    sent::<Writer<W>>();
    debug::<(Iter<'_, T>, Cursor<'_, T>, Writer<W>, Plain<V>, Rkyv<A>)>();
    copied::<(Plain<V>, Rkyv<A>)>();
}

/// An iterator of the tiered tree borrows nothing, and a table's entries borrow only the table.
fn lifetimes<'a>(tree: stillmap::sled::TieredTree, table: &'a Table) -> Option<Entry<'a>> {
    let iter = tree.scan_prefix(&String::new());
    drop(tree);
    std::thread::spawn(move || iter.count());
    let mut entries = table.prefix(&String::new()).ok()?;
    entries.next()?.ok().or(table.cursor().entry())
}

/// Programs store these numbers.
#[test]
fn variants_keep_their_numbers() {
    macro_rules! count_from_zero {
        ($($name:ident: $($variant:ident)*;)*) => {$(
            assert!([$($name::$variant as usize),*].iter().enumerate().all(|(i, n)| i == *n));
        )*};
    }
    count_from_zero! {
        Layout: Sorted Compact Fixed Paged;
        Advice: Normal Random Sequential Preload LockIndex;
        Verify: Checksums Full;
        DeletedKeys: Keep Drop;
        Duplicates: Error KeepFirst KeepLast;
        Phase: Sort Records Function Slots;
        ChdCoding: FredrikssonNikitin EliasFano;
        PaghGroup: Integers Modulo Xor;
    }
}

/// A program passes types of these crates to ours, so it needs the same versions of them.
#[test]
fn the_crates_in_signatures_keep_their_versions() {
    let lock = include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.lock")).replace('\r', "");
    for (name, version) in [("fst", "0.4"), ("rkyv", "0.8"), ("sled", "0.34"), ("zerocopy", "0.8")] {
        assert!(lock.contains(&format!("name = \"{name}\"\nversion = \"{version}.")), "{name}");
    }
}
