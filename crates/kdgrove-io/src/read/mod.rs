//! Reading: open the input, tell its format, choose the columns, then decode chunk by chunk.

mod arrays;
mod binary;
mod columns;
mod filter;
mod fits;
mod foreign;
mod format;
mod gpx;
mod gzip;
mod input;
mod json;
mod keys;
mod limits;
mod many;
mod names;
mod options;
mod ordinates;
mod parquet;
mod paths;
mod pcd;
mod ply;
mod recast;
mod scan;
mod selection;
mod single;
mod text;
mod vertices;
mod warnings;
mod wkb;

use std::collections::VecDeque;
use std::fmt;
use std::path::{Path, PathBuf};

use arrow_array::new_empty_array;
use arrow_buffer::BooleanBuffer;
use arrow_schema::Schema;
use rayon::prelude::*;

pub use columns::Frame;
pub use format::Format;
pub use options::{AngleUnit, ReadOptions};
pub use paths::expand_paths;

use crate::error::Attempt;
use crate::points::Gathering;
use crate::{Header, Metadata, Points, Result};
use columns::Choice;
use input::{Input, Progress};
use many::Files;
use selection::Selection;

/// Reads every row of a file, or of standard input if the path is `-`, with the default options.
pub fn read(path: impl AsRef<Path>) -> Result<Points> {
    ReadOptions::new().open(path)?.read_all()
}

/// The part of reading that differs between formats.
trait Decoder: Send {
    /// Decodes about so many more `pieces` of the file, as chunks that may be empty. No chunks means the end.
    fn next_chunks(&mut self, pieces: usize) -> Attempt<Vec<Points>>;

    /// Says that all rows will be joined. The decoder may then fill one chunk in place, and return
    /// empty ones until that is complete.
    fn expect_all(&mut self) {}

    /// The rows that have been decoded into such a chunk, and not yet returned.
    fn held_rows(&self) -> u64 {
        0
    }
}

/// A file whose header has been understood.
struct Opened {
    choice: Choice,
    declared_rows: Option<u64>,
    decoder: Box<dyn Decoder>,
    /// The fields of every chunk.
    schema: Schema,
    metadata: Metadata,
}

impl Opened {
    /// A file without fields or metadata.
    fn new(choice: Choice, declared_rows: Option<u64>, decoder: impl Decoder + 'static) -> Self {
        let (schema, metadata) = (Schema::empty(), Metadata::default());
        Self { choice, declared_rows, decoder: Box::new(decoder), schema, metadata }
    }
}

/// An open point file, or several as one: a description of it, and an iterator over its rows in chunks.
///
/// Chunks are never empty, and memory use does not grow with the file. After an error the iterator
/// ends.
pub struct Reader {
    name: String,
    format: Format,
    choice: Choice,
    declared_rows: Option<u64>,
    progress: Progress,
    decoder: Option<Box<dyn Decoder>>,
    ready: VecDeque<Points>,
    rows: u64,
    header: Header,
    selection: Selection,
    /// What gives the chunks in place of a `decoder`, if there are several files.
    files: Option<Box<Files>>,
    ended: bool,
    options: ReadOptions,
}

impl Reader {
    fn new(name: &str, mut input: Input, asked: &ReadOptions) -> Attempt<Self> {
        let (mut selection, decoding) = Selection::new(asked)?;
        let options = &decoding;
        let progress = input.progress();
        input.temp_dir.clone_from(&options.temp_dir);
        let format = format::recognize(name, &mut input, options)?;
        let Opened { choice, declared_rows, decoder, schema, metadata } = match format {
            Format::Las | Format::Laz => binary::las::open(input, options),
            Format::Npy => binary::npy::open(input, options),
            Format::Raw => binary::raw::open(input, options),
            Format::Ply => ply::open(input, options),
            Format::Pcd => pcd::open(input, options),
            Format::Parquet => parquet::open(input, options),
            Format::Fits => fits::open(input, options),
            Format::E57 => scan::e57::open(input, options),
            Format::Ptx => scan::ptx::open(input, options),
            Format::Gpx => gpx::open(input, options),
            Format::Json | Format::GeoJson => json::open(input, options),
            Format::Obj => text::mesh::open_obj(input, options),
            Format::Off => text::mesh::open_off(input, options),
            Format::Csv | Format::Xyz | Format::Pts => text::table::open(input, format, options),
        }?;
        let header = Header::new(&choice.names, choice.single);
        let mut header = Header { fields: schema.into(), metadata, ..header };
        header.blank = choice.blank.get().cloned().unwrap_or_default();
        selection.bind(&mut header, asked)?;
        Ok(Self {
            header,
            selection,
            files: None,
            ended: false,
            name: name.to_owned(),
            format,
            choice,
            declared_rows,
            progress,
            decoder: Some(decoder),
            ready: VecDeque::new(),
            rows: 0,
            options: asked.clone(),
        })
    }

    fn of_files(paths: &[PathBuf], options: &ReadOptions) -> Result<Self> {
        let files = Files::open(paths, options)?;
        let first = files.current();
        Ok(Self {
            name: format!("{} and {} more", first.name, paths.len() - 1),
            format: first.format,
            choice: Choice { warnings: files.warnings.clone(), ..first.choice.clone() },
            declared_rows: None,
            progress: first.progress.clone(),
            decoder: None,
            ready: VecDeque::new(),
            rows: 0,
            header: files.header.clone(),
            selection: Selection::default(),
            files: Some(Box::new(files)),
            ended: false,
            options: options.clone(),
        })
    }

    /// The name that messages use for the file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The file's format.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The number of coordinates in a row.
    pub fn dim(&self) -> usize {
        self.choice.axes.len()
    }

    /// Whether the values will be [`Values::F32`](crate::Values::F32).
    pub fn is_f32(&self) -> bool {
        self.header.is_f32
    }

    /// The names of the coordinate columns. A column without a name goes by its position.
    pub fn columns(&self) -> &[String] {
        &self.choice.names
    }

    /// The columns, the fields that were asked for, and the file's metadata.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// Why the rows so far may not be what was meant, a sentence each. The list only grows.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.choice.warnings.all();
        // What these advise has been done.
        warnings.retain(|warning| self.options.scale.is_none() || !warning.contains("--scale"));
        warnings
    }

    /// What the column names say about the coordinates.
    pub fn frame(&self) -> Frame {
        self.choice.frame
    }

    /// What was decided on the user's behalf, such as which columns were taken, a sentence each.
    pub fn notes(&self) -> &[String] {
        &self.choice.notes
    }

    /// The one among the [`notes`](Self::notes) that doubts whether the columns are what is wanted,
    /// for a caller who shows warnings but no remarks.
    pub fn doubt(&self) -> Option<&str> {
        self.choice.doubt.as_deref()
    }

    /// A warning, once all rows have been read, if keys that differ in the file may have become equal.
    pub fn key_doubt(&self) -> Option<&str> {
        (self.files.is_none() && self.choice.unguard.is_doubtful()).then_some(
            "some keys that look like formulas have a leading ' and others do not; it was taken \
             off as a spreadsheet's guard, so write '' where it is part of the key",
        )
    }

    /// The share of the file that has been read, from 0 to 1, if its size or row count is known.
    pub fn progress(&self) -> Option<f64> {
        if let Some(files) = &self.files {
            return Some(files.progress());
        }
        let rows = self.rows + self.decoder.as_ref().map_or(0, |decoder| decoder.held_rows());
        let by_rows = self.declared_rows.map(|all| rows as f64 / all.max(1) as f64);
        by_rows.or_else(|| self.progress.share()).map(|share| share.min(1.0))
    }

    /// The number that a key stands for, going by the file's decimal mark: NaN if it says that the
    /// value is missing, and `None` if it is other text. A date or time in Parquet stands for the
    /// integer that the file stores.
    pub fn number(&self, key: &str) -> Option<f64> {
        let choice = &self.files.as_ref().map_or(self, |files| files.current()).choice;
        let time = choice.time.and_then(|time| time.value(key));
        time.or_else(|| choice.style.parse(key.as_bytes()).ok())
    }

    /// Reads all remaining rows.
    pub fn read_all(self) -> Result<Points> {
        self.read_all_with(|_| {})
    }

    /// Reads all remaining rows, and calls `report` between chunks, as a progress bar needs.
    pub fn read_all_with(mut self, report: impl FnMut(&Self)) -> Result<Points> {
        self.read_rest(report)
    }

    /// As [`read_all_with`](Self::read_all_with), but the reader is left to be asked for its warnings.
    pub fn read_rest(&mut self, mut report: impl FnMut(&Self)) -> Result<Points> {
        let mut all = Gathering::new(self.no_rows());
        self.decoder.iter_mut().for_each(|decoder| decoder.expect_all());
        while !self.ended || !self.ready.is_empty() {
            let ready = std::mem::take(&mut self.ready);
            // Touching fresh memory costs as much as decoding a binary file, so the two overlap.
            let gather = || ready.into_iter().try_for_each(|chunk| all.append(chunk));
            let (gathered, decoded) = rayon::join(gather, || self.decode());
            gathered.map_err(|fault| fault.in_file(&self.name)).and(decoded)?;
            report(self);
        }
        all.finish().map_err(|fault| fault.in_file(&self.name))
    }

    /// Joins chunks of this reader, or rows [taken](Points::take) from them.
    pub fn join(&self, chunks: impl IntoIterator<Item = Points>) -> Result<Points> {
        let mut all = Gathering::new(self.no_rows());
        let appended = chunks.into_iter().try_for_each(|chunk| all.append(chunk));
        appended.and_then(|()| all.finish()).map_err(|fault| fault.in_file(&self.name))
    }

    /// The number of rows in each file, once all have been read.
    pub fn rows_of_files(&self) -> Vec<u64> {
        self.files.as_ref().map_or_else(|| vec![self.rows], |files| files.rows.clone())
    }

    /// An empty chunk, from where the reader stands.
    fn no_rows(&self) -> Points {
        let mut none = Points::new(self.choice.rows(0), self.dim(), self.is_f32());
        none.start_at(self.ready.front().map_or(self.rows, Points::first_row));
        let fields = self.header.fields.fields().iter();
        none.fields = fields.map(|field| new_empty_array(field.data_type())).collect();
        none.selected = self.options.filter.as_ref().map(|_| BooleanBuffer::new_unset(0));
        none
    }

    /// How many pieces to decode at once: enough that no thread idles long at the end of a batch.
    fn pieces(&self) -> usize {
        /// The most that a piece usually takes: two chunks of LAZ, as records and as points.
        const PIECE_BYTES: usize = 8 << 20;
        (self.options.memory.unwrap_or(usize::MAX) / PIECE_BYTES)
            .clamp(1, 4 * rayon::current_num_threads())
    }

    fn decode(&mut self) -> Result<()> {
        if std::mem::replace(&mut self.ended, true) {
            return Ok(());
        }
        let pieces = self.pieces();
        let mut chunks = match (&mut self.decoder, &mut self.files) {
            (Some(decoder), _) => {
                decoder.next_chunks(pieces).map_err(|fault| fault.in_file(&self.name))?
            }
            (None, Some(files)) => files.next_chunks()?,
            (None, None) => Vec::new(),
        };
        self.ended = chunks.is_empty();
        self.decoder.take_if(|_| self.ended);
        chunks.retain(|chunk| !chunk.is_empty());
        if !self.selection.is_idle() {
            let selection = &self.selection;
            chunks.par_iter_mut().for_each(|chunk| selection.apply(chunk));
        }
        for mut chunk in chunks {
            chunk.start_at(self.rows);
            self.rows += chunk.len() as u64;
            self.ready.push_back(chunk);
        }
        Ok(())
    }
}

impl Iterator for Reader {
    type Item = Result<Points>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.ready.is_empty() && !self.ended {
            if let Err(error) = self.decode() {
                return Some(Err(error));
            }
        }
        self.ready.pop_front().map(Ok)
    }
}

impl fmt::Debug for Reader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader")
            .field("name", &self.name)
            .field("format", &self.format)
            .field("columns", &self.columns())
            .finish_non_exhaustive()
    }
}
