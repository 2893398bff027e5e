//! A process that forks while another thread copies a dataset.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::process::ExitStatusExt;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Barrier};
use std::thread;

use stillmap::ReadAt;
use stillmap::dataset::Store;

use super::*;

/// A folder that, when asked to, holds up the next opening of a shard between two meetings.
#[derive(Clone)]
struct Slow(Folder, Arc<(AtomicBool, Barrier)>);

impl Store for Slow {
    fn list(&self) -> io::Result<Vec<String>> {
        self.0.list()
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>> {
        let (is_wanted, meeting) = &*self.1;
        if name.starts_with("shard") && is_wanted.swap(false, SeqCst) {
            meeting.wait();
            meeting.wait();
        }
        self.0.open(name)
    }

    fn concurrent_reads(&self) -> usize {
        1
    }
}

/// Forks while a refresh is copying. The child runs `in_child`, and dies if that takes a minute.
/// The parent runs `in_parent`, lets the refresh end, and gives the child's number.
fn fork_in_refresh(
    path: &Path,
    in_child: impl FnOnce(Dataset) -> bool,
    in_parent: impl FnOnce(),
) -> libc::pid_t {
    let (origin, hold) = (&path.join("origin"), Arc::new((false.into(), Barrier::new(2))));
    build(origin, 2, Options::new(), &model(10, "old"));
    let mut dataset = Dataset::open(Slow(Folder::new(origin), Arc::clone(&hold))).unwrap();
    dataset.copy_to(Folder::new(path.join("copy"))).unwrap();
    build(origin, 2, Options::new(), &model(10, "new"));
    let clone = dataset.clone();
    hold.0.store(true, SeqCst);
    let refresh = thread::spawn(move || dataset.refresh().unwrap());
    hold.1.wait();
    // SAFETY: the only other threads of this process are waiting, and the child ends here.
    let child = unsafe { libc::fork() };
    if child == 0 {
        // SAFETY: the calls take no pointers.
        unsafe {
            libc::alarm(60);
            libc::_exit(i32::from(!in_child(clone)));
        }
    }
    in_parent();
    hold.1.wait();
    assert!(refresh.join().unwrap());
    child
}

fn follows(mut dataset: Dataset) -> bool {
    dataset.refresh().unwrap() && contents(&dataset) == model(10, "new")
}

/// Runs `test` with a new folder in a process of its own, so that no other test's thread is forked.
fn alone(test: impl FnOnce(&Path)) -> Option<std::process::Output> {
    if let Some(path) = child::argument() {
        test(path.as_ref());
        return None;
    }
    let folder = tempfile::tempdir().unwrap();
    Some(child::command(folder.path().to_str().unwrap()).output().unwrap())
}

#[test]
fn an_idle_child_does_not_keep_the_folder_locked() {
    let output = alone(|path| {
        let (mut waiting, release) = io::pipe().unwrap();
        let child = fork_in_refresh(path, |_| waiting.read(&mut [0]).is_ok(), || ());
        let is_free = File::open(path.join("copy")).unwrap().try_lock().is_ok();
        // SAFETY: it is this process's child, and has not been waited for.
        unsafe { libc::kill(child, libc::SIGKILL) };
        drop(release);
        assert!(is_free);
    });
    assert!(output.is_none_or(|it| it.status.success()));
}

#[test]
fn a_child_refreshes_though_its_parent_was_killed_in_a_refresh() {
    let output = alone(|path| {
        let report =
            |dataset| follows(dataset) && io::Write::write(&mut io::stderr(), b"ok").is_ok();
        // SAFETY: it only ends this process.
        fork_in_refresh(path, report, || _ = unsafe { libc::raise(libc::SIGKILL) });
    });
    // The output ends when the orphan does.
    if let Some(output) = output {
        assert_eq!((output.status.signal(), &output.stderr[..]), (Some(libc::SIGKILL), &b"ok"[..]));
    }
}
