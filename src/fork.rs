//! Locks that a fork cannot leave shut.
//!
//! A child gets its parent's memory and descriptors, but only the thread that forked. A `Mutex` or a
//! `OnceLock` that another thread held at that moment stays held in the child for ever. So the reading
//! side waits only for the locks here, and its once-cells are those of `once_cell::race`, which never
//! wait.

use std::fs::{File, TryLockError};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::thread;
use std::time::Duration;

use crate::Result;
use crate::cancel::Cancel;

/// No process has this number.
const NOBODY: u32 = 0;

fn this_process() -> u32 {
    // Only Unix forks, and WebAssembly has no such number.
    if cfg!(unix) { std::process::id() } else { 1 }
}

/// Lets one thread at a time take a turn. A turn that began in another process counts as over, so
/// the work of a turn must be such that it can be left at any point and begun again.
#[derive(Default)]
pub(crate) struct Turns {
    /// The process of the thread whose turn it is.
    taken_in: AtomicU32,
}

/// Dropping it ends the turn.
pub(crate) struct Turn<'a>(&'a Turns);

impl Turns {
    pub(crate) fn take(&self) -> Turn<'_> {
        /// Most turns copy a page or two, but one may download a dataset.
        const QUICK_TRIES: u32 = 100;
        const PAUSE: Duration = Duration::from_millis(1);
        let (process, mut quick_tries) = (this_process(), 0..QUICK_TRIES);
        loop {
            let holder = self.taken_in.load(Relaxed);
            if holder != process
                && self.taken_in.compare_exchange(holder, process, Acquire, Relaxed).is_ok()
            {
                return Turn(self);
            }
            if quick_tries.next().is_some() { thread::yield_now() } else { thread::sleep(PAUSE) }
        }
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.0.taken_in.store(NOBODY, Release);
    }
}

/// A file whose lock ends when this is dropped, in the process that made it.
///
/// A lock belongs to the open file, which children share. Merely closing the descriptor would leave
/// it locked until they had all exited.
pub(crate) struct LockFile {
    pub file: File,
    process: u32,
}

impl LockFile {
    pub(crate) fn new(file: File) -> Self {
        Self { file, process: this_process() }
    }
}

impl Drop for LockFile {
    fn drop(&mut self) {
        if self.process == this_process() {
            // If this fails, the lock still ends when the file is closed everywhere.
            let _ = self.file.unlock();
        }
    }
}

/// Runs `work` with `file` locked, or without if the system cannot lock it. A child that is forked
/// meanwhile gets no share in the lock, so it does not keep it even if this process is killed.
pub(crate) fn while_locked<T>(
    file: File,
    cancel: &Cancel,
    work: impl FnOnce() -> Result<T>,
) -> Result<T> {
    const PAUSE: Duration = Duration::from_millis(5);
    let held = LockFile::new(file);
    #[cfg(unix)]
    let _withheld = withheld::Withheld::new(&held.file);
    while matches!(held.file.try_lock(), Err(TryLockError::WouldBlock)) {
        cancel.check()?;
        thread::sleep(PAUSE);
    }
    work()
}

#[cfg(unix)]
mod withheld {
    use std::fs::File;
    use std::marker::PhantomData;
    use std::os::fd::AsRawFd;
    use std::sync::atomic::AtomicI32;
    use std::sync::atomic::Ordering::SeqCst;

    use once_cell::race::OnceBool;

    const FREE: i32 = -1;

    /// A file that finds no place here is inherited as any other is.
    static DESCRIPTORS: [AtomicI32; 64] = [const { AtomicI32::new(FREE) }; 64];

    /// While this lives, a forked child finds `/dev/null` in the place of the file.
    pub(super) struct Withheld<'a>(&'static AtomicI32, PhantomData<&'a File>);

    impl<'a> Withheld<'a> {
        pub(super) fn new(file: &'a File) -> Option<Self> {
            static IS_WATCHING: OnceBool = OnceBool::new();
            // SAFETY: the handler makes only calls that a forked child may make. It does no harm if
            // two threads both install it.
            IS_WATCHING
                .get_or_init(|| unsafe { libc::pthread_atfork(None, None, Some(hide)) == 0 });
            let claim = |place: &&AtomicI32| {
                place.compare_exchange(FREE, file.as_raw_fd(), SeqCst, SeqCst).is_ok()
            };
            DESCRIPTORS.iter().find(claim).map(|place| Self(place, PhantomData))
        }
    }

    impl Drop for Withheld<'_> {
        fn drop(&mut self) {
            self.0.store(FREE, SeqCst);
        }
    }

    /// The descriptors stay open, since the thread that forked may yet close one.
    extern "C" fn hide() {
        for descriptor in
            DESCRIPTORS.iter().map(|it| it.swap(FREE, SeqCst)).filter(|&it| it != FREE)
        {
            // SAFETY: the path is a C string, and the descriptor was open at the fork.
            unsafe {
                let null = libc::open(c"/dev/null".as_ptr(), libc::O_RDONLY);
                if null >= 0 {
                    libc::dup2(null, descriptor);
                    libc::fcntl(descriptor, libc::F_SETFD, libc::FD_CLOEXEC);
                    libc::close(null);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_take_turns_and_a_turn_of_another_process_is_over() {
        let (turns, count) = (Turns { taken_in: (this_process() + 1).into() }, AtomicU32::new(0));
        let add = || {
            let _turn = turns.take();
            let before = count.load(Relaxed);
            thread::yield_now();
            count.store(before + 1, Relaxed);
        };
        thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(|| (0..50).for_each(|_| add()))));
        assert_eq!(count.load(Relaxed), 200);
    }
}
