//! Checksummed ranges of a file, and the words and strings in them.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use memmap2::Mmap;
use xxhash_rust::xxh3::xxh3_64;

use super::{MAGIC, VERSION};
use crate::error::{Error, Result};
use crate::kernel::memory::{Block, map_copy, map_file};

/// Sections start on a cache line.
const ALIGNMENT: usize = 64;

/// The magic number, the version, and the version's complement.
const HEADER: usize = 16;

/// The section of the directory, and the magic number again.
const TRAILER: usize = 32;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Section {
    offset: u64,
    len: u64,
    checksum: u64,
}

impl Section {
    pub(super) fn len(&self) -> u64 {
        self.len
    }
}

/// The bytes of an index file.
#[derive(Clone)]
pub(crate) struct Image {
    bytes: Arc<Mmap>,
    /// What errors call the file.
    path: PathBuf,
}

impl Image {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let bytes = std::fs::File::open(path).and_then(|file| match file.metadata()?.is_dir() {
            true => Err(io::ErrorKind::IsADirectory.into()),
            false => map_file(&file),
        });
        Ok(Self { bytes: Arc::new(bytes.map_err(Error::io(path))?), path: path.into() })
    }

    pub(crate) fn copy(bytes: &[u8]) -> Result<Self> {
        let copy =
            map_copy(bytes).map_err(|_| Error::OutOfMemory { bytes: bytes.len() as u128 })?;
        Ok(Self { bytes: Arc::new(copy), path: "<bytes>".into() })
    }

    pub(super) fn len(&self) -> u64 {
        self.bytes.len() as u64
    }

    pub(crate) fn damaged(&self, reason: impl Into<String>) -> Error {
        Error::Damaged { path: self.path.clone(), reason: reason.into() }
    }

    pub(super) fn too_new(&self, what: String) -> Error {
        Error::TooNew { path: self.path.clone(), what }
    }

    /// Checks the two ends of the file, and returns the section of its directory.
    pub(crate) fn directory(&self) -> Result<Section> {
        if !self.bytes.starts_with(&MAGIC) {
            return Err(Error::NotAnIndex { path: self.path.clone() });
        }
        let truncated = || self.damaged("it is cut short");
        let word = Fields(&self.bytes[MAGIC.len()..]).word().ok_or_else(truncated)?;
        let (version, complement) = (word as u32, (word >> 32) as u32);
        if complement != !version || version == 0 {
            return Err(self.damaged("its version number is corrupt"));
        }
        if version > VERSION {
            return Err(self
                .too_new(format!("format version {version}; this release reads up to {VERSION}")));
        }
        let trailer = self.bytes[HEADER..]
            .last_chunk::<TRAILER>()
            .filter(|trailer| trailer.ends_with(&MAGIC));
        trailer.and_then(|trailer| Fields(trailer).section()).ok_or_else(truncated)
    }

    /// The bytes of `section`, verified. `what` names it in an error.
    pub(super) fn get(&self, section: Section, what: &str) -> Result<&[u8]> {
        let range = || {
            Some(
                usize::try_from(section.offset).ok()?
                    ..usize::try_from(section.offset.checked_add(section.len)?).ok()?,
            )
        };
        let bytes = range()
            .filter(|range| range.start % ALIGNMENT == 0)
            .and_then(|range| self.bytes.get(range));
        let bytes = bytes.ok_or_else(|| self.damaged(format!("{what} is not inside the file")))?;
        if xxh3_64(bytes) != section.checksum {
            return Err(self.damaged(format!("{what} does not match its checksum")));
        }
        Ok(bytes)
    }

    /// Like [`get`](Self::get), as whole words that keep the file mapped.
    pub(super) fn block(&self, section: Section, what: &str) -> Result<Block> {
        let words = self.get(section, what)?.len() / size_of::<u64>();
        Ok(Block::mapped(&self.bytes, section.offset as usize, words))
    }
}

/// Reads fields from the front of some bytes. `None` means that they ran out or made no sense.
pub(super) struct Fields<'a>(pub(super) &'a [u8]);

impl<'a> Fields<'a> {
    pub(super) fn word(&mut self) -> Option<u64> {
        Some(u64::from_le_bytes(self.0.split_off(..8)?.try_into().ok()?))
    }

    pub(super) fn size(&mut self) -> Option<usize> {
        self.word()?.try_into().ok()
    }

    pub(super) fn float(&mut self) -> Option<f64> {
        self.word().map(f64::from_bits)
    }

    pub(super) fn text(&mut self) -> Option<&'a str> {
        let len = self.size()?;
        str::from_utf8(&self.0.split_off(..len.checked_next_multiple_of(8)?)?[..len]).ok()
    }

    pub(super) fn section(&mut self) -> Option<Section> {
        Some(Section { offset: self.word()?, len: self.word()?, checksum: self.word()? })
    }

    /// A count and that many items. Memory grows with the items read, not with the count claimed.
    pub(super) fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Option<T>,
    ) -> Option<Vec<T>> {
        (0..self.size()?).map(|_| item(self)).collect()
    }
}

/// Writes the fields that [`Fields`] reads.
#[derive(Default)]
pub(super) struct Record(pub(super) Vec<u8>);

impl Record {
    pub(super) fn word(&mut self, word: u64) {
        self.0.extend(word.to_le_bytes());
    }

    pub(super) fn size(&mut self, size: usize) {
        self.word(size as u64);
    }

    pub(super) fn text(&mut self, text: &str) {
        self.size(text.len());
        self.0.extend(text.as_bytes());
        self.0.resize(self.0.len().next_multiple_of(8), 0);
    }

    pub(super) fn section(&mut self, section: Section) {
        [section.offset, section.len, section.checksum]
            .into_iter()
            .for_each(|word| self.word(word));
    }

    pub(super) fn list<T>(&mut self, items: &[T], mut item: impl FnMut(&mut Self, &T)) {
        self.size(items.len());
        items.iter().for_each(|each| item(self, each));
    }
}

/// Writes a file from front to back, so that it needs neither seeking nor all of it in memory.
pub(super) struct Sink<'a> {
    out: &'a mut dyn Write,
    written: usize,
}

impl<'a> Sink<'a> {
    pub(super) fn new(out: &'a mut dyn Write) -> io::Result<Self> {
        out.write_all(&[&MAGIC[..], &VERSION.to_le_bytes(), &(!VERSION).to_le_bytes()].concat())?;
        Ok(Self { out, written: HEADER })
    }

    pub(super) fn put(&mut self, bytes: &[u8]) -> io::Result<Section> {
        let offset = self.written.next_multiple_of(ALIGNMENT);
        self.out.write_all(&[0; ALIGNMENT][..offset - self.written])?;
        self.out.write_all(bytes)?;
        self.written = offset + bytes.len();
        Ok(Section { offset: offset as u64, len: bytes.len() as u64, checksum: xxh3_64(bytes) })
    }

    /// Ends the file with its `directory`, and returns the section of that.
    pub(super) fn finish(mut self, directory: &[u8]) -> io::Result<Section> {
        let (section, mut trailer) = (self.put(directory)?, Record::default());
        trailer.section(section);
        self.out.write_all(&[&trailer.0[..], &MAGIC].concat())?;
        Ok(section)
    }
}
