//! LEB128 integers: seven bits a byte, lowest first, with the top bit set on all but the last.

/// Appends `value`.
#[inline]
pub(crate) fn push(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Writes `value` at the front of `room`, which must be long enough, and moves past it.
#[inline(always)]
pub(crate) fn put(room: &mut &mut [u8], mut value: u64) {
    while let Some(byte) = room.split_off_first_mut() {
        *byte = value as u8 | if value < 0x80 { 0 } else { 0x80 };
        value >>= 7;
        if value == 0 {
            break;
        }
    }
}

/// Removes one integer of at most `MAX_BYTES` bytes from the front of `bytes`.
#[inline(always)]
pub(crate) fn take<const MAX_BYTES: u32>(bytes: &mut &[u8]) -> Option<u64> {
    let mut value = 0;
    for i in 0..MAX_BYTES {
        let (&byte, rest) = bytes.split_first()?;
        *bytes = rest;
        value |= u64::from(byte & 0x7F) << (7 * i);
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}

/// How many bytes [`push`] takes for `value`.
#[inline]
pub(crate) fn len(value: u64) -> u64 {
    super::width(value | 1).div_ceil(7).into()
}
