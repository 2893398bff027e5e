//! Remembers the line that each insertion came from, for the message about a repeated key.
//!
//! Only the places where the lines do not follow one another are recorded, which for most files is
//! the start alone. A file that has many overflows to a file with no name.

use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;

use tempfile::{SpooledTempFile, spooled_tempfile_in};

use super::window::Window;
use crate::bits::varint;

/// Small beside the least memory limit.
const IN_MEMORY: usize = 256 << 10;

pub struct Origins {
    /// For each jump: the insertions since the last one, and the change of line, as varints.
    jumps: BufWriter<SpooledTempFile>,
    jump: Vec<u8>,
    insertions: u64,
    last_jump: u64,
    next_line: u64,
}

impl Origins {
    pub fn new(spill_dir: &Path) -> Self {
        let jumps = BufWriter::new(spooled_tempfile_in(IN_MEMORY, spill_dir));
        Self { jumps, jump: Vec::new(), insertions: 0, last_jump: 0, next_line: 0 }
    }

    pub fn insertions(&self) -> u64 {
        self.insertions
    }

    #[inline]
    pub fn push(&mut self, line: u64) -> io::Result<()> {
        if line != self.next_line {
            self.jump.clear();
            varint::push(&mut self.jump, self.insertions - self.last_jump);
            // A new file jumps backwards.
            varint::push(&mut self.jump, line.wrapping_sub(self.next_line));
            self.jumps.write_all(&self.jump)?;
            self.last_jump = self.insertions;
        }
        self.insertions += 1;
        self.next_line = line + 1;
        Ok(())
    }

    /// The line of an insertion, counting those from 0. Nothing may be pushed afterwards.
    pub fn line_of(&mut self, insertion: u64) -> io::Result<u64> {
        self.jumps.rewind()?;
        let mut jumps = Window::new(self.jumps.get_mut());
        let mut number = || {
            let number = varint::take::<10>(&mut jumps.peek(10)?);
            jumps.advance(number.map_or(0, varint::len) as usize);
            io::Result::Ok(number)
        };
        let (mut at, mut line) = (0, insertion);
        while let (Some(gap), Some(change)) = (number()?, number()?) {
            at += gap;
            if at > insertion {
                break;
            }
            line = line.wrapping_add(change);
        }
        Ok(line)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_are_recalled_after_overflowing_to_disk() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut origins = Origins::new(&std::env::temp_dir());
        let mut lines = Vec::new();
        for _file in 0..3 {
            let mut line = 0;
            for _ in 0..100_000 {
                line += [1, 1, 2, 300][random.usize(..4)];
                origins.push(line).unwrap();
                lines.push(line);
            }
        }
        assert!(origins.jumps.get_ref().is_rolled());
        for insertion in [0, 1, 99_999, 100_000, 150_000, 200_010, 299_999] {
            assert_eq!(origins.line_of(insertion as u64).unwrap(), lines[insertion]);
        }
    }
}
