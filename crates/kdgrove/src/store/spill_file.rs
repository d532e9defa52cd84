//! Bytes that are appended and then read at any offset, without being mapped.
//!
//! A spill file keeps its end in memory and the rest in a file without a name, which the system
//! removes however the process ends.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::memory::CheckedVec;
use crate::system::{look_up, read_at};

/// The bytes that one call reads or writes: enough to hide its cost, and few enough to stay in
/// cache.
pub(crate) const BLOCK: usize = 64 << 10;

pub(crate) struct SpillFile {
    /// What errors call the file. A temporary one is made in the folder of this path.
    path: PathBuf,
    file: Option<Arc<File>>,
    /// The bytes in the file, which come before those of `tail`.
    filed: u64,
    tail: Vec<u8>,
    /// The most bytes in `tail`.
    held: usize,
}

impl SpillFile {
    /// An empty spill file, which goes to `folder` once it outgrows `held` bytes.
    pub(crate) fn new(folder: &Path, held: usize) -> Self {
        Self { path: folder.join("<temporary file>"), file: None, filed: 0, tail: Vec::new(), held }
    }

    /// The file at `path`, for reading only.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        Self::of_file(open_file(path).map_err(Error::io(path))?.into(), path)
    }

    /// Like [`open`](Self::open), for a `file` that is open already.
    pub(super) fn of_file(file: Arc<File>, path: &Path) -> Result<Self> {
        let filed = file.metadata().map_err(Error::io(path))?.len();
        Ok(Self { path: path.into(), file: Some(file), filed, tail: Vec::new(), held: 0 })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn len(&self) -> u64 {
        self.filed + self.tail.len() as u64
    }

    #[inline]
    pub(crate) fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.write_all(bytes).map_err(|cause| Error::io(&self.path)(cause))
    }

    /// Gives up the memory of a spill file that will wait long to be read.
    pub(crate) fn park(&mut self) -> Result<()> {
        self.spill(&[]).map_err(|cause| Error::io(&self.path)(cause))?;
        self.tail = Vec::new();
        Ok(())
    }

    /// Moves the tail and then `bytes` to the file.
    #[cold]
    fn spill(&mut self, bytes: &[u8]) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => {
                none.insert(tempfile::tempfile_in(self.path.with_file_name("").join("."))?.into())
            }
        };
        // Reading moves the position on Windows.
        file.seek(SeekFrom::Start(self.filed))?;
        file.write_all(&self.tail)?;
        file.write_all(bytes)?;
        self.filed += (self.tail.len() + bytes.len()) as u64;
        self.tail.clear();
        Ok(())
    }

    /// Fills `bytes` from `offset` on, which the spill file must be long enough for.
    pub(crate) fn read(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        let in_file = self.filed.saturating_sub(offset).min(bytes.len() as u64);
        let (filed, held) = bytes.split_at_mut(in_file as usize);
        if let Some(file) = &self.file {
            read_at(file, offset, filed).map_err(|cause| Error::io(&self.path)(cause))?;
        }
        held.copy_from_slice(
            &self.tail[offset.saturating_sub(self.filed) as usize..][..held.len()],
        );
        Ok(())
    }

    /// Visits the bytes of `range` in blocks of `size`, which start on a word.
    pub(crate) fn for_each_block(
        &self,
        range: Range<u64>,
        size: usize,
        mut visit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut words = vec![0u64; size.div_ceil(size_of::<u64>())];
        range.clone().step_by(size).try_for_each(|offset| {
            let len = (range.end - offset).min(size as u64) as usize;
            let block = &mut bytemuck::cast_slice_mut(&mut words)[..len];
            self.read(offset, block)?;
            visit(block)
        })
    }
}

impl Write for SpillFile {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if bytes.len() > self.held - self.tail.len() {
            self.spill(bytes)?;
        } else {
            self.tail.checked_reserve(bytes.len());
            self.tail.extend_from_slice(bytes);
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) fn open_file(path: &Path) -> io::Result<File> {
    // Unix would open a folder, and Windows would say that access is denied.
    if path.is_dir() {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    look_up(path, |path| File::open(path))
}
