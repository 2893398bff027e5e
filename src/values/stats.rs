//! What an encoding saved.

use crate::format::{Section, Source};
use crate::{Result, bits};

/// The sizes of the values of a table that encodes them, or that has several for a key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ValueStats {
    /// The number of values, each of a key's own counted.
    pub count: u64,
    /// Their bytes, as they were given.
    pub plain_bytes: u64,
    /// Their bytes as they are stored, with the pool or the dictionary.
    pub stored_bytes: u64,
}

impl ValueStats {
    pub(crate) fn to_bytes(self) -> [[u8; 8]; 3] {
        [self.count, self.plain_bytes, self.stored_bytes].map(u64::to_le_bytes)
    }

    pub(crate) fn read<'a>(source: &impl Source<'a>) -> Result<Option<Self>> {
        if source.container().section_len(Section::ValueStats) == 0 {
            return Ok(None);
        }
        let bytes: [u8; 24] = source.array(Section::ValueStats, 0)?;
        let [count, plain_bytes, stored_bytes] = [0, 8, 16].map(|at| bits::word(&bytes, at));
        Ok(Some(Self { count, plain_bytes, stored_bytes }))
    }
}

/// Counts values and their bytes, leaving out those that a later deletion of their key drops.
#[derive(Default)]
pub(crate) struct Tally {
    pub count: u64,
    pub bytes: u64,
    before_key: (u64, u64),
}

impl Tally {
    /// `is_repeat` says that the last entry had the same key.
    #[inline]
    pub(crate) fn add(&mut self, is_repeat: bool, value: Option<&[u8]>) {
        if !is_repeat {
            self.before_key = (self.count, self.bytes);
        }
        (self.count, self.bytes) = value
            .map_or(self.before_key, |value| (self.count + 1, self.bytes + value.len() as u64));
    }
}
