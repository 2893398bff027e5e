//! Every standard trait that each new type has, the automatic ones included, and what else programs
//! rely on without naming it.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::iter::FusedIterator;
use std::panic::{RefUnwindSafe, UnwindSafe};

use stillmap::dataset::{self, Folder, Store};
use stillmap::fst::{Fuzzy, Search};
use stillmap::sled::{Overlay, ReadOnlyDatabase, TieredTree};
use stillmap::*;

trait Shared: Send + Sync + Unpin {}
impl<T: Send + Sync + Unpin> Shared for T {}

trait Inert: Shared + UnwindSafe + RefUnwindSafe {}
impl<T: Shared + UnwindSafe + RefUnwindSafe> Inert for T {}

/// The compiler rejects a bound that names no parameter and does not hold.
fn named_types()
where
    AnyTable: Shared + Clone + Debug + Reader,
    Stack<AnyTable>: Shared + Clone + Debug + Default,
    Cursor<'static, AnyTable>: Send + Unpin + Debug,
    Iter<'static, AnyTable>: Send + Unpin + Debug + DoubleEndedIterator + FusedIterator,
    Search<'static, AnyTable, Fuzzy>: Send + Unpin + Debug,
    OwnedValue: Shared + Clone + Debug,
    OwnedCursor: Send + Unpin + Debug,
    FixedView<'static, 8, u64>: Shared + Debug,
    Encoding: Inert + Clone + Copy + Debug + Display + Default + PartialEq + Eq + Hash,
    Type: Inert + Clone + Copy + Debug + Display + PartialEq + Eq + Hash,
    Types: Inert + Clone + Copy + Debug + Default + PartialEq + Eq + Hash,
    ValueStats: Inert + Clone + Copy + Debug + Default + PartialEq + Eq,
    Dataset: Shared + Clone + Debug,
    dataset::Builder: Shared + Debug,
    Folder: Inert + Clone + Debug + Store,
    Overlay: Shared + Clone + Debug,
    ReadOnlyDatabase: Inert + Debug,
{
}

/// An `impl Trait` lets the automatic traits of its hidden type show.
fn hidden_types(
    (table, stack): (Table, Stack<Table>),
    (disk, disks): (DiskTable, Stack<DiskTable>),
    (any, anys): (AnyTable, Stack<AnyTable>),
    (tree, overlay, database): (TieredTree, Overlay, ReadOnlyDatabase),
    dataset: Dataset,
) -> Result<()> {
    fn sent(_: impl Send + Unpin) {}
    fn shared(_: impl Shared) {}
    fn inert(_: impl Inert) {}
    inert((Encoding::all(), Type::all()));
    shared((table.keys(), table.values(), stack.keys()?, stack.values()?));
    sent((disk.keys(), disk.values(), disks.keys()?, disks.values()?));
    sent((any.keys(), any.values(), anys.keys()?, anys.values()?));
    shared((any.get_batch(&["a"]), anys.get_batch(&["a"])));
    shared((Map::iter(&table)?, Map::iter(&stack)?));
    sent((Map::iter(&disk)?, Map::iter(&disks)?, Map::iter(&any)?, Map::iter(&anys)?));
    shared((Map::get_batch(&table, &["a"]), Map::get_batch(&stack, &["a"])));
    shared((Map::get_batch(&disk, &["a"]), Map::get_batch(&disks, &["a"])));
    shared((Map::get_batch(&any, &["a"]), Map::get_batch(&anys, &["a"])));
    shared((Map::iter(&tree)?, Map::get_batch(&tree, &["a"])));
    shared((Map::iter(&overlay)?, Map::get_batch(&overlay, &["a"])));
    inert(database.named_trees());
    shared(database.entries(None)?);
    sent((dataset.iter()?, dataset.range("a"..)?, dataset.prefix("a")?, Map::iter(&dataset)?));
    shared(dataset.get_batch(&["a"]));
    Ok(())
}

/// What generic code knows from the bounds alone.
fn generic<S: Store + ?Sized, V>() {
    fn shared<T: Send + Sync + ?Sized + 'static>() {}
    fn store<T: Store>() {}
    fn debug<T: Debug>() {}
    shared::<S>();
    store::<std::sync::Arc<S>>();
    debug::<FixedView<'_, 8, V>>();
}

// A longer lifetime may stand for a shorter one.
fn view<'a>(long: FixedView<'static, 8, u64>) -> FixedView<'a, 8, u64> { long }

/// Programs store these numbers.
#[test]
fn variants_keep_their_numbers() {
    assert_eq!([Layout::Hashed as u8, Duplicates::KeepAll as u8, Phase::Values as u8], [4, 3, 4]);
    assert_eq!([Encoding::Plain, Encoding::Shared, Encoding::Zstd].map(|it| it as u8), [0, 1, 2]);
    let types = [Type::Bytes, Type::Text, Type::Hex, Type::U64, Type::I64];
    assert_eq!(types.map(|it| it as u8), [0, 1, 2, 3, 4]);
}
