//! The `stillmap` command. It uses the library's public API and nothing else of it.

mod args;
mod command;
mod dataset_folder;
mod destination;
mod failure;
mod notation;
mod print;
mod progress;
mod table_file;
mod table_options;
mod text;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use args::{Cli, Command};
use failure::{Failure, Result};

fn main() -> ExitCode {
    let outcome = Cli::try_parse().map_err(bad_usage).and_then(|cli| run(cli.command));
    // A signal that came at the last moment must still stop a shell's loop.
    destination::obey_interruption();
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}

/// Leaves it to clap to explain `error`, but it quotes arguments as they are. So it reads them again,
/// in a form that cannot drive a terminal.
fn bad_usage(error: clap::Error) -> Failure {
    let harmless = std::env::args_os().map(|it| text::visible(it.as_encoded_bytes()));
    match Cli::try_parse_from(harmless) {
        Err(again) => again.exit(),
        // That form happens to be valid.
        Ok(_) => Failure::refused(error.to_string().lines().next().unwrap_or_default()),
    }
}

fn run(command: Command) -> Result<()> {
    match command {
        Command::Build(args) => command::build::run(&args),
        Command::Get(args) => command::get::run(&args),
        Command::Dump(args) => command::dump::run(&args),
        Command::Join(args) => command::join::run(&args),
        Command::Info(args) => command::info::run(&args),
        Command::Verify(args) => command::verify::run(&args),
        Command::Merge(args) => command::merge::run(&args),
        Command::Diff(args) => command::diff::run(&args),
        Command::Export(args) => command::export::run(&args),
        Command::Update(args) => command::update::run(&args),
        Command::Compact(args) => command::update::compact(&args),
        Command::Rollback(args) => command::versions::rollback(&args),
        Command::Prune(args) => command::versions::prune(&args),
        Command::Completions { shell } => {
            // The generator panics if its sink fails, as a closed pipe does.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "stillmap", &mut script);
            std::io::stdout().write_all(&script).map_err(Failure::writing_output)
        }
    }
}
