//! Where output goes: a temporary file that takes its name at the end, or a stream.

use std::fs::{self, File};
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::TempPath;

use crate::error::{Attempt, Fault};
use crate::{Result, system};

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
    /// ASPRS LAS.
    Las,
    /// Compressed LAS.
    Laz,
    /// The vertices of a binary Stanford polygon file.
    Ply,
    /// The Point Cloud Library's binary format.
    Pcd,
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
            Some("las") => Ok(Self::Las),
            Some("laz") => Ok(Self::Laz),
            Some("ply") => Ok(Self::Ply),
            Some("pcd") => Ok(Self::Pcd),
            Some(other) => {
                let cause = format!(
                    "cannot write .{other} files; use .csv, .parquet, .npz or .npy, or for a cloud .las, .laz, .ply or .pcd"
                );
                Err(Fault::call(cause).in_file(&name(path)))
            }
        }
    }

    /// Whether the format holds only points and their fields, and no other table.
    pub fn is_cloud(self) -> bool {
        matches!(self, Self::Las | Self::Laz | Self::Ply | Self::Pcd)
    }
}

/// Writes `bytes` to a file that appears whole or not at all, as the other writers' files do.
pub fn write_file(path: impl AsRef<Path>, bytes: &[u8]) -> Result<()> {
    write_buffered(path.as_ref(), |out| Ok(out.write_all(bytes)?))
}

/// As [`write_file`], for what `fill` writes in small pieces.
pub(super) fn write_buffered(
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<Output>) -> Attempt<()>,
) -> Result<()> {
    let write = || {
        let mut out = BufWriter::with_capacity(1 << 16, Output::create(path)?);
        fill(&mut out)?;
        commit_buffered(out)
    };
    write().map_err(|fault| fault.in_file(&name(path)))
}

pub(super) fn commit_buffered(out: BufWriter<Output>) -> Attempt<()> {
    out.into_inner().map_err(io::IntoInnerError::into_error)?.commit()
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
    /// A device, a named pipe or an open descriptor, which renaming would replace and not write to.
    Stream(File),
    /// A temporary file that is copied to a stream at the end, for a format that seeks.
    Spooled {
        file: File,
        stream: Box<Self>,
    },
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
        if let Some(device) = system::open_device(path) {
            return Ok(Self::Stream(device?));
        }
        let old = match fs::metadata(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            old => Some(old?),
        };
        // Renaming onto a symbolic link would replace the link. `metadata` has refused a cycle.
        let mut target = with_real_folder(&std::path::absolute(path)?)?;
        loop {
            if let Some(descriptor) = system::open_descriptor(&target) {
                return Ok(Self::Stream(descriptor?));
            }
            let Ok(next) = fs::read_link(&target) else { break };
            target = with_real_folder(&folder(&target).join(next))?;
        }
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return Ok(Self::Stream(File::options().write(true).open(path)?));
        }
        if old.as_ref().is_some_and(|old| old.permissions().readonly()) {
            return Err(
                io::Error::new(io::ErrorKind::PermissionDenied, "the file is read-only").into()
            );
        }
        let mut unfinished = unfinished();
        unfinished.retain(|path| path.exists());
        let (file, temporary) = tempfile::Builder::new()
            .prefix(".kdgrove-")
            .suffix(".partial")
            .make_in(folder(&target), |path| match &old {
                Some(old) => system::create_like(path, old),
                None => File::create_new(path),
            })?
            .into_parts();
        unfinished.push(temporary.to_path_buf());
        Ok(Self::Pending { file, temporary, target })
    }

    /// The folder for scratch files: the output's if it has one, since the system's may be in memory.
    pub(super) fn scratch_folder(&self) -> PathBuf {
        match self {
            Self::Pending { target, .. } => folder(target).into(),
            _ => std::env::temp_dir(),
        }
    }

    /// This output as one that can seek, by way of a file in `scratch` if it is a stream. Even a
    /// stream into a file will not do, since it may append or start in the middle.
    pub(super) fn seekable(self, scratch: &Path) -> io::Result<Self> {
        Ok(match self {
            Self::Stdout | Self::Stream(_) => {
                Self::Spooled { file: scratch_file(scratch)?, stream: self.into() }
            }
            _ => self,
        })
    }

    /// Makes this output [`seekable`](Self::seekable), and returns its file.
    pub(super) fn file(&mut self, scratch: &Path) -> io::Result<&File> {
        *self = std::mem::replace(self, Self::Stdout).seekable(scratch)?;
        match self {
            Self::Stdout | Self::Stream(_) => Err(io::ErrorKind::NotSeekable.into()),
            Self::Spooled { file, .. } | Self::Pending { file, .. } => Ok(file),
        }
    }

    pub(super) fn commit(mut self) -> Attempt<()> {
        self.flush()?;
        match self {
            Self::Stdout | Self::Stream(_) => {}
            Self::Spooled { mut file, mut stream } => {
                file.rewind()?;
                io::copy(&mut file, &mut stream)?;
                stream.commit()?;
            }
            Self::Pending { file, mut temporary, target } => {
                drop(file);
                // An abandoned writer waits here for the end, instead of missing its file.
                let _unfinished = unfinished();
                // On Windows this can replace a file that is being read, which `persist` cannot.
                fs::rename(&temporary, target)?;
                temporary.disable_cleanup(true);
            }
        }
        Ok(())
    }
}

/// A file without a name in `folder`, which is the current one if it is empty.
pub(super) fn scratch_file(folder: &Path) -> io::Result<File> {
    tempfile::tempfile_in(folder.join("."))
}

fn folder(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

/// An absolute `path` with the links in its folder resolved, but not one at its end.
fn with_real_folder(path: &Path) -> io::Result<PathBuf> {
    let names_folder = path.to_string_lossy().ends_with(std::path::is_separator);
    match path.file_name() {
        Some(name) if !names_folder => Ok(folder(path).canonicalize()?.join(name)),
        _ => path.canonicalize(),
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Stdout => io::stdout().write(bytes),
            Self::Stream(file) | Self::Spooled { file, .. } | Self::Pending { file, .. } => {
                file.write(bytes)
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        if let Self::Stdout = self { io::stdout().flush() } else { Ok(()) }
    }
}

impl Seek for Output {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        match self {
            Self::Stdout | Self::Stream(_) => Err(io::ErrorKind::NotSeekable.into()),
            Self::Spooled { file, .. } | Self::Pending { file, .. } => file.seek(position),
        }
    }
}
