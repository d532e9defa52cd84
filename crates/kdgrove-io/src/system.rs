//! All that differs between operating systems.

#[cfg(unix)]
pub(crate) use unix::*;
#[cfg(windows)]
pub(crate) use windows::*;

/// Asks for huge pages for `values`, which have not been touched yet. Faulting memory in 4 KiB at a
/// time costs more than decoding into it.
#[cfg(target_os = "linux")]
#[allow(unsafe_code, reason = "the standard library has no madvise")]
pub(crate) fn prefer_huge_pages<T>(values: &mut [T]) {
    const HUGE_PAGE: usize = 2 << 20;
    let start = values.as_mut_ptr().cast::<u8>();
    let skip = start.align_offset(HUGE_PAGE);
    let bytes = size_of_val(values).saturating_sub(skip) / HUGE_PAGE * HUGE_PAGE;
    if bytes > 0 {
        // SAFETY: the range is inside the slice, and this advice does not change its contents.
        unsafe { libc::madvise(start.wrapping_add(skip).cast(), bytes, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn prefer_huge_pages<T>(_: &mut [T]) {}

#[cfg(unix)]
mod unix {
    use std::fs::{File, Metadata};
    use std::io;
    use std::os::fd::{BorrowedFd, RawFd};
    use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt, fchown};
    use std::path::Path;

    /// A device here has metadata like any file, so it needs no way of its own.
    pub(crate) fn open_device(_: &Path) -> Option<io::Result<File>> {
        None
    }

    /// Opens `path` for writing if it names an open descriptor, as `/dev/fd/1` does. The folder of
    /// `path` has no links in it.
    ///
    /// Opening one of this process again would start at offset 0 on Linux, so it is duplicated, and
    /// the output goes on where the shell's redirection stands.
    #[allow(unsafe_code, reason = "a descriptor that is known only by its number")]
    pub(crate) fn open_descriptor(path: &Path) -> Option<io::Result<File>> {
        let (folder, number) = (path.parent()?, path.file_name()?.to_str()?.parse::<u32>().ok()?);
        let is_own = folder == "/dev/fd"
            || Path::new("/proc/self").canonicalize().is_ok_and(|own| folder.starts_with(own));
        if !folder.ends_with("fd") || !is_own && !folder.starts_with("/proc") {
            return None;
        }
        if !is_own {
            return Some(File::options().append(true).open(path));
        }
        let number = RawFd::try_from(number).ok()?;
        Some(path.symlink_metadata().and_then(|_| {
            // SAFETY: the descriptor is open, since it is listed, and the caller lends it by naming it.
            unsafe { BorrowedFd::borrow_raw(number) }.try_clone_to_owned().map(File::from)
        }))
    }

    /// Creates a file with the owner, group and mode of `old`, as far as the system allows. Where it
    /// cannot set modes, the file has that of `old` less the umask.
    pub(crate) fn create_like(path: &Path, old: &Metadata) -> io::Result<File> {
        let mode = old.mode() & 0o777;
        let file = File::options().write(true).create_new(true).mode(mode).open(path)?;
        // Only root may give a file away, but any member of a group may give it to that group.
        let _ = fchown(&file, Some(old.uid()), Some(old.gid()))
            .or_else(|_| fchown(&file, None, Some(old.gid())));
        let _ = file.set_permissions(old.permissions());
        Ok(file)
    }

    /// Reads some bytes at `offset`. Several threads may do so at once.
    pub(crate) fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<usize> {
        file.read_at(bytes, offset)
    }

    /// Writes `bytes` at `offset`. Several threads may do so at once.
    pub(crate) fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
        file.write_all_at(bytes, offset)
    }
}

#[cfg(windows)]
mod windows {
    use std::fs::{File, Metadata};
    use std::io::{self, Seek, SeekFrom, Write};
    use std::os::windows::fs::FileExt;
    use std::path::{Component, Path, Prefix};
    use std::sync::{Mutex, PoisonError};

    /// Opens `path` for writing if it names a device or a pipe, as `NUL` and `\\.\pipe\name` do.
    /// Those have no folder, and asking for a pipe's metadata would use up its connection.
    pub(crate) fn open_device(path: &Path) -> Option<io::Result<File>> {
        let path = std::path::absolute(path).ok()?;
        let Component::Prefix(prefix) = path.components().next()? else { return None };
        let Prefix::DeviceNS(name) = prefix.kind() else { return None };
        let is_drive = name.as_encoded_bytes().ends_with(b":");
        (!is_drive).then(|| File::options().write(true).open(&path))
    }

    pub(crate) fn open_descriptor(_: &Path) -> Option<io::Result<File>> {
        None
    }

    /// A new file inherits its access from the folder.
    pub(crate) fn create_like(path: &Path, _: &Metadata) -> io::Result<File> {
        File::create_new(path)
    }

    pub(crate) fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<usize> {
        file.seek_read(bytes, offset)
    }

    /// Threads share the file's cursor, so they take turns.
    pub(crate) fn write_at(mut file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
        static CURSOR: Mutex<()> = Mutex::new(());
        let _turn = CURSOR.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(offset))?;
        file.write_all(bytes)
    }
}
