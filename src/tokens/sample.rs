//! The strings that a dictionary is trained on.

use crate::Result;
use crate::hash::{avalanche, scale};
use crate::spill::{Budget, Sorter, Spool, Ties};

/// Enough for several of training's largest rounds each to read strings that the others have not.
const SAMPLE_LEN: u64 = 64 << 20;

/// A long string is drawn in pieces, so that every byte of a table has the same chance.
pub(super) const PIECE_LEN: usize = 1 << 10;

/// Draws a sample from a table's strings. It depends on them and their order alone.
pub(crate) struct Sampler {
    sorter: Sorter,
    table_bytes: u64,
    pieces: u64,
    bytes: u64,
    is_used: [bool; 256],
}

/// Pieces of strings in random order, each after two bytes that give its length.
pub(crate) struct Sample {
    pub(super) spool: Spool,
    /// The bytes of the pieces, and of all the table's strings.
    pub(super) bytes: u64,
    pub(super) table_bytes: u64,
    /// The bytes that the table's strings may have.
    pub(super) alphabet: Vec<u8>,
}

impl Sampler {
    /// For a table whose strings have `table_bytes` in all. A caller that wants only an estimate can
    /// push a part of them, and training then takes time in proportion to that part. The estimate errs
    /// on the high side, since a part yields fewer tokens.
    pub(crate) fn new(table_bytes: u64, working: &Budget) -> Result<Self> {
        let sorter = Sorter::new(working.clone(), Ties::OldestFirst)?;
        Ok(Self { sorter, table_bytes, pieces: 0, bytes: 0, is_used: [false; 256] })
    }

    #[inline]
    pub(crate) fn push(&mut self, string: &[u8]) -> Result<()> {
        for piece in string.chunks(PIECE_LEN) {
            self.pieces += 1;
            let lot = avalanche(self.pieces);
            if scale(lot, self.table_bytes) < SAMPLE_LEN {
                self.bytes += piece.len() as u64;
                #[allow(clippy::indexing_slicing, reason = "there is a place for each byte")]
                piece.iter().for_each(|&byte| self.is_used[usize::from(byte)] = true);
                self.sorter.push(&avalanche(lot).to_be_bytes(), &[piece])?;
            }
        }
        Ok(())
    }

    pub(crate) fn finish(self, holding: &Budget) -> Result<Sample> {
        let Self { sorter, table_bytes, bytes, is_used, .. } = self;
        let mut spool = Spool::new(holding);
        sorter.finish()?.for_each(|_, piece| {
            spool.write(&(piece.len() as u16).to_le_bytes()).and_then(|()| spool.write(piece))
        })?;
        let possible = (0..=u8::MAX).zip(is_used).filter(|&(_, used)| used || bytes < table_bytes);
        Ok(Sample { spool, bytes, table_bytes, alphabet: possible.map(|it| it.0).collect() })
    }
}

/// Reads a sample round and round.
pub(super) struct Draws<'s> {
    pub sample: &'s Sample,
    reader: crate::spill::SpoolReader<'s>,
    buffer: Vec<u8>,
}

impl<'s> Draws<'s> {
    /// The sample must not be empty.
    pub(super) fn new(sample: &'s Sample) -> Self {
        Self { sample, reader: sample.spool.reader(), buffer: Vec::new() }
    }

    pub(super) fn next(&mut self) -> Result<&[u8]> {
        if self.reader.is_done() {
            self.reader = self.sample.spool.reader();
        }
        self.reader.read(2, &mut self.buffer)?;
        let len = self.buffer.iter().rev().fold(0, |len, &byte| len << 8 | usize::from(byte));
        self.reader.read(len, &mut self.buffer).map(|()| self.buffer.as_slice())
    }
}
