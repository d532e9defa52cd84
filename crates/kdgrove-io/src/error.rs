//! What can go wrong, sorted by who can put it right.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{fmt, io};

/// The result of reading or writing.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A position in a file, counted from 1 as editors count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Place {
    /// A line of a text file.
    Line(u64),
    /// A point record of a binary or JSON file.
    Record(u64),
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(f, "line {line}"),
            Self::Record(record) => write!(f, "record {record}"),
        }
    }
}

/// Why a file could not be read or written. Its text is a complete message for a user.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The file is damaged, or is beyond a limit.
    #[error("{file}{}: {cause}", at(*place))]
    #[non_exhaustive]
    Data {
        /// The file's name.
        file: String,
        /// Where the fault is, unless it concerns the whole file.
        place: Option<Place>,
        /// What is wrong.
        cause: String,
    },
    /// The file may well be sound, but its format or its content is not read. The cause names the cure.
    #[error("{file}{}: {cause}", at(*place))]
    #[non_exhaustive]
    Unsupported {
        /// The file's name.
        file: String,
        /// Where the content is, unless it concerns the whole file.
        place: Option<Place>,
        /// What the file holds, and how to make it readable.
        cause: String,
    },
    /// The file can be read in more than one way.
    #[error("{file}{}: {cause}; settle it with {option}", at(*place))]
    #[non_exhaustive]
    Ambiguous {
        /// The file's name.
        file: String,
        /// Where the doubt arises, unless it concerns the whole file.
        place: Option<Place>,
        /// What is in doubt.
        cause: String,
        /// The option that settles it, such as `--columns`.
        option: &'static str,
    },
    /// The call is wrong, as when it names a column that the file does not have.
    #[error("{file}: {cause}")]
    #[non_exhaustive]
    Call {
        /// The file's name.
        file: String,
        /// What is wrong.
        cause: String,
    },
    /// The operating system refused.
    #[error("{file}: {error}")]
    #[non_exhaustive]
    Io {
        /// The file's name.
        file: String,
        /// The system's answer.
        error: io::Error,
    },
    /// The program that was reading the output has stopped, as `head` does.
    #[error("the output pipe was closed")]
    ClosedPipe,
}

fn at(place: Option<Place>) -> String {
    place.map_or_else(String::new, |place| format!(", {place}"))
}

/// The result of code that does not know the file's name.
pub(crate) type Attempt<T> = Result<T, Fault>;

/// An [`Error`] that has yet to be given its file. Boxed, to keep results small in inner loops.
#[derive(Debug)]
pub(crate) struct Fault(Box<Error>);

impl Fault {
    pub(crate) fn data(cause: impl fmt::Display) -> Self {
        Self(Box::new(Error::Data { file: String::new(), place: None, cause: cause.to_string() }))
    }

    pub(crate) fn unsupported(cause: impl fmt::Display) -> Self {
        let (file, cause) = (String::new(), cause.to_string());
        Self(Box::new(Error::Unsupported { file, place: None, cause }))
    }

    pub(crate) fn ambiguous(cause: impl fmt::Display, option: &'static str) -> Self {
        let (file, cause) = (String::new(), cause.to_string());
        Self(Box::new(Error::Ambiguous { file, place: None, cause, option }))
    }

    pub(crate) fn call(cause: impl fmt::Display) -> Self {
        Self(Box::new(Error::Call { file: String::new(), cause: cause.to_string() }))
    }

    /// The file holds fewer points than its header says.
    pub(crate) fn truncated(found: u64, declared: u64) -> Self {
        Self::data(format!("the file ends after {found} of the {declared} points it declares"))
            .at(Place::Record(found.saturating_add(1)))
    }

    pub(crate) fn inexact(integer: impl fmt::Display) -> Self {
        Self::data(format!("the integer {integer} is beyond 2^53, where coordinates lose digits"))
    }

    pub(crate) fn at(mut self, here: Place) -> Self {
        if let Error::Data { place, .. }
        | Error::Unsupported { place, .. }
        | Error::Ambiguous { place, .. } = &mut *self.0
        {
            place.get_or_insert(here);
        }
        self
    }

    pub(crate) fn in_column(mut self, name: &str) -> Self {
        if let Error::Data { cause, .. }
        | Error::Unsupported { cause, .. }
        | Error::Ambiguous { cause, .. } = &mut *self.0
        {
            *cause = format!("column {name}: {cause}");
        }
        self
    }

    pub(crate) fn in_file(mut self, name: &str) -> Error {
        match &mut *self.0 {
            Error::Data { file, .. }
            | Error::Unsupported { file, .. }
            | Error::Ambiguous { file, .. }
            | Error::Call { file, .. }
            | Error::Io { file, .. } => name.clone_into(file),
            Error::ClosedPipe => {}
        }
        *self.0
    }
}

impl From<io::Error> for Fault {
    /// Decompressors report damage as I/O errors, but theirs carry no code from the system.
    fn from(error: io::Error) -> Self {
        use io::ErrorKind::{BrokenPipe, InvalidData, InvalidInput, UnexpectedEof};
        match (error.kind(), error.raw_os_error()) {
            (BrokenPipe, _) => Self(Box::new(Error::ClosedPipe)),
            (UnexpectedEof, None) => Self::data("the file ends too early"),
            (InvalidData | InvalidInput, None) => Self::data(error),
            _ => Self(Box::new(Error::Io { file: String::new(), error })),
        }
    }
}

impl From<parquet::errors::ParquetError> for Fault {
    fn from(error: parquet::errors::ParquetError) -> Self {
        match error {
            parquet::errors::ParquetError::External(inner) => match inner.downcast::<io::Error>() {
                Ok(error) if error.kind() != io::ErrorKind::Other => Self::from(*error),
                Ok(error) => Self::data(error),
                Err(other) => Self::data(other),
            },
            other => Self::data(other),
        }
    }
}

/// Runs another crate's decoder, which may panic on damage that no header check can see.
pub(crate) fn contain<T>(decode: impl FnOnce() -> Attempt<T>) -> Attempt<T> {
    catch_unwind(AssertUnwindSafe(decode))
        .unwrap_or_else(|_| Err(Fault::data("the compressed data is damaged")))
}

/// Quotes a piece of a file for a message: short, and without control characters.
pub(crate) fn excerpt(bytes: &[u8]) -> String {
    const SHOWN: usize = 40;
    let text = String::from_utf8_lossy(&bytes[..bytes.len().min(SHOWN)]);
    format!("{text:?}{}", if bytes.len() > SHOWN { "..." } else { "" })
}
