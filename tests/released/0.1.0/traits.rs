//! Every standard trait that each public type has, the automatic ones included.

use std::error::Error as StdError;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};

use stillmap::fst::{Fuzzy, FuzzyState, Search};
use stillmap::sled as tiered;
use stillmap::typed::{Plain, Rkyv, Typed, TypedIter};
use stillmap::*;

trait Shared: Send + Sync + Unpin {}
impl<T: Send + Sync + Unpin> Shared for T {}

trait Inert: Shared + UnwindSafe + RefUnwindSafe {}
impl<T: Shared + UnwindSafe + RefUnwindSafe> Inert for T {}

/// The compiler rejects a bound that names no parameter and does not hold.
fn named_types()
where
    Error: Shared + Debug + Display + StdError,
    ErrorKind: Shared + Debug,
    Info: Inert + Clone + Debug,
    Layout: Inert + Clone + Copy + Debug + Display + Default + PartialEq + Eq + Hash,
    Lookup<&'static [u8]>: Inert + Clone + Copy + Debug + PartialEq + Eq + Hash,
    Lookup<Vec<u8>>: Inert + Clone + Debug + PartialEq + Eq + Hash,
    Advice: Inert + Clone + Copy + Debug + PartialEq + Eq + Hash,
    Verify: Inert + Clone + Copy + Debug + PartialEq + Eq + Hash,
    Table: Shared + Clone + Debug,
    DiskTable: Shared + Clone + Debug,
    Salvage: Shared + Debug,
    Stack<Table>: Shared + Clone + Debug + Default,
    Stack<DiskTable>: Shared + Clone + Debug + Default,
    Cursor<'static, Table>: Shared + Debug,
    Cursor<'static, DiskTable>: Send + Unpin + Debug,
    Iter<'static, Table>: Shared + Debug,
    Iter<'static, DiskTable>: Send + Unpin + Debug,
    DeletedKeys: Inert + Clone + Copy + Debug + Default + PartialEq + Eq + Hash,
    AtomicFile: Inert + Debug,
    Builder: Shared + Debug + Default,
    Duplicates: Inert + Clone + Copy + Debug + Default + PartialEq + Eq + Hash,
    Options: Shared + Clone + Debug + Default,
    Phase: Inert + Clone + Copy + Debug + Display + PartialEq + Eq + Hash,
    Progress: Inert + Clone + Copy + Debug + PartialEq + Eq,
    Writer<Vec<u8>>: Shared + Debug,
    Writer<AtomicFile>: Shared + Debug,
    phf::Builder: Inert + Clone + Debug + Default,
    phf::Chd: Inert + Clone + Copy + Debug + Default + PartialEq + Eq,
    phf::ChdCoding: Inert + Clone + Copy + Debug + Default + PartialEq + Eq,
    phf::Function<'static>: Inert + Clone + Debug,
    phf::HagerupTholey: Inert + Clone + Copy + Debug + Default + PartialEq,
    phf::Pagh: Inert + Clone + Copy + Debug + Default + PartialEq,
    phf::PaghGroup: Inert + Clone + Copy + Debug + Default + PartialEq + Eq,
    phf::Scheme: Inert + Clone + Copy + Debug + Display + Default + PartialEq,
    Plain<u32>: Inert + Clone + Copy + Debug,
    Plain<[u32]>: Inert + Clone + Copy + Debug,
    Rkyv<String>: Inert + Clone + Copy + Debug,
    Typed<Plain<u32>>: Shared + Clone + Debug,
    Typed<Rkyv<String>>: Shared + Clone + Debug,
    TypedIter<'static, Plain<u32>>: Shared + Debug,
    Fuzzy: Inert + Clone + Debug,
    FuzzyState: Inert + Clone + Debug + Default,
    Search<'static, Table, Fuzzy>: Shared + Debug,
    Search<'static, DiskTable, Fuzzy>: Send + Unpin + Debug,
    tiered::Batch: Inert + Clone + Debug + Default + PartialEq + Eq,
    tiered::CompareAndSwapError: Shared + Clone + Debug + Display + PartialEq + Eq + StdError,
    tiered::Config: Shared + Clone + Debug + Default,
    tiered::Iter: Shared + Debug,
    tiered::TieredTree: Shared + Clone + Debug,
    tiered::Value: Shared + Clone + Debug + PartialEq + Eq + PartialOrd + Ord + Hash,
{
}

/// An `impl Trait` lets the automatic traits of its hidden type show.
fn hidden_types(
    (table, stack): (Table, Stack<Table>),
    (disk, disks): (DiskTable, Stack<DiskTable>),
    typed: Typed<Plain<u32>>,
    function: phf::Function<'static>,
    tree: tiered::TieredTree,
) {
    fn shared(_: impl Shared) {}
    fn inert(_: impl Inert) {}
    inert(Layout::all());
    inert(phf::Scheme::all());
    inert(table.info().sections());
    shared(table.get_batch(&["a"]));
    shared(disk.get_batch(&["a"]));
    shared(stack.get_batch(&["a"]));
    shared(disks.get_batch(&["a"]));
    shared(typed.get_batch(&["a"]));
    inert(function.index_batch(&[0]));
    inert(function.index_slice_batch(&["a"]));
    shared(tree.iter().keys());
    shared(tree.iter().values());
}
