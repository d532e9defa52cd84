//! Many files as one cloud. All headers are read first, to settle what the files have in common.
//! Then the files are read in turn, with one open at a time.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::{ArrayRef, new_null_array};
use arrow_schema::{DataType, Field, Schema};
use rayon::prelude::*;

use super::warnings::Warnings;
use super::{Frame, ReadOptions, Reader};
use crate::error::{Attempt, Fault};
use crate::value::{self, Kind, Value, getter};
use crate::{Crs, Header, Points, Result};

/// The headers that are read at once, each from an open file.
const OPEN_FILES: usize = 8;

/// The most warnings to pass on from the files, of which there may be thousands.
const WARNINGS: usize = 20;

pub(super) struct Files {
    paths: Vec<PathBuf>,
    options: ReadOptions,
    /// What the files have in common.
    pub(super) header: Header,
    /// The file that is being read, and its position in `paths`.
    current: Reader,
    number: usize,
    /// The rows of each file that has been read to its end.
    pub(super) rows: Vec<u64>,
    /// The files' own warnings that have been passed on.
    passed: HashSet<String>,
    pub(super) warnings: Warnings,
}

impl Files {
    /// There are at least two `paths`.
    pub(super) fn open(paths: &[PathBuf], options: &ReadOptions) -> Result<Self> {
        let refuse = |path: &PathBuf, fault: Fault| fault.in_file(&path.display().to_string());
        if let Some(path) =
            paths.iter().find(|path| *path == "-" || path.exists() && !path.is_file())
        {
            return Err(refuse(
                path,
                Fault::call("a pipe or a device cannot be one of several files"),
            ));
        }
        let (current, warnings) = (options.open(&paths[0])?, Warnings::default());
        let (mut header, mut all_las) = (current.header.clone(), true);
        header.metadata.grid = None;
        for batch in paths[1..].chunks(OPEN_FILES) {
            let open = |path| options.open(path).map(|reader| reader.header);
            let others: Vec<_> = batch.par_iter().map(open).collect();
            for (path, other) in batch.iter().zip(others) {
                let other = other?;
                all_las &= other.metadata.las.is_some();
                widen(&mut header, &other).map_err(|fault| refuse(path, fault))?;
                for (cause, advice) in differences(&header, &other) {
                    warnings.add_once(advice, format!("{} {cause}; {advice}", path.display()));
                }
            }
        }
        let mut seen = HashSet::new();
        if let Some(path) = paths.iter().find(|path| !seen.insert(path.canonicalize().ok())) {
            warnings.add(format!("{} is named twice, and so are its points", path.display()));
        }
        if options.las_records && !(all_las && header.metadata.las.is_some()) {
            return Self::open(paths, &ReadOptions { las_records: false, ..options.clone() });
        }
        let (paths, options, passed) = (paths.into(), options.clone(), HashSet::new());
        Ok(Self { paths, options, header, current, number: 0, rows: Vec::new(), passed, warnings })
    }

    /// The file that the last chunk came from.
    pub(super) fn current(&self) -> &Reader {
        &self.current
    }

    pub(super) fn progress(&self) -> f64 {
        (self.number as f64 + self.current.progress().unwrap_or(0.0)) / self.paths.len() as f64
    }

    /// The next chunks, all from one file. None means the end.
    pub(super) fn next_chunks(&mut self) -> Result<Vec<Points>> {
        loop {
            let first = self.current.next().transpose()?;
            self.pass_warnings();
            if let Some(first) = first {
                let chunks =
                    Vec::from_iter([first].into_iter().chain(self.current.ready.drain(..)));
                let (name, own, common) = (self.current.name(), &self.current.header, &self.header);
                let conform = |mut chunk: Points| {
                    chunk.set_file(name);
                    conform(chunk, own, common).map_err(|fault| fault.in_file(name))
                };
                return chunks.into_iter().map(conform).collect();
            }
            self.rows.push(self.current.rows);
            let Some(path) = self.paths.get(self.number + 1) else { return Ok(Vec::new()) };
            (self.current, self.number) = (self.options.open(path)?, self.number + 1);
        }
    }

    fn pass_warnings(&mut self) {
        for warning in
            self.current.warnings().into_iter().chain(self.current.key_doubt().map(Into::into))
        {
            if self.passed.contains(&warning) {
                continue;
            } else if self.passed.len() == WARNINGS {
                return self
                    .warnings
                    .add("further files have warnings, which each gives when read alone");
            }
            self.warnings.add(format!("first in {}: {warning}", self.current.name()));
            self.passed.insert(warning);
        }
    }
}

/// Makes `common` hold the coordinates and the fields of `other` too.
fn widen(common: &mut Header, other: &Header) -> Attempt<()> {
    let [own, first] = [other, &*common].map(|header| header.columns.join(", "));
    let axis_of =
        |name: &String| common.columns.iter().position(|first| first.eq_ignore_ascii_case(name));
    let mut misplaced = other.columns.iter().enumerate().filter(|(_, name)| !is_position(name));
    if other.columns.len() != common.columns.len()
        || misplaced.any(|(axis, name)| axis_of(name).is_some_and(|first| first != axis))
    {
        let cause = format!("the coordinates are {own}, where the first file has {first}");
        return Err(Fault::ambiguous(cause, "--columns"));
    }
    common.is_f32 &= other.is_f32;
    let was_blank = std::mem::take(&mut common.blank);
    let is_absent = |header: &Header, name: &str| header.fields.index_of(name).is_err();
    let stays_blank = |name: &&String| {
        (was_blank.contains(name) || is_absent(common, name))
            && (other.blank.contains(name) || is_absent(other, name))
    };
    common.blank = was_blank.iter().chain(&other.blank).filter(stays_blank).cloned().collect();
    common.blank.sort();
    common.blank.dedup();
    if common.fields == other.fields {
        return Ok(());
    }
    let mut fields: Vec<Field> =
        common.fields.fields().iter().map(|field| (**field).clone()).collect();
    for field in other.fields.fields() {
        let Some(known) = fields.iter_mut().find(|known| known.name() == field.name()) else {
            fields.push((**field).clone());
            continue;
        };
        let a = if was_blank.contains(field.name()) { &DataType::Null } else { known.data_type() };
        let b =
            if other.blank.contains(field.name()) && !a.is_null() { a } else { field.data_type() };
        let wider = common_type(a, b).ok_or_else(|| {
            Fault::data(format!(
                "the field {} is {b} here, and {a} in an earlier file",
                field.name()
            ))
        })?;
        known.set_data_type(wider);
    }
    common.fields = Arc::new(Schema::new(fields));
    Ok(())
}

fn is_position(name: &str) -> bool {
    name.parse::<usize>().is_ok()
}

/// Reasons to doubt that `other` belongs with the first file, each with its advice.
fn differences(first: &Header, other: &Header) -> Vec<(String, &'static str)> {
    let mut found = Vec::new();
    let [a, b] = [first, other].map(|header| header.metadata.crs.as_ref());
    if a.is_some() != b.is_some() || a.zip(b).is_some_and(|(a, b)| !a.matches(b)) {
        let [a, b] = [a, b].map(|crs| crs.map_or("none".into(), Crs::to_string));
        found.push((
            format!("has the CRS {b}, where the first file has {a}"),
            "coordinates are taken as they are, so reproject the files to one CRS",
        ));
    }
    let [a, b] = [first, other].map(|header| &header.columns);
    let named = !a.iter().chain(b).any(|name| is_position(name));
    let same_angles = Frame::of(a) == Frame::of(b) && Frame::of(a) != Frame::Cartesian;
    if named && !same_angles && !a.join(",").eq_ignore_ascii_case(&b.join(",")) {
        found.push((
            format!(
                "has the coordinates {}, where the first file has {}",
                b.join(", "),
                a.join(", ")
            ),
            "--columns chooses the same in all",
        ));
    }
    found
}

/// A type that holds the values of both.
fn common_type(a: &DataType, b: &DataType) -> Option<DataType> {
    let is_whole = |kind: &DataType| kind.is_integer() || *kind == DataType::Boolean;
    Some(match (Kind::of(a), Kind::of(b)) {
        _ if a == b || *b == DataType::Null => a.clone(),
        _ if *a == DataType::Null => b.clone(),
        _ if is_whole(a) && is_whole(b) => DataType::Int64,
        (Some(Kind::Number), Some(Kind::Number)) => DataType::Float64,
        (Some(Kind::Number | Kind::Text), Some(Kind::Number | Kind::Text)) => DataType::Utf8,
        _ => return None,
    })
}

/// Gives a chunk of a file with the header `own` the precision and the fields of `common`.
fn conform(mut chunk: Points, own: &Header, common: &Header) -> Attempt<Points> {
    if !common.is_f32 {
        chunk.widen();
    }
    if own.fields != common.fields {
        let field = |field: &Arc<Field>| match own.fields.index_of(field.name()) {
            Ok(column) => convert(&chunk.fields[column], field.data_type())
                .map_err(|fault| fault.in_column(field.name())),
            Err(_) => Ok(new_null_array(field.data_type(), chunk.len())),
        };
        chunk.fields = common.fields.fields().iter().map(field).collect::<Attempt<_>>()?;
    }
    Ok(chunk)
}

/// The same values in the [`common_type`].
fn convert(array: &ArrayRef, to: &DataType) -> Attempt<ArrayRef> {
    if array.data_type() == to {
        return Ok(array.clone());
    }
    let get = getter(array);
    for value in (0..array.len()).map(&get) {
        if let Value::Integer(value) = value
            && (*to == DataType::Int64 && i64::try_from(value).is_err()
                || to.is_floating() && value as f64 as i128 != value)
        {
            return Err(Fault::data(format!(
                "{value} does not fit in {to}, which other files need"
            )));
        }
    }
    Ok(value::array(to, &mut (0..array.len()).map(&get)))
}
