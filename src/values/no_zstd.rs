//! What stands for `zstd.rs` in a build without that feature. A compressed table still opens, and
//! gives its keys.

use super::encoding::{Decoded, Facts, Setup};
use super::staged::{Emit, Staged};
use crate::format::Section;
use crate::spill::Spool;
use crate::{ErrorKind, Result};

pub(super) const FACTS: Facts = Facts {
    name: "zstd",
    section: Some(Section::Dictionary),
    resident_len: 0,
    is_lendable: false,
    check: |_| missing(),
};

pub(super) type Prepared = ();

fn missing<T>() -> Result<T> {
    Err(ErrorKind::MissingFeature { feature: "zstd" }.into())
}

pub(super) fn encode(_: &Staged, _: &Setup, _: Emit<'_>) -> Result<Spool> {
    missing()
}

pub(super) fn decode<T, B>(_: T, _: &[u8], _: &mut Vec<u8>) -> Result<Decoded<B>> {
    missing()
}
