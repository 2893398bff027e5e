//! Who may use the old file, and how that is handed to the new one.

use std::fs::{File, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

use super::acl::Acl;
use super::target::inspect;

#[derive(Debug, PartialEq)]
pub(super) struct Access {
    owner: u32,
    group: u32,
    acl: Acl,
}

impl Access {
    /// `None` if there is no file at `path`.
    pub(super) fn of(path: &Path) -> io::Result<Option<Self>> {
        let Some(old) = inspect(path)?.filter(|old| old.is_file()) else { return Ok(None) };
        let acl = Acl::of(path, old.mode())?;
        Ok(Some(Self { owner: old.uid(), group: old.gid(), acl }))
    }

    /// Lets into `file` those who are let in here, as far as the process can, and nobody else.
    pub(super) fn give_to(&self, file: &File) -> io::Result<()> {
        let new = file.metadata()?;
        let mut acl = self.acl.clone();
        if new.gid() != self.group && fchown(file, None, Some(self.group)).is_err() {
            acl.narrow_for_another_group();
        }
        // The list comes first: the mode would open the one that the file inherited from its folder.
        acl.give_to(file).map_err(|error| {
            let cause = format!("the old file's access control list cannot be copied: {error}");
            io::Error::new(error.kind(), cause)
        })?;
        file.set_permissions(Permissions::from_mode(acl.mode()))?;
        if new.uid() != self.owner {
            // Only root may give a file away. Anyone else keeps it, and knows its bytes anyway.
            let _ = fchown(file, Some(self.owner), None);
        }
        Ok(())
    }
}
