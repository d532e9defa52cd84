//! Replacing an index file: one writer at a time, all at once or not at all, and never over an
//! update that the writer has not seen. Readers take no lock; they keep the file that they mapped.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use atomic_write_file::AtomicWriteFile;
use same_file::Handle;

use super::origin::Origin;
use super::section::Image;
use super::write::Contents;
use crate::error::{Error, Result};

/// The right to replace a file.
pub(crate) struct Lock {
    /// With links resolved, so that the file is replaced and not a link to it.
    path: PathBuf,
    /// There is nothing to lock, and no update to lose, while the file does not exist.
    held: Option<Handle>,
}

impl Lock {
    /// Waits until no other writer has `path`.
    pub(crate) fn acquire(path: &Path) -> Result<Self> {
        Self::wait(path).map_err(Error::io(path))
    }

    fn wait(given: &Path) -> io::Result<Self> {
        let path = match given.canonicalize() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                return Ok(Self { path: given.into(), held: None });
            }
            path => path?,
        };
        if !path.is_file() {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, "not a regular file"));
        }
        loop {
            // Opening it for writing refuses a file that is read-only, which a rename would not.
            let file = File::options().read(true).write(true).open(&path)?;
            file.lock()?;
            // The writer before may have replaced the file, leaving this lock on the old one.
            let held = Handle::from_file(file)?;
            if held == Handle::from_path(&path)? {
                return Ok(Self { path, held: Some(held) });
            }
        }
    }

    /// Replaces the file with `contents`, which came from `origin`.
    pub(crate) fn replace(self, contents: &Contents<'_>, origin: &Origin) -> Result<()> {
        if self.held.is_some()
            && origin.is_behind(&self.path, Image::open(&self.path)?.directory().ok())
        {
            return Err(Error::Conflict { path: self.path });
        }
        let directory = self.write(|out, path| contents.write(out, path))?;
        origin.record(self.path.canonicalize().map_err(Error::io(&self.path))?, directory);
        Ok(())
    }

    /// Replaces the file with what `write` writes, whatever it held. `write` also gets its path.
    pub(crate) fn write<R>(
        &self,
        write: impl FnOnce(&mut dyn Write, &Path) -> Result<R>,
    ) -> Result<R> {
        let failed = || Error::io(&self.path);
        let mut file = AtomicWriteFile::open(&self.path).map_err(failed())?;
        let mut out = BufWriter::new(&mut file);
        let outcome = write(&mut out, &self.path)?;
        out.flush().map_err(failed())?;
        drop(out);
        file.commit().map_err(failed())?;
        Ok(outcome)
    }
}
