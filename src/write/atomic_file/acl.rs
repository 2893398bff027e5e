//! POSIX access control lists, of which a plain mode is the shortest kind.
//!
//! A user gets the rights of the first of these that matches: the owner; a named user; the file's
//! group and the named groups, together; the others. The *mask* limits all but the first and the
//! last. Where there is a mask, a mode shows it in the place of the group's rights.

use std::fs::File;
use std::io;
use std::path::Path;

use zerocopy::little_endian::{U16, U32};
use zerocopy::{FromBytes, Immutable, IntoBytes};

/// Linux's attribute is this version number, and then the entries.
const VERSION: [u8; 4] = 2u32.to_le_bytes();

const OWNER: u16 = 0x01;
const GROUP: u16 = 0x04;
const NAMED_GROUP: u16 = 0x08;
const MASK: u16 = 0x10;
const OTHERS: u16 = 0x20;

const ALL_RIGHTS: u16 = 0o7;

#[derive(Clone, Copy, Debug, PartialEq, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Entry {
    tag: U16,
    rights: U16,
    id: U32,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Acl(Vec<Entry>);

impl Acl {
    /// The list of the file at `path`, which has `mode`.
    pub(super) fn of(path: &Path, mode: u32) -> io::Result<Self> {
        let Some(bytes) = attribute::read(path)? else {
            let entry = |(tag, shift): (u16, u32)| Entry {
                tag: tag.into(),
                rights: ((mode >> shift) as u16 & ALL_RIGHTS).into(),
                id: U32::MAX_VALUE,
            };
            return Ok(Self([(OWNER, 6), (GROUP, 3), (OTHERS, 0)].map(entry).into()));
        };
        let entries = bytes.strip_prefix(&VERSION).map(<[Entry]>::ref_from_bytes);
        match entries {
            Some(Ok(entries)) => Ok(Self(entries.into())),
            _ => Err(io::Error::other("its access control list has an unknown form")),
        }
    }

    /// Replaces the list of `file`. A list that is only a mode removes it.
    pub(super) fn give_to(&self, file: &File) -> io::Result<()> {
        let bytes = self.has_mask().then(|| [&VERSION, self.0.as_bytes()].concat());
        attribute::write(file, bytes.as_deref())
    }

    pub(super) fn mode(&self) -> u32 {
        let group = if self.has_mask() { MASK } else { GROUP };
        (self.least(OWNER) << 6 | self.least(group) << 3 | self.least(OTHERS)).into()
    }

    /// A member of the new group may have been in any group or in none, and a member of the old
    /// group may now count among the others. Neither must gain a right.
    pub(super) fn narrow_for_another_group(&mut self) {
        let others = self.least(OTHERS) & self.least(GROUP) & self.least(MASK);
        let group = others & self.least(NAMED_GROUP);
        for entry in &mut self.0 {
            match entry.tag.get() {
                GROUP => entry.rights.set(group),
                OTHERS => entry.rights.set(others),
                _ => {}
            }
        }
    }

    fn has_mask(&self) -> bool {
        self.0.iter().any(|entry| entry.tag == MASK)
    }

    /// The rights that all entries with this tag have.
    fn least(&self, tag: u16) -> u16 {
        let entries = self.0.iter().filter(|entry| entry.tag == tag);
        entries.fold(ALL_RIGHTS, |rights, entry| rights & entry.rights.get())
    }
}

#[cfg(target_os = "linux")]
mod attribute {
    use std::ffi::{CStr, CString};
    use std::os::fd::AsRawFd;
    use std::os::unix::ffi::OsStrExt;

    use super::{File, Path, io};

    const NAME: &CStr = c"system.posix_acl_access";

    /// The kernel's limit for any attribute.
    const LONGEST: usize = 1 << 16;

    fn means_no_list(error: &io::Error) -> bool {
        matches!(error.raw_os_error(), Some(libc::ENODATA | libc::EOPNOTSUPP | libc::ENOSYS))
    }

    pub(super) fn read(path: &Path) -> io::Result<Option<Vec<u8>>> {
        let path = CString::new(path.as_os_str().as_bytes())?;
        let mut bytes = vec![0u8; LONGEST];
        // SAFETY: both names are C strings, and the buffer has the length that is given.
        let len = unsafe {
            libc::lgetxattr(path.as_ptr(), NAME.as_ptr(), bytes.as_mut_ptr().cast(), bytes.len())
        };
        match usize::try_from(len).map_err(|_| io::Error::last_os_error()) {
            Ok(len) => {
                bytes.truncate(len);
                Ok(Some(bytes))
            }
            Err(error) if means_no_list(&error) => Ok(None),
            Err(error) => Err(error),
        }
    }

    pub(super) fn write(file: &File, list: Option<&[u8]>) -> io::Result<()> {
        let (file, name) = (file.as_raw_fd(), NAME.as_ptr());
        // SAFETY: the descriptor is open, the name is a C string, and the list has that length.
        let status = unsafe {
            match list {
                Some(list) => libc::fsetxattr(file, name, list.as_ptr().cast(), list.len(), 0),
                None => libc::fremovexattr(file, name),
            }
        };
        let error = io::Error::last_os_error();
        if status == 0 || list.is_none() && means_no_list(&error) { Ok(()) } else { Err(error) }
    }
}

/// Other systems keep their lists in other ways.
#[cfg(not(target_os = "linux"))]
mod attribute {
    use super::{File, Path, io};

    pub(super) fn read(_: &Path) -> io::Result<Option<Vec<u8>>> {
        Ok(None)
    }

    pub(super) fn write(_: &File, _: Option<&[u8]>) -> io::Result<()> {
        Ok(())
    }
}
