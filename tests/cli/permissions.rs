//! A rebuild lets in nobody who was kept out, and trusts no stranger in a shared folder.
//!
//! Root passes every check of permissions, so under root these tests start their processes as other
//! users. Those that need a second user are ignored by default. As root, run them with `--ignored`.

use std::ffi::{CStr, CString};
use std::fs::{self, File, Permissions};
use std::io::Seek;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, lchown, symlink};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use crate::folder::{FRUIT, Folder, Outcome};

/// A user and a group. They need no account.
type Identity = (u32, u32);

const BUILDER: Identity = (61_001, 62_001);
const GUEST: u32 = 61_002;
const STRANGER: u32 = 61_003;
const OLD_GROUP: u32 = 62_002;
const LISTED_GROUP: u32 = 62_003;
const UNLISTED_GROUP: u32 = 62_004;

const ACCESS: &CStr = c"system.posix_acl_access";
const DEFAULT: &CStr = c"system.posix_acl_default";

fn is_root() -> bool {
    // SAFETY: the call takes no pointers and cannot fail.
    unsafe { libc::geteuid() == 0 }
}

fn require_root() {
    assert!(is_root(), "this test acts as several users, so run it as root");
}

fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
}

/// A folder that anyone may write, with `a.tsv`, `t.smap` and a copy of the command.
fn open_folder() -> Folder {
    let folder = Folder::with_table(FRUIT);
    folder.write("a.tsv", FRUIT);
    // A copy that we wrote ourselves could still be open in another test's child, and not run.
    let mut copy = Command::new("cp");
    copy.arg(env!("CARGO_BIN_EXE_stillmap")).arg(folder.path("stillmap"));
    assert!(copy.status().unwrap().success());
    for (name, mode) in [(".", 0o777), ("a.tsv", 0o644), ("t.smap", 0o644), ("stillmap", 0o755)] {
        set_mode(&folder.path(name), mode);
    }
    folder
}

fn unprivileged(folder: &Folder, arguments: &str) -> Command {
    let mut command = Command::new(folder.path("stillmap"));
    command.current_dir(folder.path(".")).args(arguments.split_whitespace());
    if is_root() {
        command.uid(BUILDER.0).gid(BUILDER.1);
    }
    command
}

fn run_unprivileged(folder: &Folder, arguments: &str) -> Outcome {
    unprivileged(folder, arguments).output().unwrap().into()
}

/// Those among some users, each in some groups in turn, whom the kernel lets read the file.
fn readers(path: &Path) -> Vec<Identity> {
    let groups = [BUILDER.1, OLD_GROUP, LISTED_GROUP, UNLISTED_GROUP];
    let everyone = [GUEST, STRANGER].into_iter().flat_map(|user| groups.map(|group| (user, group)));
    let may_read = |&(user, group): &Identity| {
        Command::new("cat").arg(path).uid(user).gid(group).output().unwrap().status.success()
    };
    everyone.filter(may_read).collect()
}

/// Linux's form of a list in which the owner may read and write. The rights are those of `GUEST`,
/// the file's group, `LISTED_GROUP`, the mask and the others.
fn acl([guest, group, listed, mask, others]: [u16; 5]) -> Vec<u8> {
    let entries = [
        (0x01u16, 6, u32::MAX),
        (0x02, guest, GUEST),
        (0x04, group, u32::MAX),
        (0x08, listed, LISTED_GROUP),
        (0x10, mask, u32::MAX),
        (0x20, others, u32::MAX),
    ];
    let mut bytes = 2u32.to_le_bytes().to_vec();
    for (tag, rights, id) in entries {
        bytes.extend([&tag.to_le_bytes()[..], &rights.to_le_bytes(), &id.to_le_bytes()].concat());
    }
    bytes
}

fn set_acl(path: &Path, kind: &CStr, list: &[u8]) {
    let path = CString::new(path.as_os_str().as_bytes()).unwrap();
    // SAFETY: both names are C strings, and the list has the length that is given.
    let status = unsafe {
        libc::setxattr(path.as_ptr(), kind.as_ptr(), list.as_ptr().cast(), list.len(), 0)
    };
    let error = std::io::Error::last_os_error();
    assert_eq!(status, 0, "set TMPDIR to a file system with access control lists: {error}");
}

fn mode_and_acl(path: &Path) -> (u32, Vec<u8>) {
    let name = CString::new(path.as_os_str().as_bytes()).unwrap();
    let mut list = vec![0u8; 256];
    // SAFETY: both names are C strings, and the buffer has the length that is given.
    let len = unsafe {
        libc::getxattr(name.as_ptr(), ACCESS.as_ptr(), list.as_mut_ptr().cast(), list.len())
    };
    list.truncate(len.max(0) as usize);
    (fs::metadata(path).unwrap().mode() & 0o777, list)
}

#[test]
fn a_rebuild_keeps_the_access_control_list() {
    let folder = open_folder();
    let table = folder.path("t.smap");
    // One more user than the owner; and everyone but one user.
    for rights in [[4, 0, 0, 4, 0], [0, 4, 4, 4, 4]] {
        set_acl(&table, ACCESS, &acl(rights));
        let before = mode_and_acl(&table);
        folder.run("build a.tsv -o t.smap").ok();
        assert_eq!(mode_and_acl(&table), before);
    }
}

#[test]
fn only_a_new_table_takes_the_default_list_of_its_folder() {
    let folder = open_folder();
    set_mode(&folder.path("t.smap"), 0o640);
    set_acl(&folder.path("."), DEFAULT, &acl([4, 0, 0, 4, 0]));
    folder.run("build a.tsv -o t.smap").ok();
    assert_eq!(mode_and_acl(&folder.path("t.smap")), (0o640, Vec::new()));
    folder.run("build a.tsv -o new.smap").ok();
    assert_eq!(mode_and_acl(&folder.path("new.smap")), (0o640, acl([4, 0, 0, 4, 0])));
}

#[test]
#[ignore = "needs root, to act as several users"]
fn no_rebuild_lets_in_a_new_reader() {
    require_root();
    let folder = open_folder();
    let table = folder.path("t.smap");
    let modes = [0o600, 0o640, 0o604, 0o644].map(|mode| (mode, None));
    let lists = [
        [4, 0, 0, 4, 0],
        [4, 4, 4, 4, 0],
        [4, 0, 4, 4, 4],
        [0, 4, 0, 4, 4],
        [4, 4, 4, 1, 4],
        [4, 4, 4, 4, 4],
    ];
    for (mode, list) in modes.into_iter().chain(lists.map(|rights| (0o600, Some(rights)))) {
        fs::remove_file(&table).unwrap();
        folder.write("t.smap", "old");
        chown(&table, Some(BUILDER.0), Some(OLD_GROUP)).unwrap();
        set_mode(&table, mode);
        list.inspect(|&rights| set_acl(&table, ACCESS, &acl(rights)));
        let before = readers(&table);
        assert_eq!(before.is_empty(), (mode, list) == (0o600, None));

        folder.run("build a.tsv -o t.smap").ok();
        assert_eq!(readers(&table), before, "root, on {mode:o} and {list:?}");

        // The builder is not in the old group, and so cannot keep it.
        run_unprivileged(&folder, "build a.tsv -o t.smap").ok();
        assert_eq!(fs::metadata(&table).unwrap().gid(), BUILDER.1);
        let after = readers(&table);
        assert!(after.iter().all(|it| before.contains(it)), "{mode:o} and {list:?}: {after:?}");
        assert!(before.len() < 8 || after == before, "a table that all could read stays so");
    }
}

#[test]
fn a_folder_that_may_be_written_but_not_read_takes_every_output() {
    let folder = open_folder();
    fs::create_dir(folder.path("box")).unwrap();
    set_mode(&folder.path("box"), 0o333);
    let outcomes = [
        "build a.tsv -o box/t.smap",
        "merge t.smap -o box/t.smap",
        "export t.smap --format fst -o box/t.fst",
        "export t.smap --format sled -o box/db",
    ]
    .map(|arguments| run_unprivileged(&folder, arguments));
    set_mode(&folder.path("box"), 0o755);
    outcomes.into_iter().for_each(|outcome| _ = outcome.ok());
    assert!(folder.read("box/t.smap") == folder.read("t.smap"));
    assert_eq!(fs::read_dir(folder.path("box")).unwrap().count(), 3);
}

#[test]
#[ignore = "needs root, to act as several users"]
fn a_link_in_a_shared_folder_is_followed_only_if_it_is_ours_or_the_folders() {
    require_root();
    let folder = open_folder();
    let (shared, link) = (folder.path("shared"), folder.path("shared/link"));
    fs::create_dir(&shared).unwrap();
    chown(&shared, Some(GUEST), None).unwrap();
    symlink("../target", &link).unwrap();
    symlink("shared/link", folder.path("ours")).unwrap();
    for (mode, owner, is_followed) in [
        (0o1777, STRANGER, false),
        (0o1777, GUEST, true),
        (0o1777, 0, true),
        (0o1775, STRANGER, true),
        (0o0777, STRANGER, true),
    ] {
        set_mode(&shared, mode);
        lchown(&link, Some(owner), None).unwrap();
        for name in ["shared/link", "ours"] {
            folder.write("target", "old");
            let outcome = folder.run(&format!("build a.tsv -o {name}"));
            _ = if is_followed { outcome.ok() } else { outcome.fails(2, &["another user's"]) };
            assert_eq!(folder.read("target") != b"old", is_followed);
            assert!(link.is_symlink());
        }
    }
}

#[test]
#[ignore = "needs root, to act as several users"]
fn a_strangers_file_in_a_shared_folder_is_refused_before_the_input_is_read() {
    require_root();
    let folder = open_folder();
    set_mode(&folder.path("."), 0o1777);
    chown(folder.path("t.smap"), Some(STRANGER), None).unwrap();
    let mut input = File::open(folder.path("a.tsv")).unwrap();
    let mut command = unprivileged(&folder, "build - -o t.smap");
    let output = command.stdin(input.try_clone().unwrap()).output().unwrap();
    assert_eq!(input.stream_position().unwrap(), 0);
    Outcome::from(output).fails(2, &["another user's file"]);
}
