//! Files that have no name yet, and other calls that only Linux has.

use std::ffi::CString;
use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

fn proc_path(file: &File) -> String {
    format!("/proc/self/fd/{}", file.as_raw_fd())
}

/// `None` if the file system has no such files, or there is no `/proc` to name one through.
pub(super) fn create(folder: &Path) -> Option<File> {
    let mut options = File::options();
    let file = options.read(true).write(true).custom_flags(libc::O_TMPFILE).open(folder).ok()?;
    Path::new(&proc_path(&file)).exists().then_some(file)
}

pub(super) fn link(file: &File, path: &Path) -> io::Result<()> {
    let (from, to) = (CString::new(proc_path(file))?, CString::new(path.as_os_str().as_bytes())?);
    // SAFETY: both pointers are to C strings that outlive the call.
    let status = unsafe {
        libc::linkat(
            libc::AT_FDCWD,
            from.as_ptr(),
            libc::AT_FDCWD,
            to.as_ptr(),
            libc::AT_SYMLINK_FOLLOW,
        )
    };
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// Has the disk work while the build does, so that the final sync finds little left to do. Any
/// failure shows in that sync.
pub(super) fn start_writeback(file: &File, offset: u64, len: usize) {
    /// Smaller writes are better left for the kernel to gather.
    const WORTHWHILE: usize = 1 << 20;
    if len >= WORTHWHILE {
        // SAFETY: the call takes no pointers, and the descriptor is open.
        unsafe {
            libc::sync_file_range(
                file.as_raw_fd(),
                offset as _,
                len as _,
                libc::SYNC_FILE_RANGE_WRITE,
            );
        }
    }
}

/// Syncs the whole file system that holds `file`.
pub(super) fn sync_surroundings(file: &File) -> io::Result<()> {
    // SAFETY: the call takes no pointers, and the descriptor is open.
    if unsafe { libc::syncfs(file.as_raw_fd()) } == 0 {
        Ok(())
    } else {
        Err(io::Error::last_os_error())
    }
}
