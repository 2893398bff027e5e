//! Errors, and the guards that keep a panic from reaching C.

use std::any::Any;
use std::ffi::{CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{fmt, io, ptr};

use stillmap::ErrorKind;

/// The cause of an error. A later release may add more.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// The kind of NULL, which is no error.
    None = 0,
    /// A pointer is NULL, a number is out of range, or a handle cannot serve this call.
    InvalidArgument = 1,
    /// The system or a callback failed. It may be temporary. See stillmap_error_code.
    Io = 2,
    /// The bytes are empty, or in some other format.
    Foreign = 3,
    /// The table has been changed or cut short.
    Damaged = 4,
    /// The table needs a later release of stillmap.
    TooNew = 5,
    /// A key was given twice.
    DuplicateKey = 6,
    /// A writer got a key that is below the last.
    OutOfOrder = 7,
    /// A key is over 1 MiB, a value is over 1 GiB, or there are too many entries.
    TooLarge = 8,
    /// The fixed or binned layout got a key or value of another width than the first.
    UnevenWidth = 9,
    /// The call needs key order, and the layout keeps none.
    Unordered = 10,
    /// The tables of a merge have different types.
    TypeMismatch = 11,
    /// A key or a value is not of the table's type.
    InvalidValue = 12,
    /// An option is unknown or out of range, or contradicts another.
    InvalidOption = 13,
    /// The scheme found no perfect hash function.
    GaveUp = 14,
    /// A builder, a writer or a cursor was used after a failure that lost its place.
    AlreadyFailed = 15,
    /// A bug in stillmap, such as a Rust panic. Free the handles that the call was changing.
    Internal = 16,
}

/// A failure, with a kind and a message. Free it with stillmap_error_free.
pub struct Error {
    kind: Kind,
    code: c_int,
    message: CString,
}

pub(crate) type Result<T = ()> = std::result::Result<T, Box<Error>>;

impl Error {
    #[cold]
    pub(crate) fn new(kind: Kind, message: impl fmt::Display) -> Box<Self> {
        let message = CString::new(message.to_string().replace('\0', "\\0")).unwrap_or_default();
        Box::new(Self { kind, code: 0, message })
    }

    #[cold]
    pub(crate) fn argument(message: impl fmt::Display) -> Box<Self> {
        Self::new(Kind::InvalidArgument, message)
    }

    #[cold]
    fn from_panic(panic: Box<dyn Any + Send>) -> Box<Self> {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Self::new(Kind::Internal, format_args!("a bug in stillmap: {text}"))
    }
}

impl From<stillmap::Error> for Box<Error> {
    #[cold]
    fn from(error: stillmap::Error) -> Self {
        let kind = match error.kind() {
            ErrorKind::Io { .. } => Kind::Io,
            ErrorKind::Foreign { .. } => Kind::Foreign,
            ErrorKind::Damaged { .. } => Kind::Damaged,
            ErrorKind::TooNew { .. } | ErrorKind::MissingFeature { .. } => Kind::TooNew,
            ErrorKind::DuplicateKey { .. } => Kind::DuplicateKey,
            ErrorKind::OutOfOrder { .. } => Kind::OutOfOrder,
            ErrorKind::TooLarge { .. } => Kind::TooLarge,
            ErrorKind::UnevenWidth { .. } => Kind::UnevenWidth,
            ErrorKind::Unordered { .. } => Kind::Unordered,
            ErrorKind::TypeMismatch { .. } => Kind::TypeMismatch,
            ErrorKind::InvalidValue { .. } => Kind::InvalidValue,
            ErrorKind::InvalidOption { .. } => Kind::InvalidOption,
            ErrorKind::GaveUp { .. } => Kind::GaveUp,
            ErrorKind::AlreadyFailed { .. } => Kind::AlreadyFailed,
            // This crate publishes no version of a dataset, and cancels nothing.
            ErrorKind::Conflict { .. } | ErrorKind::Cancelled { .. } => Kind::Internal,
            // This crate asks for no typed value, and for no loan of a compressed one.
            ErrorKind::Compressed { .. } | ErrorKind::Misaligned { .. } => Kind::Internal,
            _ => Kind::Internal,
        };
        let mut converted = Error::new(kind, &error);
        if let ErrorKind::Io { source, .. } = error.kind() {
            let callback = source.get_ref().and_then(|it| it.downcast_ref::<CallbackFailed>());
            converted.code = callback.map(|it| it.0).or(source.raw_os_error()).unwrap_or(0);
        }
        converted
    }
}

/// It is no system error, since `EINTR` would have a write repeated of which a part may be done.
#[derive(Debug)]
struct CallbackFailed(c_int);

impl fmt::Display for CallbackFailed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the callback returned {}", self.0)
    }
}

impl std::error::Error for CallbackFailed {}

pub(crate) fn callback_result(code: c_int) -> io::Result<()> {
    if code == 0 { Ok(()) } else { Err(io::Error::other(CallbackFailed(code))) }
}

/// Runs the body of an exported function, so that no panic reaches C.
#[inline(always)]
pub(crate) fn guard(body: impl FnOnce() -> Result) -> *mut Error {
    match catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(())) => ptr::null_mut(),
        Ok(Err(error)) => Box::into_raw(error),
        Err(panic) => Box::into_raw(Error::from_panic(panic)),
    }
}

/// The body of a function that frees a handle. It has no way to report a panic.
pub(crate) unsafe fn free<T>(handle: *mut T) {
    if !handle.is_null() {
        let handle = AssertUnwindSafe(Box::from_raw(handle));
        let _ = catch_unwind(|| drop(handle));
    }
}

/// The cause of an error. `error` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_error_kind(error: *const Error) -> Kind {
    error.as_ref().map_or(Kind::None, |error| error.kind)
}

/// What went wrong, for people, in UTF-8. It lives as long as the error, and its words may change
/// between releases. `error` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_error_message(error: *const Error) -> *const c_char {
    error.as_ref().map_or(c"no error", |error| &error.message).as_ptr()
}

/// What a failed callback returned, or else the system's errno (on Windows, its error code).
/// It is 0 if there is neither. `error` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_error_code(error: *const Error) -> c_int {
    error.as_ref().map_or(0, |error| error.code)
}

/// Frees an error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_error_free(error: *mut Error) {
    free(error);
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The enum is not exhaustive, so the compiler would let a new kind pass for a bug.
    #[test]
    fn every_kind_of_the_library_has_an_arm() {
        let (_, rest) = include_str!("../../../src/error.rs").split_once("enum ErrorKind").unwrap();
        let lines = rest.lines().take_while(|line| *line != "}").map(str::trim);
        let names = lines.filter(|line| line.starts_with(char::is_uppercase));
        let names: Vec<_> = names.map(|line| line.trim_end_matches([' ', '{', ','])).collect();
        assert!(names.contains(&"Io") && names.contains(&"AlreadyFailed"), "{names:?}");
        for name in names {
            assert!(include_str!("error.rs").contains(&format!("ErrorKind::{name} {{")), "{name}");
        }
    }

    #[test]
    fn a_panic_becomes_an_error() {
        let number = std::hint::black_box(7);
        for error in [guard(|| panic!("lost \0 7")), guard(|| panic!("lost \0 {number}"))] {
            assert!(!error.is_null());
            // SAFETY: `guard` made it from a box.
            let error = unsafe { Box::from_raw(error) };
            assert_eq!(error.kind, Kind::Internal);
            assert_eq!(&*error.message, c"a bug in stillmap: lost \\0 7");
        }
    }

    #[test]
    fn a_panic_in_a_destructor_stays_inside() {
        struct Faulty<'a>(&'a mut bool);
        impl Drop for Faulty<'_> {
            fn drop(&mut self) {
                *self.0 = true;
                panic!();
            }
        }
        let mut was_dropped = false;
        // SAFETY: it is a box's pointer.
        unsafe { free(Box::into_raw(Box::new(Faulty(&mut was_dropped)))) };
        assert!(was_dropped);
    }
}
