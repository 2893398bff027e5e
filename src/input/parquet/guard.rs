//! Turns whatever the parquet crate does with a damaged file into an error.
//!
//! The crate allocates by counts that the file gives,
//! and a failed allocation cannot be caught, so those counts are checked before it sees them.

use std::fmt::Display;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::sync::Arc;

use parquet::arrow::arrow_reader::RowGroups;
use parquet::basic::Encoding;
use parquet::column::page::{Page, PageIterator, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader, RowGroupMetaData};
use parquet::file::serialized_reader::SerializedPageReader;

use super::super::panics::guarded;
use super::super::report::{Error, Result};
use super::super::window::check_room;
use super::{MAGIC, counts};

pub fn damaged(how: impl Display) -> String {
    format!("the Parquet file is damaged: {how}")
}

/// A file ends with its footer, the footer's length in four bytes, and the magic.
pub fn read_footer(file: &mut File) -> Result<ParquetMetaData> {
    let cut = || Error::whole(damaged("it is cut short, or its end is overwritten"));
    let mut tail = [0; 8];
    let footer_end = file.metadata()?.len().checked_sub(tail.len() as u64).ok_or_else(cut)?;
    file.seek(SeekFrom::Start(footer_end))?;
    file.read_exact(&mut tail)?;
    let [a, b, c, d, ref magic @ ..] = tail;
    let len = u64::from(u32::from_le_bytes([a, b, c, d]));
    let start = footer_end.checked_sub(len).filter(|_| magic == MAGIC).ok_or_else(cut)?;
    let mut footer = Vec::new();
    file.seek(SeekFrom::Start(start))?;
    file.take(len).read_to_end(&mut footer)?;
    let footer = counts::essentials(&footer)
        .ok_or_else(|| damaged("its footer is malformed or nested too deeply"))?;
    Ok(guarded(|| ParquetMetaDataReader::decode_metadata(&footer)).map_err(damaged)?)
}

/// One column of one row group, which the Arrow reader gets as [`CheckedPages`].
pub struct Chunk<'a> {
    pub file: &'a Arc<File>,
    pub metadata: &'a ParquetMetaData,
    pub group: &'a RowGroupMetaData,
    pub leaf: usize,
}

impl RowGroups for Chunk<'_> {
    fn num_rows(&self) -> usize {
        self.group.num_rows() as usize
    }

    fn column_chunks(&self, _: usize) -> ParquetResult<Box<dyn PageIterator>> {
        let chunk = self.group.column(self.leaf);
        let pages = SerializedPageReader::new(self.file.clone(), chunk, self.num_rows(), None)?;
        let leaf = chunk.column_descr();
        let is_list = leaf.max_rep_level() > 0;
        let cells = if is_list { chunk.num_values() } else { self.group.num_rows() };
        let lists_of_levels = usize::from(is_list) + usize::from(leaf.max_def_level() > 0);
        Ok(Box::new(One(Some(Box::new(CheckedPages { pages, cells, is_list, lists_of_levels })))))
    }

    fn row_groups(&self) -> Box<dyn Iterator<Item = &RowGroupMetaData> + '_> {
        Box::new([self.group].into_iter())
    }

    fn metadata(&self) -> &ParquetMetaData {
        self.metadata
    }
}

struct One(Option<Box<dyn PageReader>>);

impl PageIterator for One {}

impl Iterator for One {
    type Item = ParquetResult<Box<dyn PageReader>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.take().map(Ok)
    }
}

/// The pages of one column.
struct CheckedPages {
    pages: SerializedPageReader<File>,
    cells: i64,
    is_list: bool,
    lists_of_levels: usize,
}

impl CheckedPages {
    fn is_sound(&self, page: &Page) -> bool {
        let (bytes, count) = (&page.buffer()[..], page.num_values());
        let levels_len = match page {
            Page::DictionaryPage { .. } => return count as usize <= bytes.len(),
            Page::DataPage { .. } => (0..self.lists_of_levels).fold(0, |start: u64, _| {
                let len = usize::try_from(start).ok().and_then(|at| bytes.get(at..)?.first_chunk());
                start + len.map_or(0, |len| 4 + u64::from(u32::from_le_bytes(*len)))
            }),
            Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len, .. } => {
                u64::from(*def_levels_byte_len) + u64::from(*rep_levels_byte_len)
            }
        };
        let lists_of_lengths = match page.encoding() {
            Encoding::DELTA_LENGTH_BYTE_ARRAY => 1,
            Encoding::DELTA_BYTE_ARRAY => 2,
            _ => 0,
        };
        let cells = usize::try_from(levels_len).ok().and_then(|len| bytes.get(len..));
        i64::from(count) <= self.cells
            && counts::deltas_are_within(cells.unwrap_or_default(), lists_of_lengths, count.into())
    }
}

impl PageReader for CheckedPages {
    fn get_next_page(&mut self) -> ParquetResult<Option<Page>> {
        match self.pages.get_next_page()? {
            Some(page) if !self.is_sound(&page) => {
                Err(ParquetError::General("a page claims more values than it can hold".into()))
            }
            // One row may have all its cells, each with two levels, an offset and up to 32 bytes.
            Some(page) if self.is_list => {
                check_room((page.num_values() as usize).saturating_mul(40))?;
                Ok(Some(page))
            }
            page => Ok(page),
        }
    }

    fn peek_next_page(&mut self) -> ParquetResult<Option<PageMetadata>> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> ParquetResult<()> {
        self.pages.skip_next_page()
    }
}

impl Iterator for CheckedPages {
    type Item = ParquetResult<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
