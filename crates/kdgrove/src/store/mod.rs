//! The index file. `docs/index-format.md` defines it.
//!
//! A cell's record is its memory layout, so a mapped file is searched in place. Opening reads the
//! directory and the canopy; a cell is verified when a search first touches it.

mod directory;
mod draft;
mod filed;
mod key_table;
mod labels;
mod lock;
mod origin;
mod read;
mod repeats;
mod section;
mod spill_file;
mod warning;
mod write;

pub(crate) use filed::Filed;
pub(crate) use key_table::{KeyTable, KeyWriter};
pub use labels::Labels;
pub(crate) use lock::Lock;
pub(crate) use origin::Origin;
pub(crate) use read::{Body, Opened, read};
pub(crate) use section::Image;
pub(crate) use spill_file::{BLOCK, SpillFile};
pub use warning::SaveWarning;
pub(crate) use write::{Contents, Heading, TreeWriter};

const _: () = assert!(cfg!(target_endian = "little"), "index files are mapped as little-endian");

/// Like PNG's: a transfer that treats the file as text breaks it.
const MAGIC: [u8; 8] = *b"\x89KDG\r\n\x1a\n";

/// The newest version of the format that this release reads, and the one that it writes.
const VERSION: u32 = 1;

/// The layout of nodes that this release searches. A file with another is rebuilt from its points.
const LAYOUT: u64 = 1;
