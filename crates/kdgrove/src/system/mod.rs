//! All that differs between operating systems.
//!
//! | Item | Job |
//! |---|---|
//! | `FileLock` | An exclusive lock on an open file that does not hinder readers |
//! | `is_remote` | Whether another host can take a file away while it is mapped |
//! | `read_at` | Reading at an offset, from several threads at once |
//! | `create_new`, `create_unnamed`, `link` | Temporary files |
//! | `copy_access` | Giving a new file the owner, group and mode of an old one |
//! | `replace`, `look_up` | Renaming over a file that is in use, and finding it meanwhile |
//! | `sync_folder` | Making a rename durable |
//! | `advise`, `prefer_huge_pages`, `return_freed_memory` | Page sizes, and giving memory back |

#![allow(unsafe_code, reason = "system calls that the standard library lacks")]

mod memory;
pub use memory::return_freed_memory;
pub(crate) use memory::{Advice, advise, prefer_huge_pages};

#[cfg(unix)]
mod unix;
#[cfg(unix)]
pub(super) use unix::*;

#[cfg(windows)]
mod windows;
#[cfg(windows)]
pub(super) use windows::*;
#[cfg(windows)]
mod windows_replace;
#[cfg(windows)]
pub(super) use windows_replace::{look_up, replace};

#[cfg(target_os = "linux")]
mod linux;
#[cfg(target_os = "linux")]
pub(super) use linux::{create_unnamed, is_remote, link};

#[cfg(not(target_os = "linux"))]
pub(super) fn create_unnamed(
    _folder: &std::path::Path,
    _old: Option<&std::fs::Metadata>,
) -> Option<std::fs::File> {
    None
}

#[cfg(not(target_os = "linux"))]
pub(super) fn link(_: &std::fs::File, _: &std::path::Path) -> std::io::Result<()> {
    Err(std::io::ErrorKind::Unsupported.into())
}
