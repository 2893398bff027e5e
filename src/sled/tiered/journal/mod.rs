//! The file that holds a tier's writes until they are in a table.
//!
//! Each write is appended as one record before anyone can read it. A flush syncs the records, then
//! notes their length in a *mark* at the head of the file, and syncs that. A bad record before the
//! marked length is therefore damage, and one after it is the torn end that a crash leaves.

mod format;

use std::fs::File;
use std::io::{self, BufReader};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard};

pub(super) use format::Change;
use format::{MARK_SPACING, Position};

use super::disk::{Disk, DiskFile};
use super::names::journal_name;
use super::unpoisoned;
use crate::Result;
use crate::sled::files::io_failed;

/// The buffer for a record keeps this much room, so that one large write is not paid for ever.
const KEPT_BUFFER_BYTES: usize = 1 << 20;

pub(super) struct Journal {
    id: u64,
    path: PathBuf,
    file: Box<dyn DiskFile>,
    /// Locked before `end`. Writers go on while its holder waits for the disk.
    marks: Mutex<Marks>,
    end: Mutex<End>,
    in_doubt: AtomicBool,
}

struct Marks {
    flushed: u64,
    /// The offset of the mark that the next flush overwrites.
    spare: u64,
}

struct End {
    position: Position,
    /// Whether a failed write may have left bytes after the position.
    is_ragged: bool,
    buffer: Vec<u8>,
}

impl Journal {
    /// Makes an empty journal, durably.
    pub fn create(disk: &dyn Disk, dir: &Path, id: u64) -> Result<Self> {
        let path = dir.join(journal_name(id));
        let steps = || {
            let file = disk.create(&path)?;
            file.write_at(0, &format::encode_header(id))?;
            file.sync()?;
            disk.sync_folder(dir).map(|()| file)
        };
        let file = steps().map_err(io_failed("create", &path))?;
        let end = Position::first(id);
        Ok(Self::new(id, path, file, Marks { flushed: end.offset, spare: 0 }, end))
    }

    /// Gives `apply` each record of a journal that the manifest names. It changes nothing.
    pub fn open(
        disk: &dyn Disk,
        dir: &Path,
        id: u64,
        apply: impl FnMut(&[(&[u8], Change<'_>)]),
    ) -> Result<Self> {
        let name = journal_name(id);
        let path = dir.join(&name);
        let source = File::open(&path).map_err(io_failed("open", &path))?;
        let len = source.metadata().map_err(io_failed("read", &path))?.len();
        let found = format::replay(BufReader::new(source), (id, &name, len), apply)?;
        let file = disk.open(&path).map_err(io_failed("open", &path))?;
        let marks = Marks { flushed: found.flushed, spare: found.spare_mark };
        let journal = Self::new(id, path, file, marks, found.end);
        // What follows the mark may be torn, or lie only in the cache after a sync that failed.
        journal.in_doubt.store(len > found.flushed, SeqCst);
        Ok(journal)
    }

    fn new(id: u64, path: PathBuf, file: Box<dyn DiskFile>, marks: Marks, end: Position) -> Self {
        let end = Mutex::new(End { position: end, is_ragged: false, buffer: Vec::new() });
        Self { id, path, file, marks: Mutex::new(marks), end, in_doubt: AtomicBool::new(false) }
    }

    /// Whether the disk may lack records that no sync can bring back. Such a journal is never
    /// flushed again: its tier has to be written as a table, from memory.
    pub fn is_in_doubt(&self) -> bool {
        self.in_doubt.load(SeqCst)
    }

    /// Waits for the turn to write.
    pub fn appender(&self) -> Appender<'_> {
        Appender { journal: self, end: unpoisoned(self.end.lock()) }
    }

    /// Makes the records so far durable, and returns how many bytes were not. `None` if the journal
    /// is in doubt.
    pub fn flush(&self) -> Result<Option<u64>> {
        let mut marks = unpoisoned(self.marks.lock());
        if self.is_in_doubt() {
            return Ok(None);
        }
        let mut appender = self.appender();
        let (len, was_ragged) = (appender.end.position.offset, appender.end.is_ragged);
        appender.trim().map_err(io_failed("truncate", &self.path))?;
        drop(appender);
        if len == marks.flushed && !was_ragged {
            return Ok(Some(0));
        }
        // Two syncs, or the disk could take the mark before the records that it vouches for.
        let steps = || {
            self.file.sync()?;
            self.file.write_at(marks.spare, &format::encode_mark(self.id, len))?;
            self.file.sync()
        };
        if let Err(error) = steps() {
            self.in_doubt.store(true, SeqCst);
            return Err(io_failed("flush", &self.path)(error));
        }
        let bytes = len - marks.flushed;
        *marks = Marks { flushed: len, spare: MARK_SPACING - marks.spare };
        Ok(Some(bytes))
    }
}

/// The sole right to append to a journal.
pub(super) struct Appender<'a> {
    journal: &'a Journal,
    end: MutexGuard<'a, End>,
}

impl Appender<'_> {
    /// Hands the system one record, of at least one change. After an error the next record takes
    /// its place.
    pub fn append(&mut self, changes: &[(&[u8], Change<'_>)]) -> Result<()> {
        let Journal { file, path, .. } = self.journal;
        self.trim().map_err(io_failed("truncate", path))?;
        let End { position, is_ragged, buffer } = &mut *self.end;
        let next = format::encode_record(buffer, *position, changes);
        let written = file.write_at(position.offset, buffer);
        buffer.clear();
        buffer.shrink_to(KEPT_BUFFER_BYTES);
        *is_ragged = written.is_err();
        written.map_err(io_failed("write to", path))?;
        *position = next;
        Ok(())
    }

    /// Cuts off what a failed write has left.
    fn trim(&mut self) -> io::Result<()> {
        if self.end.is_ragged {
            self.journal.file.truncate(self.end.position.offset)?;
            self.end.is_ragged = false;
        }
        Ok(())
    }
}
