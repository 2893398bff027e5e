//! Opening: any owner, any alignment, and a clear error for what is no table.

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};

use stillmap::{
    Access, Advice, Builder, Cursor, DiskTable, ErrorKind, Iter, Map, Opened, Options, ReadAt,
    Stack, Table, Verify, dataset,
};

use crate::model::*;

fn sample() -> Vec<u8> {
    build(&numbered(["apple", "pear"]), &Options::new())
}

#[test]
fn an_owner_that_answers_differently_each_time() {
    struct Fickle(Vec<u8>, AtomicUsize);
    impl AsRef<[u8]> for Fickle {
        fn as_ref(&self) -> &[u8] {
            &self.0[self.1.fetch_add(100, Ordering::Relaxed).min(self.0.len())..]
        }
    }
    let table = Table::from_bytes(Fickle(sample(), AtomicUsize::new(0))).unwrap();
    assert_eq!(collect(table.iter()), live(&numbered(["apple", "pear"])));
    table.verify(stillmap::Verify::Full).unwrap();
}

#[test]
fn an_owner_that_holds_its_bytes_inline_at_any_alignment() {
    struct Inline([u8; 4096], std::ops::Range<usize>);
    impl AsRef<[u8]> for Inline {
        fn as_ref(&self) -> &[u8] {
            &self.0[self.1.clone()]
        }
    }
    let bytes = sample();
    for offset in 0..16 {
        let mut owner = Inline([0; 4096], offset..offset + bytes.len());
        owner.0[owner.1.clone()].copy_from_slice(&bytes);
        let moved = Box::new(Table::from_bytes(owner).unwrap());
        assert_eq!(moved.get("pear").unwrap(), Some(&[1, 0, 0, 0][..]));
    }
}

#[test]
fn a_source_behind_a_box_or_a_reference() {
    let boxed: Box<dyn ReadAt> = Box::new(sample());
    let borrowed: &'static [u8] = sample().leak();
    for table in [DiskTable::new(boxed), DiskTable::new(borrowed)] {
        assert_eq!(table.unwrap().get("pear").unwrap(), Some(vec![1, 0, 0, 0]));
    }
}

#[test]
fn each_kind_of_bad_file_has_its_own_error() {
    let dir = tempfile::tempdir().unwrap();
    let table = sample();
    let mut newer = table.clone();
    (newer[8], newer[table.len() - 12]) = (2, 2);
    let is_io: fn(&ErrorKind) -> bool = |kind| matches!(kind, ErrorKind::Io { .. });
    let is_foreign: fn(&ErrorKind) -> bool = |kind| matches!(kind, ErrorKind::Foreign { .. });
    let is_damaged: fn(&ErrorKind) -> bool = |kind| matches!(kind, ErrorKind::Damaged { .. });
    let is_too_new: fn(&ErrorKind) -> bool = |kind| matches!(kind, ErrorKind::TooNew { .. });
    for (name, bytes, is_kind, named) in [
        ("missing", None, is_io, "missing"),
        ("", None, is_io, "is a directory"),
        ("empty", Some(&[][..]), is_foreign, "it is empty"),
        ("text", Some(b"apple\tred\n"), is_foreign, "starts with \"apple\\tre\""),
        ("stub", Some(&table[..5]), is_damaged, "truncated"),
        ("cut", Some(&table[..table.len() - 1]), is_damaged, "truncated"),
        ("newer", Some(&newer), is_too_new, "format version 2 needs a newer release"),
    ] {
        let path = dir.path().join(name);
        if let Some(bytes) = bytes {
            std::fs::write(&path, bytes).unwrap();
        }
        // SAFETY: nothing changes the file.
        let mapped = unsafe { Table::open(&path) };
        for error in [mapped.unwrap_err(), DiskTable::open(&path).unwrap_err()] {
            assert!(is_kind(error.kind()) && error.to_string().contains(named), "{name}: {error}");
        }
    }
}

#[test]
fn a_footer_that_cannot_be_read_is_no_verdict_on_the_file() {
    struct HeaderOnly(Vec<u8>);
    impl ReadAt for HeaderOnly {
        fn size(&self) -> io::Result<u64> {
            self.0.size()
        }
        fn read_exact_at(&self, buf: &mut [u8], offset: u64) -> io::Result<()> {
            if offset > 0 {
                Err(io::ErrorKind::TimedOut.into())
            } else {
                self.0.read_exact_at(buf, 0)
            }
        }
    }
    for magic_or_version in [0, 8] {
        let mut bytes = sample();
        bytes[magic_or_version] += 1;
        let error = DiskTable::new(HeaderOnly(bytes)).unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::Io { .. }), "{error}");
    }
}

#[test]
fn advice_changes_no_answer() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, sample()).unwrap();
    // SAFETY: nothing changes the file.
    let table = unsafe { Table::open(&file) }.unwrap();
    for advice in
        [Advice::Random, Advice::Sequential, Advice::Preload, Advice::LockIndex, Advice::Normal]
    {
        table.advise(advice).unwrap();
        assert_eq!(table.get("apple").unwrap(), Some(&[0; 4][..]));
    }
}

const _: () = {
    const fn shared<T: Send + Sync>() {}
    const fn sent<T: Send>() {}
    shared::<(Table, DiskTable, Stack, Stack<DiskTable>, Cursor, Iter, stillmap::Error)>();
    shared::<(stillmap::Builder, stillmap::Writer<stillmap::AtomicFile>, Options)>();
    sent::<(Cursor<DiskTable>, Iter<DiskTable>)>();
};

#[test]
fn a_path_opens_as_a_table_or_a_dataset_with_each_access() {
    let scratch = tempfile::tempdir().unwrap();
    let (file, folder) = (scratch.path().join("table"), scratch.path().join("dataset"));
    let (mut table, mut shards) =
        (Builder::new(), dataset::Builder::new(2, Options::new()).unwrap());
    table.insert("apple", "red").and_then(|()| shards.insert("apple", "red")).unwrap();
    table.write_to_path(&file).unwrap();
    shards.publish(&folder).unwrap();
    for name in ["map", "read", "load"] {
        for path in [&file, &folder] {
            // SAFETY: nothing changes the files.
            let opened = unsafe { Opened::open(path, name.parse().unwrap()) }.unwrap();
            let table = match &opened {
                Opened::Table(table) => table,
                Opened::Dataset(dataset) => dataset.shard(0).unwrap(),
            };
            assert_eq!(table.in_memory().is_none(), name == "read");
            let values: Vec<_> = opened.get_batch(&["pear", "apple"]).map(Result::unwrap).collect();
            assert_eq!(values, [None, Some(b"red".into())]);
            assert_eq!((opened.len(), opened.iter().unwrap().count()), (1, 1));
            opened.warm().and_then(|()| opened.verify(Verify::Full)).unwrap();
        }
    }
    let mut bytes = std::fs::read(&file).unwrap();
    bytes[64] ^= 1;
    std::fs::write(&file, bytes).unwrap();
    for access in [Access::Map, Access::Read, Access::Load] {
        // SAFETY: as above.
        let found = unsafe { Opened::open(&file, access) }.and_then(|it| it.contains_key("apple"));
        assert_eq!(found.unwrap_err().table(), Some(&*file));
    }
}
