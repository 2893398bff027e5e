//! Where a new table goes.

use std::cell::RefCell;
use std::ffi::{c_char, c_int, c_void};
use std::io::{self, Write};
use std::rc::Rc;

use stillmap::AtomicFile;

use crate::arguments::{path, shared};
use crate::error::{Error, Result, callback_result};

/// Where a new table goes. Set either `path` or `write`, and leave the other NULL.
#[repr(C)]
pub struct Sink {
    /// The table is published here, whole or not at all. Until then any old file stays as it was.
    pub path: *const c_char,
    /// Takes all of the next `len` bytes and returns 0, or returns any other number to fail. It runs
    /// on the thread that called stillmap. After a failure the bytes so far are no table.
    pub write: Option<
        unsafe extern "C" fn(context: *mut c_void, data: *const c_void, len: usize) -> c_int,
    >,
    /// Passed to `write`. It may be NULL. A writer keeps it until it is finished or freed.
    pub context: *mut c_void,
}

/// An open sink. A writer never gives its sink back, so it gets a clone. Both stay inside one
/// handle, and so change threads together.
#[derive(Clone)]
pub(crate) enum Output {
    File(Rc<RefCell<AtomicFile>>),
    Callback(unsafe extern "C" fn(*mut c_void, *const c_void, usize) -> c_int, *mut c_void),
}

impl Output {
    pub(crate) unsafe fn open(sink: *const Sink) -> Result<Self> {
        let sink = shared(sink, "sink")?;
        match (sink.path.is_null(), sink.write) {
            (true, Some(write)) => Ok(Self::Callback(write, sink.context)),
            (false, None) => {
                let file = AtomicFile::create(path(sink.path, "sink->path")?)?;
                Ok(Self::File(Rc::new(file.into())))
            }
            _ => Err(Error::argument("a sink needs exactly one of `path` and `write`")),
        }
    }

    /// Every clone must be gone.
    pub(crate) fn publish(self) -> Result {
        let Self::File(file) = self else { return Ok(()) };
        let Some(file) = Rc::into_inner(file) else {
            unreachable!("the file is still being written")
        };
        Ok(file.into_inner().publish()?)
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::File(file) => file.borrow_mut().write(bytes),
            Self::Callback(write, context) => {
                // SAFETY: the caller gave the two together, and keeps the context alive.
                let code = unsafe { write(*context, bytes.as_ptr().cast(), bytes.len()) };
                callback_result(code).map(|()| bytes.len())
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::File(file) => file.borrow_mut().flush(),
            Self::Callback(..) => Ok(()),
        }
    }
}
