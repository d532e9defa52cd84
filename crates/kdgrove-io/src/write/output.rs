//! Where output goes: a temporary file that takes its name at the end, or a pipe.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::TempPath;

use crate::Result;
use crate::error::{Attempt, Fault};

/// A format that can be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OutputFormat {
    /// Comma-separated text with a header.
    Csv,
    /// Apache Parquet.
    Parquet,
    /// A zip archive of named NumPy arrays.
    Npz,
    /// One NumPy array.
    Npy,
}

impl OutputFormat {
    /// The format that a path's extension asks for. A path without one, such as `-`, gets CSV.
    pub fn of(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let extension =
            path.extension().map(|extension| extension.to_string_lossy().to_lowercase());
        match extension.as_deref() {
            None | Some("csv" | "txt") => Ok(Self::Csv),
            Some("parquet" | "pq") => Ok(Self::Parquet),
            Some("npz") => Ok(Self::Npz),
            Some("npy") => Ok(Self::Npy),
            Some(other) => {
                let cause =
                    format!("cannot write .{other} files; use .csv, .parquet, .npz or .npy");
                Err(Fault::call(cause).in_file(&name(path)))
            }
        }
    }
}

/// Writes `bytes` to a file that appears whole or not at all, as the other writers' files do.
pub fn write_file(path: impl AsRef<Path>, bytes: &[u8]) -> Result<()> {
    let path = path.as_ref();
    let write = || {
        let mut output = Output::create(path)?;
        output.write_all(bytes)?;
        output.commit()
    };
    write().map_err(|fault| fault.in_file(&name(path)))
}

/// Deletes the temporary file of every unfinished writer, and calls `exit` before another can start.
///
/// This is for a program that is about to end without running destructors, as on Ctrl-C.
pub fn abandon_outputs(exit: impl FnOnce()) {
    let unfinished = unfinished();
    for path in unfinished.iter() {
        // A writer may have finished just now, and nothing can be done about any other failure.
        let _ = fs::remove_file(path);
    }
    exit();
}

/// The temporary files that may still exist.
fn unfinished() -> MutexGuard<'static, Vec<PathBuf>> {
    static PATHS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
    PATHS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What messages call an output.
pub(super) fn name(path: &Path) -> String {
    if path == Path::new("-") { "standard output".into() } else { path.display().to_string() }
}

pub(super) enum Output {
    Stdout,
    /// A device or a named pipe, which renaming would replace instead of writing to it.
    Device(File),
    Pending {
        file: File,
        temporary: TempPath,
        target: PathBuf,
    },
}

impl Output {
    pub(super) fn create(path: &Path) -> Attempt<Self> {
        if path == Path::new("-") {
            return Ok(Self::Stdout);
        }
        let old = fs::metadata(path).ok();
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return Ok(Self::Device(File::options().write(true).open(path)?));
        }
        if old.as_ref().is_some_and(|old| old.permissions().readonly()) {
            return Err(
                io::Error::new(io::ErrorKind::PermissionDenied, "the file is read-only").into()
            );
        }
        // Renaming onto a symbolic link would replace the link and leave its file as it was.
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let mut unfinished = unfinished();
        unfinished.retain(|path| path.exists());
        let (file, temporary) = tempfile::Builder::new()
            .prefix(".kdgrove-")
            .suffix(".partial")
            .make_in(target.parent().unwrap_or(&target), |path| File::create_new(path))?
            .into_parts();
        unfinished.push(temporary.to_path_buf());
        if let Some(old) = old {
            file.set_permissions(old.permissions())?;
        }
        Ok(Self::Pending { file, temporary, target })
    }

    /// A nameless file beside the output, since the system's temporary folder may be in memory.
    pub(super) fn scratch(&self) -> io::Result<File> {
        match self {
            Self::Pending { target, .. } => {
                tempfile::tempfile_in(target.parent().unwrap_or(target))
            }
            _ => tempfile::tempfile(),
        }
    }

    pub(super) fn commit(mut self) -> Attempt<()> {
        self.flush()?;
        if let Self::Pending { file, temporary, target } = self {
            drop(file);
            // An abandoned writer waits here for the end, instead of missing its file.
            let _unfinished = unfinished();
            temporary.persist(target).map_err(|failure| failure.error)?;
        }
        Ok(())
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Stdout => io::stdout().write(bytes),
            Self::Device(file) | Self::Pending { file, .. } => file.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        if let Self::Stdout = self { io::stdout().flush() } else { Ok(()) }
    }
}

impl Seek for Output {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        match self {
            Self::Stdout => Err(io::ErrorKind::NotSeekable.into()),
            Self::Device(file) | Self::Pending { file, .. } => file.seek(position),
        }
    }
}
