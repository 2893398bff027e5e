//! The settings that a sled database was made with.

use std::fs;
use std::path::Path;

use crate::sled::files::{file_names, io_failed, list};
use crate::{Error, Result};

/// The file that holds the log, and that sled locks.
pub(super) const LOG_FILE: &str = "db";

/// The file that holds the settings, as lines of `name: value` and then a CRC.
const SETTINGS_FILE: &str = "conf";

/// The one version of sled's files that we know.
const VERSION: &str = "0.34";

/// The sizes that sled accepts, among the powers of two.
const SEGMENT_SIZES: std::ops::RangeInclusive<usize> = 1 << 8..=1 << 24;

pub(in crate::sled) struct Settings {
    pub segment_size: usize,
    pub is_compressed: bool,
}

impl Settings {
    pub fn read(dir: &Path) -> Result<Self> {
        if dir.is_file() {
            let detail = format!("{} is a file, but a sled database is a folder", dir.display());
            return Err(Error::foreign(detail));
        }
        let names = file_names(dir)?;
        let path = dir.join(SETTINGS_FILE);
        let mut bytes = Vec::new();
        if path.is_file() && dir.join(LOG_FILE).is_file() {
            bytes = fs::read(&path).map_err(io_failed("read", &path))?;
        }
        let text = String::from_utf8_lossy(&bytes);
        let [size, compression, version] = ["segment_size: ", "use_compression: ", "version: "]
            .map(|name| text.lines().find_map(|line| line.strip_prefix(name)));
        if size.or(compression).is_none() {
            let detail = format!("{} is no sled database; it holds {}", dir.display(), list(names));
            return Err(Error::foreign(detail));
        }
        let is_sound = |(text, crc): (&[u8], &[u8; 4])| crc32fast::hash(text).to_le_bytes() == *crc;
        let segment_size = size.and_then(|size| size.parse().ok());
        let Some(segment_size) = segment_size
            .filter(|size| SEGMENT_SIZES.contains(size) && size.is_power_of_two())
            .filter(|_| bytes.split_last_chunk().is_some_and(is_sound))
        else {
            let detail = "the settings are out of range, or do not match their CRC";
            return Err(Error::damaged(&path.display().to_string(), 0..bytes.len() as u64, detail));
        };
        if version != Some(VERSION) {
            return Err(Error::foreign(format!(
                "{} was made by sled {}; bring it to sled {VERSION} with sled's export and import",
                dir.display(),
                version.unwrap_or("of an unknown version")
            )));
        }
        Ok(Self { segment_size, is_compressed: compression == Some("true") })
    }

    /// The error for a compressed database in `dir`.
    pub fn compression_refused(dir: &Path) -> Error {
        Error::foreign(format!(
            "the sled database {} was made with compression, which only a program built with \
             sled's \"compression\" feature can read. In the program that made it, write the table \
             with stillmap::sled::freeze, or copy the database to one without compression: \
             sled::open(\"copy\")?.import(database.export())",
            dir.display()
        ))
    }
}
