//! The Rust side of `hits.c`. The whole loop is here, so that `Table::get` is inlined into it as it
//! would be in a Rust program.

use std::ffi::{CStr, c_char};
use std::slice;

use stillmap::{Table, Verify};

/// Laid out as `stillmap_bytes` is.
#[repr(C)]
struct Key(*const u8, usize);

#[unsafe(no_mangle)]
unsafe extern "C" fn rust_open(path: *const c_char) -> Box<Table> {
    // SAFETY: hits.c passes a string, and nothing changes the file.
    Box::new(unsafe { Table::open(CStr::from_ptr(path).to_str().unwrap()) }.unwrap())
}

#[unsafe(no_mangle)]
extern "C" fn rust_verify(table: &Table) {
    table.verify(Verify::Checksums).unwrap();
}

#[unsafe(no_mangle)]
unsafe extern "C" fn rust_hits(table: &Table, keys: *const Key, count: usize) -> u64 {
    let mut sum = 0;
    // SAFETY: hits.c passes that many keys.
    for &Key(data, len) in unsafe { slice::from_raw_parts(keys, count) } {
        // SAFETY: and each has that many bytes.
        let value = table.get(unsafe { slice::from_raw_parts(data, len) }).unwrap().unwrap();
        sum += value.len() as u64 + value.last().map_or(0, |&byte| u64::from(byte));
    }
    sum
}
