//! Running the `stillmap` command and other programs.

use std::env;
use std::path::{Path, PathBuf};
use std::process::{ChildStdin, Command, Output, Stdio};

use anyhow::{Context, Result, ensure};
use harness::os;

/// The first argument with which this program runs another and prints its peak resident size.
pub const PEAK_MODE: &str = "--child-peak";

/// The path of the command: STILLMAP_BIN, or else built now, in this program's own profile.
pub fn locate() -> Result<PathBuf> {
    if let Some(path) = env::var_os("STILLMAP_BIN") {
        return Ok(path.into());
    }
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let target = env::var_os("CARGO_TARGET_DIR").map_or(root.join("target"), PathBuf::from);
    let (profile, folder) =
        if cfg!(debug_assertions) { ("dev", "debug") } else { ("release", "release") };
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--features", "cli", "--bin", "stillmap", "--profile", profile]);
    cargo.arg("--manifest-path").arg(root.join("Cargo.toml")).arg("--target-dir").arg(&target);
    run(cargo.stderr(Stdio::inherit()))?;
    Ok(target.join(folder).join("stillmap"))
}

pub fn build(stillmap: &Path, input: &Path, table: &Path) -> Command {
    let mut command = Command::new(stillmap);
    command.arg("build").arg(input).arg("-o").arg(table);
    command
}

/// Runs `command` to a successful end, and gives its output.
pub fn run(command: &mut Command) -> Result<Vec<u8>> {
    let output = command.output().with_context(|| format!("starting {command:?}"))?;
    succeeded(command, output)
}

fn succeeded(command: &Command, output: Output) -> Result<Vec<u8>> {
    let messages = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{command:?}: {}: {}", output.status, messages.trim());
    Ok(output.stdout)
}

/// Runs `command` on what `feed` writes, and gives its peak resident size in MiB.
///
/// Linux starts a child's peak at its parent's, so a small process of our own stands between.
pub fn peak_mib(command: &Command, feed: impl FnOnce(ChildStdin) -> Result<()>) -> Result<f64> {
    let mut between = Command::new(env::current_exe()?);
    between.arg(PEAK_MODE).arg(command.get_program()).args(command.get_args());
    let mut child =
        between.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let fed = feed(child.stdin.take().context("no pipe")?);
    // If the command failed, its message says more than the broken pipe does.
    let bytes = succeeded(command, child.wait_with_output()?)?;
    fed?;
    Ok(String::from_utf8(bytes)?.trim().parse::<f64>()? / f64::from(1 << 20))
}

pub fn report_peak(words: &[String]) -> Result<()> {
    let (program, arguments) = words.split_first().context("no program to run")?;
    let status = Command::new(program).args(arguments).stdout(Stdio::null()).status()?;
    ensure!(status.success(), "{status}");
    println!("{}", os::children_peak_bytes());
    Ok(())
}
