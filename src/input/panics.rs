//! The parquet and arrow crates panic on some damage. This makes an error of that.

use std::cell::Cell;
use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Runs a call into such a crate. Whatever it worked on must be dropped if it fails.
pub fn guarded<R, E: Display>(call: impl FnOnce() -> Result<R, E>) -> Result<R, String> {
    static SILENCE: Once = Once::new();
    SILENCE.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_GUARDED.get() {
                report(panic);
            }
        }));
    });
    IS_GUARDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(call));
    IS_GUARDED.set(false);
    match outcome {
        Ok(Ok(result)) => Ok(result),
        Ok(Err(error)) => Err(error.to_string().replace("Parquet error: ", "")),
        Err(_) => Err("its bytes cannot be decoded".into()),
    }
}
