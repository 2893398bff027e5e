//! marisa-trie with its default settings, mapped. Its C++ library is reached through `marisa.cc`, which
//! is compiled at run time, so that the benchmarks build without it.
//!
//! A trie only numbers its keys. So a second file holds each distinct value once, and a third has for
//! each number the offset of its value, in as few bits as that needs.

use std::collections::HashMap;
use std::ffi::{CString, c_char, c_void};
use std::fs;
use std::io::BufRead;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::Command;
use std::sync::Mutex;

use anyhow::{Result, anyhow, ensure};

use harness::{Get, Keys, Pattern, Set, Store, drive, os};
use libloading::Library;
use memmap2::Mmap;

type Build = unsafe extern "C" fn(*const u8, *const usize, usize, *mut u32, *const c_char) -> bool;
type Open = unsafe extern "C" fn(*const u8, usize) -> *mut c_void;
type Find = unsafe extern "C" fn(*mut c_void, *const u8, usize) -> i64;

/// A trie's search has state, so one thread at a time may ask it. It is never closed.
pub struct Marisa(Mutex<Reader>);

struct Reader {
    trie: *mut c_void,
    find: Find,
    offsets: Mmap,
    offset_bits: usize,
    values: Mmap,
}

// SAFETY: the trie belongs to no thread.
unsafe impl Send for Reader {}

impl Marisa {
    /// Writes `set` into a new `folder`. `None` if the library or a C++ compiler is not installed.
    pub fn build(set: &Set, folder: &Path) -> Result<Option<Self>> {
        let (source, shim) = (folder.with_extension("cc"), folder.with_extension("so"));
        fs::write(&source, include_str!("marisa.cc"))?;
        let mut compile = Command::new("c++");
        compile.args(["-O2", "-shared", "-fPIC", "-o"]).args([&shim, &source]).arg("-lmarisa");
        if !compile.output().is_ok_and(|output| output.status.success()) {
            return Ok(None);
        }
        // SAFETY: it has no start-up code of its own, and each type is that of its function there.
        let (build, open, find) = unsafe {
            let shim = Box::leak(Box::new(Library::new(&shim)?));
            (
                *shim.get::<Build>(b"trie_build")?,
                *shim.get::<Open>(b"trie_open")?,
                *shim.get::<Find>(b"trie_find")?,
            )
        };

        fs::create_dir(folder)?;
        let path = CString::new(folder.join("trie").as_os_str().as_bytes())?;
        let (lens, mut ids): (Vec<_>, _) =
            (set.keys.iter().map(<[u8]>::len).collect(), vec![0; set.len()]);
        let keys = set.keys.concatenated().as_ptr();
        // SAFETY: there is a length and a place for a number for each key.
        let is_built =
            unsafe { build(keys, lens.as_ptr(), set.len(), ids.as_mut_ptr(), path.as_ptr()) };
        ensure!(is_built, "marisa-trie could not build {}", set.name);
        let offset_bits = write_values(set, &ids, folder)?;
        os::recache(folder)?;

        let bytes = Box::leak(Box::new(os::map(&folder.join("trie"))?));
        // SAFETY: the bytes are a trie, and stay mapped.
        let trie = unsafe { open(bytes.as_ptr(), bytes.len()) };
        ensure!(!trie.is_null(), "marisa-trie could not open its file");
        let (offsets, values) =
            (os::map(&folder.join("offsets"))?, os::map(&folder.join("values"))?);
        Ok(Some(Self(Mutex::new(Reader { trie, find, offsets, offset_bits, values }))))
    }
}

/// Returns the bits of an offset. Each value ends in a newline, which no value of a TSV file holds.
fn write_values(set: &Set, ids: &[u32], folder: &Path) -> Result<usize> {
    let (mut values, mut known) = (Vec::new(), HashMap::<&[u8], usize>::new());
    let offset = |value| {
        *known.entry(value).or_insert_with(|| {
            values.extend([value, b"\n"].concat());
            values.len() - value.len() - 1
        })
    };
    let offsets: Vec<_> = set.values.iter().map(offset).collect();
    let bits = values.len().ilog2() as usize + 1;
    let mut packed = vec![0; ids.len() * bits / 8 + 8];
    for (&id, offset) in ids.iter().zip(offsets) {
        let at = id as usize * bits;
        let bytes = ((offset as u64) << (at % 8)).to_le_bytes();
        packed[at / 8..].iter_mut().zip(bytes).for_each(|(to, from)| *to |= from);
    }
    fs::write(folder.join("offsets"), packed)?;
    fs::write(folder.join("values"), values)?;
    Ok(bits)
}

impl Store for Marisa {
    fn sum(&self, keys: Keys<'_>, pattern: Pattern) -> Result<u64> {
        drive(&*self.0.lock().map_err(|_| anyhow!("a lookup panicked"))?, keys, pattern)
    }
}

impl Get for Reader {
    #[inline(always)]
    fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
        // SAFETY: the trie is open, and this thread holds its lock.
        let id = unsafe { (self.find)(self.trie, key.as_ptr(), key.len()) };
        let Ok(id) = usize::try_from(id) else { return Ok(0) };
        let at = id * self.offset_bits;
        let word = u64::from_le_bytes(self.offsets[at / 8..][..8].try_into()?);
        let rest = &self.values[(word >> (at % 8)) as usize % (1 << self.offset_bits)..];
        let line = { rest }.skip_until(b'\n')?;
        Ok(read(&rest[..line - 1]))
    }
}
