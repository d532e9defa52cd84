//! What can fall short in a save that is made all the same.

use std::path::PathBuf;
use std::{fmt, io};

/// A guarantee that the file system could not give. The index has been saved.
#[derive(Debug)]
#[non_exhaustive]
pub enum SaveWarning {
    /// The file system has no locks. A writer that saves at the same moment may go unnoticed.
    #[non_exhaustive]
    Unlocked {
        /// The file.
        path: PathBuf,
    },
    /// The new file lacks the group or the mode of the old one.
    #[non_exhaustive]
    Permissions {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The folder could not be synced, so a power failure may bring back the old file.
    #[non_exhaustive]
    Unsynced {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
}

impl fmt::Display for SaveWarning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unlocked { path } => write!(
                f,
                "{}: saved without a lock, which this file system lacks; let only one writer \
                 change the file at a time",
                path.display()
            ),
            Self::Permissions { path, cause } => write!(
                f,
                "{}: saved, but without the group or permissions of the old file: {cause}",
                path.display()
            ),
            Self::Unsynced { path, cause } => write!(
                f,
                "{}: saved, but a power failure could undo that, since its folder could not be \
                 synced: {cause}",
                path.display()
            ),
        }
    }
}
