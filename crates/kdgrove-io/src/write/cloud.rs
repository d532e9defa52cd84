//! Points with their fields, in whichever format the file's name asks for.

use std::path::{Path, PathBuf};

use arrow_array::ArrayRef;
use arrow_schema::{Fields, Schema};

use super::cells::Cells;
use super::cloud_columns::CloudColumns;
use super::cloud_table::{CloudArray, CloudTable};
use super::output::{self, Output};
use super::table::{Table, check_columns, check_names};
use super::{Column, ColumnType, OutputFormat, Writing, las, pcd, ply};
use crate::error::{Attempt, Fault};
use crate::{Header, Points, Result, Values};

/// Writes points with their fields and any added ones, a chunk at a time, to LAS, LAZ, PLY, PCD, or
/// to a table with a column for each coordinate and field.
///
/// Dropping the writer before [`finish`](Self::finish) leaves no file, and any old file as it was.
///
/// ```no_run
/// use kdgrove_io::{CloudWriter, OutputFormat, ReadOptions};
///
/// let reader = ReadOptions::new().for_copy_to(OutputFormat::Ply).open("scan.pcd")?;
/// let mut writer = CloudWriter::create("scan.ply", reader.header(), &arrow_schema::Schema::empty())?;
/// for points in reader {
///     writer.write(&points?, &[])?;
/// }
/// writer.finish()?.iter().for_each(|warning| eprintln!("warning: {warning}"));
/// # Ok::<(), kdgrove_io::Error>(())
/// ```
#[derive(Debug)]
pub struct CloudWriter(Writing<Cloud>);

/// The part of writing a cloud that differs between formats, for one that needs whole [`Points`].
pub(super) trait Encoder: Send + Sync {
    /// Appends all of `points`, each with its value in the `added` fields.
    fn write(&mut self, points: &Points, added: &[ArrayRef]) -> Attempt<()>;

    /// Sets the folder for what must wait until the end.
    fn temp_dir(&mut self, folder: PathBuf);

    /// Completes the file, and returns the warnings.
    fn finish(self: Box<Self>) -> Attempt<Vec<String>>;
}

/// The same for a format that needs only the values of [`CloudColumns`].
pub(super) trait ColumnEncoder: Send + Sync {
    /// Appends points. `fields` are those of the cloud, and then the added ones.
    fn write(&mut self, coordinates: Column, fields: &[ArrayRef]) -> Attempt<()>;

    /// The table that the points go to, if they do.
    fn table(&mut self) -> Option<&mut Table> {
        None
    }

    /// Sets the folder for what must wait until the end.
    fn temp_dir(&mut self, folder: PathBuf);

    /// Completes the file, and returns the warnings.
    fn finish(self: Box<Self>) -> Attempt<Vec<String>>;
}

struct Cloud {
    sink: AnyEncoder,
    kind: ColumnType,
    dim: usize,
    fields: Fields,
    added: Fields,
    warnings: Vec<String>,
}

enum AnyEncoder {
    Points(Box<dyn Encoder>),
    Columns(Box<dyn ColumnEncoder>),
}

impl CloudWriter {
    /// Starts a cloud like the one that `header` describes, with the `added` fields. One that has the
    /// name of a field of the cloud replaces it.
    pub fn create(path: impl AsRef<Path>, header: &Header, added: &Schema) -> Result<Self> {
        let path = path.as_ref();
        let format = OutputFormat::of(path)?;
        Writing::start(output::name(path), || Cloud::new(path, format, header, added)).map(Self)
    }

    /// As [`TableWriter::for_spreadsheet`](crate::TableWriter::for_spreadsheet).
    #[must_use]
    pub fn for_spreadsheet(self) -> Self {
        self.adjust(|encoder| encoder.table().into_iter().for_each(Table::for_spreadsheet))
    }

    /// As [`TableWriter::memory`](crate::TableWriter::memory).
    #[must_use]
    pub fn memory(self, bytes: usize) -> Self {
        self.adjust(|encoder| encoder.table().into_iter().for_each(|table| table.memory(bytes)))
    }

    /// As [`TableWriter::temp_dir`](crate::TableWriter::temp_dir). NPY, PLY and PCD wait there too
    /// on their way to a pipe, and so do points on their way to LAS from another format.
    #[must_use]
    pub fn temp_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        if let Some(Cloud { sink: AnyEncoder::Points(encoder), .. }) = &mut self.0.state {
            encoder.temp_dir(folder.into());
            return self;
        }
        self.adjust(|encoder| encoder.temp_dir(folder.into()))
    }

    fn adjust(mut self, change: impl FnOnce(&mut dyn ColumnEncoder)) -> Self {
        if let Some(Cloud { sink: AnyEncoder::Columns(encoder), .. }) = &mut self.0.state {
            change(encoder.as_mut());
        }
        self
    }

    /// Appends `points`, with one array as long as they are for each added field. A null is a missing
    /// value.
    pub fn write(&mut self, points: &Points, added: &[ArrayRef]) -> Result<()> {
        self.0.run(|cloud| cloud.write(points, added))
    }

    /// Appends points to a cloud without fields.
    pub(super) fn write_coordinates(&mut self, values: Column) -> Result<()> {
        self.0.run(|cloud| cloud.write_coordinates(values))
    }

    /// Completes the file and gives it its name. Returns a warning for whatever it could not hold.
    pub fn finish(self) -> Result<Vec<String>> {
        self.0.end(|cloud| {
            let warnings = match cloud.sink {
                AnyEncoder::Points(encoder) => encoder.finish(),
                AnyEncoder::Columns(encoder) => encoder.finish(),
            };
            Ok([cloud.warnings, warnings?].concat())
        })
    }
}

impl Cloud {
    fn new(path: &Path, format: OutputFormat, header: &Header, added: &Schema) -> Attempt<Self> {
        if header.columns.is_empty() {
            return Err(Fault::call("points need at least one axis"));
        } else if !added.fields().is_empty() {
            check_names(added.fields().iter().map(|field| field.name().as_str()))?;
        }
        let (output, columns) = (|| Output::create(path), || CloudColumns::new(header, added));
        let metadata = &header.metadata;
        let sink = match format {
            OutputFormat::Las | OutputFormat::Laz => AnyEncoder::Points(las::create(
                output()?,
                format == OutputFormat::Laz,
                header,
                added,
            )?),
            OutputFormat::Ply => AnyEncoder::Columns(ply::create(output()?, columns()?, metadata)),
            OutputFormat::Pcd => AnyEncoder::Columns(pcd::create(output()?, columns()?, metadata)),
            OutputFormat::Npy => AnyEncoder::Columns(Box::new(CloudArray::new(
                output()?,
                &columns()?,
                header.is_f32,
            ))),
            OutputFormat::Csv | OutputFormat::Parquet | OutputFormat::Npz => {
                AnyEncoder::Columns(Box::new(CloudTable::new(path, format, columns()?)?))
            }
        };
        let lost = metadata.other_elements.iter().filter(|_| format.is_cloud());
        let warnings = lost.map(|(name, count)| {
            format!("only the vertices are written, and not the {count} of element {name:?}")
        });
        Ok(Self {
            sink,
            kind: if header.is_f32 { ColumnType::F32 } else { ColumnType::F64 },
            dim: header.columns.len(),
            fields: header.fields.fields().clone(),
            added: added.fields().clone(),
            warnings: warnings.collect(),
        })
    }

    fn write(&mut self, points: &Points, added: &[ArrayRef]) -> Attempt<()> {
        let check = |fields, arrays: &[ArrayRef]| {
            let columns: Vec<_> = arrays.iter().cloned().map(Cells::Array).collect();
            check_columns(fields, &columns, points.len())
        };
        self.check_coordinates(points.values().into(), points.dim())?;
        check(&self.added, added)?;
        // Stored LAS records stand for the fields.
        if !matches!((&self.sink, &points.records), (AnyEncoder::Points(_), Some(_))) {
            check(&self.fields, points.fields())?;
        }
        match &mut self.sink {
            AnyEncoder::Points(encoder) => encoder.write(points, added),
            AnyEncoder::Columns(encoder) => {
                encoder.write(points.values().into(), &[points.fields(), added].concat())
            }
        }
    }

    fn write_coordinates(&mut self, values: Column) -> Attempt<()> {
        self.check_coordinates(values, self.dim)?;
        let values = match (&mut self.sink, values) {
            (AnyEncoder::Columns(encoder), _) => return encoder.write(values, &[]),
            (_, Column::F32(values)) => Values::F32(values.to_vec()),
            (_, Column::F64(values)) => Values::F64(values.to_vec()),
            _ => unreachable!("the type has been checked"),
        };
        let points = Points::from_parts(values, self.dim, Vec::new());
        self.write(&points.expect("the number of values has been checked"), &[])
    }

    fn check_coordinates(&self, values: Column, given_dim: usize) -> Attempt<()> {
        let (kind, dim) = (self.kind, self.dim);
        if values.kind() != kind || given_dim != dim || !values.len().is_multiple_of(dim) {
            return Err(Fault::call(format!("each point must be {dim} {kind:?} values")));
        }
        Ok(())
    }
}
