//! Opening, stacking and closing tables.

use std::ffi::{c_char, c_int, c_void};
use std::io;

use stillmap::{AnyTable, DiskTable, ReadAt, Stack};

use crate::arguments::{self, array, bytes, choice, create, null, shared};
use crate::dataset::Version;
use crate::error::{Error, Result, callback_result, free, guard};

/// An open table, a stack of tables that are read as one, or a version of a dataset. Free it with
/// stillmap_close.
pub struct Table {
    pub(crate) tables: Tables,
    /// Whether no value is ever a copy.
    pub(crate) lends_values: bool,
    /// The table, if there is just one and it lends its values. Its lookup is the shortest.
    pub(crate) direct: Option<stillmap::Table>,
}

pub(crate) enum Tables {
    /// It may be of one table.
    Stack(Stack<AnyTable>),
    Dataset(Version),
}

/// Evaluates `$body` with `$map` as the stack or the dataset of a [`Table`].
macro_rules! either {
    ($table:expr, $map:ident => $body:expr) => {
        match &$table.tables {
            $crate::open::Tables::Stack($map) => $body,
            $crate::open::Tables::Dataset($crate::dataset::Version { dataset: $map, .. }) => $body,
        }
    };
}
pub(crate) use either;

impl Table {
    fn new(tables: impl IntoIterator<Item: Into<AnyTable>>) -> Self {
        let stack = Stack::new(tables.into_iter().map(Into::into));
        let lends = |it: &AnyTable| it.in_memory().is_some() && it.info().values().is_lendable();
        let lends_values = stack.tables().iter().all(lends);
        let direct = match stack.tables() {
            [table] if lends_values => table.in_memory().cloned(),
            _ => None,
        };
        Self { tables: Tables::Stack(stack), lends_values, direct }
    }

    /// All its tables, newest first.
    pub(crate) fn to_stack(&self) -> Result<Stack<AnyTable>> {
        match &self.tables {
            Tables::Stack(stack) => Ok(stack.clone()),
            Tables::Dataset(version) => Ok(version.dataset.to_stack()?),
        }
    }
}

/// How stillmap_open reads a file.
#[repr(C)]
#[derive(Clone, Copy)]
pub enum Access {
    /// Map it, in constant time. Nobody may change or truncate the file while it is open: values
    /// would change, or the process die of SIGBUS. Renaming over it or removing it is fine.
    Map = 0,
    /// Read all of it into private memory, and check it. What then happens to the file does not matter.
    Load = 1,
    /// Read what each lookup needs, with no mapping. It is safe whatever happens to the file.
    Read = 2,
}

impl Access {
    pub(crate) fn from_number(number: c_int) -> Result<stillmap::Access> {
        let all = [
            (Self::Map, stillmap::Access::Map),
            (Self::Load, stillmap::Access::Load),
            (Self::Read, stillmap::Access::Read),
        ];
        Ok(choice(number, &all, |it| it.0 as c_int, "stillmap_access")?.1)
    }
}

/// How a mapped table will be used.
#[repr(C)]
#[derive(Clone, Copy)]
pub enum Advice {
    /// The system's default, which reads ahead around each page fault.
    Normal = 0,
    /// Lookups in a table that is not all cached: a fault reads its own page and no more.
    Random = 1,
    /// Scans: read far ahead.
    Sequential = 2,
    /// Start to read the whole file into the cache.
    Preload = 3,
    /// Keep everything but the records in memory. It needs a large enough RLIMIT_MEMLOCK.
    LockIndex = 4,
}

/// A table's bytes behind a callback, such as an engine's block cache.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Source {
    /// The number of bytes.
    pub size: u64,
    /// Fills all `len` bytes of `into` from `offset` on and returns 0, or returns any other number
    /// to fail. It is never asked for bytes past `size`. Every thread that uses the table calls it,
    /// and they may do so at once.
    pub read: Option<
        unsafe extern "C" fn(
            context: *mut c_void,
            into: *mut c_void,
            len: usize,
            offset: u64,
        ) -> c_int,
    >,
    /// Called once, when no table, stack or cursor needs the source any more, or when opening
    /// fails. It runs on the thread that frees the last of them. It may be NULL.
    pub release: Option<unsafe extern "C" fn(context: *mut c_void)>,
    /// Passed to both. It may be NULL.
    pub context: *mut c_void,
}

/// The caller's context, which is released when this is dropped.
struct Context {
    pointer: *mut c_void,
    release: Option<unsafe extern "C" fn(*mut c_void)>,
}

// SAFETY: the header asks for callbacks that any thread may call.
unsafe impl Send for Context {}
// SAFETY: as above, and at once.
unsafe impl Sync for Context {}

impl Drop for Context {
    fn drop(&mut self) {
        if let Some(release) = self.release {
            // SAFETY: the caller gave the two together, and this is the only call.
            unsafe { release(self.pointer) }
        }
    }
}

struct Memory {
    bytes: *const [u8],
    _context: Context,
}

// SAFETY: the pointer stands for a shared slice of bytes.
unsafe impl Send for Memory {}
// SAFETY: as above.
unsafe impl Sync for Memory {}

impl AsRef<[u8]> for Memory {
    fn as_ref(&self) -> &[u8] {
        // SAFETY: the caller keeps the bytes as they are until the context is released.
        unsafe { &*self.bytes }
    }
}

struct Callback {
    size: u64,
    read: unsafe extern "C" fn(*mut c_void, *mut c_void, usize, u64) -> c_int,
    context: Context,
}

impl ReadAt for Callback {
    fn size(&self) -> io::Result<u64> {
        Ok(self.size)
    }

    fn read_exact_at(&self, into: &mut [u8], offset: u64) -> io::Result<()> {
        if offset.checked_add(into.len() as u64).is_none_or(|end| end > self.size) {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        // SAFETY: the context has not been released, and `into` has room for that many bytes.
        callback_result(unsafe {
            (self.read)(self.context.pointer, into.as_mut_ptr().cast(), into.len(), offset)
        })
    }
}

/// Opens the file at `path`. `access` is a stillmap_access.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_open(
    path: *const c_char,
    access: c_int,
    table: *mut *mut Table,
) -> *mut Error {
    create(table, "table", || {
        let path = arguments::path(path, "path")?;
        Ok(Table::new([AnyTable::open(path, Access::from_number(access)?)?]))
    })
}

/// Opens a table that lies in memory at any alignment, in constant time and with no copy. The bytes
/// must stay as they are until the table and every stack and cursor made from it have been freed.
/// `release` and `context` are as in a stillmap_source, and may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_open_memory(
    data: *const c_void,
    len: usize,
    release: Option<unsafe extern "C" fn(context: *mut c_void)>,
    context: *mut c_void,
    table: *mut *mut Table,
) -> *mut Error {
    let context = Context { pointer: context, release };
    create(table, "table", || {
        let memory = Memory { bytes: bytes(data, len, "data")?, _context: context };
        Ok(Table::new([stillmap::Table::from_bytes(memory)?]))
    })
}

/// Opens a table through a read callback, in constant time. The index stays in memory once it has
/// been read. Everything else is read and checked each time that it is needed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_open_source(
    source: *const Source,
    table: *mut *mut Table,
) -> *mut Error {
    let source =
        source.as_ref().map(|it| (*it, Context { pointer: it.context, release: it.release }));
    create(table, "table", || {
        let (Source { size, read, .. }, context) = source.ok_or_else(|| null("source"))?;
        let read = read.ok_or_else(|| null("source->read"))?;
        Ok(Table::new([DiskTable::new(Callback { size, read, context })?]))
    })
}

/// Lays `count` tables or stacks over one another, newest first. For each key, the newest table that
/// mentions it decides, with a value or a deletion. There may be no tables. You still own the
/// handles in `tables`, and may close them at once. Other threads may be reading them meanwhile.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_stack(
    tables: *const *mut Table,
    count: usize,
    stack: *mut *mut Table,
) -> *mut Error {
    create(stack, "stack", || {
        let mut layers = Vec::new();
        for (index, &table) in array(tables, count, "tables")?.iter().enumerate() {
            let table = table.as_ref().ok_or_else(|| null(&format!("tables[{index}]")))?;
            let Tables::Stack(stack) = &table.tables else {
                return Err(Error::argument(format_args!(
                    "`tables[{index}]` is a dataset, which cannot be part of a stack"
                )));
            };
            layers.extend_from_slice(stack.tables());
        }
        Ok(Table::new(layers))
    })
}

/// Does now what the first lookups would do. A table in a mapping or in memory is brought in and
/// checked whole, so it should fit in memory. Any other has its index read. In a stack or a dataset,
/// each table in memory that lies over another also gets a filter of two bytes a key, with which
/// lookups pass over it faster.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_warm(table: *const Table) -> *mut Error {
    guard(|| Ok(either!(shared(table, "table")?, it => it.warm())?))
}

/// Gives the system a stillmap_advice on a mapped table. It does nothing for other tables, or
/// outside Unix.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_advise(table: *const Table, advice: c_int) -> *mut Error {
    guard(|| {
        let all = [
            (Advice::Normal, stillmap::Advice::Normal),
            (Advice::Random, stillmap::Advice::Random),
            (Advice::Sequential, stillmap::Advice::Sequential),
            (Advice::Preload, stillmap::Advice::Preload),
            (Advice::LockIndex, stillmap::Advice::LockIndex),
        ];
        let (_, advice) = choice(advice, &all, |it| it.0 as c_int, "stillmap_advice")?;
        let stack = shared(table, "table")?.to_stack()?;
        let mut tables = stack.tables().iter().filter_map(AnyTable::in_memory);
        Ok(tables.try_for_each(|table| table.advise(advice))?)
    })
}

/// Frees a table, a stack or a dataset. Stacks and cursors that were made from it go on working.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_close(table: *mut Table) {
    free(table);
}
