//! The signals that ask the command to stop.

use std::ffi::c_int;
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

/// A shell shows death by a signal as this plus the signal's number.
const KILLED: c_int = 128;

/// The number of the last signal, or 0.
static RECEIVED: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

pub fn received() -> Option<c_int> {
    Some(RECEIVED.load(Ordering::SeqCst) as c_int).filter(|&signal| signal != 0)
}

/// Has another thread call `react` after a signal. One that the caller ignores, as `nohup` does
/// SIGHUP, stays ignored.
#[cfg(unix)]
pub fn watch(react: fn()) -> io::Result<()> {
    let mut heeded = vec![libc::SIGINT, libc::SIGTERM, libc::SIGHUP];
    heeded.retain(|&signal| !is_ignored(signal));
    let mut signals = signal_hook::iterator::Signals::new(&heeded)?;
    for signal in heeded {
        // Noted in the handler itself, so that the main thread cannot overtake the other one.
        signal_hook::flag::register_usize(signal, Arc::clone(&RECEIVED), signal as usize)?;
    }
    std::thread::Builder::new().spawn(move || {
        for signal in &mut signals {
            RECEIVED.store(signal as usize, Ordering::SeqCst);
            react();
        }
    })?;
    Ok(())
}

#[cfg(unix)]
fn is_ignored(signal: c_int) -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

#[cfg(not(unix))]
pub fn watch(react: fn()) -> io::Result<()> {
    const SIGINT: usize = 2;
    let handler = move || {
        RECEIVED.store(SIGINT, Ordering::SeqCst);
        react();
    };
    ctrlc::set_handler(handler).map_err(io::Error::other)
}

/// A shell stops a loop only if its command died of the signal, whatever the exit status.
pub fn die_of(signal: c_int) -> ! {
    // SAFETY: neither call takes a pointer.
    #[cfg(unix)]
    unsafe {
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
    // The first process of a container survives that.
    std::process::exit(KILLED + signal)
}
