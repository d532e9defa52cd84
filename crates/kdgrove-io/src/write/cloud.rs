//! Points with their fields, in whichever format the file's name asks for.

use std::path::{Path, PathBuf};

use arrow_array::ArrayRef;
use arrow_schema::Schema;

use crate::error::Attempt;
use crate::{Header, Points, Result};

/// Writes points with their fields and any added ones, a chunk at a time, to LAS, LAZ, PLY, PCD, or
/// to a table with a column for each coordinate and field.
///
/// Dropping the writer before [`finish`](Self::finish) leaves no file, and any old file as it was.
#[derive(Debug)]
pub struct CloudWriter {}

/// The part of writing a cloud that differs between formats.
pub(super) trait Encoder: Send {
    /// Appends all of `points`, each with its value in the `added` fields.
    fn write(&mut self, points: &Points, added: &[ArrayRef]) -> Attempt<()>;

    /// Completes the file, and returns the warnings.
    fn finish(self: Box<Self>) -> Attempt<Vec<String>>;
}

impl CloudWriter {
    /// Starts a cloud like the one that `header` describes, with the `added` fields. One that has the
    /// name of a field of the cloud replaces it.
    pub fn create(path: impl AsRef<Path>, header: &Header, added: &Schema) -> Result<Self> {
        todo!()
    }

    /// As [`TableWriter::for_spreadsheet`](crate::TableWriter::for_spreadsheet).
    #[must_use]
    pub fn for_spreadsheet(self) -> Self {
        todo!()
    }

    /// As [`TableWriter::memory`](crate::TableWriter::memory).
    #[must_use]
    pub fn memory(self, bytes: usize) -> Self {
        todo!()
    }

    /// As [`TableWriter::temp_dir`](crate::TableWriter::temp_dir).
    #[must_use]
    pub fn temp_dir(self, folder: impl Into<PathBuf>) -> Self {
        todo!()
    }

    /// Appends `points`, with one array as long as they are for each added field. A null is a missing
    /// value.
    pub fn write(&mut self, points: &Points, added: &[ArrayRef]) -> Result<()> {
        todo!()
    }

    /// Completes the file and gives it its name. Returns a warning for whatever it could not hold.
    pub fn finish(self) -> Result<Vec<String>> {
        todo!()
    }
}
