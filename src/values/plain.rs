//! Values that are stored as they are.

use super::encoding::{Decoded, Facts, Setup};
use super::staged::{Emit, Staged};
use crate::Result;
use crate::spill::Spool;

pub(super) const FACTS: Facts =
    Facts { name: "plain", section: None, resident_len: 0, is_lendable: true, check: |_| Ok(()) };

pub(super) type Prepared = ();

pub(super) fn encode(staged: &Staged, setup: &Setup, emit: Emit<'_>) -> Result<Spool> {
    let mut entries = staged.reader();
    while let Some((key, value)) = entries.next()? {
        emit(key, value)?;
    }
    Ok(Spool::new(&setup.holding))
}

#[inline(always)]
pub(super) fn decode<T, B>(_: T, _: &[u8], _: &mut Vec<u8>) -> Result<Decoded<B>> {
    Ok(Decoded::AsStored)
}
