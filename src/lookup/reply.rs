//! The result of a lookup, in a form that a call returns in two registers.

use std::marker::PhantomData;
use std::ptr;

use crate::error::Failure;
use crate::layout::Lookup;
use crate::{Error, Result};

/// A `Result<Lookup<&[u8]>>`, which itself would pass through memory. It leaks an error unless it
/// is turned back into one.
#[must_use]
pub(crate) struct Reply<'a> {
    /// Null if there is no value.
    value: *const u8,
    /// The value's length; without a value, `UNKNOWN`, `DELETED` or the address of a boxed error.
    rest: *mut Failure,
    borrow: PhantomData<&'a [u8]>,
}

const UNKNOWN: usize = 0;
const DELETED: usize = 1;
const _: () = assert!(align_of::<Failure>() > DELETED, "no error may lie at those addresses");

impl<'a> Reply<'a> {
    #[inline(always)]
    pub(crate) fn new(result: Result<Lookup<&'a [u8]>>) -> Self {
        let number = ptr::without_provenance_mut;
        let (value, rest) = match result {
            Ok(Lookup::Value(value)) => (value.as_ptr(), number(value.len())),
            Ok(Lookup::Unknown) => (ptr::null(), number(UNKNOWN)),
            Ok(Lookup::Deleted) => (ptr::null(), number(DELETED)),
            Err(error) => (ptr::null(), Box::into_raw(error.0)),
        };
        Self { value, rest, borrow: PhantomData }
    }

    #[inline(always)]
    pub(crate) fn into_result(self) -> Result<Lookup<&'a [u8]>> {
        Ok(match self.rest.addr() {
            len if !self.value.is_null() => {
                // SAFETY: `new` took these from a slice of this lifetime.
                Lookup::Value(unsafe { std::slice::from_raw_parts(self.value, len) })
            }
            UNKNOWN => Lookup::Unknown,
            DELETED => Lookup::Deleted,
            _ => {
                std::hint::cold_path();
                // SAFETY: `new` took the pointer from a box, and this uses the reply up.
                return Err(Error(unsafe { Box::from_raw(self.rest) }));
            }
        })
    }
}
