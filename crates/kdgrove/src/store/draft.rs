//! A temporary file that takes the place of another once it is whole and on the disk.
//!
//! The rename is the commit: an error before it leaves the old file, and nothing after it is an
//! error.

use std::fs::{self, File, Metadata};
use std::io::{self, Seek};
use std::path::{Path, PathBuf};

use same_file::Handle;
use tempfile::{NamedTempFile, TempPath};

use super::SaveWarning;
use crate::system;

pub(super) struct Draft {
    file: File,
    /// Absent while the file has no name, which spares a killed writer from leaving it behind.
    name: Option<TempPath>,
    target: PathBuf,
    /// The file that is to be replaced.
    old: Option<Metadata>,
}

impl Draft {
    /// Starts a file that is to become `target`, which is absolute and no link.
    pub(super) fn create(target: &Path) -> io::Result<Self> {
        let old = fs::metadata(target).ok();
        let (file, name) = match system::create_unnamed(folder(target), old.as_ref()) {
            Some(file) => (file, None),
            None => {
                let (file, name) = beside(target, |path| system::create_new(path, old.as_ref()))?;
                (file, Some(name))
            }
        };
        Ok(Self { file, name, target: target.into(), old })
    }

    pub(super) fn file(&self) -> &File {
        &self.file
    }

    /// Puts the content on the disk under a temporary name.
    pub(super) fn sync(self) -> io::Result<SyncedDraft> {
        let Self { mut file, name, target, old } = self;
        let name = match name {
            Some(name) => name,
            None => {
                // The slow sync comes while there is no name. Btrfs skips it then, so another
                // follows.
                file.sync_all()?;
                match beside(&target, |path| system::link(&file, path)) {
                    Ok(((), name)) => name,
                    Err(_) => {
                        let (mut copy, name) =
                            beside(&target, |path| system::create_new(path, old.as_ref()))?;
                        file.rewind()?;
                        io::copy(&mut file, &mut copy)?;
                        file = copy;
                        name
                    }
                }
            }
        };
        let refused = old.and_then(|old| system::copy_access(&file, &old).err());
        let warning = refused.map(|cause| SaveWarning::Permissions { path: target.clone(), cause });
        file.sync_all()?;
        Ok(SyncedDraft { file, name, target, warning })
    }
}

pub(super) struct SyncedDraft {
    file: File,
    name: TempPath,
    target: PathBuf,
    warning: Option<SaveWarning>,
}

impl SyncedDraft {
    /// Fails only if the target is as it was.
    pub(super) fn commit(self) -> io::Result<Vec<SaveWarning>> {
        let Self { file, mut name, target, warning } = self;
        if let Err(error) = system::replace(&name, &target) {
            // NFS reports a failure if it repeats a rename whose reply was lost.
            let new = Handle::from_file(file).ok();
            if new.is_none() || new != Handle::from_path(&target).ok() {
                return Err(error);
            }
        }
        name.disable_cleanup(true);
        let refused = system::sync_folder(folder(&target)).err();
        let unsynced = refused.map(|cause| SaveWarning::Unsynced { path: target, cause });
        Ok(warning.into_iter().chain(unsynced).collect())
    }
}

fn folder(target: &Path) -> &Path {
    target.parent().unwrap_or(target)
}

/// Calls `create` with an unused name beside `target`. Dropping the name deletes the file.
fn beside<R>(
    target: &Path,
    create: impl FnMut(&Path) -> io::Result<R>,
) -> io::Result<(R, TempPath)> {
    let mut names = tempfile::Builder::new();
    let made = names.prefix(".kdgrove-").suffix(".partial").make_in(folder(target), create);
    made.map(NamedTempFile::into_parts)
}
