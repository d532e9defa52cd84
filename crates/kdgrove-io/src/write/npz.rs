//! NPZ: named NumPy arrays in an uncompressed zip archive.
//!
//! An archive holds one array after another, while results arrive a chunk of each at a time. If the
//! number of rows is known, so is the place of each array up to the first one of text, and those are
//! written there at once. The others wait in scratch files until the end.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};

use arrow_schema::DataType;
use rayon::prelude::*;

use super::cells::{Cells, plain_type};
use super::column::ranges;
use super::npy::{self, Dtype};
use super::number::NumberType;
use super::output::{self, Output, scratch_file};
use super::table::check_names;
use super::zip::{self, ArchivedFile, Extent};
use super::{Column, ColumnType, Writing};
use crate::Result;
use crate::error::{Attempt, Fault};

/// The values that one thread checksums and writes: enough that combining checksums costs nothing.
const TASK_VALUES: usize = 1 << 18;

/// The buffer between a scratch file and the archive, which stays in cache.
const COPY_BYTES: usize = 256 << 10;

/// NumPy's own limit.
const MAX_AXES: usize = 32;

/// Writes named arrays that `numpy.load` reads, of any size.
///
/// Each array is declared with the shape of one row, and grows by the values that it is given.
///
/// ```no_run
/// use kdgrove_io::{Column, ColumnType, NpzWriter};
///
/// let arrays: [(_, _, &[usize]); 2] = [("ids", ColumnType::I64, &[2]), ("total", ColumnType::F64, &[])];
/// let mut npz = NpzWriter::create("out.npz", &arrays)?;
/// npz.write("ids", Column::I64(&[4, 7, 1, -1]))?; // shape (2, 2)
/// npz.write("total", Column::F64(&[0.5]))?; // shape (1,)
/// npz.finish()?;
/// # Ok::<(), kdgrove_io::Error>(())
/// ```
#[derive(Debug)]
pub struct NpzWriter(Writing<Archive>);

impl NpzWriter {
    /// Starts a file of arrays, each given as its name, its type and its shape after the first axis.
    pub fn create(path: impl AsRef<Path>, arrays: &[(&str, ColumnType, &[usize])]) -> Result<Self> {
        let path = path.as_ref();
        let arrays = arrays.iter().map(|&(name, kind, row)| (name, kind.into(), row)).collect();
        Writing::start(output::name(path), || Archive::new(Output::create(path)?, arrays)).map(Self)
    }

    /// Lets the arrays wait in `folder`, and not beside the file. Call it before the first write.
    #[must_use]
    pub fn temp_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        self.0.adjust(|archive| archive.temp_dir = folder.into());
        self
    }

    /// Promises that every array will get exactly `rows` rows, and makes any other number an error.
    /// Call it before the first write.
    ///
    /// The arrays before the first one of text then need no scratch space, and all threads write them.
    #[must_use]
    pub fn rows(mut self, rows: usize) -> Self {
        self.0.adjust(|archive| archive.rows = Some(rows));
        self
    }

    /// Appends whole rows, in C order, to the array of this name.
    pub fn write(&mut self, name: &str, values: Column) -> Result<()> {
        self.0.run(|archive| {
            let at = archive.arrays.iter().position(|array| array.name == name);
            let at = at.ok_or_else(|| Fault::call(format!("no array {name} was declared")))?;
            archive.append(at, &[Cells::Slice(values)])
        })
    }

    /// Completes the file and gives it its name.
    pub fn finish(self) -> Result<()> {
        self.0.end(Archive::finish)
    }
}

pub(super) struct Archive {
    output: Output,
    arrays: Vec<Array>,
    pub(super) temp_dir: PathBuf,
    /// The number of rows that was promised for every array.
    pub(super) rows: Option<usize>,
    started: bool,
}

struct Array {
    name: String,
    kind: DataType,
    dtype: Dtype,
    shape: Vec<usize>,
    /// Its place in the archive, if it is written there at once.
    entry: Option<ArchivedFile>,
    /// Otherwise, numbers as they will be stored. Text, whose width is known only at the end, has its length
    /// before it. The file is made by the first write.
    scratch: Option<File>,
    text_width: usize,
    has_nulls: bool,
}

impl Archive {
    pub(super) fn new(output: Output, arrays: Vec<(&str, DataType, &[usize])>) -> Attempt<Self> {
        check_names(arrays.iter().map(|&(name, ..)| name))?;
        let array = |(name, kind, row): (&str, DataType, &[usize])| {
            if row.len() >= MAX_AXES {
                return Err(Fault::call(format!("array {name} has more than {MAX_AXES} axes")));
            }
            if file_name(name).len() > ArchivedFile::MAX_NAME {
                return Err(Fault::call("the name of an array is too long"));
            }
            let shape = [&[0], row].concat();
            Ok(Array {
                name: name.to_owned(),
                dtype: Dtype::of(&kind),
                kind,
                shape,
                entry: None,
                scratch: None,
                text_width: 1,
                has_nulls: false,
            })
        };
        let arrays = arrays.into_iter().map(array).collect::<Attempt<_>>()?;
        Ok(Self { arrays, temp_dir: output.scratch_folder(), output, rows: None, started: false })
    }

    /// Gives arrays their places, as far as their sizes are known.
    fn place_arrays(&mut self) -> io::Result<()> {
        let (Some(rows), mut offset) = (self.rows, 0) else { return Ok(()) };
        for array in &mut self.arrays {
            let Some(NumberType { size, .. }) = array.dtype.number() else { break };
            let shape = [&[rows], &array.shape[1..]].concat();
            let mut entry = ArchivedFile::new(file_name(&array.name), offset);
            let header = npy::header(array.dtype, 1, &shape);
            entry.content.writer(self.output.file(&self.temp_dir)?).write_all(&header)?;
            offset = (shape.iter())
                .try_fold(size as u64, |bytes, &length| bytes.checked_mul(length as u64))
                .and_then(|bytes| bytes.checked_add(entry.content.end))
                .filter(|&end| i64::try_from(end).is_ok())
                .ok_or(io::ErrorKind::FileTooLarge)?;
            array.entry = Some(entry);
        }
        Ok(())
    }

    /// Appends `columns` to the arrays from number `first` on.
    pub(super) fn append(&mut self, first: usize, columns: &[Cells]) -> Attempt<()> {
        if !std::mem::replace(&mut self.started, true) {
            self.place_arrays()?;
        }
        let Self { output, arrays, temp_dir, rows, .. } = self;
        let file = arrays[0].entry.is_some().then(|| output.file(temp_dir)).transpose()?;
        arrays[first..].par_iter_mut().zip(columns).try_for_each(|(array, values)| {
            array.count(values, *rows)?;
            match (&mut array.entry, file, array.dtype.number()) {
                (Some(entry), Some(file), Some(number)) => {
                    Ok(write_in_place(&mut entry.content, file, values, number)?)
                }
                _ => array.spill(values, temp_dir),
            }
        })
    }

    /// What NumPy's types cannot hold of the values so far.
    pub(super) fn warnings(&self) -> impl Iterator<Item = String> {
        self.arrays.iter().filter_map(|array| {
            let loss = array.dtype.loss(&array.kind, array.has_nulls)?;
            Some(format!("in NPZ, column {:?} {loss}; .parquet keeps it as it is", array.name))
        })
    }

    pub(super) fn finish(mut self) -> Attempt<()> {
        let (file, mut entries) = (self.output.file(&self.temp_dir)?, Vec::<ArchivedFile>::new());
        for mut array in self.arrays {
            if let Some(rows) = self.rows.filter(|&rows| rows != array.shape[0]) {
                return Err(array.broken_promise(rows));
            }
            if let Some(entry) = array.entry.take() {
                entries.push(entry);
                continue;
            }
            let offset = entries.last().map_or(0, |last| last.content.end);
            let mut entry = ArchivedFile::new(file_name(&array.name), offset);
            array.copy_to(&mut entry.content.writer(file))?;
            entries.push(entry);
        }
        zip::finish(file, &entries)?;
        self.output.commit()
    }
}

fn file_name(array: &str) -> String {
    format!("{array}.npy")
}

/// Appends numbers to `content` in parallel.
fn write_in_place(
    content: &mut Extent,
    file: &File,
    values: &Cells,
    number: NumberType,
) -> io::Result<()> {
    let start = content.end;
    let tasks: Vec<_> = ranges(values.len(), TASK_VALUES).collect();
    let written = tasks.into_par_iter().with_max_len(1).map(|range| {
        let mut extent = Extent::at(start + (range.start * number.size) as u64);
        npy::write_numbers(&mut extent.writer(file), &values.slice(range), number)?;
        Ok(extent)
    });
    written.collect::<io::Result<Vec<_>>>()?.iter().for_each(|extent| content.extend(extent));
    Ok(())
}

impl Array {
    /// Checks `values`, and adds their rows to the shape.
    fn count(&mut self, values: &Cells, promised: Option<usize>) -> Attempt<()> {
        let row =
            self.shape[1..].iter().fold(1, |size: usize, &length| size.saturating_mul(length));
        let fits = values.data_type() == plain_type(&self.kind);
        if !fits || !values.len().is_multiple_of(row) {
            let (name, kind) = (&self.name, &self.kind);
            return Err(Fault::call(format!("array {name} takes rows of {row} {kind} values")));
        }
        self.has_nulls |= values.nulls().is_some();
        self.shape[0] += values.len() / row.max(1);
        let exceeded = promised.filter(|&rows| self.shape[0] > rows);
        exceeded.map_or(Ok(()), |rows| Err(self.broken_promise(rows)))
    }

    fn broken_promise(&self, rows: usize) -> Fault {
        Fault::call(format!("array {} has {} rows, not {rows}", self.name, self.shape[0]))
    }

    fn spill(&mut self, values: &Cells, temp_dir: &Path) -> Attempt<()> {
        let scratch = match &mut self.scratch {
            Some(scratch) => scratch,
            none => none.insert(scratch_file(temp_dir)?),
        };
        if let Some(number) = self.dtype.number() {
            return Ok(npy::write_numbers(scratch, values, number)?);
        }
        let (mut scratch, mut buffer) = (BufWriter::new(scratch), String::new());
        let nulls = values.nulls();
        for row in 0..values.len() {
            let missing = nulls.as_ref().is_some_and(|nulls| nulls.is_null(row));
            let text = if missing { "" } else { values.text(row, &mut buffer) };
            self.text_width = self.text_width.max(text.chars().count());
            scratch.write_all(&text.len().to_ne_bytes())?;
            scratch.write_all(text.as_bytes())?;
        }
        Ok(scratch.flush()?)
    }

    fn copy_to(self, out: &mut impl Write) -> io::Result<()> {
        out.write_all(&npy::header(self.dtype, self.text_width, &self.shape))?;
        let Some(mut scratch) = self.scratch else { return Ok(()) };
        scratch.rewind()?;
        let mut scratch = BufReader::with_capacity(COPY_BYTES, scratch);
        if self.dtype.number().is_some() {
            return io::copy(&mut scratch, out).map(drop);
        }
        let (mut out, mut length, mut text) =
            (BufWriter::with_capacity(COPY_BYTES, out), [0; size_of::<usize>()], Vec::new());
        while !scratch.fill_buf()?.is_empty() {
            scratch.read_exact(&mut length)?;
            text.resize(usize::from_ne_bytes(length), 0);
            scratch.read_exact(&mut text)?;
            npy::write_text(&mut out, &String::from_utf8_lossy(&text), self.text_width)?;
        }
        out.flush()
    }
}
