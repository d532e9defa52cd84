//! Why a command stopped, sorted by exit status.

use std::io::{self, Write};

use crate::out_of_memory::ADVICE;

pub(crate) type Result<T = ()> = std::result::Result<T, Failure>;

#[derive(Debug)]
pub(crate) enum Failure {
    /// A file is bad or cannot be read or written.
    Data(String),
    /// The arguments are wrong.
    Call(String),
    /// Whoever read the output has had enough, which is no fault.
    ClosedPipe,
}

impl Failure {
    /// Tells the user, and returns the exit status.
    pub(crate) fn report(self) -> u8 {
        let (message, status) = match self {
            Self::Data(message) => (message, 1),
            Self::Call(message) => (message, 2),
            Self::ClosedPipe => return 0,
        };
        let _ = writeln!(io::stderr(), "error: {message}");
        status
    }
}

impl From<kdgrove::Error> for Failure {
    fn from(error: kdgrove::Error) -> Self {
        match error {
            kdgrove::Error::Argument {
                name:
                    name @ ("metric" | "period" | "dim" | "standardize" | "voxel" | "cell" | "bounds"
                    | "orient"),
                reason,
                ..
            } => Self::Call(format!("--{name}: {reason}")),
            kdgrove::Error::Budget { minimum, .. } => crate::options::Budget::too_small(minimum),
            kdgrove::Error::OutOfMemory { .. } => Self::Data(format!("{error}; {ADVICE}")),
            other => Self::Data(other.to_string()),
        }
    }
}

impl From<kdgrove_io::Error> for Failure {
    fn from(error: kdgrove_io::Error) -> Self {
        match error {
            kdgrove_io::Error::ClosedPipe => Self::ClosedPipe,
            kdgrove_io::Error::Call { .. } => Self::Call(error.to_string()),
            other => Self::Data(other.to_string()),
        }
    }
}
