//! The CHD of the C library cmph, loaded at run time so that the benchmarks build without it.

use std::ffi::{c_int, c_void};
use std::rc::Rc;

use anyhow::{Result, ensure};
use harness::function::Function;
use libloading::Library;

/// `CMPH_CHD_PH` and `CMPH_CHD` of `CMPH_ALGO`.
const PERFECT: c_int = 7;
const MINIMAL: c_int = 8;

type Handle = *mut c_void;
type Search = unsafe extern "C" fn(*const u32, *const u8, u32) -> u32;

/// `cmph_io_adapter_t`.
#[repr(C)]
struct Adapter<'a> {
    source: *mut Source<'a>,
    len: u32,
    read: extern "C" fn(&mut Source<'a>, &mut *const u8, &mut u32) -> c_int,
    dispose: extern "C" fn(Handle, *const u8, u32),
    rewind: extern "C" fn(&mut Source<'a>),
}

struct Source<'a> {
    keys: &'a [&'a [u8]],
    next: usize,
}

extern "C" fn read(source: &mut Source<'_>, key: &mut *const u8, len: &mut u32) -> c_int {
    let next = source.keys[source.next];
    source.next += 1;
    (*key, *len) = (next.as_ptr(), next.len() as u32);
    next.len() as c_int
}

extern "C" fn dispose(_: Handle, _: *const u8, _: u32) {}

extern "C" fn rewind(source: &mut Source<'_>) {
    source.next = 0;
}

#[derive(Clone)]
pub struct Cmph(Rc<Library>);

/// A function in cmph's packed form, its smallest and fastest.
struct Packed {
    words: Vec<u32>,
    search: Search,
    len: usize,
    range: u32,
    _library: Cmph,
}

impl Cmph {
    /// `None` if the library is not installed.
    pub fn load() -> Option<Self> {
        // SAFETY: cmph runs no code when it is loaded.
        unsafe { Library::new("libcmph.so.0") }.ok().map(|library| Self(Rc::new(library)))
    }

    /// CHD with `lambda` keys a bucket and the load factor `alpha`.
    pub fn chd<'a>(
        &self,
        keys: &[&'a [u8]],
        lambda: u32,
        alpha: f64,
        is_minimal: bool,
    ) -> Result<Box<dyn Function<&'a [u8]>>> {
        macro_rules! call {
            ($name:ident($($value:expr => $type:ty),*) -> $output:ty) => {
                self.0.get::<unsafe extern "C" fn($($type),*) -> $output>(
                    stringify!($name).as_bytes(),
                )?($($value),*)
            };
        }
        let mut source = Source { keys, next: 0 };
        let len = u32::try_from(keys.len())?;
        let mut adapter = Adapter { source: &raw mut source, len, read, dispose, rewind };
        let algorithm = if is_minimal { MINIMAL } else { PERFECT };
        // SAFETY: the signatures are those of cmph.h, the adapter outlives the configuration, and
        // the packed form gets as many bytes as cmph asks for.
        unsafe {
            let config = call!(cmph_config_new(&raw mut adapter => *mut Adapter<'_>) -> Handle);
            call!(cmph_config_set_algo(config => Handle, algorithm => c_int) -> ());
            call!(cmph_config_set_b(config => Handle, lambda => u32) -> ());
            call!(cmph_config_set_graphsize(config => Handle, alpha => f64) -> ());
            let function = call!(cmph_new(config => Handle) -> Handle);
            call!(cmph_config_destroy(config => Handle) -> ());
            ensure!(!function.is_null(), "cmph gave up");
            let bytes = call!(cmph_packed_size(function => Handle) -> u32);
            let mut words = vec![0u32; bytes.div_ceil(4) as usize];
            call!(cmph_pack(function => Handle, words.as_mut_ptr() => *mut u32) -> ());
            let size = call!(cmph_size(function => Handle) -> u32);
            call!(cmph_destroy(function => Handle) -> ());
            let search = *self.0.get::<Search>(b"cmph_search_packed")?;
            let range = if is_minimal { len } else { size };
            Ok(Box::new(Packed { words, search, len: keys.len(), range, _library: self.clone() }))
        }
    }
}

impl Function<&[u8]> for Packed {
    fn bits_per_key(&self) -> f64 {
        32.0 * self.words.len() as f64 / self.len as f64
    }

    fn range(&self) -> u64 {
        self.range.into()
    }

    #[inline(always)]
    fn index(&self, key: &[u8]) -> u64 {
        // SAFETY: `cmph_pack` filled the words, and the library is still loaded.
        unsafe { (self.search)(self.words.as_ptr(), key.as_ptr(), key.len() as u32) }.into()
    }
}
