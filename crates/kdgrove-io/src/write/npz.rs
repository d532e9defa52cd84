//! NPZ: named NumPy arrays in an uncompressed zip archive.
//!
//! An archive holds one array after another, while results arrive a chunk of each at a time, so
//! the arrays wait in scratch files until the end.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::output::{self, Output, scratch_file};
use super::table::check_names;
use super::{Column, ColumnType, Writing, npy};
use crate::Result;
use crate::error::{Attempt, Fault};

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
        Writing::start(output::name(path), || Archive::new(Output::create(path)?, arrays)).map(Self)
    }

    /// Lets the arrays wait in `folder`, and not beside the file. Call it before the first write.
    #[must_use]
    pub fn temp_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        if let Some(archive) = &mut self.0.state {
            archive.temp_dir = folder.into();
        }
        self
    }

    /// Appends whole rows, in C order, to the array of this name.
    pub fn write(&mut self, name: &str, values: Column) -> Result<()> {
        self.0.run(|archive| {
            let array = archive.arrays.iter_mut().find(|array| array.name == name);
            array
                .ok_or_else(|| Fault::call(format!("no array {name} was declared")))?
                .append(values, &archive.temp_dir)
        })
    }

    /// Completes the file and gives it its name.
    pub fn finish(self) -> Result<()> {
        self.0.end(Archive::finish)
    }
}

pub(super) struct Archive {
    output: Output,
    pub(super) arrays: Vec<Array>,
    pub(super) temp_dir: PathBuf,
}

pub(super) struct Array {
    name: String,
    kind: ColumnType,
    shape: Vec<usize>,
    /// Numbers as they will be stored. Text, whose width is known only at the end, has its length
    /// before it. The file is made by the first write.
    scratch: Option<File>,
    text_width: usize,
}

impl Archive {
    pub(super) fn new(output: Output, arrays: &[(&str, ColumnType, &[usize])]) -> Attempt<Self> {
        check_names(arrays.iter().map(|&(name, ..)| name))?;
        let array = |&(name, kind, row): &(&str, ColumnType, &[usize])| {
            if row.len() >= MAX_AXES {
                return Err(Fault::call(format!("array {name} has more than {MAX_AXES} axes")));
            }
            let shape = [&[0], row].concat();
            Ok(Array { name: name.to_owned(), kind, shape, scratch: None, text_width: 1 })
        };
        let arrays = arrays.iter().map(array).collect::<Attempt<_>>()?;
        Ok(Self { arrays, temp_dir: output.scratch_folder(), output })
    }

    pub(super) fn finish(self) -> Attempt<()> {
        let mut output = self.output.seekable(&self.temp_dir)?;
        let options = SimpleFileOptions::default()
            .compression_method(CompressionMethod::Stored)
            .large_file(true);
        let mut zip = ZipWriter::new(Fuse { output: &mut output, position: 0, error: None });
        for array in self.arrays {
            zip.start_file(format!("{}.npy", array.name), options).map_err(io::Error::from)?;
            array.copy_to(&mut zip)?;
        }
        match zip.finish().map_err(io::Error::from)?.error {
            Some(error) => Err(error.into()),
            None => output.commit(),
        }
    }
}

impl Array {
    pub(super) fn append(&mut self, values: Column, temp_dir: &Path) -> Attempt<()> {
        let row =
            self.shape[1..].iter().fold(1, |size: usize, &length| size.saturating_mul(length));
        if values.kind() != self.kind || !values.len().is_multiple_of(row) {
            let (name, kind) = (&self.name, self.kind);
            return Err(Fault::call(format!("array {name} takes rows of {row} {kind:?} values")));
        }
        self.shape[0] += values.len() / row.max(1);
        let scratch = match &mut self.scratch {
            Some(scratch) => scratch,
            none => none.insert(scratch_file(temp_dir)?),
        };
        match values {
            Column::Text(texts) => {
                self.text_width = self.text_width.max(npy::text_width(texts.iter().copied()));
                let mut scratch = BufWriter::new(scratch);
                for text in texts {
                    scratch.write_all(&text.len().to_ne_bytes())?;
                    scratch.write_all(text.as_bytes())?;
                }
                scratch.flush()?;
            }
            _ => npy::write_values(scratch, values, 0)?,
        }
        Ok(())
    }

    fn copy_to(self, out: &mut impl Write) -> io::Result<()> {
        out.write_all(&npy::header(self.kind, self.text_width, &self.shape))?;
        let Some(mut scratch) = self.scratch else { return Ok(()) };
        scratch.rewind()?;
        let mut scratch = BufReader::with_capacity(256 << 10, scratch);
        if self.kind != ColumnType::Text {
            return io::copy(&mut scratch, out).map(drop);
        }
        let (mut out, mut length, mut text) =
            (BufWriter::new(out), [0; size_of::<usize>()], Vec::new());
        while !scratch.fill_buf()?.is_empty() {
            scratch.read_exact(&mut length)?;
            text.resize(usize::from_ne_bytes(length), 0);
            scratch.read_exact(&mut text)?;
            npy::write_values(
                &mut out,
                Column::Text(&[&String::from_utf8_lossy(&text)]),
                self.text_width,
            )?;
        }
        out.flush()
    }
}

/// Keeps the first error from the zip writer, which would try again when dropped and print to
/// standard error when that fails too.
struct Fuse<'a> {
    output: &'a mut Output,
    position: u64,
    error: Option<io::Error>,
}

impl Write for Fuse<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.error.is_none() {
            self.error = self.output.write_all(bytes).err();
        }
        self.position += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for Fuse<'_> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        if self.error.is_none() {
            match self.output.seek(target) {
                Ok(position) => self.position = position,
                Err(error) => self.error = Some(error),
            }
        } else if let SeekFrom::Start(position) = target {
            self.position = position;
        }
        Ok(self.position)
    }
}
