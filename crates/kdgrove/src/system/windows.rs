//! Windows, whose locks are mandatory.

use std::fs::{File, Metadata};
use std::io;
use std::os::windows::fs::FileExt;
use std::os::windows::io::AsRawHandle;
use std::path::{Component, Path, Prefix};
use std::sync::Arc;

use windows_sys::Win32::Foundation::{ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED};
use windows_sys::Win32::Storage::FileSystem::{LOCKFILE_EXCLUSIVE_LOCK, LockFileEx, UnlockFile};
use windows_sys::Win32::System::IO::OVERLAPPED;

/// An exclusive lock on one byte, until it is dropped.
///
/// Nobody else can read a locked range, so the byte lies far beyond the end of any file. It is
/// still inside the range that `File::lock` takes, which keeps out writers that use that.
pub(crate) struct FileLock(Arc<File>);

/// The upper half of the byte's offset, which is 2^62.
const OFFSET_HIGH: u32 = 1 << 30;

impl FileLock {
    /// Waits for the lock. Returns `None` if the file system has no locks.
    pub(crate) fn acquire(file: Arc<File>) -> io::Result<Option<Self>> {
        let mut range = OVERLAPPED::default();
        range.Anonymous.Anonymous.OffsetHigh = OFFSET_HIGH;
        let handle = file.as_raw_handle();
        // SAFETY: the handle is open and synchronous, so the call is done with `range` on return.
        if unsafe { LockFileEx(handle, LOCKFILE_EXCLUSIVE_LOCK, 0, 1, 0, &mut range) } != 0 {
            return Ok(Some(Self(file)));
        }
        let error = io::Error::last_os_error();
        match error.raw_os_error().map(i32::cast_unsigned) {
            Some(ERROR_INVALID_FUNCTION | ERROR_NOT_SUPPORTED) => Ok(None),
            _ => Err(error),
        }
    }

    pub(crate) fn file(&self) -> &Arc<File> {
        &self.0
    }
}

impl Drop for FileLock {
    fn drop(&mut self) {
        // SAFETY: the handle is open. If the call fails, closing it releases the lock.
        unsafe { UnlockFile(self.0.as_raw_handle(), 0, OFFSET_HIGH, 1, 0) };
    }
}

/// Resolving a path turns the letter of a network drive into the name of its share.
pub(crate) fn is_remote(_: &File, path: &Path) -> bool {
    !path.canonicalize().is_ok_and(|path| {
        let Some(Component::Prefix(prefix)) = path.components().next() else { return false };
        matches!(prefix.kind(), Prefix::VerbatimDisk(_) | Prefix::Disk(_))
    })
}

pub(crate) fn read_at(file: &File, mut offset: u64, mut bytes: &mut [u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        match file.seek_read(bytes, offset)? {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            read => (offset, bytes) = (offset + read as u64, &mut bytes[read..]),
        }
    }
    Ok(())
}

pub(crate) fn create_new(path: &Path, _: Option<&Metadata>) -> io::Result<File> {
    File::create_new(path)
}

/// A new file inherits its access from the folder.
pub(crate) fn copy_access(_: &File, _: &Metadata) -> io::Result<()> {
    Ok(())
}

/// Windows has no call for this.
pub(crate) fn sync_folder(_: &Path) -> io::Result<()> {
    Ok(())
}
