//! `merge`.

use crate::folder::{Folder, entries};

fn stack() -> Folder {
    let folder = Folder::new();
    folder.write_table("new.smap", &entries(&[("a", "N"), ("d", "N")]), &["b"]);
    folder.pipe("build - -o old.smap --layout fixed", "a\tO\nb\tO\nc\tO\n").ok();
    folder
}

#[test]
fn the_newest_entry_wins_and_deletions_are_kept_unless_dropped() {
    let folder = stack();
    for (option, deleted) in [("", 1), ("--drop-deleted", 0)] {
        folder.run(&format!("merge new.smap old.smap -o t.smap --layout compact {option}")).ok();
        assert_eq!(folder.table("t.smap"), entries(&[("a", "N"), ("c", "O"), ("d", "N")]));
        let info = folder.run("info t.smap --json").ok().json();
        assert_eq!(info["deleted"], deleted);
        assert_eq!(info["layout"], "compact");
        folder.run("get t.smap b").fails(1, &["not found"]);
    }
    folder.run("merge new.smap old.smap -o t.smap --duplicates last").fails(2, &["newest"]);
}

#[test]
fn the_output_may_be_an_input() {
    let folder = stack();
    folder.run("merge new.smap old.smap -o old.smap").ok();
    assert_eq!(folder.table("old.smap"), entries(&[("a", "N"), ("c", "O"), ("d", "N")]));
    assert_eq!(folder.names(), ["new.smap", "old.smap"]);
}

/// The layout, scheme and fingerprint bits of a merge with these arguments.
fn settings(folder: &Folder, arguments: &str) -> String {
    folder.run(&format!("merge {arguments} -o t.smap")).ok();
    let info = folder.run("info t.smap --json").ok().json();
    format!("{} {} {}", info["layout"], info["scheme"], info["fingerprint_bits"]).replace('"', "")
}

#[test]
fn the_oldest_table_gives_the_settings_that_no_option_does() {
    let folder = stack();
    let build = |options| folder.pipe(&format!("build - -o base.smap {options}"), "a\t1\n").ok();
    let merged = |options| settings(&folder, &format!("new.smap base.smap {options}"));
    build("--layout compact --scheme fks --fingerprint-bits 16");
    assert_eq!(merged(""), "compact fks 16");
    assert_eq!(merged("--layout sorted"), "sorted fks 16");
    assert_eq!(merged("--scheme pagh --fingerprint-bits 0"), "compact pagh 0");
    assert_eq!(merged("--layout paged"), "paged chd 0");
    build("--layout paged");
    assert_eq!(merged(""), "paged chd 0");
    assert_eq!(merged("--layout sorted"), "sorted pilot 8");
}

#[test]
fn entries_that_outgrow_a_fixed_table_need_another_layout() {
    let folder = stack();
    folder.write_table("new.smap", &entries(&[("longer", "entry")]), &[]);
    folder.run("merge new.smap old.smap -o old.smap").fails(2, &["old.smap", "--layout sorted"]);
    assert_eq!(settings(&folder, "new.smap old.smap --layout sorted"), "sorted pilot 8");
}

#[test]
fn metadata_is_kept_and_the_newest_wins() {
    let folder = Folder::new();
    folder.run("build - -o new.smap --metadata b=new --metadata c=new").ok();
    folder.run("build - -o old.smap --metadata a=old --metadata b=old").ok();
    folder.run("merge new.smap old.smap -o old.smap --metadata c=given").ok();
    let expected = serde_json::json!({"a": "old", "b": "new", "c": "given"});
    assert_eq!(folder.run("info old.smap --json").ok().json()["metadata"], expected);
}

#[cfg(unix)]
#[test]
fn more_tables_are_merged_than_the_process_may_have_open() {
    use std::os::unix::process::CommandExt;

    use crate::folder::{Entries, Outcome};

    let folder = Folder::new();
    let entry = |key: &str, number: usize| (key.into(), format!("{number:04}").into());
    let mut expected: Entries = (0..1200).map(|n| entry(&format!("{n:04}"), n)).collect();
    for (number, own) in expected.iter().enumerate() {
        let mut builder = stillmap::Builder::new();
        for (key, value) in [own, &entry("same", number)] {
            builder.insert(key, value).unwrap();
        }
        let mut bytes = Vec::new();
        builder.write_to(&mut bytes).unwrap();
        folder.write(&number.to_string(), bytes);
    }
    expected.push(entry("same", 0));
    let merge = |rest: &str| -> Outcome {
        let tables: String = (0..1200).map(|number| format!("{number} ")).collect();
        let mut command = folder.command(&format!("merge {tables} {rest}"));
        let limit = || {
            let limit = libc::rlimit { rlim_cur: 128, rlim_max: 128 };
            // SAFETY: the pointer is to a live value of the right type.
            match unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &limit) } {
                0 => Ok(()),
                _ => Err(std::io::Error::last_os_error()),
            }
        };
        // SAFETY: setrlimit may be called between fork and exec.
        unsafe { command.pre_exec(limit) }.output().unwrap().into()
    };
    merge("-o t.smap --layout fixed").ok();
    assert!(folder.table("t.smap") == expected);
    // A table with no order takes the merge through a builder.
    merge("t.smap -o t.smap --memory 16M").ok();
    assert!(folder.table("t.smap") == expected);

    let mut damaged = folder.read("1100");
    let at = damaged.windows(4).position(|window| window == b"same").unwrap();
    damaged[at] ^= 1;
    folder.write("1100", damaged);
    merge("-o t.smap").fails(3, &["1100"]);
}
