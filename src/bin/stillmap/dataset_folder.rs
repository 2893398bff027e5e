//! Opens the table or the dataset that an argument names.

use std::path::Path;

use stillmap::dataset::Folder;
use stillmap::{Access, Dataset, Opened};

use crate::failure::{Failure, Result};
use crate::table_file::{TableFile, with_table};
use crate::text::{input_name, is_dash};

#[derive(clap::Args)]
pub struct VersionChoice {
    /// Read this version of a dataset, and not the newest
    #[arg(long, value_name = "VERSION")]
    at: Option<String>,
}

impl VersionChoice {
    /// Whether `path` is to be read as a dataset.
    pub fn is_dataset(&self, path: &Path) -> Result<bool> {
        let is_folder = !is_dash(path) && path.is_dir();
        if self.at.is_some() && !is_folder {
            let name = input_name(path);
            return Err(Failure::refused(format!(
                "--at is for a dataset, but {name} is not a folder"
            )));
        }
        Ok(is_folder)
    }

    /// Opens what is at `path` and runs `job` on it, naming it in whatever goes wrong. A table comes
    /// with its file.
    pub fn with_opened<R>(
        &self,
        path: &Path,
        access: Access,
        job: impl FnOnce(&Opened, Option<&TableFile>) -> Result<R>,
    ) -> Result<R> {
        if !self.is_dataset(path)? {
            return with_table(path, |file| job(&Opened::Table(file.table(access)?), Some(file)));
        }
        require_dataset(path)?;
        let outcome = open_dataset(path, access, self.at.as_deref()).and_then(|it| job(&it, None));
        outcome.map_err(|failure| failure.about(input_name(path)))
    }
}

/// A table, or a version of a dataset, for a command that reads several. A failure names it.
pub fn open_any(path: &Path, version: Option<&str>) -> Result<Opened> {
    if is_dash(path) || !path.is_dir() {
        return with_table(path, |file| file.table(Access::Read).map(Opened::Table));
    }
    require_dataset(path)?;
    open_dataset(path, Access::Read, version).map_err(|failure| failure.about(input_name(path)))
}

pub fn open_dataset(path: &Path, access: Access, version: Option<&str>) -> Result<Opened> {
    // SAFETY: shards are never changed in place. The manual names the commands that map.
    let folder = unsafe { Folder::with_access(path, access) };
    Ok(Opened::Dataset(match version {
        Some(version) => Dataset::open_version(folder, version),
        None => Dataset::open(folder),
    }?))
}

/// Any other folder is a mistake of usage, and not a bad table.
pub fn require_dataset(path: &Path) -> Result<()> {
    if stillmap::dataset::versions(&Folder::new(path))?.is_empty() {
        let name = input_name(path);
        return Err(Failure::refused(format!(
            "cannot read {name}: it is a directory with no dataset's manifest"
        )));
    }
    Ok(())
}
