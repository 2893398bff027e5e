//! What stands for `zstd.rs` in a build without that feature. A compressed table still opens, and
//! gives its keys.

use std::convert::Infallible;

use super::staged::{Emit, Staged};
use crate::format::Source;
use crate::{ErrorKind, Result};

fn missing<T>() -> Result<T> {
    Err(ErrorKind::MissingFeature { feature: "zstd" }.into())
}

#[derive(Default)]
pub(crate) struct Dictionary(());

impl Dictionary {
    pub(super) fn get<'a>(&self, _: &impl Source<'a>) -> Result<Infallible> {
        missing()
    }
}

pub(super) fn decompress(none: Infallible, _: &[u8], _: &mut Vec<u8>) -> Result<(), &'static str> {
    match none {}
}

pub(crate) fn check_level(_: i32) -> Result<()> {
    missing()
}

pub(crate) fn encode(_: &Staged, _: i32, _: (usize, usize), _: Emit<'_>) -> Result<Vec<u8>> {
    missing()
}
