//! Pipes, signals, links and terminals.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::FromRawFd;
use std::ptr::null_mut;
use std::time::Duration;

use crate::folder::{FRUIT, Folder, Outcome, assert_has, entries, numbered};

/// What the command writes when both of its outputs are a terminal.
fn on_terminal(folder: &Folder, arguments: &str) -> String {
    let (mut ours, mut theirs) = (0, 0);
    // SAFETY: the first two pointers are valid, the others may be null, and on success both
    // descriptors are open and have no other owner.
    let (mut screen, terminal) = unsafe {
        assert_eq!(libc::openpty(&mut ours, &mut theirs, null_mut(), null_mut(), null_mut()), 0);
        libc::fcntl(ours, libc::F_SETFD, libc::FD_CLOEXEC);
        libc::fcntl(theirs, libc::F_SETFD, libc::FD_CLOEXEC);
        (File::from_raw_fd(ours), File::from_raw_fd(theirs))
    };
    let mut command = folder.command(arguments);
    command.env("TERM", "xterm").stdout(terminal.try_clone().unwrap()).stderr(terminal);
    let mut child = command.spawn().unwrap();
    drop(command);
    let mut shown = Vec::new();
    // Linux reports the end of a terminal's output as an error.
    _ = screen.read_to_end(&mut shown);
    child.wait().unwrap();
    String::from_utf8(shown).unwrap().replace("\r\n", "\n")
}

#[test]
fn a_terminal_gets_no_control_character_from_a_table() {
    let folder = Folder::new();
    folder.write_table("t.smap", &entries(&[("a\x1b[2J", "\u{9b}\x07\n\x7fé")]), &[]);
    assert_eq!(on_terminal(&folder, "dump t.smap"), "a\\x1b[2J\t\\u{9b}\\x07\\n\\x7fé\n");
    for arguments in [
        "dump t.smap --format jsonl",
        "dump t.smap --format cdb",
        "get t.smap a\x1b[2J b\x1b",
        "info t.smap",
        "info t.smap --json",
    ] {
        let shown = on_terminal(&folder, arguments);
        assert!(shown.contains("1b") && !shown.contains(|c: char| c.is_control() && c != '\n'));
    }
}

#[test]
fn a_bad_argument_is_shown_without_its_escapes() {
    let folder = Folder::with_table(FRUIT);
    let bad = "\x1b]0;title\x07\u{9b}2J";
    let flags = "layout encoding memory values threads shards format duplicates metadata key-type";
    let mut lines: Vec<_> =
        flags.split(' ').map(|flag| format!("build t.smap -o u.smap --{flag} {bad}")).collect();
    lines.extend([bad.into(), format!("get t.smap --{bad}"), format!("completions {bad}")]);
    for arguments in lines {
        let shown = on_terminal(&folder, &arguments);
        // The escapes that remain are the message's own colours.
        let is_harmless = !shown.contains("\x1b]") && !shown.contains(['\x07', '\u{9b}']);
        assert!(is_harmless && shown.contains("]0;title"), "{arguments:?}: {shown:?}");
    }
}

#[test]
fn progress_is_drawn_on_a_terminal_only() {
    let folder = Folder::new();
    folder.write("a.tsv", numbered(10_000));
    let shown = on_terminal(&folder, "build a.tsv -o t.smap");
    assert_has(&shown, &["read [", "/10,000 entries", "wrote t.smap"]);
    assert_eq!(on_terminal(&folder, "build a.tsv -o t.smap --quiet"), "");
    assert_has(&on_terminal(&folder, "build a.tsv -o -"), &["binary"]);
    let redirected = folder.run("build a.tsv -o t.smap").ok().stderr;
    assert!(
        redirected.contains("wrote") && !redirected.replace('\n', "").contains(char::is_control)
    );
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let folder = Folder::with_table(FRUIT);
    // A part of some text is of use, and a part of a binary file is not.
    for (arguments, status) in [
        ("dump t.smap", 0),
        ("get t.smap apple", 0),
        ("info t.smap", 0),
        ("verify t.smap", 0),
        ("completions bash", 0),
        ("build - -o -", 2),
        ("merge t.smap -o -", 2),
        ("export t.smap --format fst -o -", 2),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let outcome = Outcome::from(folder.command(arguments).stdout(writer).output().unwrap());
        assert_eq!((outcome.status, &*outcome.stderr), (Some(status), ""), "{arguments}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    let folder = Folder::with_table(FRUIT);
    for arguments in ["dump t.smap", "get t.smap apple", "info t.smap", "merge t.smap -o -"] {
        let full = File::options().write(true).open("/dev/full").unwrap();
        let output = folder.command(arguments).stdout(full).output().unwrap();
        Outcome::from(output).fails(2, &["No space"]);
    }
}

#[test]
fn an_interrupted_build_leaves_the_old_table_and_nothing_else() {
    let folder = Folder::with_table(FRUIT);
    let before = folder.read("t.smap");
    let mut child = folder.command("build - -o t.smap").spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    // More than a pipe holds, so the build is under way when this returns.
    stdin.write_all(numbered(100_000).as_bytes()).unwrap();
    // SAFETY: no pointers are involved, and the child has not been waited for, so its id is valid.
    // SIGTERM is handled as SIGINT is, and unlike that is not ignored in a shell's background jobs.
    assert_eq!(unsafe { libc::kill(child.id() as libc::pid_t, libc::SIGTERM) }, 0);
    assert!(!child.wait().unwrap().success());
    assert_eq!(folder.names(), ["t.smap"]);
    assert_eq!(folder.read("t.smap"), before);
}

/// As under nohup, and in the background jobs of a script.
#[test]
fn a_build_runs_where_a_signal_is_ignored() {
    let folder = Folder::new();
    folder.write("a.tsv", FRUIT);
    for signal in ["HUP", "INT"] {
        let script = format!("trap '' {signal}; exec \"$0\" build a.tsv -o {signal}.smap");
        let mut shell = assert_cmd::Command::new("sh");
        shell.current_dir(folder.path(".")).args(["-c", &script, env!("CARGO_BIN_EXE_stillmap")]);
        // The limit only turns a hang into a failure.
        Outcome::from(shell.timeout(Duration::from_secs(60)).output().unwrap()).ok();
        assert_eq!(folder.table(&format!("{signal}.smap")).len(), 4);
    }
}

#[test]
fn an_input_is_recognised_behind_a_link_or_a_redirection() {
    let folder = Folder::new();
    folder.write("a.tsv", FRUIT);
    std::os::unix::fs::symlink("a.tsv", folder.path("link.tsv")).unwrap();
    folder.run("build link.tsv -o a.tsv").fails(2, &["overwrite the input"]);
    let stdin = File::open(folder.path("a.tsv")).unwrap();
    let output = folder.command("build - -o a.tsv").stdin(stdin).output().unwrap();
    Outcome::from(output).fails(2, &["overwrite the input"]);
    assert_eq!(folder.read("a.tsv"), FRUIT.as_bytes());
}
