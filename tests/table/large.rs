//! No ceiling at 4 GiB, shown with a file that is nearly all zeros and is never stored whole.

use std::collections::BTreeMap;
use std::io::{self, Write};

use stillmap::{DiskTable, Layout, MAX_VALUE_LEN, Options, ReadAt, Writer};

const PIECE: usize = 4096;

/// Keeps only the pieces that are not all zeros, by their offsets.
#[derive(Default)]
struct Sparse {
    pieces: BTreeMap<u64, Vec<u8>>,
    len: u64,
}

impl Write for Sparse {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let piece = &bytes[..bytes.len().min(PIECE)];
        if piece != [0; PIECE] {
            self.pieces.insert(self.len, piece.to_vec());
        }
        self.len += piece.len() as u64;
        Ok(piece.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl ReadAt for Sparse {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len)
    }

    fn read_exact_at(&self, buf: &mut [u8], offset: u64) -> io::Result<()> {
        buf.fill(0);
        let wanted = offset..offset + buf.len() as u64;
        for (&start, piece) in self.pieces.range(offset.saturating_sub(PIECE as u64)..wanted.end) {
            for (at, &byte) in (start..).zip(piece).filter(|(at, _)| wanted.contains(at)) {
                buf[(at - offset) as usize] = byte;
            }
        }
        Ok(())
    }
}

#[test]
fn records_and_sections_past_4_gib() {
    let (mut file, zeros) = (Sparse::default(), vec![0; MAX_VALUE_LEN]);
    let mut writer = Writer::new(&mut file, Options::new().layout(Layout::Compact)).unwrap();
    (0..4).for_each(|i| writer.insert([b'a', i], &zeros).unwrap());
    let key = |i: u32| format!("beyond/{i:05}");
    (0..5000).for_each(|i| writer.insert(key(i), i.to_le_bytes()).unwrap());
    assert!(writer.finish().unwrap().bytes() > 1 << 32);

    let table = DiskTable::new(file).unwrap();
    for i in (0..5000).step_by(97) {
        assert_eq!(table.get(key(i)).unwrap().unwrap(), i.to_le_bytes());
        assert_eq!(table.get_gt(key(i)).unwrap().unwrap().0, key(i + 1).as_bytes());
    }
    assert_eq!(table.iter().rev().take(5000).last().unwrap().unwrap().0, key(0).as_bytes());
}
