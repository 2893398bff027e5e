//! Options by name, so that a new one needs no new function.

use std::ffi::{c_char, c_void};

use crate::arguments::{bytes, create, exclusive, path, text};
use crate::error::{Error, free, guard};

/// How to build a table. Whatever takes options copies them, and takes NULL for the defaults. Free
/// them with stillmap_options_free.
#[derive(Default)]
pub struct Options(stillmap::Options);

pub(crate) unsafe fn or_default(options: *const Options) -> stillmap::Options {
    options.as_ref().map(|it| it.0.clone()).unwrap_or_default()
}

/// Makes the default options.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_options_new(options: *mut *mut Options) -> *mut Error {
    create(options, "options", || Ok(Options::default()))
}

/// Sets an option. A name or a value that cannot be read is refused here, and changes nothing.
/// Ranges and contradictions are checked when the options are used. The default comes first:
///
///   optimize          none by default; speed, size or disk chooses what the others leave open
///   ordered           false, or true to keep the keys in order whatever is chosen
///   layout            sorted, hashed, compact, fixed, binned, paged
///   keys              plain, or tokens for the layouts hashed and compact
///   values            plain, shared, zstd, tokens
///   zstd-level        6, or 1 to 22
///   duplicates        error, first, last, all
///   key-type          none by default; bytes, text, hex, u64, i64, uuid, ip
///   value-type        likewise
///   scheme            pilot (chd for paged), or another scheme's name
///   fingerprint-bits  8 (0 for paged and binned), 0, 16
///   value-alignment   1, or a power of two up to 64
///   threads           0 for one a core, or the most to build on
///   memory            1G, or the most that a build uses, in bytes or with a unit, from 16M up
///   spill-dir         the system's temporary folder, or another for what does not fit in memory
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_options_set(
    options: *mut Options,
    name: *const c_char,
    value: *const c_char,
) -> *mut Error {
    guard(|| {
        let (Options(options), name) = (exclusive(options, "options")?, text(name, "name")?);
        Ok(options.set(name, path(value, "value")?)?)
    })
}

/// Stores bytes beside the entries, under a name in UTF-8, in place of any earlier ones of that name.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_options_metadata(
    options: *mut Options,
    name: *const c_char,
    value: *const c_void,
    value_len: usize,
) -> *mut Error {
    guard(|| {
        let options = &mut exclusive(options, "options")?.0;
        let (name, value) = (text(name, "name")?, bytes(value, value_len, "value")?);
        *options = std::mem::take(options).metadata(name, value);
        Ok(())
    })
}

/// Frees options.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_options_free(options: *mut Options) {
    free(options);
}
