//! Opens the dataset that an argument names.

use std::path::Path;

use stillmap::Dataset;
use stillmap::dataset::Folder;

use crate::failure::{Failure, Result};
use crate::text::{input_name, is_dash};

#[derive(clap::Args)]
pub struct VersionChoice {
    /// Read this version of a dataset, and not the newest
    #[arg(long, value_name = "VERSION")]
    at: Option<String>,
}

/// How a dataset's shards are read. The reasons are those for a table.
#[derive(Clone, Copy)]
pub enum Access {
    Reads,
    Mappings,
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

    /// Opens a dataset and runs `job` on it, naming the folder in whatever goes wrong.
    pub fn with_dataset<R>(
        &self,
        path: &Path,
        access: Access,
        job: impl FnOnce(&Dataset) -> Result<R>,
    ) -> Result<R> {
        require_dataset(path)?;
        let dataset = match &self.at {
            Some(version) => Dataset::open_version(folder(path, access), version),
            None => Dataset::open(folder(path, access)),
        };
        let outcome = dataset.map_err(Failure::from).and_then(|dataset| job(&dataset));
        outcome.map_err(|failure| failure.about(input_name(path)))
    }
}

pub fn folder(path: &Path, access: Access) -> Folder {
    match access {
        Access::Reads => Folder::new(path),
        // SAFETY: shards are never changed in place. The manual names the commands that map.
        Access::Mappings => unsafe { Folder::mapped(path) },
    }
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
