//! Entries that wait, in their order, until their values can be encoded or their table is begun.

use crate::spill::{Budget, Spool};
use crate::{Result, bits};

/// Takes each entry with its value as it is to be stored. A key comes once for each of its values.
pub(crate) type Emit<'e> = &'e mut dyn FnMut(&[u8], Option<&[u8]>) -> Result<()>;

/// A dictionary helps only the start of a value, so no more of one goes into its training sample.
pub(super) const SAMPLED_PREFIX: usize = 16 << 10;

pub(crate) struct Staged {
    spool: Spool,
    /// The entries so far, and the bytes of their values that a sample could take.
    pub entries: u64,
    pub prefix_bytes: u64,
    pub key_bytes: u64,
    /// The most bytes that an entry has.
    pub longest: usize,
}

impl Staged {
    pub(crate) fn new(budget: &Budget) -> Self {
        Self { spool: Spool::new(budget), entries: 0, prefix_bytes: 0, key_bytes: 0, longest: 0 }
    }

    pub(crate) fn len(&self) -> u64 {
        self.spool.len()
    }

    pub(crate) fn value_bytes(&self) -> u64 {
        self.len() - size_of::<u64>() as u64 * self.entries - self.key_bytes
    }

    #[inline]
    pub(crate) fn push(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        let tag = value.map_or(0, |value| value.len() as u64 + 1);
        self.entries += 1;
        self.key_bytes += key.len() as u64;
        self.longest = self.longest.max(key.len() + tag as usize);
        self.prefix_bytes += value.map_or(0, |value| value.len().min(SAMPLED_PREFIX)) as u64;
        self.spool.write(&(tag << 32 | key.len() as u64).to_le_bytes())?;
        self.spool.write(key)?;
        self.spool.write(value.unwrap_or_default())
    }

    /// A pass over the entries.
    pub(crate) fn reader(&self) -> StagedReader<'_> {
        StagedReader { spool: self.spool.reader(), entry: Vec::new() }
    }
}

pub(crate) struct StagedReader<'a> {
    spool: crate::spill::SpoolReader<'a>,
    entry: Vec<u8>,
}

impl StagedReader<'_> {
    #[inline]
    #[allow(clippy::type_complexity, reason = "a key, and a value unless it is deleted")]
    pub(crate) fn next(&mut self) -> Result<Option<(&[u8], Option<&[u8]>)>> {
        if self.spool.is_done() {
            return Ok(None);
        }
        self.spool.read(8, &mut self.entry)?;
        let lengths = bits::word(&self.entry, 0);
        let (key_len, value_len) =
            (lengths as u32 as usize, ((lengths >> 32) as usize).checked_sub(1));
        self.spool.read(key_len + value_len.unwrap_or(0), &mut self.entry)?;
        let (key, value) = self.entry.split_at(key_len);
        Ok(Some((key, value_len.map(|_| value))))
    }
}
