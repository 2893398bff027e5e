//! Checks the counts in a Parquet file by which the parquet crate allocates or recurses.

use crate::bits::varint;

/// How deep Thrift's structures, and a schema's groups, may nest. Real files stay far below it.
const MAX_DEPTH: usize = 128;

/// The Thrift field numbers that lead from the footer to a schema element's count of children.
const CHILD_COUNT: [i64; 2] = [2, 5];

/// A copy of the footer with only the fields that reading needs. `None` unless every list has the
/// items that it claims, and every group its children.
///
/// The crate reads a field by its number and pays no heed to its type. So a field of another type
/// than it expects, which some writers leave, would derail it and slip past these checks.
pub fn essentials(footer: &[u8]) -> Option<Vec<u8>> {
    let mut walk =
        Walk { rest: footer, copy: Vec::new(), path: Vec::new(), child_counts: Vec::new() };
    walk.value(STRUCT, 0)?;
    // The elements are listed depth first. This holds how many children each open group still lacks.
    let mut open: Vec<u64> = Vec::new();
    for count in walk.child_counts {
        if let Some(lacking) = open.last_mut() {
            *lacking -= 1;
        }
        open.push(count);
        if open.len() > MAX_DEPTH {
            return None;
        }
        while open.pop_if(|lacking| *lacking == 0).is_some() {}
    }
    open.is_empty().then_some(walk.copy)
}

/// Whether the field that these numbers lead to is needed, and has the type that parquet.thrift gives it.
fn is_essential(path: &[i64], kind: u8) -> bool {
    match path {
        // The schema, the row groups, the metadata; a group's chunks, and their encodings and paths.
        [2 | 4 | 5] | [4, 1] | [4, 1, 3, 2 | 3] => kind == LIST,
        // A column's name, and an item of the metadata.
        [2, 4] | [5, 1 | 2] => kind == BINARY,
        // A column's logical type, and a chunk's metadata.
        [2, 10] | [4, 1, 3] => kind == STRUCT,
        [2, 10, ..] => !matches!(kind, LIST | SET | MAP),
        [1 | 3] | [2, 1..=8] | [4, 2 | 3] | [4, 1, 2] | [4, 1, 3, 1 | 4..=7 | 9 | 11] => {
            matches!(kind, I16..=I64)
        }
        _ => false,
    }
}

// The types of Thrift's compact protocol.
const TRUE: u8 = 1;
const FALSE: u8 = 2;
const BYTE: u8 = 3;
const I16: u8 = 4;
const I64: u8 = 6;
const DOUBLE: u8 = 7;
const BINARY: u8 = 8;
const LIST: u8 = 9;
const SET: u8 = 10;
const MAP: u8 = 11;
const STRUCT: u8 = 12;
const UUID: u8 = 13;

struct Walk<'a> {
    rest: &'a [u8],
    copy: Vec<u8>,
    /// The numbers of the fields that are being read, outermost first.
    path: Vec<i64>,
    /// One for each element of the schema.
    child_counts: Vec<u64>,
}

impl Walk<'_> {
    /// Takes at least a byte, so no count can make a loop outlast the footer.
    fn value(&mut self, kind: u8, depth: usize) -> Option<()> {
        let (start, rest) = (self.rest, &mut self.rest);
        match kind {
            _ if depth > MAX_DEPTH => None,
            TRUE | FALSE | BYTE => skip(rest, 1),
            I16..=I64 => {
                let number = unzigzag(varint(rest)?);
                if self.path == CHILD_COUNT {
                    *self.child_counts.last_mut()? = u64::try_from(number).ok()?;
                }
                Some(())
            }
            DOUBLE => skip(rest, 8),
            UUID => skip(rest, 16),
            BINARY => varint(rest).and_then(|len| skip(rest, len)),
            LIST | SET => {
                let head = *rest.split_off_first()?;
                let count = if head >> 4 == 15 { varint(rest)? } else { u64::from(head >> 4) };
                self.copy_from(start);
                return (0..count).try_for_each(|_| self.value(head & 15, depth + 1));
            }
            MAP => {
                let count = varint(rest)?;
                let kinds = if count > 0 { *rest.split_off_first()? } else { 0 };
                (0..count).try_for_each(|_| {
                    self.value(kinds >> 4, depth + 1)?;
                    self.value(kinds & 15, depth + 1)
                })
            }
            STRUCT => return self.fields(depth),
            _ => None,
        }?;
        // A map is never essential, so its items need not be copied twice.
        self.copy_from(if kind == MAP { self.rest } else { start });
        Some(())
    }

    fn copy_from(&mut self, start: &[u8]) {
        self.copy.extend_from_slice(&start[..start.len() - self.rest.len()]);
    }

    fn fields(&mut self, depth: usize) -> Option<()> {
        if self.path == CHILD_COUNT[..1] {
            self.child_counts.push(0);
        }
        let mut field = 0i64;
        loop {
            let head = *self.rest.split_off_first()?;
            field = match head >> 4 {
                _ if head == 0 => break,
                0 => unzigzag(varint(&mut self.rest)?),
                step => field.checked_add(step.into())?,
            };
            let (kind, mark) = (head & 15, self.copy.len());
            // The long form of a field's head, which does not depend on the field before.
            self.copy.push(kind);
            varint::push(&mut self.copy, (field as u64) << 1);
            self.path.push(field);
            // In a field, the type of a boolean is its value.
            if !matches!(kind, TRUE | FALSE) {
                self.value(kind, depth + 1)?;
            }
            if !is_essential(&self.path, kind) {
                self.copy.truncate(mark);
            }
            self.path.pop();
        }
        self.copy.push(0);
        Some(())
    }
}

/// Whether none of the first `lists` lists in Parquet's delta encoding claims more than `max`
/// numbers. One that is cut short passes, since the crate finds that out before it allocates.
pub fn deltas_are_within(mut bytes: &[u8], lists: usize, max: u64) -> bool {
    for _ in 0..lists {
        let Some([block_len, miniblocks, count]) = delta_header(&mut bytes) else { break };
        if count > max {
            return false;
        }
        if skip_delta_blocks(&mut bytes, block_len, miniblocks, count).is_none() {
            break;
        }
    }
    true
}

fn delta_header(bytes: &mut &[u8]) -> Option<[u64; 3]> {
    let header = [varint(bytes)?, varint(bytes)?, varint(bytes)?];
    // The first number.
    varint(bytes)?;
    Some(header)
}

fn skip_delta_blocks(bytes: &mut &[u8], block_len: u64, miniblocks: u64, count: u64) -> Option<()> {
    let miniblock_len = block_len.checked_div(miniblocks)?;
    let mut left = count.saturating_sub(1);
    while left > 0 {
        // The block's least delta, and then the bits for a number in each of its miniblocks.
        varint(bytes)?;
        for &bits in bytes.split_off(..usize::try_from(miniblocks).ok()?)? {
            if left > 0 {
                skip(bytes, miniblock_len.checked_mul(bits.into())? / 8)?;
                left = left.saturating_sub(miniblock_len);
            }
        }
    }
    Some(())
}

fn skip(bytes: &mut &[u8], len: u64) -> Option<()> {
    bytes.split_off(..usize::try_from(len).ok()?).map(drop)
}

fn varint(bytes: &mut &[u8]) -> Option<u64> {
    varint::take::<10>(bytes)
}

fn unzigzag(number: u64) -> i64 {
    (number >> 1) as i64 ^ -((number & 1) as i64)
}
