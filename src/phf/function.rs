//! A function that stands alone, evaluated in place.

use std::borrow::Cow;
use std::fmt;

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::batch::Batch;
use super::directory::{Shape, StoredShape};
use super::overflow;
use super::route::{Route, Shortcuts, with_route};
use crate::hash::key_hash;
use crate::{Error, Result};

const MAGIC: [u8; 4] = *b"\x89SMF";
const VERSION: u32 = 1;

#[derive(FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
struct Header {
    magic: [u8; 4],
    version: U32,
    keys: U64,
    /// The length of the directory and the bodies, and of the overflow after them.
    parts_len: U64,
    overflow_len: U64,
    shape: StoredShape,
}

/// A perfect hash function: it gives each key of its set an index below [`range`](Self::range).
///
/// It holds no keys, apart from byte strings whose hashes are equal. So it cannot tell that a key is
/// outside the set, and gives some index in range for it. Its bytes have no checksum. Any bytes are
/// safe to evaluate, but damaged ones give wrong indices; a [`Table`](crate::Table) checks both.
///
/// ```
/// use stillmap::phf::{Builder, Function};
///
/// let stored = Builder::new().build_slices(&["ant", "bee"])?.as_bytes().to_vec();
/// let function = Function::from_bytes(stored.as_slice())?;
/// assert_eq!(function.index_slice("ant") + function.index_slice("bee"), 1);
/// # Ok::<(), stillmap::Error>(())
/// ```
pub struct Function<'a> {
    bytes: Cow<'a, [u8]>,
    pub(super) shape: Shape,
    keys: u64,
    range: u64,
    overflow_start: usize,
    /// Points into `bytes`.
    pub(super) shortcuts: Shortcuts,
}

impl Clone for Function<'_> {
    fn clone(&self) -> Self {
        Self { bytes: self.bytes.clone(), shortcuts: Shortcuts::default(), ..*self }.with_vetting()
    }
}

impl Function<'static> {
    pub(super) fn from_parts(
        shape: Shape,
        keys: u64,
        parts: &[u8],
        overflow: &[u8],
    ) -> Result<Self> {
        let header = Header {
            magic: MAGIC,
            version: VERSION.into(),
            keys: keys.into(),
            parts_len: (parts.len() as u64).into(),
            overflow_len: (overflow.len() as u64).into(),
            shape: shape.to_stored(),
        };
        Self::from_bytes([header.as_bytes(), parts, overflow].concat())
    }
}

impl<'a> Function<'a> {
    /// Opens what [`as_bytes`](Self::as_bytes) gave, borrowed or owned and at any alignment. It
    /// reads only the header and, for `pilot`, takes 64 bytes for every 62,000 keys.
    ///
    /// # Errors
    ///
    /// [`Foreign`](crate::ErrorKind::Foreign), [`TooNew`](crate::ErrorKind::TooNew), or
    /// [`Damaged`](crate::ErrorKind::Damaged) if the length is not the one written.
    pub fn from_bytes(bytes: impl Into<Cow<'a, [u8]>>) -> Result<Self> {
        let bytes = bytes.into();
        if !bytes.starts_with(&MAGIC) {
            return Err(Error::foreign("not a stillmap function: the magic number is missing"));
        }
        let damaged = |detail| Error::damaged("function", 0..bytes.len() as u64, detail);
        let (header, rest) =
            Header::ref_from_prefix(&bytes).map_err(|_| damaged("the header is cut short"))?;
        if header.version != VERSION {
            return Err(Error::too_new(format!("function version {}", header.version)));
        }
        let shape = Shape::from_stored(&header.shape)?;
        let parts_len = header.parts_len.get();
        if parts_len.checked_add(header.overflow_len.get()) != Some(rest.len() as u64) {
            return Err(damaged("the length is not the one written"));
        }
        if !shape.fits(parts_len) {
            return Err(damaged("the directory does not fit"));
        }
        let overflow_start = size_of::<Header>() + parts_len as usize;
        let overflow = overflow::count(bytes.get(overflow_start..).unwrap_or_default());
        let range = shape.range.saturating_add(overflow as u64);
        let keys = header.keys.get();
        let shortcuts = Shortcuts::default();
        Ok(Self { keys, shape, range, overflow_start, shortcuts, bytes }.with_vetting())
    }

    fn with_vetting(mut self) -> Self {
        // SAFETY: the bytes are borrowed or on the heap, so they stay put when the function moves,
        // and nothing changes them.
        self.shortcuts = unsafe { Shortcuts::vet(&self.shape, self.parts()) };
        self
    }

    /// The bytes from the directory on.
    #[inline(always)]
    pub(super) fn parts(&self) -> &[u8] {
        self.bytes.get(size_of::<Header>()..).unwrap_or_default()
    }

    /// The function's stored form.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The number of keys in the set.
    pub fn len(&self) -> u64 {
        self.keys
    }

    /// Whether the set is empty. Then the range is 0, and every index is 0 all the same.
    pub fn is_empty(&self) -> bool {
        self.keys == 0
    }

    /// One more than the largest possible index. A minimal function's equals [`len`](Self::len).
    pub fn range(&self) -> u64 {
        self.range
    }

    /// The name of the scheme that built it.
    pub fn scheme_name(&self) -> &'static str {
        self.shape.scheme.name()
    }

    /// The size of the stored form, headers included, over the number of keys; 0 for no keys.
    pub fn bits_per_key(&self) -> f64 {
        if self.is_empty() { 0.0 } else { 8.0 * self.bytes.len() as f64 / self.keys as f64 }
    }

    /// The index of an integer key, in constant time, for a function from
    /// [`build`](super::Builder::build).
    #[inline(always)]
    pub fn index(&self, key: u64) -> u64 {
        with_route!(self, route => route.index(self.shape.remix(key)))
    }

    /// The index of a byte string, for a function from
    /// [`build_slices`](super::Builder::build_slices).
    #[inline]
    pub fn index_slice(&self, key: impl AsRef<[u8]>) -> u64 {
        let key = key.as_ref();
        let hash = key_hash(key);
        match self.overflow_index(key, || hash) {
            Some(index) => index,
            None => self.index(hash),
        }
    }

    /// The [`index`](Self::index) of each key, in order. It fetches ahead, which pays once the
    /// function no longer fits in cache.
    pub fn index_batch(&self, keys: &[u64]) -> impl ExactSizeIterator<Item = u64> {
        Batch::new(self, keys, |&key| key)
    }

    /// The [`index_slice`](Self::index_slice) of each key, in order, fetching ahead.
    pub fn index_slice_batch<K: AsRef<[u8]>>(
        &self,
        keys: &[K],
    ) -> impl ExactSizeIterator<Item = u64> {
        Batch::new(self, keys, |key| key_hash(key.as_ref())).zip(keys).map(|(index, key)| {
            self.overflow_index(key.as_ref(), || key_hash(key.as_ref())).unwrap_or(index)
        })
    }

    /// The index of a byte string that is stored whole.
    #[inline(always)]
    fn overflow_index(&self, key: &[u8], hash: impl FnOnce() -> u64) -> Option<u64> {
        if self.range == self.shape.range {
            return None;
        }
        let position = overflow::find(self.bytes.get(self.overflow_start..)?, hash(), key)?;
        Some(self.shape.range.saturating_add(position).min(self.range - 1))
    }
}

impl fmt::Debug for Function<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Function")
            .field("scheme", &self.scheme_name())
            .field("len", &self.keys)
            .field("range", &self.range)
            .finish_non_exhaustive()
    }
}
