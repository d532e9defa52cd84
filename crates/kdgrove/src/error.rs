//! The one error type.

use std::io;
use std::path::{Path, PathBuf};

/// The result of a fallible call into this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call was refused. A refused call changes nothing.
///
/// Rows and axes count from 0.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A coordinate is not a usable number.
    #[error("{argument}: row {row}, axis {axis}: {value:?} {flaw}")]
    #[non_exhaustive]
    Coordinate {
        /// The argument that holds it, such as `points` or `queries`.
        argument: &'static str,
        /// The first row with such a coordinate.
        row: usize,
        /// Its position in the row.
        axis: usize,
        /// The coordinate itself.
        value: f64,
        /// What is wrong with it.
        flaw: Flaw,
    },

    /// Points have another dimension than the index.
    #[error("{argument}: expected {expected} coordinates a point, found {found}")]
    #[non_exhaustive]
    Dimension {
        /// The argument that holds them.
        argument: &'static str,
        /// The dimension of the index.
        expected: usize,
        /// The dimension of the argument.
        found: usize,
    },

    /// One of the caller's own ids cannot be used.
    #[error("ids: row {row}: id {id} {reason}")]
    #[non_exhaustive]
    Id {
        /// Where it stands among the ids given.
        row: usize,
        /// The id itself.
        id: u64,
        /// What is wrong with it.
        reason: &'static str,
    },

    /// An option or argument is out of its range.
    #[error("{name}: {reason}")]
    #[non_exhaustive]
    Argument {
        /// The name of the option or argument.
        name: &'static str,
        /// What it must be, and what it was.
        reason: String,
    },

    /// A result, or the working memory of a call, does not fit. Any call that allocates can return
    /// this.
    #[error("out of memory: {} cannot be allocated", in_units(*bytes))]
    #[non_exhaustive]
    OutOfMemory {
        /// The size of the allocation that failed, or about that of a result that was refused.
        bytes: u128,
    },

    /// An update of this index was cut short by a panic, and could not be undone. The index has
    /// dropped its points and refuses all further work. Its snapshots and its file are unharmed.
    #[error("this index is unusable, since an update of it was cut short; open or build it again")]
    Poisoned,

    /// A memory budget is too small for the work.
    #[error(
        "a memory budget of {given} bytes is too small: this needs at least {}M",
        minimum.div_ceil(1 << 20)
    )]
    #[non_exhaustive]
    Budget {
        /// The budget, in bytes.
        given: usize,
        /// The least budget that will do.
        minimum: usize,
    },

    /// There is no GPU, or one has failed.
    #[error("{reason}")]
    #[non_exhaustive]
    Device {
        /// Which device, and what happened.
        reason: String,
    },

    /// The progress hook asked to stop.
    #[error("cancelled")]
    Cancelled,

    /// The system refused to read or write an index file.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },

    /// A file does not start as an index file does.
    #[error("{}: not a kdgrove index file", path.display())]
    #[non_exhaustive]
    NotAnIndex {
        /// The file.
        path: PathBuf,
    },

    /// An index file is cut short or corrupt.
    #[error("{}: the index file is damaged: {reason}", path.display())]
    #[non_exhaustive]
    Damaged {
        /// The file.
        path: PathBuf,
        /// Which part failed which check.
        reason: String,
    },

    /// An index file needs a later release.
    #[error("{}: written by a newer kdgrove: it has {what}", path.display())]
    #[non_exhaustive]
    TooNew {
        /// The file.
        path: PathBuf,
        /// What this release does not know.
        what: String,
    },

    /// Saving would undo what another writer saved since this index last read or wrote the file.
    #[error(
        "{}: another writer has changed the file in the meantime; open it again, or save under another name",
        path.display()
    )]
    #[non_exhaustive]
    Conflict {
        /// The file.
        path: PathBuf,
    },
}

impl Error {
    pub(crate) fn io(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Io { path: path.into(), cause }
    }
    pub(crate) fn argument(name: &'static str, reason: impl Into<String>) -> Self {
        let reason = reason.into();
        Self::Argument { name, reason }
    }
}

/// A size as people write it, such as `1.6 TB`.
fn in_units(bytes: u128) -> String {
    const UNITS: [&str; 7] = ["bytes", "kB", "MB", "GB", "TB", "PB", "EB"];
    let step = (bytes.max(1).ilog10() / 3).min(6);
    let (size, decimals) = (bytes as f64 / 1000u64.pow(step) as f64, usize::from(step > 0));
    format!("{size:.decimals$} {}", UNITS[step as usize])
}

/// What makes a coordinate unusable. It displays as the end of a sentence about the value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Flaw {
    /// NaN, which is also how readers mark a missing value.
    #[error("is not a number")]
    NotANumber,
    /// Positive or negative infinity.
    #[error("is infinite")]
    Infinite,
    /// So large that a sum of squares could overflow.
    #[error("is beyond the limit of 1e150")]
    TooLarge,
    /// A latitude or declination beyond a pole.
    #[error("is not a latitude or declination from -90 to 90")]
    BeyondPole,
}
