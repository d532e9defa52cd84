//! Checksummed ranges of a file, and the words and strings in them.

use std::borrow::Cow;
use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use memmap2::Mmap;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::spill_file::{BLOCK, SpillFile, open_file};
use super::{MAGIC, VERSION};
use crate::error::{Error, Result};
use crate::kernel::block::{WordBlock, map_copy, map_file};
use crate::memory::{CheckedVec, try_zeroed};
use crate::system;

/// Sections start on a cache line.
pub(super) const ALIGNMENT: usize = 64;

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
    bytes: Bytes,
    /// What errors call the file.
    path: PathBuf,
}

#[derive(Clone)]
enum Bytes {
    Mapped(Arc<Mmap>),
    Unmapped(Arc<SpillFile>),
}

impl Image {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let file = open_file(path).map_err(Error::io(path))?;
        if system::is_remote(&file, path) {
            return Self::remote(file.into(), path);
        }
        let bytes = map_file(&file).map_err(Error::io(path))?;
        Ok(Self { bytes: Bytes::Mapped(Arc::new(bytes)), path: path.into() })
    }

    /// A file that another host can take away. Reading it then is an error, where touching a
    /// mapping would end the process.
    pub(super) fn remote(file: Arc<File>, path: &Path) -> Result<Self> {
        Ok(Self::unmapped(Arc::new(SpillFile::of_file(file, path)?)))
    }

    pub(crate) fn copy(bytes: &[u8]) -> Result<Self> {
        let copy =
            map_copy(bytes).map_err(|_| Error::OutOfMemory { bytes: bytes.len() as u128 })?;
        Ok(Self { bytes: Bytes::Mapped(Arc::new(copy)), path: "<bytes>".into() })
    }

    pub(super) fn unmapped(spill: Arc<SpillFile>) -> Self {
        Self { path: spill.path().into(), bytes: Bytes::Unmapped(spill) }
    }

    pub(super) fn len(&self) -> u64 {
        match &self.bytes {
            Bytes::Mapped(bytes) => bytes.len() as u64,
            Bytes::Unmapped(spill) => spill.len(),
        }
    }

    /// The bytes of a range inside the file.
    fn read(&self, range: Range<u64>) -> Result<Cow<'_, [u8]>> {
        match &self.bytes {
            Bytes::Mapped(bytes) => Ok(bytes[range.start as usize..range.end as usize].into()),
            Bytes::Unmapped(spill) => {
                let mut bytes = try_zeroed((range.end - range.start) as usize, 1)?;
                spill.read(range.start, &mut bytes).map(|()| bytes.into())
            }
        }
    }

    pub(crate) fn damaged(&self, reason: impl Into<String>) -> Error {
        Error::Damaged { path: self.path.clone(), reason: reason.into() }
    }

    pub(super) fn repeated(&self, id: u64) -> Error {
        self.damaged(format!("two points have the id {id}"))
    }

    pub(super) fn too_new(&self, what: String) -> Error {
        Error::TooNew { path: self.path.clone(), what }
    }

    /// Checks the two ends of the file, and returns the section of its directory.
    pub(crate) fn directory(&self) -> Result<Section> {
        let header = self.read(0..self.len().min(HEADER as u64))?;
        if !header.starts_with(&MAGIC) {
            return Err(Error::NotAnIndex { path: self.path.clone() });
        }
        let truncated = || self.damaged("it is cut short");
        let word = Fields(&header[MAGIC.len()..]).word().ok_or_else(truncated)?;
        let (version, complement) = (word as u32, (word >> 32) as u32);
        if complement != !version || version == 0 {
            return Err(self.damaged("its version number is corrupt"));
        }
        if version > VERSION {
            return Err(self
                .too_new(format!("format version {version}; this release reads up to {VERSION}")));
        }
        let end =
            self.read(self.len().saturating_sub(TRAILER as u64).max(HEADER as u64)..self.len())?;
        let trailer = end.last_chunk::<TRAILER>().filter(|trailer| trailer.ends_with(&MAGIC));
        trailer.and_then(|trailer| Fields(trailer).section()).ok_or_else(truncated)
    }

    /// Where `section` lies. `what` names it in an error.
    pub(super) fn locate(&self, section: Section, what: &str) -> Result<Range<u64>> {
        let end = section.offset.checked_add(section.len);
        end.filter(|&end| end <= self.len() && section.offset.is_multiple_of(ALIGNMENT as u64))
            .map(|end| section.offset..end)
            .ok_or_else(|| self.damaged(format!("{what} is not inside the file")))
    }

    pub(super) fn verify(&self, section: Section, bytes: &[u8], what: &str) -> Result<()> {
        self.compare(section, xxh3_64(bytes), what)
    }

    /// Verifies a section that may be larger than memory, and returns where it lies on its `spill`.
    pub(super) fn verify_in_blocks(
        &self,
        spill: &SpillFile,
        section: Section,
        what: &str,
    ) -> Result<Range<u64>> {
        let (range, mut hash) = (self.locate(section, what)?, Xxh3::new());
        spill.for_each_block(range.clone(), BLOCK, |block| {
            hash.update(block);
            Ok(())
        })?;
        self.compare(section, hash.digest(), what).map(|()| range)
    }

    fn compare(&self, section: Section, checksum: u64, what: &str) -> Result<()> {
        if checksum != section.checksum {
            return Err(self.damaged(format!("{what} does not match its checksum")));
        }
        Ok(())
    }

    /// The bytes of `section`, verified.
    pub(super) fn get(&self, section: Section, what: &str) -> Result<Cow<'_, [u8]>> {
        let bytes = self.read(self.locate(section, what)?)?;
        self.verify(section, &bytes, what).map(|()| bytes)
    }

    /// Like [`get`](Self::get), as whole words that keep the file mapped if it is.
    pub(super) fn block(&self, section: Section, what: &str) -> Result<WordBlock> {
        let (range, len) = (self.locate(section, what)?, section.len as usize);
        match &self.bytes {
            Bytes::Mapped(file) => {
                self.get(section, what)?;
                Ok(WordBlock::mapped(file, range.start as usize, len / size_of::<u64>()))
            }
            Bytes::Unmapped(spill) => {
                let mut words = try_zeroed::<u64>(len.div_ceil(size_of::<u64>()), 1)?;
                let bytes = &mut bytemuck::cast_slice_mut(&mut words)[..len];
                spill.read(range.start, bytes)?;
                self.verify(section, bytes, what)?;
                words.truncate(len / size_of::<u64>());
                Ok(words.into())
            }
        }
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
        let mut items = Vec::new();
        (0..self.size()?).try_for_each(|_| item(self).map(|item| items.checked_push(item)))?;
        Some(items)
    }
}

/// Writes the fields that [`Fields`] reads.
#[derive(Default)]
pub(super) struct Record(pub(super) Vec<u8>);

impl Record {
    pub(super) fn word(&mut self, word: u64) {
        self.0.checked_extend_from_slice(&word.to_le_bytes());
    }

    pub(super) fn size(&mut self, size: usize) {
        self.word(size as u64);
    }

    pub(super) fn text(&mut self, text: &str) {
        self.size(text.len());
        self.0.checked_extend_from_slice(text.as_bytes());
        self.0.checked_resize(self.0.len().next_multiple_of(8), 0);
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
pub(super) struct SectionWriter<'a> {
    out: &'a mut dyn Write,
    /// What errors call the file.
    path: &'a Path,
    written: u64,
}

/// Takes the next bytes of a section.
pub(crate) type Put<'a> = dyn FnMut(&[u8]) -> Result<()> + 'a;

impl<'a> SectionWriter<'a> {
    pub(super) fn new(out: &'a mut dyn Write, path: &'a Path) -> Result<Self> {
        let mut sink = Self { out, path, written: 0 };
        sink.write(&[&MAGIC[..], &VERSION.to_le_bytes(), &(!VERSION).to_le_bytes()].concat())?;
        Ok(sink)
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.written += bytes.len() as u64;
        self.out.write_all(bytes).map_err(Error::io(self.path))
    }

    pub(super) fn put(&mut self, bytes: &[u8]) -> Result<Section> {
        self.put_summed(bytes, xxh3_64(bytes))
    }

    /// Like [`put`](Self::put), where another thread has computed the checksum.
    pub(super) fn put_summed(&mut self, bytes: &[u8], checksum: u64) -> Result<Section> {
        let offset = self.align()?;
        self.write(bytes).map(|()| Section { offset, len: bytes.len() as u64, checksum })
    }

    /// Pads the file up to the start of the next section, and returns that.
    fn align(&mut self) -> Result<u64> {
        let offset = self.written.next_multiple_of(ALIGNMENT as u64);
        self.write(&[0; ALIGNMENT][..(offset - self.written) as usize]).map(|()| offset)
    }

    /// Writes a section whose bytes `pieces` gives one piece after another.
    pub(super) fn put_pieces(
        &mut self,
        pieces: impl FnOnce(&mut Put<'_>) -> Result<()>,
    ) -> Result<Section> {
        let (offset, mut hash) = (self.align()?, Xxh3::new());
        pieces(&mut |bytes| {
            hash.update(bytes);
            self.write(bytes)
        })?;
        Ok(Section { offset, len: self.written - offset, checksum: hash.digest() })
    }

    /// Ends the file with its `directory`, and returns the section of that.
    pub(super) fn finish(mut self, directory: &[u8]) -> Result<Section> {
        let (section, mut trailer) = (self.put(directory)?, Record::default());
        trailer.section(section);
        self.write(&[&trailer.0[..], &MAGIC].concat())?;
        Ok(section)
    }
}
