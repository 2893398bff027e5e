//! Names of files that the caller has opened, such as `/dev/stdout` and `/dev/fd/3`.

use std::fs::{self, File};
use std::io::{self, Seek};
use std::os::fd::{FromRawFd, RawFd};
use std::path::{Path, PathBuf};

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

pub enum Descriptor {
    Inherited(RawFd),
    /// One of another process, such as `/proc/1/fd/1`.
    Foreign(PathBuf),
}

impl Descriptor {
    /// The descriptor that `path` leads to, through any links.
    pub fn behind(path: &Path) -> Option<Self> {
        let mut path = std::path::absolute(path).ok()?;
        for _ in 0..MOST_LINKS {
            let folder = path.parent()?.canonicalize().ok()?;
            let number = path.file_name()?.to_str().and_then(|name| name.parse().ok());
            if let Some(number) = number
                && folder.ends_with("fd")
            {
                let ours = Path::new("/proc/self").canonicalize();
                if folder == Path::new("/dev/fd") || ours.is_ok_and(|it| folder.starts_with(it)) {
                    return Some(Self::Inherited(number));
                } else if folder.starts_with("/proc") {
                    return Some(Self::Foreign(path));
                }
            }
            path = folder.join(fs::read_link(&path).ok()?);
        }
        None
    }

    /// An inherited descriptor is copied, not opened afresh, so the output goes where the caller's
    /// next write would have gone.
    pub fn open(self) -> io::Result<File> {
        let number = match self {
            Self::Inherited(number) => number,
            Self::Foreign(path) => return File::options().write(true).open(path),
        };
        if flags(number)? & libc::O_ACCMODE == libc::O_RDONLY {
            return Err(io::Error::other("that descriptor is open for reading only"));
        }
        // SAFETY: the call takes no pointers, and on success gives a descriptor with no other owner.
        match unsafe { libc::fcntl(number, libc::F_DUPFD_CLOEXEC, 0) } {
            -1 => Err(io::Error::last_os_error()),
            // SAFETY: as above.
            copy => Ok(unsafe { File::from_raw_fd(copy) }),
        }
    }
}

fn flags(number: RawFd) -> io::Result<libc::c_int> {
    // SAFETY: the call takes no pointers, and fails if the descriptor is not open.
    match unsafe { libc::fcntl(number, libc::F_GETFL) } {
        -1 => Err(io::Error::last_os_error()),
        flags => Ok(flags),
    }
}

/// Cuts off what is left of a longer file's old bytes, which would hide a table's footer.
pub fn finish(mut file: File) -> io::Result<()> {
    use std::os::fd::AsRawFd;
    if !file.metadata()?.is_file() {
        return Ok(());
    }
    if flags(file.as_raw_fd())? & libc::O_APPEND == 0 {
        let end = file.stream_position()?;
        file.set_len(end)?;
    }
    file.sync_all()
}
