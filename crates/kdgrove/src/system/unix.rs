//! Unix: `flock` across forks, owners and modes.

use std::ffi::c_int;
use std::fs::{File, Metadata, OpenOptions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt, fchown};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::SeqCst};

/// An exclusive `flock`, until it is dropped.
///
/// Such a lock lasts while any copy of its descriptor is open, and a fork copies descriptors. So
/// dropping unlocks explicitly, and a forked child gives up its copy, in case the parent is killed.
pub(crate) struct FileLock {
    file: Arc<File>,
    entry: Option<&'static AtomicI32>,
}

/// The descriptors that a forked child gives up. It cannot take a mutex or allocate, hence an
/// array. Locks beyond its length are still unlocked when they are dropped.
static LOCKED: [AtomicI32; 256] = [const { AtomicI32::new(FREE) }; 256];
const FREE: c_int = -1;

impl FileLock {
    /// Waits for the lock. Returns `None` if the file system has no locks.
    pub(crate) fn acquire(file: Arc<File>) -> io::Result<Option<Self>> {
        /// Linux's internal `ENOTSUPP`, which some network file systems let out.
        const NOT_SUPPORTED: c_int = 524;
        static HANDLES_FORKS: AtomicBool = AtomicBool::new(false);
        if !HANDLES_FORKS.swap(true, SeqCst) {
            // SAFETY: the handler makes only calls that are allowed after a fork.
            unsafe { libc::pthread_atfork(None, None, Some(give_up_locks)) };
        }
        let claim = |entry: &&AtomicI32| {
            entry.compare_exchange(FREE, file.as_raw_fd(), SeqCst, SeqCst).is_ok()
        };
        let lock = Self { entry: LOCKED.iter().find(claim), file };
        loop {
            let Err(error) = lock.file.lock() else { return Ok(Some(lock)) };
            match error.raw_os_error() {
                Some(libc::EINTR) => {}
                Some(libc::ENOLCK | NOT_SUPPORTED) => return Ok(None),
                _ if is_unsupported(&error) => return Ok(None),
                _ => return Err(error),
            }
        }
    }

    pub(crate) fn file(&self) -> &Arc<File> {
        &self.file
    }
}

impl Drop for FileLock {
    fn drop(&mut self) {
        // If this fails, closing the file releases the lock.
        let _ = self.file.unlock();
        if let Some(entry) = self.entry {
            entry.store(FREE, SeqCst);
        }
    }
}

/// Runs in a forked child. The descriptors still have owners there, so they are not closed but
/// pointed at `/dev/null`.
extern "C" fn give_up_locks() {
    for descriptor in LOCKED.iter().map(|entry| entry.load(SeqCst)).filter(|&held| held != FREE) {
        // SAFETY: these calls are async-signal-safe, and a listed descriptor is a lock's own.
        unsafe {
            let null = libc::open(c"/dev/null".as_ptr(), libc::O_RDONLY);
            if null >= 0 && null != descriptor {
                libc::dup2(null, descriptor);
                libc::fcntl(descriptor, libc::F_SETFD, libc::FD_CLOEXEC);
                libc::close(null);
            }
        }
    }
}

pub(crate) fn read_at(file: &File, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
    file.read_exact_at(bytes, offset)
}

/// Creates a file that is to replace `old`.
pub(crate) fn create_new(path: &Path, old: Option<&Metadata>) -> io::Result<File> {
    creation_options(old).create_new(true).open(path)
}

/// From its start, a file is open to no more users than the `old` one.
pub(super) fn creation_options(old: Option<&Metadata>) -> OpenOptions {
    let mut options = File::options();
    options.read(true).write(true).mode(old.map_or(0o666, |old| old.mode() & 0o777));
    options
}

/// Gives `file` the owner, group and mode of `old` as far as it can. Fails only if the mode, or a
/// group that the mode treats specially, is different afterwards.
pub(crate) fn copy_access(file: &File, old: &Metadata) -> io::Result<()> {
    // Only root may give a file away, but any member of a group may give it to that group.
    let group = fchown(file, Some(old.uid()), Some(old.gid()))
        .or_else(|_| fchown(file, None, Some(old.gid())));
    let mode = file.set_permissions(old.permissions());
    let new = file.metadata()?;
    if new.gid() != old.gid() && (old.mode() >> 3) & 0o7 != old.mode() & 0o7 {
        group?;
    }
    if new.mode() == old.mode() { Ok(()) } else { mode }
}

/// Renames `new` to `target` in one step, whoever has that open.
pub(crate) fn replace(new: &Path, target: &Path) -> io::Result<()> {
    std::fs::rename(new, target)
}

/// Calls `find` with `path`, which [`replace`] never leaves without a file.
pub(crate) fn look_up<R>(path: &Path, find: impl Fn(&Path) -> io::Result<R>) -> io::Result<R> {
    find(path)
}

/// Does nothing on a file system that cannot sync folders.
pub(crate) fn sync_folder(folder: &Path) -> io::Result<()> {
    match File::open(folder)?.sync_all() {
        Err(error) if is_unsupported(&error) => Ok(()),
        outcome => outcome,
    }
}

fn is_unsupported(error: &io::Error) -> bool {
    let codes = [libc::ENOSYS, libc::ENOTSUP, libc::EOPNOTSUPP, libc::EINVAL];
    error.kind() == io::ErrorKind::Unsupported
        || error.raw_os_error().is_some_and(|code| codes.contains(&code))
}

#[cfg(target_os = "macos")]
pub(crate) fn is_remote(file: &File, _: &Path) -> bool {
    let mut status = std::mem::MaybeUninit::<libc::statfs>::uninit();
    // SAFETY: the descriptor is open, and `status` is only read if the call has filled it.
    unsafe {
        libc::fstatfs(file.as_raw_fd(), status.as_mut_ptr()) != 0
            || status.assume_init().f_flags & libc::MNT_LOCAL as u32 == 0
    }
}

/// Where the type of a file system is not known, treating it as remote is always safe.
#[cfg(not(any(target_os = "linux", target_os = "macos")))]
pub(crate) fn is_remote(_: &File, _: &Path) -> bool {
    true
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    fn locked(path: &Path) -> FileLock {
        FileLock::acquire(Arc::new(File::open(path).unwrap())).unwrap().unwrap()
    }

    fn is_free(path: &Path) -> bool {
        File::open(path).unwrap().try_lock().is_ok()
    }

    #[test]
    fn a_lock_ends_when_dropped_though_a_copy_of_its_descriptor_is_open() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let lock = locked(file.path());
        let _copy = lock.file().try_clone().unwrap();
        assert!(!is_free(file.path()));
        drop(lock);
        assert!(is_free(file.path()));
    }

    /// Forks a child that runs `work` and exits without destructors.
    fn fork(work: impl FnOnce()) -> libc::pid_t {
        // SAFETY: `work` takes no lock that another thread may hold, except the allocator's, which
        // the C library makes safe across forks.
        unsafe {
            let child = libc::fork();
            if child == 0 {
                work();
                libc::_exit(0);
            }
            assert!(child > 0);
            child
        }
    }

    fn wait_for(child: libc::pid_t) {
        // SAFETY: the status may be null.
        assert_eq!(unsafe { libc::waitpid(child, std::ptr::null_mut(), 0) }, child);
    }

    #[test]
    fn a_child_cannot_release_the_lock_of_its_parent() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut lock = Some(locked(file.path()));
        wait_for(fork(|| drop(lock.take())));
        assert!(!is_free(file.path()));
    }

    #[test]
    fn a_child_does_not_keep_the_lock_of_a_parent_that_dies() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let ((mut started, starting), (mut ended, ending)) =
            (io::pipe().unwrap(), io::pipe().unwrap());
        let mut ending = Some(ending);
        let parent = fork(|| {
            drop(ending.take());
            std::mem::forget(locked(file.path()));
            fork(|| {
                let _ = io::Write::write(&mut &starting, b"!");
                let _ = ended.read(&mut [0]);
            });
        });
        drop(starting);
        wait_for(parent);
        started.read_exact(&mut [0]).unwrap();
        assert!(is_free(file.path()));
    }
}
