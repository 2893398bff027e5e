//! Values that are compressed one by one, against a dictionary that is trained on the table.
//!
//! A record stores one zstd frame, less its magic number. Where that would be no shorter, it stores a
//! zero byte and the value; no frame that gives its length goes on with one. An empty value stays empty.

mod compress;

use std::cell::RefCell;

pub(super) use compress::encode;
use once_cell::race::OnceBox;
use zstd::zstd_safe::zstd_sys::ZSTD_ErrorCode;
use zstd::zstd_safe::{self, DCtx, DDict};

use super::encoding::{Decoded, Facts};
use crate::format::{Section, Source};
use crate::layout::{Checked, MAX_VALUE_LEN};
use crate::spill::{append, make_room};
use crate::{Error, Result};

pub(super) const FACTS: Facts = Facts {
    name: "zstd",
    section: Some(Section::Dictionary),
    // zstd has a copy of its own.
    resident_len: 0,
    is_lendable: false,
    check: |level| match level.unwrap_or(DEFAULT_LEVEL) {
        1..=22 => Ok(()),
        level => Err(Error::invalid_option(format!("a zstd level is from 1 to 22, not {level}"))),
    },
};

const DEFAULT_LEVEL: i32 = 6;

const UNCOMPRESSED: u8 = 0;
const MAGIC: [u8; 4] = zstd_safe::MAGICNUMBER.to_le_bytes();

/// A table's dictionary, made ready at the first read that needs it. No thread waits for another
/// to do that, since after a fork it could wait for ever.
pub(super) type Prepared = OnceBox<DDict<'static>>;

pub(super) fn decode<'a, S: Source<'a>>(
    (file, prepared): (&Checked<'_, S>, &Prepared),
    encoded: &[u8],
    buffer: &mut Vec<u8>,
) -> Result<Decoded<S::Bytes>> {
    // By now the record's place is forgotten, so a value's fault is blamed on this section too.
    let malformed = |at, why: &str| file.source.container().malformed(Section::Dictionary, at, why);
    let dictionary = prepared.get_or_try_init(|| {
        let section = file.source.whole(Section::Dictionary)?;
        let ready = DDict::try_create(section.get(1..).unwrap_or_default());
        ready.map(Box::new).ok_or_else(|| malformed(1, "zstd cannot load it"))
    })?;
    let refuse = |why: &str| malformed(0, &format!("a value does not decompress: {why}"));
    decompress(dictionary, encoded, buffer, &refuse).map(|()| Decoded::InBuffer)
}

/// Fills the empty `buffer` with the value that a record stores as `encoded`.
fn decompress(
    dictionary: &DDict<'_>,
    encoded: &[u8],
    buffer: &mut Vec<u8>,
    refuse: &dyn Fn(&str) -> Error,
) -> Result<()> {
    /// What a frame's own claim may reserve, as a multiple of its length. The buffer grows past that
    /// only when it has really been filled.
    const TRUSTED_RATIO: usize = 32;
    /// The most room for a frame that a thread keeps between reads.
    const LONGEST_KEPT: usize = 64 << 10;
    const TOO_SMALL: usize = (ZSTD_ErrorCode::ZSTD_error_dstSize_tooSmall as usize).wrapping_neg();
    thread_local! {
        /// With room to put a frame together.
        static CONTEXT: RefCell<(DCtx<'static>, Vec<u8>)> = RefCell::default();
    }
    if let [] | [UNCOMPRESSED, ..] = encoded {
        return append(buffer, encoded.get(1..).unwrap_or_default());
    }
    let mut run = |(context, frame): &mut (DCtx<'_>, Vec<u8>)| {
        let mut long = Vec::new();
        let frame = if encoded.len() <= LONGEST_KEPT { frame } else { &mut long };
        frame.clear();
        frame.extend_from_slice(&MAGIC);
        append(frame, encoded)?;
        let claimed = zstd_safe::get_frame_content_size(frame).ok().flatten();
        let claimed = claimed.filter(|&len| len <= MAX_VALUE_LEN as u64);
        let claimed = claimed.ok_or_else(|| refuse("it has no possible length"))? as usize;
        let mut room = claimed.min(encoded.len().saturating_mul(TRUSTED_RATIO));
        loop {
            make_room(buffer, room)?;
            match context.decompress_using_ddict(buffer, frame, dictionary) {
                Ok(len) if len == claimed => return Ok(()),
                Ok(_) => return Err(refuse("it has another length than it says")),
                Err(TOO_SMALL) if room < claimed => room = claimed.min(room.saturating_mul(4)),
                Err(code) => return Err(refuse(zstd_safe::get_error_name(code))),
            }
        }
    };
    // A thread that is ending may have lost its context already.
    CONTEXT
        .try_with(|kept| run(&mut kept.borrow_mut()))
        .unwrap_or_else(|_| run(&mut Default::default()))
}
