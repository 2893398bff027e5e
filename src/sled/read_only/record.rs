//! The framing of sled's log: its numbers, segment heads and records.

/// The bytes at the start of a segment that are not records.
pub(super) const SEGMENT_HEAD: usize = 20;

/// The most bytes in a record's head. sled starts no record with less room than this.
pub(super) const MAX_HEAD: usize = 32;

/// Takes sled's fields from the front of some bytes.
pub(super) struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.0.split_off(..N)?.try_into().ok()
    }

    pub fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    /// A position in the sequence of all bytes ever logged, which sled calls an LSN.
    pub fn position(&mut self) -> Option<u64> {
        i64::from_le_bytes(self.array()?).try_into().ok()
    }

    /// A number in SQLite 4's variable-length code, but little-endian from four bytes on.
    pub fn number(&mut self) -> Option<u64> {
        Some(match u64::from(self.byte()?) {
            first @ 0..=240 => first,
            first @ 241..=248 => 240 + 256 * (first - 241) + u64::from(self.byte()?),
            249 => 2288 + u64::from(u16::from_be_bytes(self.array()?)),
            first => {
                let bytes = self.0.split_off(..first as usize - 247)?;
                bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte))
            }
        })
    }

    /// Bytes after their length.
    pub fn bytes(&mut self) -> Option<&'a [u8]> {
        let len = self.number()?.try_into().ok()?;
        self.0.split_off(..len)
    }
}

/// What the start of a segment says.
pub(super) struct SegmentHead {
    pub position: u64,
    /// All of the log before this had been written when the segment was begun.
    pub stable: u64,
}

impl SegmentHead {
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let (crc, rest) = bytes.get(..SEGMENT_HEAD)?.split_first_chunk()?;
        let mut fields = Fields(rest);
        let mut next = || Some(i64::from_le_bytes(fields.array()?) ^ i64::MAX);
        let head = Self { position: next()?.try_into().ok()?, stable: next()?.max(0) as u64 };
        (u32::from_le_bytes(*crc) == !crc32fast::hash(rest)).then_some(head)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Cancelled,
    /// Pads a segment to its end.
    Padding,
    /// Gives the last position of the writes that count only together.
    Batch,
    /// Frees a page.
    Free,
    /// A page's whole content.
    Whole,
    /// A change to a page.
    Change,
}

impl Kind {
    /// Also tells whether the content is in a blob, which the record names.
    pub fn decode(byte: u8) -> Option<(Self, bool)> {
        let kind = match byte {
            1 => Self::Cancelled,
            2 => Self::Padding,
            3 => Self::Batch,
            4 => Self::Free,
            5..=9 => Self::Whole,
            10 | 11 => Self::Change,
            _ => return None,
        };
        Some((kind, matches!(byte, 7 | 9 | 11)))
    }
}

/// The head of a record, not yet checked.
pub(super) struct Head {
    crc: u32,
    pub kind: Kind,
    pub is_in_blob: bool,
    /// The segment's position over its size. It tells new records from those of a former use.
    pub segment: u64,
    pub page: u64,
    head_len: usize,
    /// That of the whole record.
    pub len: usize,
}

impl Head {
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let mut fields = Fields(bytes);
        let crc = u32::from_le_bytes(fields.array()?);
        let (kind, is_in_blob) = Kind::decode(fields.byte()?)?;
        let (body_len, segment, page) = (fields.number()?, fields.number()?, fields.number()?);
        let head_len = bytes.len() - fields.0.len();
        let len = head_len.checked_add(body_len.try_into().ok()?)?;
        Some(Self { crc, kind, is_in_blob, segment, page, head_len, len })
    }

    /// The bits in which the stored CRC differs from that of the record at the start of `bytes`.
    pub fn crc_difference(&self, bytes: &[u8]) -> Option<u32> {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(bytes.get(self.head_len..self.len)?);
        hasher.update(bytes.get(size_of_val(&self.crc)..self.head_len)?);
        Some(self.crc ^ !hasher.finalize())
    }
}

/// The head and the body of the record at the start of `bytes`, if it is a sound one of `segment`.
pub(super) fn decode(bytes: &[u8], segment: u64) -> Option<(Head, &[u8])> {
    let head = Head::decode(bytes).filter(|head| head.segment == segment)?;
    let body = bytes.get(head.head_len..head.len)?;
    (head.crc_difference(bytes)? == 0).then_some((head, body))
}
