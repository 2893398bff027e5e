//! A cell like `OnceLock`, for a reader who knows that it is set and has no instruction to spare.

use std::cell::UnsafeCell;
use std::sync::atomic::{AtomicBool, Ordering};

pub(crate) struct SetOnce<T> {
    value: UnsafeCell<Option<T>>,
    is_set: AtomicBool,
}

// SAFETY: the value is written once, before the flag, and is read only after that.
unsafe impl<T: Send + Sync> Sync for SetOnce<T> {}

impl<T> SetOnce<T> {
    pub(crate) fn new() -> Self {
        Self { value: UnsafeCell::new(None), is_set: AtomicBool::new(false) }
    }

    /// # Safety
    ///
    /// It may be called only once.
    pub(crate) unsafe fn set(&self, value: T) {
        // SAFETY: nothing reads the value before the flag is set, and nothing else writes it.
        unsafe { *self.value.get() = Some(value) };
        self.is_set.store(true, Ordering::Release);
    }

    #[inline(always)]
    pub(crate) fn get(&self) -> Option<&T> {
        // SAFETY: the flag shows that the value has been set.
        self.is_set.load(Ordering::Acquire).then(|| unsafe { self.get_unchecked() })
    }

    /// # Safety
    ///
    /// [`set`](Self::set) must have happened before this call.
    #[inline(always)]
    pub(crate) unsafe fn get_unchecked(&self) -> &T {
        // SAFETY: the caller promises that it is set, and then it is never written again.
        unsafe { (*self.value.get()).as_ref().unwrap_unchecked() }
    }
}
