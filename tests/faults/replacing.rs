//! Replacing a table that is open. Unix always allows it, and Windows may refuse.

use std::fs;
use std::path::Path;

use stillmap::{AnyTable, Builder, DiskTable, ErrorKind, Map, Table};

fn publish(value: &str, path: &Path) -> stillmap::Result<()> {
    let mut builder = Builder::new();
    builder.insert("key", value)?;
    builder.write_to_path(path).map(drop)
}

fn value_in(table: &impl Map) -> Vec<u8> {
    table.get("key").unwrap().unwrap().to_vec()
}

fn value_at(path: &Path) -> Vec<u8> {
    value_in(&DiskTable::open(path).unwrap())
}

fn replace_under(open: impl Fn(&Path) -> AnyTable, may_be_refused: bool) {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("table.smap");
    publish("old", &path).unwrap();
    let reader = open(&path);
    match publish("new", &path) {
        Ok(()) => assert_eq!(value_at(&path), b"new"),
        Err(error) => {
            println!("refused: {error}");
            assert!(may_be_refused && matches!(error.kind(), ErrorKind::Io { .. }));
            assert!(error.to_string().contains("has the old file open"));
            assert_eq!(value_at(&path), b"old");
        }
    }
    assert_eq!(value_in(&reader), b"old");
    drop(reader);
    assert_eq!(fs::read_dir(&dir).unwrap().count(), 1);
    publish("newer", &path).unwrap();
    assert_eq!(value_at(&path), b"newer");
}

#[test]
fn a_mapped_reader_keeps_the_old_table() {
    // SAFETY: the file is replaced, and never changed.
    replace_under(|path| unsafe { Table::open(path) }.unwrap().into(), cfg!(windows));
}

#[test]
fn a_positional_reader_keeps_the_old_table() {
    replace_under(|path| DiskTable::open(path).unwrap().into(), cfg!(windows));
}

#[test]
fn a_loaded_table_is_never_in_the_way() {
    replace_under(|path| Table::load(path).unwrap().into(), false);
}

#[cfg(windows)]
mod windows {
    use std::os::windows::fs::OpenOptionsExt;
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_program_that_holds_the_old_file_for_a_moment_is_waited_for() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("table.smap");
        publish("old", &path).unwrap();
        let new = stillmap::AtomicFile::create(&path).unwrap();
        let held = fs::File::options().read(true).share_mode(0).open(&path).unwrap();
        std::thread::scope(|scope| {
            scope.spawn(|| {
                std::thread::sleep(Duration::from_millis(100));
                drop(held);
            });
            new.publish().unwrap();
        });
        assert_eq!(fs::read(&path).unwrap(), b"");
    }

    #[test]
    fn a_read_only_table_is_refused_before_anything_is_written() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("table.smap");
        publish("old", &path).unwrap();
        let writable = path.metadata().unwrap().permissions();
        let mut read_only = writable.clone();
        read_only.set_readonly(true);
        fs::set_permissions(&path, read_only).unwrap();
        let error = stillmap::AtomicFile::create(&path).unwrap_err();
        assert!(error.to_string().contains("read-only"), "{error}");
        fs::set_permissions(&path, writable).unwrap();
    }
}
