//! The files of a sled database, with errors that name them.

use std::fs::{self, File, TryLockError};
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::record::{self, Head, Kind, MAX_HEAD};
use super::settings::{LOG_FILE, Settings};
use super::tear::{Verdict, judge_blob};
use crate::fork::LockFile;
use crate::sled::files::{file_names, io_failed, wait_for_lock};
use crate::{Error, ReadAt, Result};

const BLOBS: &str = "blobs";

/// Most changes to a page fit, and so take one read.
const FIRST_READ: usize = 8 * MAX_HEAD;

pub(super) struct Files {
    pub dir: PathBuf,
    pub segment_size: u64,
    pub log_len: u64,
    log: LockFile,
}

/// Where a record of a page lies.
#[derive(Clone, Copy)]
pub(super) enum Place {
    Log { offset: u64, segment: u64 },
    Blob(u64),
}

/// What a record says about its page.
pub(super) type Piece = (Kind, Vec<u8>);

pub(super) enum Blob {
    Sound(Piece),
    Missing,
    Unsound(Verdict),
}

impl Files {
    pub fn open(dir: &Path) -> Result<Self> {
        let Settings { segment_size, is_compressed } = Settings::read(dir)?;
        if is_compressed {
            return Err(Settings::compression_refused(dir));
        }
        let path = dir.join(LOG_FILE);
        let log = LockFile::new(File::open(&path).map_err(io_failed("open", &path))?);
        wait_for_lock(dir, || match log.file.try_lock_shared() {
            Ok(()) => Ok(Some(())),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(io_failed("lock", &path)(error)),
        })?;
        let log_len = log.file.metadata().map_err(io_failed("read", &path))?.len();
        Ok(Self { dir: dir.into(), segment_size: segment_size as u64, log_len, log })
    }

    /// At most `len` bytes of the log, up to the end of their segment or of the file.
    pub fn read_log(&self, offset: u64, len: usize) -> Result<Vec<u8>> {
        let room = self.segment_size - offset % self.segment_size;
        let mut bytes = vec![0; len.min(room.min(self.log_len.saturating_sub(offset)) as usize)];
        if !bytes.is_empty() {
            let read = ReadAt::read_exact_at(&self.log.file, &mut bytes, offset);
            read.map_err(|error| io_failed("read", &self.dir.join(LOG_FILE))(error))?;
        }
        Ok(bytes)
    }

    pub fn read_piece(&self, page: u64, place: Place) -> Result<Piece> {
        match place {
            Place::Log { offset, segment } => {
                let mut bytes = self.read_log(offset, FIRST_READ)?;
                if let Some(head) = Head::decode(&bytes).filter(|head| head.len > bytes.len()) {
                    bytes = self.read_log(offset, head.len)?;
                }
                let record = record::decode(&bytes, segment).filter(|(head, _)| head.page == page);
                let piece = record.map(|(head, body)| (head.kind, body.to_vec()));
                piece.ok_or_else(|| self.bad_record(offset..offset + bytes.len() as u64))
            }
            Place::Blob(number) => match self.read_blob(number)? {
                Blob::Sound(piece) => Ok(piece),
                Blob::Missing | Blob::Unsound(_) => Err(self.bad_blob(number)),
            },
        }
    }

    pub fn read_blob(&self, number: u64) -> Result<Blob> {
        let path = self.dir.join(blob_name(number));
        let bytes = match fs::read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Blob::Missing),
            read => read.map_err(io_failed("read", &path))?,
        };
        let Some((crc, rest)) = bytes.split_first_chunk() else {
            return Ok(Blob::Unsound(Verdict::Torn));
        };
        let difference = u32::from_le_bytes(*crc) ^ crc32fast::hash(rest);
        let piece = |(&kind, body): (&u8, &[u8])| Some((Kind::decode(kind)?.0, body.to_vec()));
        Ok(match rest.split_first().filter(|_| difference == 0).and_then(piece) {
            Some(piece) => Blob::Sound(piece),
            None => Blob::Unsound(judge_blob(&bytes, difference)),
        })
    }

    pub fn has_blobs(&self) -> bool {
        file_names(&self.dir.join(BLOBS)).is_ok_and(|names| !names.is_empty())
    }

    /// The name and the content of the newest snapshot that was finished.
    pub fn read_snapshot(&self) -> Result<Option<(String, Vec<u8>)>> {
        /// After the content come its length, which no CRC covers and sled ignores, and its CRC.
        const LENGTH_BYTES: usize = 8;
        let is_finished =
            |name: &String| name.strip_prefix("snap.").is_some_and(|n| !n.contains('.'));
        let Some(name) = file_names(&self.dir)?.into_iter().filter(is_finished).max() else {
            return Ok(None);
        };
        let path = self.dir.join(&name);
        let bytes = fs::read(&path).map_err(io_failed("read", &path))?;
        let content = bytes.split_last_chunk().and_then(|(rest, crc)| {
            let (content, _) = rest.split_last_chunk::<LENGTH_BYTES>()?;
            (crc32fast::hash(content).to_le_bytes() == *crc).then(|| content.to_vec())
        });
        let damaged = || self.damaged(&name, 0..bytes.len() as u64, "it does not match its CRC");
        let content = content.ok_or_else(damaged)?;
        Ok(Some((name, content)))
    }

    pub fn damaged(&self, file: &str, bytes: Range<u64>, detail: &str) -> Error {
        Error::damaged(&self.dir.join(file).display().to_string(), bytes, detail)
    }

    pub fn bad_log(&self, bytes: Range<u64>, detail: &str) -> Error {
        self.damaged(LOG_FILE, bytes, detail)
    }

    pub fn bad_record(&self, bytes: Range<u64>) -> Error {
        self.bad_log(bytes, "a record of sled's log is cut short, or does not match its CRC")
    }

    pub fn bad_page(&self, page: u64, fault: &str) -> Error {
        self.bad_log(0..0, &format!("sled's page {page} {fault}"))
    }

    pub fn bad_blob(&self, number: u64) -> Error {
        let detail = "a file that sled's log names is missing, or does not match its CRC";
        self.damaged(&blob_name(number), 0..0, detail)
    }
}

pub(super) fn blob_name(number: u64) -> String {
    format!("{BLOBS}/{number}")
}
