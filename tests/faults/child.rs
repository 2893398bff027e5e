//! Running a part of a test in a process of its own.

use std::process::{Command, Stdio};

const ARGUMENT: &str = "STILLMAP_TEST_CHILD";

/// A command that runs the calling test again, in which [`argument`] gives `argument`.
pub fn command(argument: &str) -> Command {
    let thread = std::thread::current();
    let test = thread.name().expect("the harness names each test's thread after it");
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args([test, "--exact", "--nocapture"]).env(ARGUMENT, argument).stdout(Stdio::piped());
    command
}

/// `None` in the parent.
pub fn argument() -> Option<String> {
    std::env::var(ARGUMENT).ok()
}
