//! The keys that `dump` is asked for.

use std::ffi::OsString;

use stillmap::Type;

use super::Args;
use crate::notation::{KeyNotation, is_integer};

/// The stored keys that --prefix, --from, --to and --through all allow.
pub struct Span {
    pub from: Option<Vec<u8>>,
    pub to: Option<Vec<u8>>,
}

impl Span {
    pub fn new(args: &Args, kind: Option<Type>) -> Result<Self, String> {
        let notation = KeyNotation { kind, is_hex: args.hex };
        let key = |argument: &Option<OsString>| {
            let parse = |it: &OsString| notation.parse(it.as_encoded_bytes()).map(Vec::from);
            argument.as_ref().map(parse).transpose()
        };
        let prefixes = args.prefix.as_ref().map(|it| prefixes(it.as_encoded_bytes(), notation));
        let (least, greatest) = prefixes.transpose()?.unzip();
        let past_prefix = greatest.and_then(|prefix| {
            let last = prefix.iter().rposition(|&byte| byte < u8::MAX)?;
            Some([&prefix[..last], &[prefix[last] + 1]].concat())
        });
        // The least key above another is that one and a zero byte.
        let past_through = key(&args.through)?.map(|last| [&last[..], &[0]].concat());
        let to = [key(&args.to)?, past_prefix, past_through].into_iter().flatten().min();
        Ok(Self { from: key(&args.from)?.max(least), to })
    }

    #[inline]
    pub fn contains(&self, key: &[u8]) -> bool {
        self.from.as_deref().is_none_or(|from| from <= key)
            && self.to.as_deref().is_none_or(|to| key < to)
    }
}

/// The least and the greatest prefix in bytes that `given` stands for. They differ if it ends in half
/// a byte, as a shortened digest may.
fn prefixes(given: &[u8], notation: KeyNotation) -> Result<(Vec<u8>, Vec<u8>), String> {
    if is_integer(notation.kind) && !notation.is_hex {
        return Err(
            "the keys are integers, which lie in the order of their values and not of their \
                    digits; use --from and --through in place of --prefix"
                .into(),
        );
    }
    let completed = |last: u8| {
        let digits = [given.trim_ascii_end(), &[last]].concat();
        Type::Hex.parse_loose(&digits).ok().map(Vec::from)
    };
    match (notation.kind, completed(b'0').zip(completed(b'f'))) {
        (Some(Type::Hex), Some(both)) => Ok(both),
        _ => notation.parse(given).map(|prefix| (prefix.to_vec(), prefix.into())),
    }
}
