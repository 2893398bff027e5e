//! A build keeps to `--memory`, and fails cleanly where the system has too little.

use std::io::Write;
use std::os::unix::process::CommandExt;

use crate::folder::{Folder, Outcome};

/// Runs the command on `lines`, with at most `kib` KiB for `resource`.
fn limited<'a>(
    folder: &Folder,
    arguments: &str,
    (resource, kib): (u32, u64),
    mut lines: impl Iterator<Item = &'a [u8]>,
) -> Outcome {
    let mut command = folder.command(arguments);
    let limit = libc::rlimit { rlim_cur: kib << 10, rlim_max: kib << 10 };
    // SAFETY: `setrlimit` may be called between a fork and an exec, and the pointer is valid.
    unsafe {
        command.pre_exec(move || match libc::setrlimit(resource as _, &limit) {
            0 => Ok(()),
            _ => Err(std::io::Error::last_os_error()),
        })
    };
    let mut child = command.spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    // The command may fail before it has read all.
    _ = lines.try_for_each(|line| stdin.write_all(line));
    drop(stdin);
    child.wait_with_output().unwrap().into()
}

#[test]
fn zstd_keeps_to_the_limit_at_every_level() {
    let mut rng = fastrand::Rng::with_seed(5);
    let mut line = |key: usize, len: usize| {
        let phrase: String = (0..len.min(20_000)).map(|_| rng.lowercase()).collect();
        format!("{key}\t{}\n", phrase.repeat(len / phrase.len()))
    };
    // Too few values for a dictionary; then one that is long enough for zstd's largest tables.
    let short: String = (0..20).map(|key| line(key, 100)).collect();
    let long = line(0, 5 << 20);
    for (level, input) in (1..=22).map(|it| (it, &short)).chain([12, 22].map(|it| (it, &long))) {
        let arguments =
            format!("build - -o t.smap --values zstd --memory 64M --zstd-level {level}");
        // This limit counts all that is reserved, and so the 48 MiB for sorting too if they are free.
        limited(
            &Folder::new(),
            &arguments,
            (libc::RLIMIT_DATA as _, 64 << 10),
            [input.as_bytes()].into_iter(),
        )
        .ok();
    }
}

#[test]
fn a_list_that_outgrows_the_memory_is_an_error() {
    let line = [&b"the key\t"[..], &vec![b'v'; 1 << 20], b"\n"].concat();
    let lines = std::iter::repeat_n(line.as_slice(), 200);
    let arguments = "build - -o t.smap --duplicates all --threads 1";
    limited(&Folder::new(), arguments, (libc::RLIMIT_AS as _, 200_000), lines)
        .fails(2, &["the key", "memory"]);
}

#[test]
fn rows_are_built_and_joined_without_being_held() {
    let (folder, limit) = (Folder::new(), (libc::RLIMIT_DATA as _, 48 << 10));
    let text = "v".repeat(40_000);
    let rows: Vec<_> = (0..2000).map(|key| format!("{key}\t{text}\n")).collect();
    let build = "build - --no-header --columns all -o t.smap --memory 16M --threads 1";
    limited(&folder, build, limit, rows.iter().map(String::as_bytes)).ok();
    // Its pages have the text once, in a dictionary.
    folder.run("export t.smap --format parquet -o a.parquet").ok();
    let build = "build a.parquet --columns all -o t.smap --memory 16M --threads 1";
    limited(&folder, build, limit, [].into_iter()).ok();
    let keys: String = (0..2000).map(|key| format!("{key}\n")).collect();
    let join = "join t.smap --on 1 --threads 2 -o /dev/null";
    limited(&folder, join, limit, [keys.as_bytes()].into_iter()).fails(0, &["2000 of 2000"]);
}
