//! The files of one cloud, which a command may read twice: for the coordinates before its work, and
//! for the fields when it writes. Memory then does not grow with the fields.

use std::fmt::{self, Display};
use std::fs::File;
use std::io::{self, Seek};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use arrow_schema::SchemaRef;
use clap::builder::{PathBufValueParser, TypedValueParser};
use kdgrove_io::{Crs, Error, Points, ReadOptions, Reader};

use crate::console::{Console, warn};
use crate::failure::{Failure, Result};
use crate::options::Reading;

#[derive(clap::Args, Default)]
pub(crate) struct Dataset {
    /// Point files, a folder or a quoted pattern of them, an index file, or - for standard input
    #[arg(id = "path", value_name = "POINTS", required = true, help_heading = None::<&str>)]
    given: Vec<PathBuf>,

    /// What the flags for these files have after their dashes, such as `query-`.
    #[arg(skip)]
    prefix: &'static str,
    #[arg(skip)]
    paths: OnceLock<std::result::Result<Vec<PathBuf>, String>>,
    /// What a stream has sent, if it is to be read twice.
    #[arg(skip)]
    copy: OnceLock<File>,
    #[arg(skip)]
    first_pass: OnceLock<FirstPass>,
    /// The id after the last of each file, once all have been read.
    #[arg(skip)]
    ends: OnceLock<Vec<u64>>,
    /// Those of the fields of `--with` that these files have.
    #[arg(skip)]
    pub(crate) carried: OnceLock<Vec<String>>,
    /// Those fields of all rows, for a table that names points in no order.
    #[arg(skip)]
    pub(crate) held: OnceLock<(SchemaRef, Points)>,
}

struct FirstPass {
    /// Its options, less the filter and the scale.
    options: ReadOptions,
    id_column: Option<String>,
    columns: Vec<String>,
    crs: Option<Crs>,
    /// The size and the time of each file.
    stamps: Vec<Option<(u64, SystemTime)>>,
}

/// All files of a cloud, or the one with this position.
pub(crate) type Part = Option<usize>;

impl Dataset {
    /// Parses the value of a flag that names files.
    pub(crate) fn parser(prefix: &'static str) -> impl TypedValueParser<Value = Arc<Self>> {
        let dataset = move |path| Arc::new(Self { given: vec![path], prefix, ..Self::default() });
        PathBufValueParser::new().map(dataset)
    }

    /// Takes the last of the files that were given as a cloud of its own. `both` names the two.
    pub(crate) fn split_last(&mut self, prefix: &'static str, both: &str) -> Result<Self> {
        if self.given.len() < 2 {
            return Err(Failure::Call(format!("two clouds are needed: {both}")));
        }
        Ok(Self { given: Vec::from_iter(self.given.pop()), prefix, ..Self::default() })
    }

    pub(crate) fn paths(&self) -> Result<&[PathBuf]> {
        let expand = || kdgrove_io::expand_paths(&self.given).map_err(|error| error.to_string());
        self.paths.get_or_init(expand).as_deref().map_err(|cause| Failure::Data(cause.clone()))
    }

    /// The path, if there is only one.
    pub(crate) fn single(&self) -> Option<&Path> {
        if let Ok([path]) = self.paths() { Some(path) } else { None }
    }

    /// The pipe, device or `-` that the points come from, if they do.
    pub(crate) fn stream(&self) -> Option<&Path> {
        self.single().filter(|&path| path == "-" || path.exists() && !path.is_file())
    }

    /// Lets a stream be opened more than once, by copying it into `folder`.
    pub(crate) fn keep_stream(&self, folder: Option<&Path>) -> Result {
        let Some(path) = self.stream().filter(|_| self.copy.get().is_none()) else { return Ok(()) };
        let copy = || {
            let mut copy = folder.map_or_else(tempfile::tempfile, tempfile::tempfile_in)?;
            if path == "-" {
                io::copy(&mut io::stdin(), &mut copy).map(|_| copy)
            } else {
                io::copy(&mut File::open(path)?, &mut copy).map(|_| copy)
            }
        };
        let copy = copy().map_err(|error: io::Error| {
            Failure::Data(format!("{self}: cannot keep a temporary copy: {error}"))
        })?;
        self.copy.get_or_init(|| copy);
        Ok(())
    }

    /// Opens the files only to see what they hold.
    pub(crate) fn inspect(&self, part: Part, options: &ReadOptions) -> Result<Reader> {
        let opened = match (self.copy.get(), self.paths()?) {
            (Some(copy), [path]) => {
                let name = if path == "-" { "standard input".into() } else { self.to_string() };
                let rewound = copy.try_clone().and_then(|mut copy| copy.rewind().map(|()| copy));
                let copy = rewound.map_err(|error| Failure::Data(format!("{name}: {error}")))?;
                options.open_stream(&name, copy)
            }
            (_, paths) => options.open_all(part.map_or(paths, |file| &paths[file..=file])),
        };
        opened.map_err(|error| match error {
            Error::Ambiguous { .. } => Failure::Data(self.respell(&error.to_string())),
            Error::Call { .. } => Failure::Call(self.respell(&error.to_string())),
            other => other.into(),
        })
    }

    /// Opens the files for their coordinates, and passes on what the reader decided about them.
    pub(crate) fn open(
        &self,
        reading: &Reading,
        id_column: Option<&str>,
        console: &Console,
    ) -> Result<Reader> {
        let stamps = self.stamps()?;
        let reader = self.inspect(None, &reading.options(id_column))?;
        self.first_pass.get_or_init(|| FirstPass {
            options: reading.unselected(),
            id_column: id_column.map(Into::into),
            columns: reader.columns().into(),
            crs: reader.header().metadata.crs.clone(),
            stamps,
        });
        self.pass_notes(&reader, console);
        Ok(reader)
    }

    /// Opens the files again, for the same rows and coordinates as they stand there, and whatever
    /// `adjust` asks for.
    pub(crate) fn reopen(
        &self,
        part: Part,
        adjust: impl Fn(ReadOptions) -> ReadOptions,
    ) -> Result<Reader> {
        let first = self.first_pass.get().expect("the points are read before anything is written");
        let paths = self.paths()?;
        for file in part.map_or(0..paths.len(), |file| file..file + 1) {
            if stamp(&paths[file]) != first.stamps[file] {
                let name = paths[file].display();
                return Err(Failure::Data(format!(
                    "{name}: the file has changed since it was read"
                )));
            }
        }
        // Keys take time, but their column may have had a say in which are the coordinates.
        match (self.inspect(part, &adjust(first.options.clone())), &first.id_column) {
            (Ok(reader), _) if reader.columns() == first.columns => Ok(reader),
            (_, Some(column)) => {
                self.inspect(part, &adjust(first.options.clone().id_column(column)))
            }
            (opened, None) => opened,
        }
    }

    fn stamps(&self) -> Result<Vec<Option<(u64, SystemTime)>>> {
        Ok(self.paths()?.iter().map(|path| stamp(path)).collect())
    }

    pub(crate) fn pass_notes(&self, reader: &Reader, console: &Console) {
        let warnings = reader.warnings();
        for note in reader.notes().iter().filter(|note| !warnings.contains(note)) {
            console.note(format_args!("{}: {}", reader.name(), self.respell(note)));
        }
        self.pass_warnings(reader.name(), warnings);
    }

    /// Takes in what is known once a `reader` has given all its rows.
    pub(crate) fn finish_reading(&self, reader: &Reader) {
        let ends = reader.rows_of_files().into_iter().scan(0, |end, rows| {
            *end += rows;
            Some(*end)
        });
        self.ends.get_or_init(|| ends.collect());
        self.pass_warnings(reader.name(), reader.warnings());
        self.pass_warnings(reader.name(), Vec::from_iter(reader.key_doubt().map(Into::into)));
    }

    fn pass_warnings(&self, name: &str, warnings: Vec<String>) {
        warnings.iter().for_each(|text| warn(format_args!("{name}: {}", self.respell(text))));
    }

    /// The CRS of point files that have been opened.
    pub(crate) fn crs(&self) -> Option<&Crs> {
        self.first_pass.get()?.crs.as_ref()
    }

    /// Warns if the points of `other`, which are to meet these, are in another CRS.
    pub(crate) fn compare_crs(&self, other: &Self) {
        let [own, theirs] = [self, other].map(Self::crs);
        if let Some((own, theirs)) = own.zip(theirs).filter(|(own, theirs)| !own.matches(theirs)) {
            warn(format_args!(
                "{other} has the CRS {theirs}, where {self} has {own}; coordinates are taken as they are, so reproject one of them"
            ));
        }
    }

    /// The ids of a part's rows.
    pub(crate) fn ids(&self, part: Part) -> Range<u64> {
        let ends = self.ends.get().expect("the points are read before anything is written");
        let start = part.and_then(|file| file.checked_sub(1)).map_or(0, |before| ends[before]);
        start..ends[part.unwrap_or(ends.len() - 1)]
    }

    /// A reader's words, with the flags that apply to these files.
    pub(crate) fn respell(&self, text: &str) -> String {
        let flags = ["columns", "where"]
            .map(|flag| [format!("--{flag}"), format!("--{}{flag}", self.prefix)]);
        flags.iter().fold(text.into(), |text: String, [plain, own]| text.replace(plain, own))
    }
}

fn stamp(path: &Path) -> Option<(u64, SystemTime)> {
    let metadata = path.metadata().ok().filter(|metadata| metadata.is_file())?;
    Some((metadata.len(), metadata.modified().ok()?))
}

impl Display for Dataset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.given.len() - 1 {
            0 => self.given[0].display().fmt(f),
            more => write!(f, "{} and {more} more", self.given[0].display()),
        }
    }
}
