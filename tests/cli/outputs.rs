//! Outputs that are open descriptors, and names that cannot be published.

use std::fs::{self, File};
use std::io::{Read, Seek};
use std::os::fd::AsRawFd;
use std::os::unix::fs::symlink;
use std::process::Command;

use crate::folder::{FRUIT, Folder, Outcome};

/// `script` has the command as `$0`.
fn in_shell(folder: &Folder, script: &str) -> Outcome {
    let mut shell = Command::new("sh");
    shell.current_dir(folder.path(".")).args(["-c", script, env!("CARGO_BIN_EXE_stillmap")]);
    shell.output().unwrap().into()
}

fn contents(mut file: &File) -> Vec<u8> {
    let mut bytes = Vec::new();
    file.rewind().unwrap();
    file.read_to_end(&mut bytes).unwrap();
    bytes
}

#[test]
fn a_descriptor_of_a_regular_file_gets_the_output() {
    let folder = Folder::with_table(FRUIT);
    folder.write("a.tsv", FRUIT);
    symlink("/dev/stdout", folder.path("link")).unwrap();
    for command in ["build a.tsv", "merge t.smap", "export t.smap --format fst"] {
        let expected = folder.run(&format!("{command} -o -")).ok().stdout;
        for name in ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1", "link"] {
            // It has no name, so only the descriptor can show what was written.
            let file = tempfile::tempfile_in(folder.path(".")).unwrap();
            let mut command = folder.command(&format!("{command} -o {name}"));
            Outcome::from(command.stdout(file.try_clone().unwrap()).output().unwrap()).ok();
            assert!(contents(&file) == expected, "{command:?}");
        }
    }
    assert_eq!(folder.names(), ["a.tsv", "link", "t.smap"]);
}

#[test]
fn a_descriptor_of_another_process_gets_the_output() {
    let folder = Folder::with_table(FRUIT);
    folder.write("out", [b'x'; 100_000]);
    let file = File::open(folder.path("out")).unwrap();
    let name = format!("/proc/{}/fd/{}", std::process::id(), file.as_raw_fd());
    folder.run(&format!("merge t.smap -o {name}")).ok();
    assert!(contents(&file) == folder.read("t.smap"));
}

#[test]
fn a_descriptor_is_written_from_its_position_and_keeps_no_old_tail() {
    let folder = Folder::with_table(FRUIT);
    let table = folder.read("t.smap");
    let merge = "\"$0\" merge t.smap -o /dev/fd/3";
    in_shell(&folder, &format!("{{ printf a >&3; {merge}; printf z >&3; }} 3>out")).ok();
    assert!(folder.read("out") == [b"a", &table[..], b"z"].concat());
    folder.write("out", "a");
    in_shell(&folder, &format!("{merge} 3>>out")).ok();
    assert!(folder.read("out") == [b"a", &table[..]].concat());
    folder.write("out", [b'x'; 100_000]);
    in_shell(&folder, &format!("{merge} 3<>out")).ok();
    assert!(folder.read("out") == table);
}

#[test]
fn a_descriptor_that_is_closed_or_read_only_or_an_input_is_refused() {
    let folder = Folder::with_table(FRUIT);
    folder.write("a.tsv", FRUIT);
    let table = folder.read("t.smap");
    for (arguments, words) in [
        ("build a.tsv -o /dev/fd/9 9>&-", "/dev/fd/9"),
        ("build a.tsv -o /dev/fd/3 3<t.smap", "reading only"),
        ("build a.tsv -o /dev/fd/3 3<>a.tsv", "overwrite the input"),
        ("merge t.smap -o /dev/fd/3 3<>t.smap", "overwrite the input"),
        ("export t.smap --format fst -o /dev/fd/3 3<>t.smap", "overwrite the input"),
    ] {
        in_shell(&folder, &format!("\"$0\" {arguments}")).fails(2, &[words]);
        assert!(folder.read("t.smap") == table && folder.read("a.tsv") == FRUIT.as_bytes());
    }
}

#[test]
fn a_name_that_cannot_be_published_is_refused_before_the_input_is_read() {
    let folder = Folder::new();
    folder.write("a.tsv", FRUIT);
    symlink("nosuch/", folder.path("link")).unwrap();
    // A path that just fits Linux's 4096 bytes, so that the temporary one does not.
    let mut deep = folder.path("deep");
    while deep.as_os_str().len() < 3900 {
        deep.push("d".repeat(100));
    }
    fs::create_dir_all(&deep).unwrap();
    let longest = deep.join("n".repeat(4090 - deep.as_os_str().len()));
    for (name, words) in [
        ("nosuch/", "name of a folder"),
        ("nosuch/.", "name of a folder"),
        ("a.tsv/", "name of a folder"),
        ("link", "name of a folder"),
        ("nosuch/t.smap", "No such file"),
        ("/dev/null/t.smap", "Not a directory"),
        (&"n".repeat(300), "too long"),
        (longest.to_str().unwrap(), "too long"),
    ] {
        // The command shares this handle's position, which therefore shows whether it read.
        let mut input = File::open(folder.path("a.tsv")).unwrap();
        let mut command = folder.command(&format!("build - -o {name}"));
        let output = command.stdin(input.try_clone().unwrap()).output().unwrap();
        assert_eq!(input.stream_position().unwrap(), 0, "{name}");
        Outcome::from(output).fails(2, &[name, words]);
        assert_eq!(folder.names(), ["a.tsv", "deep", "link"]);
    }
    folder.run(&format!("build a.tsv -o {}", "n".repeat(255))).ok();
}
