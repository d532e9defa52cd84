//! Points without fields, from slices of coordinates.

use std::path::Path;

use arrow_schema::Schema;

use super::{CloudWriter, Column, ColumnType, output};
use crate::error::Fault;
use crate::{Header, Result};

/// Writes points, a chunk at a time, in any [`OutputFormat`](crate::OutputFormat).
///
/// Dropping the writer before [`finish`](Self::finish) leaves no file, and any old file as it was.
#[derive(Debug)]
pub struct PointWriter(CloudWriter);

impl PointWriter {
    /// Starts a file of points with these axes, of type [`F32`](ColumnType::F32) or
    /// [`F64`](ColumnType::F64). The path's extension picks the format, and `-` is CSV on standard
    /// output.
    ///
    /// A name that is a bare position, such as `0`, is written as `x0`, so that the header cannot
    /// be taken for a point.
    pub fn create(
        path: impl AsRef<Path>,
        axes: &[impl AsRef<str>],
        kind: ColumnType,
    ) -> Result<Self> {
        let path = path.as_ref();
        if axes.is_empty() || !matches!(kind, ColumnType::F32 | ColumnType::F64) {
            let fault = Fault::call("points need at least one axis, of type F32 or F64");
            return Err(fault.in_file(&output::name(path)));
        }
        let header = Header::new(axes.iter().map(AsRef::as_ref), kind == ColumnType::F32);
        CloudWriter::create(path, &header, &Schema::empty()).map(Self)
    }

    /// Appends whole points, one after another.
    pub fn write(&mut self, values: Column) -> Result<()> {
        self.0.write_coordinates(values)
    }

    /// Completes the file and gives it its name.
    pub fn finish(self) -> Result<()> {
        self.finish_with_warnings().map(drop)
    }

    /// As [`finish`](Self::finish), with a warning for whatever the file could not hold, such as
    /// the last digits of coordinates in LAS.
    pub fn finish_with_warnings(self) -> Result<Vec<String>> {
        self.0.finish()
    }
}
