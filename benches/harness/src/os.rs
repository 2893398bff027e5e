//! Linux's page cache and its accounts of memory and disk.

use std::fs::{self, File};
use std::hint::black_box;
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use memmap2::Mmap;

/// A huge page. Some file systems cache a file in huge pages if it is written in such chunks.
const CHUNK: usize = 2 << 20;

/// With less of its length in huge pages, a file is not cached as a fresh one would be.
const FRESH_SHARE: f64 = 0.9;

pub fn map(path: &Path) -> Result<Mmap> {
    let file = File::open(path).with_context(|| format!("opening {}", path.display()))?;
    // SAFETY: the run holds the lock on its folder, and changes no mapped file in place.
    Ok(unsafe { Mmap::map(&file) }?)
}

/// The file `path`, or all files under it.
pub fn files(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut found = Vec::new();
    for entry in fs::read_dir(path)? {
        found.extend(files(&entry?.path())?);
    }
    Ok(found)
}

pub fn disk_bytes(path: &Path) -> Result<u64> {
    files(path)?.iter().map(|file| Ok(file.metadata()?.len())).sum()
}

/// Copies a file or a folder, writing as stillmap does, and syncs it so that no writeback is timed.
pub fn copy_in_chunks(from: &Path, to: &Path) -> Result<()> {
    if from.is_dir() {
        fs::create_dir(to)?;
        for entry in fs::read_dir(from)? {
            let name = entry?.file_name();
            copy_in_chunks(&from.join(&name), &to.join(&name))?;
        }
        return Ok(());
    }
    let (source, mut sink) = (File::open(from)?, File::create(to)?);
    let mut chunk = Vec::with_capacity(CHUNK);
    while (&source).take(CHUNK as u64).read_to_end(&mut chunk)? > 0 {
        sink.write_all(&chunk)?;
        chunk.clear();
    }
    Ok(sink.sync_all()?)
}

/// Rewrites those files under `path` that the page cache no longer holds in huge pages.
pub fn recache(path: &Path) -> Result<()> {
    for file in files(path)? {
        if huge_share(&file)? < FRESH_SHARE {
            let copy = file.with_extension("copy");
            copy_in_chunks(&file, &copy)?;
            fs::rename(copy, file)?;
        }
    }
    Ok(())
}

/// How much of the files under `path` a mapping gets in huge pages, from 0 to 1.
pub fn huge_share(path: &Path) -> Result<f64> {
    let huge_bytes = || kib_field("/proc/self/smaps_rollup", "FilePmdMapped:");
    let before = huge_bytes()?;
    let maps = files(path)?.iter().map(|file| map(file)).collect::<Result<Vec<_>>>()?;
    for byte in maps.iter().flat_map(|map| map.iter().step_by(CHUNK)) {
        black_box(*byte);
    }
    Ok(huge_bytes()?.saturating_sub(before) as f64 / disk_bytes(path)?.max(1) as f64)
}

/// Drops the files under `path` from the page cache. Nothing may have them mapped.
pub fn evict(path: &Path) -> Result<()> {
    for file in files(path)? {
        let file = File::open(file)?;
        file.sync_all()?;
        // SAFETY: the call takes no pointer, and the descriptor is open.
        let code =
            unsafe { libc::posix_fadvise(file.as_raw_fd(), 0, 0, libc::POSIX_FADV_DONTNEED) };
        ensure!(code == 0, "posix_fadvise: {}", io::Error::from_raw_os_error(code));
    }
    Ok(())
}

/// The reads and bytes that the block device under `path` has served, if there is such a device.
pub fn device_reads(path: &Path) -> Option<(u64, u64)> {
    const SECTOR: u64 = 512;
    let device = path.metadata().ok()?.dev();
    let stat = format!("/sys/dev/block/{}:{}/stat", libc::major(device), libc::minor(device));
    let stat = fs::read_to_string(stat).ok()?;
    let field = |index| stat.split_whitespace().nth(index)?.parse::<u64>().ok();
    Some((field(0)?, field(2)? * SECTOR))
}

/// The bytes that `malloc` has handed out and not got back, with its own overhead.
pub fn heap_bytes() -> u64 {
    // SAFETY: the call only reads the allocator's counters.
    let info = unsafe { libc::mallinfo2() };
    (info.uordblks + info.hblkhd) as u64
}

pub fn anonymous_bytes() -> Result<u64> {
    kib_field("/proc/self/status", "RssAnon:")
}

/// The largest resident size that any finished child of this process reached.
pub fn children_peak_bytes() -> u64 {
    // SAFETY: zeros are a valid `rusage`, and the call writes within it.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage);
        usage
    };
    usage.ru_maxrss as u64 * 1024
}

/// The processor, its cores, and whether the heap gets huge pages.
pub fn describe_machine() -> String {
    let cpu = field("/proc/cpuinfo", "model name").unwrap_or_else(|_| "unknown CPU".into());
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let huge = fs::read_to_string("/sys/kernel/mm/transparent_hugepage/enabled");
    let huge = huge.as_deref().ok().and_then(|modes| modes.split(['[', ']']).nth(1));
    let huge = huge.unwrap_or("unknown");
    let tunables = std::env::var("GLIBC_TUNABLES").unwrap_or_else(|_| "none".into());
    format!("{cpu}, {cores} cores; transparent huge pages: {huge}; glibc tunables: {tunables}")
}

fn field(file: &str, name: &str) -> Result<String> {
    let text = fs::read_to_string(file).with_context(|| format!("reading {file}"))?;
    let value = text.lines().find_map(|line| line.strip_prefix(name));
    let value = value.with_context(|| format!("{file} has no {name}"))?;
    Ok(value.trim_matches([' ', '\t', ':']).to_owned())
}

fn kib_field(file: &str, name: &str) -> Result<u64> {
    Ok(field(file, name)?.trim_end_matches(" kB").parse::<u64>()? * 1024)
}
