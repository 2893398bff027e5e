//! How a function is cut into parts, and how a hash finds its way through them.
//!
//! A function is a [`Shape`] and a run of bytes: one [`Entry`] for each part, then the parts'
//! bodies.

use zerocopy::little_endian::U64;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

pub(crate) use super::entry::{ENTRY_LEN, Entry};
use super::scheme::SchemeId;
use crate::hash::{GOLDEN, MULTIPLIERS, Multipliers, ROOT_3};
use crate::{Error, Result};

/// A [`Shape`] as it is stored.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub(crate) struct StoredShape {
    scheme: u8,
    ranked: u8,
    reserved: [u8; 6],
    salt: U64,
    parts: U64,
    range: U64,
}

/// What a reader must know of a function before it touches a part.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub scheme: SchemeId,
    /// Whether each part's slots are replaced by their ranks among the slots in use, which makes
    /// any perfect function minimal.
    pub ranked: bool,
    pub salt: u64,
    pub parts: u64,
    /// The sum of the parts' ranges.
    pub range: u64,
    /// Always [`MULTIPLIERS`].
    pub multipliers: Multipliers,
}

/// The first salt of a function of key hashes. Its remix is one multiplication, which is enough for
/// what has been hashed already, unless the keys were chosen against it.
pub(crate) const PLAIN_SALT: u64 = 0;

/// The first salt of a function of integers, which may have any pattern.
pub(crate) const INTEGER_SALT: u64 = 1;

/// A salted bijection of a hash. Its high bits choose the part, so that keys which were sharded by
/// their hash, or are small integers, still spread evenly.
#[inline(always)]
pub(crate) fn remix(hash: u64, salt: u64) -> u64 {
    remix_by(&MULTIPLIERS, hash, salt)
}

#[inline(always)]
fn remix_by(multipliers: &Multipliers, mut hash: u64, salt: u64) -> u64 {
    if salt != PLAIN_SALT {
        hash = (hash ^ salt).wrapping_mul(multipliers.golden);
        hash ^= hash >> 32;
    }
    hash.wrapping_mul(multipliers.root_3)
}

/// The hash that [`remix`] turned into `mixed`.
pub(crate) fn unmix(mixed: u64, salt: u64) -> u64 {
    /// Newton's iteration doubles the number of correct low bits in each step.
    const fn inverse(odd: u64) -> u64 {
        let mut x = odd;
        while odd.wrapping_mul(x) != 1 {
            x = x.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(x)));
        }
        x
    }
    let x = mixed.wrapping_mul(const { inverse(ROOT_3) });
    if salt == PLAIN_SALT {
        x
    } else {
        (x ^ x >> 32).wrapping_mul(const { inverse(GOLDEN) }) ^ salt
    }
}

/// The part of a remixed hash, and its key within that part. Both ascend with `mixed`.
#[inline(always)]
pub(crate) fn split(mixed: u64, parts: u64) -> (u64, u64) {
    let product = u128::from(mixed) * u128::from(parts);
    ((product >> 64) as u64, product as u64)
}

impl Shape {
    /// For a table whose layout has a function of its own. It has no part, and only remixes.
    pub(crate) const NONE: Self = Self {
        scheme: SchemeId::Pilot,
        ranked: false,
        salt: PLAIN_SALT,
        parts: 0,
        range: 0,
        multipliers: MULTIPLIERS,
    };

    pub(crate) fn from_stored(stored: &StoredShape) -> Result<Self> {
        let scheme = SchemeId::from_number(stored.scheme)
            .ok_or_else(|| Error::too_new(format!("scheme number {}", stored.scheme)))?;
        if stored.ranked > 1 || stored.reserved != [0; 6] {
            return Err(Error::too_new("a flag of the function"));
        }
        Ok(Self {
            scheme,
            ranked: stored.ranked == 1,
            salt: stored.salt.get(),
            parts: stored.parts.get(),
            range: stored.range.get(),
            multipliers: MULTIPLIERS,
        })
    }

    pub(crate) fn to_stored(self) -> StoredShape {
        StoredShape {
            scheme: self.scheme as u8,
            ranked: self.ranked.into(),
            reserved: [0; 6],
            salt: self.salt.into(),
            parts: self.parts.into(),
            range: self.range.into(),
        }
    }

    /// [`remix`] under this function's salt.
    #[inline(always)]
    pub(crate) fn remix(&self, hash: u64) -> u64 {
        remix_by(&self.multipliers, hash, self.salt)
    }

    /// The same, for a caller who knows that the salt is [`PLAIN_SALT`].
    #[inline(always)]
    pub(crate) fn remix_plain(&self, hash: u64) -> u64 {
        debug_assert_eq!(self.salt, PLAIN_SALT);
        remix_by(&self.multipliers, hash, PLAIN_SALT)
    }

    /// Whether a run of `len` bytes can hold this function's directory.
    pub(crate) fn fits(&self, len: u64) -> bool {
        self.parts <= len / ENTRY_LEN && (self.parts == 0) == (self.range == 0)
    }

    /// Whether this is a plain `pilot` function.
    #[inline(always)]
    pub(crate) fn is_pilot(&self) -> bool {
        self.scheme == SchemeId::Pilot && !self.ranked
    }

    /// The index of the `key` that [`split`] gave for the part of `entry` and `body`. Only a
    /// function that a builder made is sure to stay below its range.
    #[inline(always)]
    pub(crate) fn index(&self, entry: &Entry, body: &[u8], key: u64) -> u64 {
        entry
            .first
            .get()
            .wrapping_add(self.scheme.evaluator()(entry, self.ranked, body, key).into())
    }

    /// Starts to fetch what [`index`](Self::index) will read first.
    #[inline(always)]
    pub(crate) fn prefetch(&self, entry: &Entry, body: &[u8], key: u64) {
        self.scheme.prefetch(entry.open(self.ranked, body).0, key);
    }
}
