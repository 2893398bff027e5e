//! Options by name, so that a new one needs no new function.

use std::ffi::{c_char, c_void};
use std::num::ParseIntError;
use std::str::FromStr;

use stillmap::{Duplicates, Types};

use crate::arguments::{bytes, create, exclusive, free, path, text};
use crate::error::{Error, Kind, Result, guard};

/// How to build a table. Whatever takes options copies them, and takes NULL for the defaults. Free
/// them with stillmap_options_free.
#[derive(Default)]
pub struct Options {
    options: stillmap::Options,
    /// The library takes both at once.
    types: Types,
}

pub(crate) unsafe fn or_default(options: *const Options) -> stillmap::Options {
    options.as_ref().map(|it| it.options.clone().types(it.types)).unwrap_or_default()
}

fn number<T: FromStr<Err = ParseIntError>>(name: &str, value: &str) -> Result<T> {
    value.parse().map_err(|error| {
        Error::new(
            Kind::InvalidOption,
            format_args!("{name} takes a whole number, not {value:?}: {error}"),
        )
    })
}

fn duplicates(value: &str) -> Result<Duplicates> {
    match value {
        "error" => Ok(Duplicates::Error),
        "first" => Ok(Duplicates::KeepFirst),
        "last" => Ok(Duplicates::KeepLast),
        "all" => Ok(Duplicates::KeepAll),
        _ => Err(Error::new(
            Kind::InvalidOption,
            format_args!("duplicates takes error, first, last or all, not {value:?}"),
        )),
    }
}

/// Makes the default options.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_options_new(options: *mut *mut Options) -> *mut Error {
    create(options, "options", || Ok(Options::default()))
}

/// Sets an option. A name or a value that cannot be read is refused here, and changes nothing.
/// Ranges and contradictions are checked when the options are used. The default comes first:
///
///   layout            sorted, hashed, compact, fixed, paged
///   values            plain, shared, zstd
///   zstd-level        6, or 1 to 22
///   duplicates        error, first, last, all
///   key-type          none by default; bytes, text, hex, u64, i64
///   value-type        likewise
///   scheme            pilot (chd for paged), or another scheme's name
///   fingerprint-bits  8 (0 for paged), 0, 16
///   value-alignment   1, or a power of two up to 64
///   threads           0 for one a core, or the most to build on
///   memory            1073741824, or the most bytes that a build uses, from 16777216 up
///   spill-dir         the system's temporary folder, or another for what does not fit in memory
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_options_set(
    options: *mut Options,
    name: *const c_char,
    value: *const c_char,
) -> *mut Error {
    guard(|| {
        let (Options { options, types }, name) =
            (exclusive(options, "options")?, text(name, "name")?);
        let (old, word) = (options.clone(), || text(value, "value"));
        match name {
            "layout" => *options = old.layout(word()?.parse()?),
            "values" => *options = old.values(word()?.parse()?),
            "zstd-level" => *options = old.zstd_level(number(name, word()?)?),
            "duplicates" => *options = old.duplicates(duplicates(word()?)?),
            "key-type" => types.key = Some(word()?.parse()?),
            "value-type" => types.value = Some(word()?.parse()?),
            "scheme" => *options = old.scheme(word()?.parse()?),
            "fingerprint-bits" => *options = old.fingerprint_bits(number(name, word()?)?),
            "value-alignment" => *options = old.value_alignment(number(name, word()?)?),
            "threads" => *options = old.threads(number(name, word()?)?),
            "memory" => *options = old.memory_limit(number(name, word()?)?),
            "spill-dir" => *options = old.spill_dir(path(value, "value")?),
            _ => {
                let message = format_args!("no option is named {name:?}; stillmap.h lists them");
                return Err(Error::new(Kind::InvalidOption, message));
            }
        }
        Ok(())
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
        let options = &mut exclusive(options, "options")?.options;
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
