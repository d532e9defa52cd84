//! Replacing an index file: one writer at a time, and never over an update that the writer has not
//! seen. Readers take no lock; they keep the file that they opened.
//!
//! The lock is on the index file itself, which is what every release locks.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use same_file::Handle;

use super::SaveWarning;
use super::draft::Draft;
use super::origin::Origin;
use super::section::Image;
use super::write::Contents;
use crate::error::{Error, Result};
use crate::system::{self, FileLock, look_up};

/// The right to replace a file.
pub(crate) struct Lock {
    /// With links resolved, so that the file is replaced and not a link to it.
    path: PathBuf,
    state: LockState,
}

enum LockState {
    Held(FileLock),
    /// There is nothing to lock, and no update to lose, while the file does not exist.
    NoFile,
    /// The file system has no locks.
    Unsupported,
}

impl Lock {
    /// Waits until no other writer has `path`.
    pub(crate) fn acquire(path: &Path) -> Result<Self> {
        let lock = resolve(path).and_then(|path| Ok(Self { state: wait(&path)?, path }));
        lock.map_err(Error::io(path))
    }

    /// The file as it is now. `path` is the one that was locked, as the caller spells it.
    pub(crate) fn image(&self, path: &Path) -> Result<Image> {
        match &self.state {
            // SMB's locks are mandatory: only the locked descriptor can read.
            LockState::Held(lock) if system::is_remote(lock.file(), path) => {
                Image::remote(Arc::clone(lock.file()), path)
            }
            // A mapping of the locked descriptor would keep the lock alive in a forked child.
            _ => Image::open(path),
        }
    }

    /// Replaces the file with `contents`, which came from `origin`.
    pub(crate) fn replace(
        mut self,
        contents: &Contents<'_>,
        origin: &Origin,
    ) -> Result<Vec<SaveWarning>> {
        let (directory, warnings) =
            self.write_if(|lock| lock.check(origin), |out, path| contents.write(out, path))?;
        origin.record(self.path, directory);
        Ok(warnings)
    }

    /// Replaces the file with what `write` writes, whatever it held. `write` also gets its path.
    pub(crate) fn write(
        mut self,
        write: impl FnOnce(&mut dyn Write, &Path) -> Result<()>,
    ) -> Result<Vec<SaveWarning>> {
        self.write_if(|_| Ok(()), write).map(|((), warnings)| warnings)
    }

    fn write_if<R>(
        &mut self,
        check: impl Fn(&Self) -> Result<()>,
        write: impl FnOnce(&mut dyn Write, &Path) -> Result<R>,
    ) -> Result<(R, Vec<SaveWarning>)> {
        check(self)?;
        let failed = || Error::io(&self.path);
        let draft = Draft::create(&self.path).map_err(failed())?;
        let mut out = BufWriter::new(draft.file());
        let outcome = write(&mut out, &self.path)?;
        out.flush().map_err(failed())?;
        drop(out);
        let draft = draft.sync().map_err(failed())?;
        // With no lock held, another writer may have saved or created the file in the meantime.
        if !matches!(self.state, LockState::Held(_)) {
            self.state = wait(&self.path).map_err(failed())?;
            check(self)?;
        }
        let mut warnings = draft.commit().map_err(failed())?;
        if let LockState::Unsupported = self.state {
            warnings.push(SaveWarning::Unlocked { path: self.path.clone() });
        }
        Ok((outcome, warnings))
    }

    /// Checks that the file holds no update that `origin` lacks.
    fn check(&self, origin: &Origin) -> Result<()> {
        if let LockState::NoFile = self.state {
            return Ok(());
        }
        let directory = match self.image(&self.path)?.directory() {
            Err(error @ (Error::Io { .. } | Error::OutOfMemory { .. })) => return Err(error),
            directory => directory.ok(),
        };
        if origin.is_behind(&self.path, directory) {
            return Err(Error::Conflict { path: self.path.clone() });
        }
        Ok(())
    }
}

/// The absolute path of the file that `given` leads to, which need not exist.
fn resolve(given: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(given)?;
    // A cycle of links is an error of `canonicalize`, so this ends.
    loop {
        let missing = match look_up(&path, Path::canonicalize) {
            Err(error) if error.kind() == ErrorKind::NotFound => error,
            resolved => return resolved,
        };
        let names_folder = path.to_string_lossy().ends_with(std::path::is_separator);
        let (Some(folder), Some(name), false) = (path.parent(), path.file_name(), names_folder)
        else {
            return Err(missing);
        };
        match fs::read_link(&path) {
            Ok(target) => path = folder.join(target),
            Err(_) => return Ok(folder.canonicalize()?.join(name)),
        }
    }
}

fn wait(path: &Path) -> io::Result<LockState> {
    /// On NFS a file that another host has replaced is stale, and opening it again finds the new
    /// one. The limit is for a mount that is stale for good.
    const STALE_RETRIES: usize = 100;
    let mut stale = 0;
    loop {
        match lock_once(path) {
            Ok(Some(state)) => return Ok(state),
            Ok(None) => {}
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(LockState::NoFile),
            Err(error)
                if error.kind() == ErrorKind::StaleNetworkFileHandle && stale < STALE_RETRIES =>
            {
                stale += 1;
            }
            Err(error) => return Err(error),
        }
    }
}

/// Returns `None` if the writer before has replaced the file, leaving this lock on the old one.
fn lock_once(path: &Path) -> io::Result<Option<LockState>> {
    if !look_up(path, Path::metadata)?.is_file() {
        return Err(io::Error::new(ErrorKind::InvalidInput, "not a regular file"));
    }
    // Opening it for writing refuses a file that is read-only, which a rename would not.
    let file = look_up(path, |path| File::options().read(true).write(true).open(path))?;
    let Some(lock) = FileLock::acquire(Arc::new(file))? else {
        return Ok(Some(LockState::Unsupported));
    };
    let current = look_up(path, |path| Handle::from_path(path))?;
    let is_current = Handle::from_file(lock.file().try_clone()?)? == current;
    Ok(is_current.then_some(LockState::Held(lock)))
}
