//! Where output goes.

#[cfg(unix)]
mod descriptor;
mod signals;
mod unfinished;

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::path::{Component, Path, Prefix};

use stillmap::{AtomicFile, Options};

use crate::failure::{Failure, Result};
use crate::text::{input_name, is_dash};
#[cfg(unix)]
use descriptor::Descriptor;
pub use unfinished::{Unfinished, is_interrupted, obey_interruption, with_own_cleanup};

/// A binary file to be written.
pub enum Destination {
    Atomic(Unfinished<AtomicFile>),
    /// Standard output, a pipe or a device: a rename would replace the thing itself.
    Stream(Box<dyn Write>),
    /// Something that the caller holds open, and so would not see replaced.
    #[cfg(unix)]
    Descriptor(File),
}

impl Destination {
    pub fn create(path: &Path) -> Result<Self> {
        let cannot_open = |error| Failure::io(format_args!("open {}", path.display()), error);
        #[cfg(unix)]
        if let Some(descriptor) = Descriptor::behind(path).filter(|_| !is_dash(path)) {
            // The system says whether the links on the way may be followed.
            fs::metadata(path).map_err(cannot_open)?;
            return descriptor.open().map(Self::Descriptor).map_err(cannot_open);
        }
        if is_dash(path) {
            if io::stdout().is_terminal() {
                return Err(Failure::refused("the output is binary; redirect it, or name a file"));
            }
            Ok(Self::Stream(Box::new(io::stdout())))
        } else if path.is_dir() {
            Err(Failure::refused(format!("the output, {}, is a folder", path.display())))
        } else if is_stream(path) {
            let file = File::options().write(true).open(path).map_err(cannot_open)?;
            Ok(Self::Stream(Box::new(file)))
        } else {
            Unfinished::create(|| Ok(AtomicFile::create(path)?)).map(Self::Atomic)
        }
    }

    pub fn publish(self) -> Result<()> {
        let finished = match self {
            Self::Atomic(file) => return Ok(file.finish(AtomicFile::publish)?),
            Self::Stream(mut stream) => stream.flush(),
            #[cfg(unix)]
            Self::Descriptor(file) => descriptor::finish(file),
        };
        finished.map_err(|error| Failure::io("write the output", error))
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Atomic(file) => file.with(|file| file.write(bytes)),
            Self::Stream(stream) => stream.write(bytes),
            #[cfg(unix)]
            Self::Descriptor(file) => file.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Atomic(file) => file.with(Write::flush),
            Self::Stream(stream) => stream.flush(),
            #[cfg(unix)]
            Self::Descriptor(file) => file.flush(),
        }
    }
}

/// Whether the output is written where it is, instead of being replaced.
fn is_stream(path: &Path) -> bool {
    #[cfg(unix)]
    if Descriptor::behind(path).is_some() {
        return true;
    }
    is_dash(path)
        || is_windows_device(path)
        || fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir())
}

/// `NUL` or `\\.\pipe\NAME`, say. Windows gives no metadata for the one, and calls the other a file.
fn is_windows_device(path: &Path) -> bool {
    let Ok(path) = std::path::absolute(path) else { return false };
    let Some(Component::Prefix(prefix)) = path.components().next() else { return false };
    // `\\.\C:\NAME` is an ordinary file.
    matches!(prefix.kind(), Prefix::DeviceNS(name) if !name.as_encoded_bytes().ends_with(b":"))
}

/// The folder in which an output will lie, unless it is a stream.
pub fn folder_of(path: &Path) -> Option<&Path> {
    let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    (!is_stream(path)).then(|| parent.unwrap_or(Path::new(".")))
}

/// The default options for a table at `output`, which may be a stream.
pub fn spilling_beside(output: &Path) -> Options {
    if is_stream(output) { Options::new() } else { Options::new().spill_beside(output) }
}

/// What messages call a file that is written.
pub fn output_name(path: &Path) -> String {
    if is_dash(path) { "standard output".into() } else { path.display().to_string() }
}

/// Refuses an output that would replace `input`, or lie inside it, under whatever name.
pub fn refuse_overwriting(input: &Path, output: &Path) -> Result<()> {
    match folder_of(output) {
        Some(folder) if is_same_file(input, output) || is_same_file(input, folder) => {
            Err(overwriting(input, output))
        }
        Some(_) => Ok(()),
        None => refuse_writing_into(input, output),
    }
}

/// Refuses an output that would change `input` in place. One that replaces it is let through.
pub fn refuse_writing_into(input: &Path, output: &Path) -> Result<()> {
    let is_open_file = !is_dash(output) && is_stream(output) && output.is_file();
    if is_open_file && is_same_file(input, output) {
        Err(overwriting(input, output))
    } else {
        Ok(())
    }
}

fn overwriting(input: &Path, output: &Path) -> Failure {
    Failure::refused(format!(
        "the output, {}, would overwrite the input, {}; name another with -o",
        output.display(),
        input_name(input)
    ))
}

/// Makes it durable that a new folder, which the process may read, is called `path`.
pub fn sync_new_folder(path: &Path) -> io::Result<()> {
    // Only Unix can sync a folder, and needs to.
    if !cfg!(unix) {
        return Ok(());
    }
    match File::open(path.join("..")) {
        // A parent that may be written but not read cannot be opened.
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
            let folder = File::open(path)?;
            #[cfg(target_os = "linux")]
            // SAFETY: the call takes no pointers, and the descriptor is open.
            if unsafe { libc::syncfs(std::os::fd::AsRawFd::as_raw_fd(&folder)) } != 0 {
                return Err(io::Error::last_os_error());
            }
            folder.sync_all()
        }
        parent => parent?.sync_all(),
    }
}

#[cfg(unix)]
fn is_same_file(input: &Path, output: &Path) -> bool {
    use std::os::fd::AsFd;
    use std::os::unix::fs::MetadataExt;

    let input = if is_dash(input) {
        io::stdin().as_fd().try_clone_to_owned().and_then(|fd| File::from(fd).metadata())
    } else {
        fs::metadata(input)
    };
    let (Ok(input), Ok(output)) = (input, fs::metadata(output)) else { return false };
    (input.dev(), input.ino()) == (output.dev(), output.ino())
}

#[cfg(not(unix))]
fn is_same_file(input: &Path, output: &Path) -> bool {
    matches!((input.canonicalize(), output.canonicalize()), (Ok(a), Ok(b)) if a == b)
}
