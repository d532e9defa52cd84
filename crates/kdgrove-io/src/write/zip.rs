//! The records of an uncompressed zip64 archive, whose entries can be filled in any order.
//!
//! A zip library writes one entry after another. Here an entry's place is fixed when its size is
//! known, so that several threads can write it and its neighbors at once.

use std::fs::File;
use std::io::{self, Write};

use crc32fast::Hasher;

use crate::system::write_at;

/// Version 4.5 of the format, which introduced zip64.
const VERSION: u16 = 45;
/// The same, from a Unix system, whose file modes the directory then holds.
const MADE_BY: u16 = 3 << 8 | VERSION;
/// 1 January 1980, the earliest date, so that equal arrays give equal files.
const DATE: u16 = 1 << 5 | 1;
/// A regular file that all may read.
const MODE: u32 = 0o100_644;

/// Concatenates integers in little-endian order.
macro_rules! record {
    ($($field:expr),* $(,)?) => { [$(&$field.to_le_bytes()[..]),*].concat() };
}

/// Consecutive bytes of a file, and their checksum.
pub(super) struct Extent {
    pub(super) end: u64,
    checksum: Hasher,
}

impl Extent {
    pub(super) fn at(start: u64) -> Self {
        Self { end: start, checksum: Hasher::new() }
    }

    /// Takes in the extent that follows this one.
    pub(super) fn extend(&mut self, next: &Self) {
        self.checksum.combine(&next.checksum);
        self.end = next.end;
    }

    /// A writer that appends to this extent of `file`.
    pub(super) fn writer<'a>(&'a mut self, file: &'a File) -> impl Write {
        Appender(self, file)
    }
}

struct Appender<'a>(&'a mut Extent, &'a File);

impl Write for Appender<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.checksum.update(bytes);
        write_at(self.1, bytes, self.0.end)?;
        self.0.end += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A file in the archive.
pub(super) struct ArchivedFile {
    name: String,
    /// Where its header starts.
    offset: u64,
    pub(super) content: Extent,
}

impl ArchivedFile {
    /// The longest name, in bytes.
    pub(super) const MAX_NAME: usize = u16::MAX as usize;

    pub(super) fn new(name: String, offset: u64) -> Self {
        Self { content: Extent::at(offset + Self::header_size(&name)), name, offset }
    }

    /// The fixed fields take 30 bytes, and the zip64 sizes 20.
    fn header_size(name: &str) -> u64 {
        50 + name.len() as u64
    }

    /// The fields that the header and the directory share, and the zip64 field with the sizes and
    /// any `offset`.
    fn fields(&self, offset: Option<u64>) -> [Vec<u8>; 2] {
        let size = self.content.end - self.offset - Self::header_size(&self.name);
        let mut zip64 = record![1u16, if offset.is_some() { 24u16 } else { 16 }, size, size];
        zip64.extend(offset.into_iter().flat_map(u64::to_le_bytes));
        let (utf8, stored, time) = (u16::from(!self.name.is_ascii()) << 11, 0u16, 0u16);
        let checksum = self.content.checksum.clone().finalize();
        let lengths = record![u32::MAX, u32::MAX, self.name.len() as u16, zip64.len() as u16];
        [[record![VERSION, utf8, stored, time, DATE, checksum], lengths].concat(), zip64]
    }

    fn header(&self) -> Vec<u8> {
        let [fields, zip64] = self.fields(None);
        [b"PK\x03\x04", &fields[..], self.name.as_bytes(), &zip64].concat()
    }

    fn directory_record(&self) -> Vec<u8> {
        let offset = saturated(self.offset);
        let [fields, zip64] = self.fields((offset == u32::MAX).then_some(self.offset));
        // No comment, the first disk, and no internal attributes.
        let rest = record![0u16, 0u16, 0u16, MODE << 16, offset];
        [b"PK\x01\x02", &record![MADE_BY][..], &fields, &rest, self.name.as_bytes(), &zip64]
            .concat()
    }
}

/// A 32-bit field, whose greatest value says that a zip64 field holds the number.
fn saturated(value: u64) -> u32 {
    value.try_into().unwrap_or(u32::MAX)
}

/// Writes the headers of `entries`, which are complete and in order, and the directory after them.
pub(super) fn finish(file: &File, entries: &[ArchivedFile]) -> io::Result<()> {
    entries.iter().try_for_each(|entry| write_at(file, &entry.header(), entry.offset))?;
    let start = entries.last().map_or(0, |entry| entry.content.end);
    let mut tail: Vec<u8> = entries.iter().flat_map(ArchivedFile::directory_record).collect();
    let (size, count) = (tail.len() as u64, entries.len() as u64);
    let short_count = count.try_into().unwrap_or(u16::MAX);
    if short_count == u16::MAX || saturated(start.max(size)) == u32::MAX {
        tail.extend(b"PK\x06\x06");
        tail.extend(record![44u64, VERSION, VERSION, 0u32, 0u32, count, count, size, start]);
        tail.extend(b"PK\x06\x07");
        tail.extend(record![0u32, start + size, 1u32]);
    }
    tail.extend(b"PK\x05\x06");
    tail.extend(record![0u32, short_count, short_count, saturated(size), saturated(start), 0u16]);
    write_at(file, &tail, start)
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    /// The file is sparse, so its size costs nothing.
    #[test]
    fn an_entry_beyond_four_gibibytes_is_found() {
        let file = tempfile::tempfile().unwrap();
        let mut hole = ArchivedFile::new("hole".into(), 0);
        hole.content.end += 5 << 30;
        let mut far = ArchivedFile::new("fär".into(), hole.content.end);
        far.content.writer(&file).write_all(b"text").unwrap();
        finish(&file, &[hole, far]).unwrap();
        let mut archive = ::zip::ZipArchive::new(file).unwrap();
        assert_eq!(archive.by_name("hole").unwrap().size(), 5 << 30);
        assert_eq!(io::read_to_string(archive.by_name("fär").unwrap()).unwrap(), "text");
    }
}
