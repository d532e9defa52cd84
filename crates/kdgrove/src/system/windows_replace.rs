//! Windows: replacing a file that is open, locked or mapped, as an index file is while it is saved.
//!
//! `fs::rename` replaces an open file only where the file system has POSIX semantics
//! (`FILE_RENAME_POSIX_SEMANTICS`), which FAT and many network shares lack. Even with them,
//! Microsoft documents that deleting a mapped file may fail with `STATUS_CANNOT_DELETE`. But a file
//! that everyone has opened with `FILE_SHARE_DELETE`, as Rust does, can be renamed. So the old file
//! is then moved aside, and deleted when its last reader closes it.
//!
//! Between those two renames the path has no file. A writer that believed that would save over an
//! update, so the renames are made under a lock on the folder, and whoever finds no file looks
//! again under that lock.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::windows::fs::OpenOptionsExt;
use std::path::Path;
use std::time::{Duration, Instant};

use windows_sys::Win32::Foundation::{
    ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION, ERROR_USER_MAPPED_FILE,
};
use windows_sys::Win32::Storage::FileSystem::{DELETE, FILE_FLAG_DELETE_ON_CLOSE};

/// Renames `new`, whose name is unique, to `target`. After an error the target is as it was, or
/// else the error says where it is.
pub(crate) fn replace(new: &Path, target: &Path) -> io::Result<()> {
    let in_use = [ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION, ERROR_USER_MAPPED_FILE];
    match fs::rename(new, target) {
        Err(error) if is_one_of(&error, &in_use) && target.is_file() => {}
        outcome => return outcome,
    }
    let (old, _lock) = (new.with_extension("old"), lock_folder(target)?);
    patiently(|| fs::rename(target, &old))?;
    if let Err(error) = patiently(|| fs::rename(new, target)) {
        return Err(match patiently(|| fs::rename(&old, target)) {
            Ok(()) => error,
            Err(_) => io::Error::other(format!("{error}; the old file is now {}", old.display())),
        });
    }
    // Unlike `fs::remove_file`, this is allowed while the file is mapped. If it fails, the save is
    // still made.
    let _ = File::options().access_mode(DELETE).custom_flags(FILE_FLAG_DELETE_ON_CLOSE).open(&old);
    Ok(())
}

/// Calls `find` with `path`, and again if a [`replace`] may have been the reason that it was missing.
pub(crate) fn look_up<R>(path: &Path, find: impl Fn(&Path) -> io::Result<R>) -> io::Result<R> {
    match find(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => match lock_folder(path) {
            Err(error) if is_one_of(&error, &[ERROR_SHARING_VIOLATION]) => Err(error),
            // Someone who cannot write to the folder gets no lock, and loses no update either.
            _lock => find(path),
        },
        outcome => outcome,
    }
}

/// A file beside `path` that only one can have open, and that goes however its process ends.
fn lock_folder(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    options.write(true).create(true).truncate(false);
    options.share_mode(0).custom_flags(FILE_FLAG_DELETE_ON_CLOSE);
    patiently(|| options.open(path.with_file_name(".kdgrove-lock")))
}

/// Repeats `attempt` while another writer or a virus scanner has the file to itself. Access is also
/// denied to a file that is being deleted, but mostly for good, so that gets less time.
fn patiently<R>(attempt: impl Fn() -> io::Result<R>) -> io::Result<R> {
    let mut first_denial = None;
    let start = Instant::now();
    loop {
        match attempt() {
            Err(error)
                if is_one_of(&error, &[ERROR_SHARING_VIOLATION])
                    && start.elapsed() < Duration::from_secs(10) => {}
            Err(error)
                if is_one_of(&error, &[ERROR_ACCESS_DENIED])
                    && first_denial.get_or_insert_with(Instant::now).elapsed()
                        < Duration::from_millis(200) => {}
            outcome => return outcome,
        }
        std::thread::sleep(Duration::from_millis(2));
    }
}

fn is_one_of(error: &io::Error, codes: &[u32]) -> bool {
    error.raw_os_error().is_some_and(|code| codes.contains(&code.cast_unsigned()))
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    use super::*;

    #[test]
    fn a_mapped_file_is_replaced_and_never_found_missing() {
        let (folder, done) = (tempfile::tempdir().unwrap(), AtomicBool::new(false));
        let target = folder.path().join("index");
        fs::write(&target, [0]).unwrap();
        let write = || {
            for version in 1..=100 {
                let old = crate::kernel::block::map_file(&File::open(&target)?)?;
                let new = folder.path().join(format!("{version}.partial"));
                fs::write(&new, [version])?;
                replace(&new, &target)?;
                assert_eq!((old[0], fs::read(&target)?), (version - 1, vec![version]));
            }
            io::Result::Ok(())
        };
        std::thread::scope(|scope| {
            scope.spawn(|| {
                while !done.load(Relaxed) {
                    look_up(&target, |path| File::open(path)).unwrap();
                }
            });
            let written = scope.spawn(write).join();
            done.store(true, Relaxed);
            written.unwrap().unwrap();
        });
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    }
}
