//! What writing needs from particular operating systems.

#[cfg(not(unix))]
pub(super) use other::{create_like, open_descriptor, write_at};
#[cfg(unix)]
pub(super) use unix::{create_like, open_descriptor, write_at};

#[cfg(unix)]
mod unix {
    use std::fs::{File, Metadata};
    use std::io;
    use std::os::fd::{BorrowedFd, RawFd};
    use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt, fchown};
    use std::path::Path;

    /// Opens `path` for writing if it names an open descriptor, as `/dev/fd/1` does. The folder of
    /// `path` has no links in it.
    ///
    /// Opening one of this process again would start at offset 0 on Linux, so it is duplicated, and
    /// the output goes on where the shell's redirection stands.
    #[allow(unsafe_code, reason = "a descriptor that is known only by its number")]
    pub(in crate::write) fn open_descriptor(path: &Path) -> Option<io::Result<File>> {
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
    pub(in crate::write) fn create_like(path: &Path, old: &Metadata) -> io::Result<File> {
        let mode = old.mode() & 0o777;
        let file = File::options().write(true).create_new(true).mode(mode).open(path)?;
        // Only root may give a file away, but any member of a group may give it to that group.
        let _ = fchown(&file, Some(old.uid()), Some(old.gid()))
            .or_else(|_| fchown(&file, None, Some(old.gid())));
        let _ = file.set_permissions(old.permissions());
        Ok(file)
    }

    /// Writes `bytes` at `offset`. Several threads may do so at once.
    pub(in crate::write) fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
        file.write_all_at(bytes, offset)
    }
}

#[cfg(not(unix))]
mod other {
    use std::fs::{File, Metadata};
    use std::io::{self, Seek, SeekFrom, Write};
    use std::path::Path;
    use std::sync::{Mutex, PoisonError};

    pub(in crate::write) fn open_descriptor(_: &Path) -> Option<io::Result<File>> {
        None
    }

    /// A new file inherits its access from the folder.
    pub(in crate::write) fn create_like(path: &Path, _: &Metadata) -> io::Result<File> {
        File::create_new(path)
    }

    /// Threads share the file's cursor, so they take turns.
    pub(in crate::write) fn write_at(mut file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
        static CURSOR: Mutex<()> = Mutex::new(());
        let _turn = CURSOR.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(offset))?;
        file.write_all(bytes)
    }
}
