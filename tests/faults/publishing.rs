//! A table is published whole or not at all.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::sync::Barrier;
use std::time::Duration;

use stillmap::{AtomicFile, DiskTable, Options, Table, Verify};
use tempfile::TempDir;

use crate::child;
use crate::sample::{Entry, build, builder, entries};

/// Two sets of entries whose files have one length and differ in every page of records.
fn versions() -> [Vec<Entry>; 2] {
    [1, 2].map(|seed| entries(300, 1000, seed))
}

fn files() -> [Vec<u8>; 2] {
    versions().map(|entries| build(Options::new(), &entries))
}

fn publish(entries: &[Entry], path: impl AsRef<Path>) {
    builder(Options::new(), entries).write_to_path(path).unwrap();
}

fn folder() -> (TempDir, PathBuf) {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("table.smap");
    (dir, path)
}

#[test]
fn a_build_killed_at_random_moments_leaves_the_old_table_or_the_new() {
    const READY: &str = "publishing";
    /// Ends a child whose parent has died.
    const MOST_BUILDS: usize = 10_000;
    if let Some(path) = child::argument() {
        let versions = versions();
        publish(&versions[0], &path);
        println!("{READY}");
        return versions.iter().cycle().take(MOST_BUILDS).for_each(|it| publish(it, &path));
    }
    let (files, mut rng) = (files(), fastrand::Rng::with_seed(1));
    for _ in 0..25 {
        let (dir, path) = folder();
        let mut child = child::command(path.to_str().unwrap()).spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap().ends_with(READY)));
        std::thread::sleep(Duration::from_micros(rng.u64(..20_000)));
        child.kill().unwrap();
        assert!(!child.wait().unwrap().success());
        assert!(files.contains(&fs::read(&path).unwrap()));
        for other in fs::read_dir(&dir).unwrap().map(|entry| entry.unwrap().path()) {
            assert!(other == path || other.extension().unwrap() == "tmp", "{other:?} is left");
        }
    }
}

#[test]
fn a_process_that_ends_in_mid_write_leaves_the_old_table() {
    const STATUS: i32 = 17;
    let [old, new] = files();
    if let Some(path) = child::argument() {
        let mut file = AtomicFile::create(path).unwrap();
        file.write_all(&new[..new.len() / 2]).unwrap();
        // As in a crash, no destructor runs.
        std::process::exit(STATUS);
    }
    let (_dir, path) = folder();
    let crash = || child::command(path.to_str().unwrap()).output().unwrap().status.code();
    assert_eq!(crash(), Some(STATUS));
    assert!(!path.exists());
    fs::write(&path, &old).unwrap();
    assert_eq!(crash(), Some(STATUS));
    assert!(fs::read(&path).unwrap() == old);
}

#[test]
fn readers_of_the_old_file_are_undisturbed() {
    let ([old, new], (_dir, path)) = (versions(), folder());
    publish(&old, &path);
    // SAFETY: the file is replaced, and never changed.
    let (mapped, disk) = (unsafe { Table::open(&path) }.unwrap(), DiskTable::open(&path).unwrap());
    let borrowed = mapped.get(&old[0].0).unwrap();
    publish(&new, &path);
    assert_eq!(borrowed, old[0].1.as_deref());
    let fresh = DiskTable::open(&path).unwrap();
    for ((key, old), (_, new)) in old.iter().zip(&new) {
        assert_eq!(mapped.get(key).unwrap(), old.as_deref());
        assert_eq!(disk.get(key).unwrap(), *old);
        assert_eq!(fresh.get(key).unwrap(), *new);
    }
    mapped.verify(Verify::Full).unwrap();
    disk.verify(Verify::Full).unwrap();
}

#[test]
fn two_files_written_in_turns_to_one_path_do_not_mix() {
    let (files, (dir, path)) = (files(), folder());
    let mut sinks = [(); 2].map(|()| AtomicFile::create(&path).unwrap());
    for (first, second) in files[0].chunks(10_000).zip(files[1].chunks(10_000)) {
        sinks[0].write_all(first).unwrap();
        sinks[1].write_all(second).unwrap();
    }
    for (sink, file) in sinks.into_iter().zip(files) {
        sink.publish().unwrap();
        assert!(fs::read(&path).unwrap() == file);
    }
    assert_eq!(fs::read_dir(&dir).unwrap().count(), 1);
}

#[test]
fn a_reader_always_finds_a_whole_table_while_two_builds_race() {
    let (versions, files, (_dir, path)) = (versions(), files(), folder());
    publish(&versions[0], &path);
    let start = Barrier::new(2);
    std::thread::scope(|scope| {
        let builds = versions.each_ref().map(|entries| {
            scope.spawn(|| {
                start.wait();
                (0..10).for_each(|_| publish(entries, &path));
            })
        });
        while !builds.iter().all(|build| build.is_finished()) {
            assert!(files.contains(&fs::read(&path).unwrap()));
            std::thread::yield_now();
        }
    });
    assert!(files.contains(&fs::read(&path).unwrap()));
}

#[cfg(unix)]
mod unix {
    use std::os::unix::fs::{PermissionsExt, symlink};

    use super::*;

    fn mode(path: &Path) -> u32 {
        fs::metadata(path).unwrap().permissions().mode() & 0o777
    }

    #[test]
    fn a_new_file_gets_the_permissions_of_the_umask() {
        if child::argument().is_none() {
            // The umask belongs to the whole process.
            return assert!(child::command("").output().unwrap().status.success());
        }
        for (umask, expected) in [(0o022, 0o644), (0o007, 0o660), (0o077, 0o600)] {
            // SAFETY: the call takes no pointers and cannot fail.
            unsafe { libc::umask(umask) };
            let (_dir, path) = folder();
            publish(&[], &path);
            assert_eq!(mode(&path), expected);
        }
    }

    #[test]
    fn a_replacement_gets_the_permissions_of_the_old_file() {
        let (_dir, path) = folder();
        publish(&[], &path);
        for old in [0o666, 0o640, 0o600, 0o444] {
            fs::set_permissions(&path, fs::Permissions::from_mode(old)).unwrap();
            publish(&[], &path);
            assert_eq!(mode(&path), old);
        }
    }

    #[test]
    fn a_replacement_gets_the_owner_and_group_of_the_old_file() {
        use std::os::unix::fs::{MetadataExt, chown};
        let (_dir, path) = folder();
        let owners = || fs::metadata(&path).map(|file| (file.uid(), file.gid())).unwrap();
        publish(&[], &path);
        let ours = owners();
        // Root may give a file to anyone, and other users to any group that they are in.
        let _ = chown(&path, Some(ours.0 + 1), None);
        if !(0..2000).any(|group| group != ours.1 && chown(&path, None, Some(group)).is_ok()) {
            eprintln!("this user has no second group, so a change of group goes untested");
        }
        fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
        let old = owners();
        publish(&[], &path);
        assert_eq!((owners(), mode(&path)), (old, 0o640));
    }

    #[test]
    fn permissions_that_are_narrowed_during_a_build_stay_narrow() {
        let (_dir, path) = folder();
        publish(&[], &path);
        fs::set_permissions(&path, fs::Permissions::from_mode(0o644)).unwrap();
        let file = AtomicFile::create(&path).unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap();
        file.publish().unwrap();
        assert_eq!(mode(&path), 0o600);
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn an_open_descriptor_is_refused_and_its_file_is_left_alone() {
        let (_dir, path) = folder();
        fs::write(&path, "old").unwrap();
        let open = fs::File::open(&path).unwrap();
        let name = format!("/dev/fd/{}", std::os::fd::AsRawFd::as_raw_fd(&open));
        let error = builder(Options::new(), &[]).write_to_path(name).unwrap_err();
        assert!(error.to_string().contains("open descriptor"), "{error}");
        assert_eq!(fs::read(&path).unwrap(), b"old");
    }

    #[test]
    fn a_link_is_followed_whether_or_not_its_target_exists() {
        let (dir, path) = folder();
        let link = dir.path().join("link");
        symlink(path.file_name().unwrap(), &link).unwrap();
        for (entries, file) in versions().iter().zip(files()) {
            publish(entries, &link);
            assert!(link.is_symlink() && fs::read(&path).unwrap() == file);
        }
    }
}
