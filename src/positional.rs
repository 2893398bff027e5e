//! Reads at an offset, with no cursor.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Bytes that can be read at any offset, from many threads: a file, a block cache, an object.
///
/// ```
/// use std::io;
///
/// struct Cached(Vec<u8>);
///
/// impl stillmap::ReadAt for Cached {
///     fn size(&self) -> io::Result<u64> {
///         Ok(self.0.len() as u64)
///     }
///     fn read_exact_at(&self, buf: &mut [u8], offset: u64) -> io::Result<()> {
///         self.0.as_slice().read_exact_at(buf, offset)
///     }
/// }
/// ```
pub trait ReadAt: Send + Sync {
    /// The number of bytes. Its error, like that of a read, reaches the table's caller as
    /// [`Io`](crate::ErrorKind::Io).
    fn size(&self) -> io::Result<u64>;

    /// Fills `buf` with the bytes from `offset` on, or fails with
    /// [`UnexpectedEof`](io::ErrorKind::UnexpectedEof) if there are too few.
    ///
    /// Unix's `FileExt` has a method of this name. With both in scope, write
    /// `ReadAt::read_exact_at(&file, buf, offset)`.
    fn read_exact_at(&self, buf: &mut [u8], offset: u64) -> io::Result<()>;

    /// A path or URL for these bytes, which errors give back as [`Error::table`](crate::Error::table).
    fn path(&self) -> Option<&Path> {
        None
    }
}

/// A source, and the path that errors give for it.
pub(crate) struct Named<R>(pub R, pub Option<PathBuf>);

impl<R: ReadAt> ReadAt for Named<R> {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_exact_at(&self, buf: &mut [u8], offset: u64) -> io::Result<()> {
        self.0.read_exact_at(buf, offset)
    }

    fn path(&self) -> Option<&Path> {
        self.1.as_deref()
    }
}

impl ReadAt for File {
    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    #[cfg(unix)]
    fn read_exact_at(&self, buf: &mut [u8], offset: u64) -> io::Result<()> {
        std::os::unix::fs::FileExt::read_exact_at(self, buf, offset)
    }

    #[cfg(windows)]
    fn read_exact_at(&self, mut buf: &mut [u8], mut offset: u64) -> io::Result<()> {
        while !buf.is_empty() {
            match std::os::windows::fs::FileExt::seek_read(self, buf, offset) {
                Ok(0) => return Err(io::ErrorKind::UnexpectedEof.into()),
                Ok(len) => {
                    buf = buf.get_mut(len..).unwrap_or_default();
                    offset += len as u64;
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    #[cfg(not(any(unix, windows)))]
    fn read_exact_at(&self, buf: &mut [u8], offset: u64) -> io::Result<()> {
        use std::io::{Read, Seek};
        // The file's one cursor must not move between the seek and the read.
        static CURSOR: std::sync::Mutex<()> = std::sync::Mutex::new(());
        let _held = CURSOR.lock();
        let mut file = self;
        file.seek(io::SeekFrom::Start(offset))?;
        file.read_exact(buf)
    }
}

impl ReadAt for [u8] {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len() as u64)
    }

    fn read_exact_at(&self, buf: &mut [u8], offset: u64) -> io::Result<()> {
        let bytes = usize::try_from(offset).ok().and_then(|at| self.get(at..)?.get(..buf.len()));
        buf.copy_from_slice(bytes.ok_or(io::ErrorKind::UnexpectedEof)?);
        Ok(())
    }
}

impl ReadAt for Vec<u8> {
    fn size(&self) -> io::Result<u64> {
        self.as_slice().size()
    }

    fn read_exact_at(&self, buf: &mut [u8], offset: u64) -> io::Result<()> {
        self.as_slice().read_exact_at(buf, offset)
    }
}

macro_rules! read_through {
    ($($pointer:ty),*) => {$(
        impl<R: ReadAt + ?Sized> ReadAt for $pointer {
            fn size(&self) -> io::Result<u64> {
                R::size(self)
            }

            fn read_exact_at(&self, buf: &mut [u8], offset: u64) -> io::Result<()> {
                R::read_exact_at(self, buf, offset)
            }

            fn path(&self) -> Option<&Path> {
                R::path(self)
            }
        }
    )*};
}

read_through!(&R, Box<R>, Arc<R>);
