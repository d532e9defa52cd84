//! Linux: files without a name, and the types of file systems.

use std::ffi::CString;
use std::fs::{File, Metadata};
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use super::unix::creation_options;

/// The `f_type` of each file system that several hosts can share.
const REMOTE: [u32; 20] = [
    0x6969,      // NFS
    0x517b,      // SMB
    0xff53_4d42, // CIFS
    0xfe53_4d42, // SMB 2 and later
    0x6573_5546, // FUSE, which includes sshfs, object stores, GlusterFS and virtiofs
    0x0102_1997, // 9P
    0x00c3_6400, // Ceph
    0x0bd0_0bd0, // Lustre
    0x4750_4653, // GPFS
    0x1983_0326, // BeeGFS
    0xaad7_aaea, // PanFS
    0x1803_1977, // WekaFS
    0x2003_0528, // OrangeFS
    0x5346_414f, // OpenAFS
    0x6b41_4653, // kAFS
    0x7375_7245, // Coda
    0x0116_1970, // GFS2
    0x7461_636f, // OCFS2
    0x786f_4256, // VirtualBox's shared folders
    0xbacb_acbc, // VMware's shared folders
];

/// A file system that does not tell its type counts as remote, which is always safe.
pub(crate) fn is_remote(file: &File, _: &Path) -> bool {
    let mut status = MaybeUninit::<libc::statfs>::uninit();
    // SAFETY: the descriptor is open, and `status` is only read if the call has filled it.
    unsafe {
        libc::fstatfs(file.as_raw_fd(), status.as_mut_ptr()) != 0
            || REMOTE.contains(&(status.assume_init().f_type as u32))
    }
}

/// A file in `folder` that goes however the process ends, unless [`link`] names it. That needs
/// `/proc` and a file system with `O_TMPFILE`.
pub(crate) fn create_unnamed(folder: &Path, old: Option<&Metadata>) -> Option<File> {
    let file = creation_options(old).custom_flags(libc::O_TMPFILE).open(folder).ok()?;
    Path::new(&descriptor_path(&file)).exists().then_some(file)
}

pub(crate) fn link(file: &File, path: &Path) -> io::Result<()> {
    let from = CString::new(descriptor_path(file))?;
    let to = CString::new(path.as_os_str().as_bytes())?;
    let here = libc::AT_FDCWD;
    // SAFETY: both strings end in a zero and outlive the call.
    match unsafe { libc::linkat(here, from.as_ptr(), here, to.as_ptr(), libc::AT_SYMLINK_FOLLOW) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

fn descriptor_path(file: &File) -> String {
    format!("/proc/self/fd/{}", file.as_raw_fd())
}
