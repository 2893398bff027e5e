//! Why the command ends early, and the exit status that tells it.

use std::fmt::Display;
use std::io;
use std::process::ExitCode;

use stillmap::ErrorKind;

use crate::text::{input_name, say};

pub type Result<T, E = Failure> = std::result::Result<T, E>;

#[derive(Debug)]
pub enum Failure {
    /// Whoever read the text on standard output has seen enough. That is no error.
    PipeClosed,
    /// Whoever read a binary file has left before its end, and is the one to say why.
    Undelivered,
    /// A key is absent; whatever there is to say has been said.
    Absent,
    /// The two sides of a diff are not equal.
    Different,
    /// Bad usage, bad input, or a failure of I/O.
    Refused(String),
    /// A table is damaged, too new, or no table at all.
    BadTable(String),
}

impl Failure {
    pub fn refused(message: impl Into<String>) -> Self {
        Self::Refused(message.into())
    }

    /// `action` completes the sentence "cannot ...".
    pub fn io(action: impl Display, error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::Undelivered,
            _ => Self::Refused(format!("cannot {action}: {error}")),
        }
    }

    /// For text, of which a part is of use.
    pub fn writing_output(error: io::Error) -> Self {
        match Self::io("write to standard output", error) {
            Self::Undelivered => Self::PipeClosed,
            failure => failure,
        }
    }

    /// Puts the name of the file concerned before the message.
    pub fn about(self, name: impl Display) -> Self {
        match self {
            Self::Refused(message) => Self::Refused(format!("{name}: {message}")),
            Self::BadTable(message) => Self::BadTable(format!("{name}: {message}")),
            silent => silent,
        }
    }

    /// An error from reading several tables, with the name of the one that it concerns.
    pub fn naming_table(error: stillmap::Error) -> Self {
        let table = error.table().map(input_name);
        table.into_iter().fold(error.into(), Self::about)
    }

    pub fn report(self) -> ExitCode {
        if let Self::Refused(message) | Self::BadTable(message) = &self {
            say(format_args!("stillmap: {message}"));
        }
        ExitCode::from(match self {
            Self::PipeClosed => 0,
            Self::Absent | Self::Different => 1,
            Self::Refused(_) | Self::Undelivered => 2,
            Self::BadTable(_) => 3,
        })
    }
}

impl From<stillmap::Error> for Failure {
    fn from(error: stillmap::Error) -> Self {
        match error.kind() {
            ErrorKind::Io { source, .. } if source.kind() == io::ErrorKind::BrokenPipe => {
                Self::Undelivered
            }
            ErrorKind::Foreign { .. } | ErrorKind::Damaged { .. } | ErrorKind::TooNew { .. } => {
                Self::BadTable(error.to_string())
            }
            _ => Self::Refused(error.to_string()),
        }
    }
}
