//! Flushing, and recovery from a sync that failed or may have failed.
//!
//! After a failed sync the system may count the pages as written, so that a second sync succeeds
//! and does nothing. No such file is trusted again: what it held is written anew, from memory.

use super::store::Store;
use crate::Result;

impl Store {
    /// Makes every write so far durable, and returns how many bytes of the journals were not.
    pub fn flush(&self) -> Result<u64> {
        loop {
            match self.sync()? {
                Some(bytes) => return Ok(bytes),
                None => self.mend()?,
            }
        }
    }

    /// Replaces whatever is in doubt: the manifest by a new one, and a journal by a table.
    pub fn mend(&self) -> Result<()> {
        self.settle_manifest()?;
        self.fold_if(|tiers| tiers.deltas().any(|delta| delta.must_be_folded()))
    }
}

impl Drop for Store {
    /// As with sled, a clean end keeps every write. Those who need the error call `flush` first.
    fn drop(&mut self) {
        // The second try replaces the journal that the first has put in doubt.
        let _ = self.flush().or_else(|_| self.flush());
    }
}
