//! A file that several threads read at once.
//!
//! The `parquet` crate's own reader for `File` shares one position between its clones, and
//! allocates whatever length a page declares.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use parquet::errors::{ParquetError, Result};
use parquet::file::reader::{ChunkReader, Length};

/// Enough for the header of a page, unless that has long statistics.
const HEADER_BYTES: usize = 512;

/// Each clone has a position of its own.
#[derive(Clone)]
pub(in crate::read) struct SharedFile {
    file: Arc<File>,
    length: u64,
    position: u64,
    /// The code of the first error from the system, of which Arrow's reader keeps only the text.
    failure: Arc<OnceLock<i32>>,
}

impl SharedFile {
    pub(in crate::read) fn new(file: File) -> io::Result<Self> {
        let length = file.metadata()?.len();
        Ok(Self { length, file: Arc::new(file), position: 0, failure: Arc::default() })
    }

    pub(in crate::read) fn at(&self, position: u64) -> Self {
        Self { position, ..self.clone() }
    }

    pub(super) fn failure(&self) -> Option<io::Error> {
        self.failure.get().copied().map(io::Error::from_raw_os_error)
    }

    fn check(&self, position: u64, length: usize) -> Result<()> {
        if position.saturating_add(length as u64) > self.length {
            return Err(ParquetError::EOF("a page lies beyond the end of the file".into()));
        }
        Ok(())
    }
}

impl Read for SharedFile {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let outcome = crate::system::read_at(&self.file, out, self.position);
        match &outcome {
            Ok(length) => self.position += *length as u64,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => _ = error.raw_os_error().map(|code| self.failure.set(code)),
        }
        outcome
    }
}

impl Length for SharedFile {
    fn len(&self) -> u64 {
        self.length
    }
}

impl ChunkReader for SharedFile {
    type T = BufReader<Self>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        self.check(start, 0)?;
        Ok(BufReader::with_capacity(HEADER_BYTES, self.at(start)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        self.check(start, length)?;
        let mut bytes = vec![0; length];
        self.at(start).read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}
