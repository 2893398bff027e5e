//! A file that appears whole or not at all.

#[cfg(unix)]
mod access;
#[cfg(unix)]
mod acl;
#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "portable.rs")]
mod system;
mod target;

use std::fs::File;
use std::io::{self, Write};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tempfile::TempPath;

use crate::parallel::Background;
use crate::{Error, ErrorKind, Result};
use access::Access;
use target::{folder_of, name_beside};

/// A sink that replaces a file only when it is [published](Self::publish).
///
/// The bytes go to a temporary file in the same folder, which is removed if this is dropped. On
/// Linux, where the file system allows, it has no name until the moment of publishing, so a process
/// that is killed before then leaves nothing; otherwise it is `.NAME.XXXXXX.tmp`. Readers of the old
/// file on the same machine go on undisturbed. A symbolic link is followed, not replaced, unless
/// another user put it in a shared folder such as `/tmp`.
///
/// A large write goes on in a thread while the caller prepares the next. So its failure may be
/// reported by a later write, by `flush` or by `publish`.
///
/// Windows replaces an open file only where it can rename as POSIX does, as on local NTFS since
/// Windows 10. Otherwise publishing fails after two seconds of tries, and the old file stays.
///
/// The new file gets the old one's permissions, or those of any new file. On Unix it also gets the
/// old owner and group, as far as the process may give them, and on Linux the old POSIX access
/// control list. If the group has to change, the permissions are narrowed so that nobody gains by
/// that. Other extended attributes are not copied.
///
/// ```
/// use stillmap::{AtomicFile, Options, Writer};
///
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("fruit.smap");
/// let mut file = AtomicFile::create(&path)?;
/// let mut writer = Writer::new(&mut file, Options::new())?;
/// writer.insert("apple", "red")?;
/// writer.finish()?;
/// file.publish()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct AtomicFile {
    /// The write that is going on, which hands its buffer back.
    writing: Option<Background<io::Result<Vec<u8>>>>,
    file: Arc<File>,
    /// `None` while the file has no name.
    temporary: Option<TempPath>,
    target: PathBuf,
    /// What the file was given, if it replaces another.
    access: Option<Access>,
    written: u64,
    failed: bool,
}

impl AtomicFile {
    /// Starts a file that will replace whatever is at `path`.
    ///
    /// # Errors
    ///
    /// [`Io`](ErrorKind::Io) if no file can be made under that name or given the old one's
    /// permissions, or if `path` is a folder, a device, an open descriptor such as `/dev/stdout`, or
    /// a link that may not be followed.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::start(path).map_err(|error| Error::io(format!("create {}", path.display()), error))
    }

    fn start(path: &Path) -> io::Result<Self> {
        let target = target::resolve(path)?;
        let access = Access::of(&target)?;
        let (file, temporary) = match system::create(folder_of(&target)) {
            Some(file) => (file, None),
            None => {
                let (file, path) = name_beside(&target, |path| create_new(path, access.is_some()))?;
                (file, Some(path))
            }
        };
        if let Some(access) = &access {
            access.give_to(&file)?;
        }
        let file = Arc::new(file);
        Ok(Self { writing: None, file, temporary, target, access, written: 0, failed: false })
    }

    /// Publishes what `write` writes, if it succeeds.
    pub(crate) fn write_with<T>(
        path: &Path,
        write: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let mut file = Self::create(path)?;
        let written = write(&mut file)?;
        file.publish()?;
        Ok(written)
    }

    /// A handle for reading what has been written.
    pub(crate) fn try_clone_file(&mut self) -> io::Result<File> {
        self.flush()?;
        self.file.try_clone()
    }

    /// Waits for the write that is going on, and returns its buffer.
    fn settle(&mut self) -> io::Result<Vec<u8>> {
        let Some(mut writing) = self.writing.take() else { return Ok(Vec::new()) };
        let result = writing.wait().unwrap_or_else(|| Err(io::Error::other("the process forked")));
        self.failed |= result.is_err();
        result
    }

    /// Syncs the file, renames it into place, and syncs the folder, so it waits for the device.
    ///
    /// # Errors
    ///
    /// [`AlreadyFailed`](ErrorKind::AlreadyFailed) if a write failed, or [`Io`](ErrorKind::Io). The
    /// old file is then still in place, unless it was the last sync that failed.
    pub fn publish(mut self) -> Result<()> {
        if self.failed {
            return Err(ErrorKind::AlreadyFailed.into());
        }
        let flushed = self.flush();
        let Self { file, temporary, target, access, .. } = self;
        let steps = || {
            flushed?;
            // A build can take hours, and someone may have been shut out meanwhile.
            if let Some(given) = access
                && let Some(now) = Access::of(&target)?
                && now != given
            {
                now.give_to(&file)?;
            }
            file.sync_all()?;
            let mut temporary = match temporary {
                Some(path) => path,
                None => name_beside(&target, |path| system::link(&file, path))?.1,
            };
            crate::rename::replace(&temporary, &target)?;
            temporary.disable_cleanup(true);
            crate::rename::sync_folder(folder_of(&target), |_| system::sync_surroundings(&file))
        };
        steps().map_err(|error| Error::io(format!("publish {}", target.display()), error))
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        /// A thread is worth starting for these lengths, and a copy affordable.
        const IN_BACKGROUND: RangeInclusive<usize> = 1 << 20..=2 << 20;
        let mut buffer = self.settle()?;
        if IN_BACKGROUND.contains(&bytes.len()) {
            bytes.clone_into(&mut buffer);
            let (file, at) = (Arc::clone(&self.file), self.written);
            self.writing = Background::start(move || {
                (&*file).write_all(&buffer)?;
                system::start_writeback(&file, at, buffer.len());
                Ok(buffer)
            });
            if self.writing.is_some() {
                self.written += bytes.len() as u64;
                return Ok(bytes.len());
            }
        }
        let result = self.file.write(bytes);
        match &result {
            Ok(len) => {
                system::start_writeback(&self.file, self.written, *len);
                self.written += *len as u64;
            }
            Err(error) => self.failed |= error.kind() != io::ErrorKind::Interrupted,
        }
        result
    }

    fn flush(&mut self) -> io::Result<()> {
        self.settle().map(drop)
    }
}

/// The folder that will hold the table or the dataset at `path`, if either can be written there.
pub(super) fn folder_for(path: &Path) -> Option<PathBuf> {
    if path.is_dir() {
        return std::path::absolute(path).ok();
    }
    // A new dataset's name may end with a slash.
    target::resolve(path.components().as_path()).ok().map(|target| folder_of(&target).into())
}

/// A new file. If it is to replace another, it is its owner's alone until [`Access::give_to`].
fn create_new(path: &Path, replaces: bool) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    if replaces {
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    }
    #[cfg(not(unix))]
    let _ = replaces;
    options.read(true).write(true).create_new(true).open(path)
}

/// Without owners and modes, there is only the read-only flag to copy.
#[cfg(not(unix))]
mod access {
    use std::fs::{self, File};
    use std::io;
    use std::path::Path;

    #[derive(Debug, PartialEq)]
    pub(super) struct Access(fs::Permissions);

    impl Access {
        pub(super) fn of(path: &Path) -> io::Result<Option<Self>> {
            Ok(super::target::inspect(path)?.map(|old| Self(old.permissions())))
        }

        pub(super) fn give_to(&self, file: &File) -> io::Result<()> {
            file.set_permissions(self.0.clone())
        }
    }
}
