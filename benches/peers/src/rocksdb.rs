//! One of RocksDB's SST files, through its C library. That is loaded at run time, so that the
//! benchmarks build without it.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr;

use anyhow::{Result, bail};
use harness::{Get, Set};
use libloading::Library;

type Handle = *mut c_void;
type Failure = *mut *mut c_char;

/// By their numbers in `c.h`.
#[derive(Clone, Copy, Debug)]
pub enum Compression {
    Lz4 = 4,
    Zstd = 7,
}

/// A database of one file, with RocksDB's defaults for blocks and their cache. It is never closed.
pub struct Sst {
    database: Handle,
    read_options: Handle,
    get: unsafe extern "C" fn(Handle, Handle, *const u8, usize, Failure) -> Handle,
    value: unsafe extern "C" fn(Handle, &mut usize) -> *const u8,
    release: unsafe extern "C" fn(Handle),
    pub bytes: u64,
}

// SAFETY: RocksDB allows reads of one database from any number of threads.
unsafe impl Sync for Sst {}

/// Runs `call` with a place for its error message.
fn checked<T>(call: impl FnOnce(Failure) -> T) -> Result<T> {
    let mut message = ptr::null_mut();
    let result = call(&mut message);
    if !message.is_null() {
        // SAFETY: RocksDB has stored a C string there.
        bail!("RocksDB: {}", unsafe { CStr::from_ptr(message) }.to_string_lossy());
    }
    Ok(result)
}

impl Sst {
    /// Writes `set` into a new `folder`. `None` if the library is not installed.
    pub fn build(set: &Set, compression: Compression, folder: &Path) -> Result<Option<Self>> {
        // SAFETY: the library's start-up code only sets up its own state.
        let Ok(library) = (unsafe { Library::new("librocksdb.so") }) else { return Ok(None) };
        let library = Box::leak(Box::new(library));
        std::fs::create_dir(folder)?;
        let file = folder.join("table.sst");
        let c_path = |path: &Path| CString::new(path.as_os_str().as_bytes());
        let (c_file, c_database) = (c_path(&file)?, c_path(&folder.join("db"))?);
        macro_rules! function {
            ($name:ident($($argument:ty),*) $(-> $result:ty)?) => {
                *library.get::<unsafe extern "C" fn($($argument),*) $(-> $result)?>(
                    concat!("rocksdb_", stringify!($name)).as_bytes(),
                )?
            };
        }
        // SAFETY: each signature is that of `c.h`, and each handle comes from the call that makes it.
        unsafe {
            let options = function!(options_create() -> Handle)();
            function!(options_set_compression(Handle, c_int))(options, compression as c_int);
            function!(options_set_create_if_missing(Handle, u8))(options, 1);
            let environment = function!(envoptions_create() -> Handle)();
            let writer =
                function!(sstfilewriter_create(Handle, Handle) -> Handle)(environment, options);
            let start = function!(sstfilewriter_open(Handle, *const c_char, Failure));
            let put =
                function!(sstfilewriter_put(Handle, *const u8, usize, *const u8, usize, Failure));
            let finish = function!(sstfilewriter_finish(Handle, Failure));
            checked(|failure| start(writer, c_file.as_ptr(), failure))?;
            for (key, value) in set.iter() {
                checked(|failure| {
                    put(writer, key.as_ptr(), key.len(), value.as_ptr(), value.len(), failure)
                })?;
            }
            checked(|failure| finish(writer, failure))?;

            let open = function!(open(Handle, *const c_char, Failure) -> Handle);
            let ingest =
                function!(ingest_external_file(Handle, &*const c_char, usize, Handle, Failure));
            let how = function!(ingestexternalfileoptions_create() -> Handle)();
            let database = checked(|failure| open(options, c_database.as_ptr(), failure))?;
            checked(|failure| ingest(database, &c_file.as_ptr(), 1, how, failure))?;
            Ok(Some(Self {
                database,
                read_options: function!(readoptions_create() -> Handle)(),
                get: function!(get_pinned(Handle, Handle, *const u8, usize, Failure) -> Handle),
                value: function!(pinnableslice_value(Handle, &mut usize) -> *const u8),
                release: function!(pinnableslice_destroy(Handle)),
                bytes: file.metadata()?.len(),
            }))
        }
    }
}

impl Get for Sst {
    #[inline(always)]
    fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
        // SAFETY: the database is open, and the value is read before its slice is released.
        unsafe {
            let slice = checked(|failure| {
                (self.get)(self.database, self.read_options, key.as_ptr(), key.len(), failure)
            })?;
            if slice.is_null() {
                return Ok(0);
            }
            let mut len = 0;
            let start = (self.value)(slice, &mut len);
            let digest = read(std::slice::from_raw_parts(start, len));
            (self.release)(slice);
            Ok(digest)
        }
    }
}
