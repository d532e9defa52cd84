//! The checksums of an index file, which a fuzzer cannot guess.

use xxhash_rust::xxh3::xxh3_64;

/// Where a file describes its sections, each by an offset, a length and a checksum. The description
/// of the directory, which holds all others, is the last.
pub struct Sections(Vec<usize>);

impl Sections {
    /// Finds the descriptions in an undamaged `file`, as the places where a checksum is right.
    pub fn of(file: &[u8]) -> Self {
        let is_section = |&at: &usize| checksum(file, at) == Some(word(file, at + 16));
        let directory = word(file, file.len() - 32) as usize;
        Self((directory..file.len() - 24).step_by(8).filter(is_section).collect())
    }

    /// The number of sections.
    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// Makes the checksums agree with the changed `file`.
    pub fn renew(&self, file: &mut [u8]) {
        for &at in &self.0 {
            if let Some(checksum) = checksum(file, at) {
                file[at + 16..][..8].copy_from_slice(&checksum.to_le_bytes());
            }
        }
    }
}

/// The little-endian word at the byte `at`.
pub fn word(file: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(file[at..][..8].try_into().unwrap())
}

fn checksum(file: &[u8], at: usize) -> Option<u64> {
    let [offset, len] = [at, at + 8].map(|at| word(file, at) as usize);
    file.get(offset..offset.checked_add(len)?).map(xxh3_64)
}
