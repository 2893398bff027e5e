//! An interrupted command cleans up, and then dies of the signal.

use std::io::Write;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::Child;
use std::time::Duration;

use libc::{SIGHUP, SIGINT, SIGTERM, c_int};

use crate::folder::{FRUIT, Folder, numbered};

const SIGNALS: [c_int; 3] = [SIGINT, SIGTERM, SIGHUP];

/// Starts the command with only `ignored` ignored, whatever the tests inherited.
fn start(folder: &Folder, arguments: &str, ignored: Option<c_int>) -> Child {
    let mut command = folder.command(arguments);
    // SAFETY: `signal` takes no pointers, and may be called between a fork and an exec.
    unsafe {
        command.pre_exec(move || {
            for signal in SIGNALS {
                let is_ignored = ignored == Some(signal);
                libc::signal(signal, if is_ignored { libc::SIG_IGN } else { libc::SIG_DFL });
            }
            Ok(())
        });
    }
    command.spawn().unwrap()
}

fn send(child: &Child, signal: c_int) {
    // SAFETY: no pointers are involved, and the child has not been waited for, so its id is valid.
    assert_eq!(unsafe { libc::kill(child.id() as libc::pid_t, signal) }, 0);
}

/// Writes more than a pipe holds, so the build is under way when this returns.
fn feed(child: &mut Child) {
    child.stdin.as_mut().unwrap().write_all(numbered(20_000).as_bytes()).unwrap();
}

#[test]
fn a_build_dies_of_the_signal_and_publishes_nothing_though_its_input_ends() {
    let folder = Folder::with_table(FRUIT);
    let before = folder.read("t.smap");
    for signal in SIGNALS {
        let mut child = start(&folder, "build - -o t.smap", None);
        feed(&mut child);
        send(&child, signal);
        // Waiting closes the input, as Ctrl-C does by ending the whole pipeline.
        assert_eq!(child.wait().unwrap().signal(), Some(signal));
        assert_eq!(folder.names(), ["t.smap"]);
        assert!(folder.read("t.smap") == before);
    }
}

#[test]
fn a_build_of_shards_removes_those_that_it_has_finished() {
    let folder = Folder::new();
    folder.write("fruit.tsv", FRUIT);
    let count = || std::fs::read_dir(folder.path("set")).map_or(0, Iterator::count);
    for signal in SIGNALS {
        let before = count();
        let mut child = start(&folder, "build fruit.tsv --shards 60000 -o set", None);
        while count() < before + 3 {
            assert_eq!(child.try_wait().unwrap(), None);
            std::thread::sleep(Duration::from_millis(1));
        }
        send(&child, signal);
        assert_eq!((child.wait().unwrap().signal(), count()), (Some(signal), before));
        folder.run("prune set --keep 9").ok();
        folder.run("build fruit.tsv --shards 2 -o set").ok();
    }
}

#[test]
fn an_ignored_signal_does_not_stop_a_build() {
    for signal in SIGNALS {
        let folder = Folder::new();
        let mut child = start(&folder, "build - -o t.smap", Some(signal));
        feed(&mut child);
        send(&child, signal);
        assert!(child.wait().unwrap().success());
        assert_eq!(folder.table("t.smap").len(), 20_000);
    }
}

/// An export to sled has a scratch folder, where a build on Linux has nothing to see.
#[test]
fn one_ignored_signal_does_not_stop_the_cleaning_up_after_another() {
    let folder = Folder::with_table(&numbered(200_000));
    for (ignored, sent) in [(SIGHUP, SIGTERM), (SIGHUP, SIGINT), (SIGINT, SIGHUP)] {
        let mut child = start(&folder, "export t.smap --format sled -o db", Some(ignored));
        while folder.names() == ["t.smap"] {
            assert_eq!(child.try_wait().unwrap(), None);
            std::thread::sleep(Duration::from_millis(1));
        }
        send(&child, sent);
        assert_eq!(child.wait().unwrap().signal(), Some(sent));
        assert_eq!(folder.names(), ["t.smap"]);
    }
}
