//! What a caller can say about a file.

use std::io::{self, Read};
use std::num::NonZeroU16;
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;

use super::input::Input;
use super::{Format, Frame, Reader, keys};
use crate::error::{Attempt, Fault};
use crate::{OutputFormat, Place, Result};

/// The unit of the first part of an angle written as `12:30:45`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AngleUnit {
    /// 24 to the circle, as is usual for right ascension.
    Hours,
    /// 360 to the circle.
    Degrees,
}

/// How to read a point file. Whatever is not set is worked out from the file.
///
/// The options for delimited text have no effect on other formats.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ReadOptions {
    pub(super) columns: Option<Vec<String>>,
    pub(super) id_column: Option<String>,
    pub(super) format: Option<Format>,
    pub(super) raw_layout: Option<(usize, NonZeroU16)>,
    pub(super) delimiter: Option<char>,
    pub(super) decimal: Option<char>,
    pub(super) header: Option<bool>,
    pub(super) skip_lines: u64,
    pub(super) angle_unit: Option<AngleUnit>,
    pub(super) encoding: Option<String>,
    pub(super) memory: Option<usize>,
    pub(super) temp_dir: Option<PathBuf>,
    pub(super) fields: Vec<String>,
    pub(super) all_fields: bool,
    /// Whether all fields include the columns that the coordinates come from.
    pub(super) with_axes: bool,
    pub(super) las_records: bool,
    pub(super) filter: Option<String>,
    pub(super) scale: Option<Vec<f64>>,
    pub(super) frame: Option<Frame>,
    pub(super) keep_empty_rows: Option<bool>,
    /// Where only keys are wanted, the names that their column may have.
    pub(super) key_names: Vec<String>,
}

impl ReadOptions {
    /// Options that leave everything to the file.
    pub fn new() -> Self {
        Self::default()
    }

    /// The coordinate columns, in order: names, or positions from 0. The name of a list column
    /// stands for all its elements.
    pub fn columns(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.columns = Some(columns.into_iter().map(Into::into).collect());
        self
    }

    /// The column whose text is returned as [`Keys`](crate::Keys): a name, or a position from 0.
    pub fn id_column(mut self, column: impl Into<String>) -> Self {
        self.id_column = Some(column.into());
        self
    }

    /// The [fields](crate::Points::fields) to decode beside the coordinates: names, or positions from 0.
    pub fn fields(mut self, fields: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.fields = fields.into_iter().map(Into::into).collect();
        self
    }

    /// Decodes every column that is not a coordinate as a [field](crate::Points::fields).
    pub fn all_fields(mut self) -> Self {
        self.all_fields = true;
        self
    }

    /// Decodes every column as a [field](crate::Points::fields), in the file's order. That includes
    /// the coordinates, with the type and the values that they have in the file.
    pub fn all_columns(mut self) -> Self {
        self.with_axes = true;
        self.all_fields()
    }

    /// Keeps all that a [`CloudWriter`](crate::CloudWriter) needs to copy the points to `format`: the
    /// records as they are stored from LAS to LAS, and else [all fields](Self::all_fields).
    pub fn for_copy_to(mut self, format: OutputFormat) -> Self {
        self.las_records = matches!(format, OutputFormat::Las | OutputFormat::Laz);
        self.all_fields()
    }

    /// A condition on fields and coordinates, such as `classification in (2, 9) and z < 100`. Every
    /// row is still returned, and [`Points::selected`](crate::Points::selected) says which meet it.
    pub fn filter(mut self, condition: impl Into<String>) -> Self {
        self.filter = Some(condition.into());
        self
    }

    /// Multiplies the coordinates by one factor, or by one for each axis, to make mixed units agree.
    /// A [filter](Self::filter) sees the file's own values.
    pub fn scale(mut self, factors: &[f64]) -> Self {
        self.scale = Some(factors.into());
        self
    }

    /// What the coordinates will be used as. Where the format or the names tell latitude from
    /// longitude, [`Frame::Earth`] takes these two, in this order.
    pub fn frame(mut self, frame: Frame) -> Self {
        self.frame = Some(frame);
        self
    }

    /// Whether a row of separators alone counts as a point with missing coordinates. Unless this is
    /// set, such a row is skipped, with a warning if points follow it.
    pub fn keep_empty_rows(mut self, keep: bool) -> Self {
        self.keep_empty_rows = Some(keep);
        self
    }

    /// The format, whatever the file's name and content suggest.
    pub fn format(mut self, format: Format) -> Self {
        self.format = Some(format);
        self
    }

    /// The [format](Self::format) by its name, or raw little-endian floats as `f32xN` or `f64xN`, with
    /// N to a point. KITTI's scans are `f32x4`.
    ///
    /// # Errors
    /// If no format has this name.
    pub fn format_named(mut self, name: &str) -> Result<Self> {
        self.raw_layout = super::format::raw_layout(name);
        let format = if self.raw_layout.is_some() { Format::Raw } else { name.parse()? };
        Ok(self.format(format))
    }

    /// The ASCII character between fields. A space stands for any run of spaces and tabs.
    pub fn delimiter(mut self, delimiter: char) -> Self {
        self.delimiter = Some(delimiter);
        self
    }

    /// The decimal mark, `.` or `,`. The other one may then group thousands.
    pub fn decimal(mut self, mark: char) -> Self {
        self.decimal = Some(mark);
        self
    }

    /// The encoding of text without a byte-order mark, such as `windows-1252` or `shift_jis`.
    pub fn encoding(mut self, label: impl Into<String>) -> Self {
        self.encoding = Some(label.into());
        self
    }

    /// Whether the table has a row of column names.
    pub fn header(mut self, present: bool) -> Self {
        self.header = Some(present);
        self
    }

    /// How many lines stand above the table.
    pub fn skip_lines(mut self, lines: u64) -> Self {
        self.skip_lines = lines;
        self
    }

    /// The unit of the first coordinate where it is written as `12:30:45`. The other coordinates
    /// are then degrees. Angles are always returned in degrees.
    pub fn angle_unit(mut self, unit: AngleUnit) -> Self {
        self.angle_unit = Some(unit);
        self
    }

    /// Decodes only as much at a time as usually fits in `bytes`, however many threads there are.
    ///
    /// What a format can only decode whole comes on top: a Parquet page of each column, an unusually
    /// large LAZ chunk, or all of a compressed PCD file.
    pub fn memory(mut self, bytes: usize) -> Self {
        self.memory = Some(bytes);
        self
    }

    /// The folder for the temporary copy that some formats need of a stream or a gzipped file, in
    /// place of the system's.
    pub fn temp_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        self.temp_dir = Some(folder.into());
        self
    }

    /// Opens a file, or standard input if the path is `-`, and reads its header.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Reader> {
        let path = path.as_ref();
        if path == Path::new("-") {
            return self.open_stream("standard input", io::stdin());
        }
        self.start(&path.display().to_string(), || Input::open(path))
    }

    /// Opens files as one cloud, whose rows count on from file to file. See also
    /// [`expand_paths`](crate::expand_paths).
    ///
    /// The cloud has the fields of all files, which are missing where a file lacks them, and the
    /// metadata of the first. Files that differ in their CRS get a [warning](Reader::warnings).
    pub fn open_all(&self, paths: &[PathBuf]) -> Result<Reader> {
        match paths {
            [] => Err(Fault::call("there are none").in_file("the files to read")),
            [path] => self.open(path),
            _ => Reader::of_files(paths, self),
        }
    }

    /// Opens any stream of bytes. `name` serves in messages, and its extension as a hint.
    ///
    /// LAZ, Parquet and Fortran-ordered NPY cannot be read from front to back, so such a stream is
    /// first copied to a temporary file.
    pub fn open_stream(&self, name: &str, stream: impl Read + Send + 'static) -> Result<Reader> {
        self.start(name, || Input::from_stream(stream))
    }

    /// Reads keys without points from a file, or from standard input if the path is `-`.
    ///
    /// The file is a list with a key on each line, or a table. Its column is the
    /// [`id_column`](Self::id_column) if that is set, and else the first of `names` that it has.
    pub fn read_keys(
        &self,
        path: impl AsRef<Path>,
        names: &[&str],
    ) -> Result<Vec<(Place, String)>> {
        let mut options = self.clone();
        options.key_names = match &self.id_column {
            Some(column) => vec![column.clone()],
            None if names.is_empty() => vec!["id".into()],
            None => names.iter().map(|&name| name.into()).collect(),
        };
        let (name, input) = match path.as_ref() {
            path if path == "-" => ("standard input".into(), Input::from_stream(io::stdin())),
            path => (path.display().to_string(), Input::open(path)),
        };
        keys::read(&name, self.check().and(input), options)
    }

    fn start(&self, name: &str, open: impl FnOnce() -> Attempt<Input>) -> Result<Reader> {
        self.check()
            .and_then(|()| Reader::new(name, open()?, self))
            .map_err(|fault| fault.in_file(name))
    }

    fn check(&self) -> Attempt<()> {
        let separates =
            |c: char| c.is_ascii() && !c.is_ascii_alphanumeric() && !"\"\r\n.+-".contains(c);
        if let Some(delimiter) = self.delimiter.filter(|&c| !separates(c)) {
            return Err(Fault::call(format!("{delimiter:?} cannot be a delimiter")));
        }
        if let Some(mark) = self.decimal.filter(|mark| !matches!(mark, '.' | ',')) {
            return Err(Fault::call(format!("the decimal mark is '.' or ',', not {mark:?}")));
        }
        self.declared_encoding().map(drop)
    }

    pub(super) fn declared_encoding(&self) -> Attempt<Option<&'static Encoding>> {
        let Some(label) = &self.encoding else {
            return Ok(None);
        };
        // Python's spellings, such as latin-1 and utf_8, differ from the web's only in dashes.
        [label.clone(), label.replace('_', "-"), label.replace(['-', '_'], "")]
            .iter()
            .find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
            .map(Some)
            .ok_or_else(|| {
                Fault::call(format!(
                    "unknown encoding {label:?}; try utf-8, utf-16le, windows-1252 or shift_jis"
                ))
            })
    }
}
