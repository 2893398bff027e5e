//! From C's pointers to Rust's references. Each function refuses null, and trusts any other pointer.
//! `name` is the parameter's name in the header.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::path::Path;
use std::{ptr, slice};

use crate::error::{Error, Result, guard};

/// Bytes that belong to someone else. In a result, `data` is NULL if and only if there is no such
/// key or value, so an empty value has a pointer and the length 0.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct Bytes {
    pub data: *const c_void,
    pub len: usize,
}

impl From<&[u8]> for Bytes {
    #[inline(always)]
    fn from(bytes: &[u8]) -> Self {
        Self { data: bytes.as_ptr().cast(), len: bytes.len() }
    }
}

#[cold]
pub(crate) fn null(name: &str) -> Box<Error> {
    Error::argument(format_args!("`{name}` is NULL"))
}

#[inline(always)]
pub(crate) unsafe fn shared<'a, T>(pointer: *const T, name: &str) -> Result<&'a T> {
    pointer.as_ref().ok_or_else(|| null(name))
}

#[inline(always)]
pub(crate) unsafe fn exclusive<'a, T>(pointer: *mut T, name: &str) -> Result<&'a mut T> {
    pointer.as_mut().ok_or_else(|| null(name))
}

/// A place for a result, which may be uninitialised. It is zeroed, for the case of a failure.
#[inline(always)]
pub(crate) unsafe fn result<'a, T: Default>(pointer: *mut T, name: &str) -> Result<&'a mut T> {
    if pointer.is_null() {
        return Err(null(name));
    }
    pointer.write(T::default());
    Ok(&mut *pointer)
}

#[inline(always)]
pub(crate) unsafe fn array<'a, T>(first: *const T, len: usize, name: &str) -> Result<&'a [T]> {
    #[cold]
    fn empty_or_error<'a, T>(is_null: bool, len: usize, name: &str) -> Result<&'a [T]> {
        match len {
            0 => Ok(&[]),
            _ if is_null => Err(null(name)),
            _ => Err(Error::argument(format_args!("`{name}` cannot have a length of {len}"))),
        }
    }
    // A length of -1, from a call that failed, is the usual way to be too long.
    if first.is_null() || len > isize::MAX as usize / size_of::<T>() {
        return empty_or_error(first.is_null(), len, name);
    }
    Ok(slice::from_raw_parts(first, len))
}

#[inline(always)]
pub(crate) unsafe fn bytes<'a>(data: *const c_void, len: usize, name: &str) -> Result<&'a [u8]> {
    array(data.cast(), len, name)
}

unsafe fn string<'a>(pointer: *const c_char, name: &str) -> Result<&'a CStr> {
    if pointer.is_null() { Err(null(name)) } else { Ok(CStr::from_ptr(pointer)) }
}

pub(crate) unsafe fn text<'a>(pointer: *const c_char, name: &str) -> Result<&'a str> {
    let text = string(pointer, name)?.to_str();
    text.map_err(|_| Error::argument(format_args!("`{name}` is not UTF-8")))
}

#[cfg(unix)]
pub(crate) unsafe fn path<'a>(pointer: *const c_char, name: &str) -> Result<&'a Path> {
    use std::os::unix::ffi::OsStrExt;
    Ok(std::ffi::OsStr::from_bytes(string(pointer, name)?.to_bytes()).as_ref())
}

#[cfg(not(unix))]
pub(crate) unsafe fn path<'a>(pointer: *const c_char, name: &str) -> Result<&'a Path> {
    text(pointer, name).map(Path::new)
}

/// The one of `choices` that has this number.
pub(crate) fn choice<T: Copy>(
    number: c_int,
    choices: &[T],
    number_of: fn(T) -> c_int,
    enum_name: &str,
) -> Result<T> {
    let found = choices.iter().copied().find(|&choice| number_of(choice) == number);
    found.ok_or_else(|| Error::argument(format_args!("{number} is no {enum_name}")))
}

/// The body of a function that makes a handle.
pub(crate) unsafe fn create<T>(
    place: *mut *mut T,
    name: &str,
    make: impl FnOnce() -> Result<T>,
) -> *mut Error {
    if place.is_null() {
        return Box::into_raw(null(name));
    }
    let mut made = ptr::null_mut();
    let error = guard(|| make().map(|handle| made = Box::into_raw(Box::new(handle))));
    // Last, since `place` may be among the inputs, as when a stack replaces one of its tables.
    place.write(made);
    error
}
