//! The name that a file is published under. Whatever would make the final rename fail is best
//! found here, before anything is written.

use std::ffi::OsString;
use std::fs::{self, Metadata};
use std::io::{self, ErrorKind};
use std::path::{self, Path, PathBuf};

use tempfile::TempPath;

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// A temporary name is `.NAME.XXXXXX.tmp`.
const RANDOM_LETTERS: usize = 6;
const SUFFIX: &str = ".tmp";

/// The absolute path that a write to `path` would reach, whether or not anything is there yet.
pub(super) fn resolve(path: &Path) -> io::Result<PathBuf> {
    refuse_folder_name(path)?;
    let mut target = path::absolute(path)?;
    for _ in 0..=MOST_LINKS {
        match inspect(&target)? {
            Some(link) if link.is_symlink() => {
                check_link(&target, &link)?;
                target = folder_of(&target).join(fs::read_link(&target)?);
                refuse_folder_name(&target)?;
            }
            Some(old) if !old.is_file() => return Err(invalid("it exists, and is not a file")),
            old => {
                old.map_or(Ok(()), |old| check_replaceable(&target, &old))?;
                // The system may have reasons of its own not to follow a link, such as a mount option.
                unless_absent(fs::metadata(path))?;
                // The temporary name is longer, and may be the one that passes a limit.
                let mut temporary = prefix_for(&target);
                temporary.push("X".repeat(RANDOM_LETTERS) + SUFFIX);
                inspect(&folder_of(&target).join(temporary))?;
                return Ok(target);
            }
        }
    }
    Err(invalid("its symbolic links go round in a circle"))
}

/// What lies at `path` itself, without following a link there.
pub(super) fn inspect(path: &Path) -> io::Result<Option<Metadata>> {
    unless_absent(fs::symlink_metadata(path))
}

fn unless_absent(found: io::Result<Metadata>) -> io::Result<Option<Metadata>> {
    match found {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        found => found.map(Some),
    }
}

/// `Path` passes over a closing `/` or `/.`, and the system does not.
fn refuse_folder_name(path: &Path) -> io::Result<()> {
    let text = path.as_os_str().as_encoded_bytes();
    match text.rsplit(|&byte| path::is_separator(byte.into())).next() {
        _ if text.is_empty() => Err(invalid("the name is empty")),
        Some(b"" | b"." | b"..") => Err(invalid("that is the name of a folder, not of a file")),
        _ => Ok(()),
    }
}

fn invalid(cause: &str) -> io::Error {
    io::Error::new(ErrorKind::InvalidInput, cause)
}

/// In such a folder, only an entry's owner, the folder's owner and root may remove or replace it.
#[cfg(unix)]
const STICKY: u32 = 0o1000;

#[cfg(unix)]
fn this_user() -> u32 {
    // SAFETY: the call takes no pointers and cannot fail.
    unsafe { libc::geteuid() }
}

/// Applies Linux's `protected_symlinks` rule, which the kernel cannot apply to a link that is read
/// instead of opened. A link that passes cannot be swapped by a stranger, as its folder is sticky.
#[cfg(unix)]
fn check_link(path: &Path, link: &Metadata) -> io::Result<()> {
    use std::os::unix::fs::MetadataExt;
    const SHARED: u32 = STICKY | 0o002;
    let folder = fs::metadata(folder_of(path))?;
    if folder.mode() & SHARED == SHARED && ![this_user(), folder.uid()].contains(&link.uid()) {
        let cause =
            format!("{} is another user's symbolic link in a shared folder", path.display());
        return Err(io::Error::new(ErrorKind::PermissionDenied, cause));
    }
    // Such a link stands for an open file, which would not see a new file under its old name.
    if fs::symlink_metadata("/proc/self").is_ok_and(|proc| proc.dev() == link.dev()) {
        return Err(invalid("an open descriptor cannot be replaced; write to it instead"));
    }
    Ok(())
}

#[cfg(unix)]
fn check_replaceable(path: &Path, old: &Metadata) -> io::Result<()> {
    use std::os::unix::fs::MetadataExt;
    let folder = fs::metadata(folder_of(path))?;
    if folder.mode() & STICKY != 0 && ![0, folder.uid(), old.uid()].contains(&this_user()) {
        let cause = "it is another user's file in a shared folder";
        return Err(io::Error::new(ErrorKind::PermissionDenied, cause));
    }
    Ok(())
}

#[cfg(not(unix))]
fn check_link(_: &Path, _: &Metadata) -> io::Result<()> {
    Ok(())
}

#[cfg(not(unix))]
fn check_replaceable(_: &Path, old: &Metadata) -> io::Result<()> {
    if old.permissions().readonly() {
        return Err(io::Error::new(ErrorKind::PermissionDenied, "the old file is read-only"));
    }
    Ok(())
}

pub(super) fn folder_of(target: &Path) -> &Path {
    target.parent().unwrap_or(target)
}

fn prefix_for(target: &Path) -> OsString {
    /// Leaves room for the rest of the name within the usual 255 bytes.
    const LONGEST: usize = 200;
    let mut prefix = OsString::from(".");
    prefix.push(target.file_name().filter(|name| name.len() <= LONGEST).unwrap_or_default());
    prefix.push(".");
    prefix
}

/// Calls `make` with fresh temporary names until one is free.
pub(super) fn name_beside<T>(
    target: &Path,
    make: impl FnMut(&Path) -> io::Result<T>,
) -> io::Result<(T, TempPath)> {
    let prefix = prefix_for(target);
    let mut names = tempfile::Builder::new();
    names.prefix(&prefix).rand_bytes(RANDOM_LETTERS).suffix(SUFFIX);
    Ok(names.make_in(folder_of(target), make)?.into_parts())
}
