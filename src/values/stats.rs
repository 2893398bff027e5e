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
