//! The keys whose values differ between two tables, stacks or versions.

mod types;
mod walks;

use std::fmt;
use std::iter::FusedIterator;

use self::walks::{Lookups, Scans};
use crate::rows::Schema;
use crate::{AnyTable, Opened, Options, Reader, Result, Stack, Types};

/// A key whose values differ, as a [`Diff`] gives it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// The key, as it is stored.
    pub key: Vec<u8>,
    /// Its values on the old side. There are none if it has been added.
    pub old: Vec<Vec<u8>>,
    /// Its values on the new side. There are none if it has been deleted.
    pub new: Vec<Vec<u8>>,
}

/// What differs between an old and a new set of entries: an iterator of [`Change`]s, in key order.
///
/// It compares what a reader sees. Layouts, encodings, shards, metadata and tombstones make no
/// difference. It keeps its tables open, and ends after its first error.
///
/// ```
/// use stillmap::{Builder, Diff, Opened, Options};
///
/// let (mut old, mut new) = (Builder::new(), Builder::new());
/// old.insert_all([("apple", "green"), ("pear", "green")])?;
/// new.insert_all([("apple", "red"), ("pear", "green")])?;
/// let (old, new) = (Opened::Table(old.into_table()?.into()), Opened::Table(new.into_table()?.into()));
///
/// let changes = Diff::new(&old, &new, Options::new())?.collect::<stillmap::Result<Vec<_>>>()?;
/// assert_eq!(changes.len(), 1);
/// assert_eq!((&changes[0].key[..], &changes[0].new[0][..]), (&b"apple"[..], &b"red"[..]));
/// # Ok::<(), stillmap::Error>(())
/// ```
#[must_use]
pub struct Diff {
    /// `None` after the end or an error.
    walk: Option<Walk>,
    types: Types,
    schema: Option<Schema>,
    has_lists: bool,
}

enum Walk {
    Scans(Scans),
    Lookups(Lookups),
}

impl Diff {
    /// Starts to compare two tables or datasets, or one of each.
    ///
    /// If two versions of a dataset have the same base, it scans only the layers that they do not
    /// share, and looks those keys up. Otherwise it scans both sides. What keeps no order is first
    /// sorted into a spill file. Of `options`, only the memory limit, the spill folder, the threads and
    /// [`cancel_when`](Options::cancel_when) have an effect.
    ///
    /// # Errors
    ///
    /// [`TypeMismatch`](crate::ErrorKind::TypeMismatch) if the sides have different types or schemas.
    /// Text may be compared with bytes, and `i64` with `u64`. Also as for any read, and for
    /// [`Builder::write_to`](crate::Builder::write_to).
    pub fn new(old: &Opened, new: &Opened, options: Options) -> Result<Self> {
        if let (Opened::Dataset(old), Opened::Dataset(new)) = (old, new)
            && !old.is_empty()
            && !new.is_empty()
            && let Some(layers) = old.differing_layers(new)?
        {
            // A layer has all that its base has, so one shard speaks for both sides.
            let (types, schema, has_lists) =
                (new.types()?, new.schema()?, new.shard_info(0)?.has_lists());
            let versions = [old.clone(), new.clone()];
            let walk = Lookups::new(Stack::new(layers), versions, has_lists, &checked(options)?)?;
            return Ok(Self { walk: Some(Walk::Lookups(walk)), types, schema, has_lists });
        }
        Self::of_stacks(&old.to_stack()?, &new.to_stack()?, options)
    }

    /// Like [`new`](Self::new), for two stacks.
    pub fn of_stacks(
        old: &Stack<impl Reader>,
        new: &Stack<impl Reader>,
        options: Options,
    ) -> Result<Self> {
        let options = checked(options)?;
        let sides = [any(old), any(new)];
        let (types, schema) = types::common(&sides, &options)?;
        let has_lists = sides.iter().flat_map(Stack::tables).any(|it| it.info().has_lists());
        let walk = Scans::new(&sides, types, &options)?;
        Ok(Self { walk: Some(Walk::Scans(walk)), types, schema, has_lists })
    }

    /// The types of the changes' keys and values.
    pub fn types(&self) -> Types {
        self.types
    }

    /// The schema of the changes' keys and values, if they are rows.
    pub fn schema(&self) -> Option<&Schema> {
        self.schema.as_ref()
    }

    /// Whether a key may have several values on either side.
    pub fn has_lists(&self) -> bool {
        self.has_lists
    }
}

fn checked(options: Options) -> Result<Options> {
    let options = options.resources();
    options.check().map(|()| options)
}

fn any(stack: &Stack<impl Reader>) -> Stack<AnyTable> {
    Stack::new(stack.tables().iter().map(crate::read::Backend::to_any))
}

impl Iterator for Diff {
    type Item = Result<Change>;

    fn next(&mut self) -> Option<Result<Change>> {
        let next = match self.walk.as_mut()? {
            Walk::Scans(walk) => walk.next(),
            Walk::Lookups(walk) => walk.next(),
        };
        self.walk.take_if(|_| !matches!(next, Ok(Some(_))));
        next.transpose()
    }
}

impl FusedIterator for Diff {}

impl fmt::Debug for Diff {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Diff").field("types", &self.types).finish_non_exhaustive()
    }
}
