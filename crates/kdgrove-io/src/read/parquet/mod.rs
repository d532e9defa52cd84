//! Apache Parquet: scalar columns, members of structs, and lists of equal length.
//!
//! Only the chosen columns are read, each on its own thread.

mod leaf;
mod shared_file;
mod time;

use parquet::file::reader::{FileReader, SerializedFileReader};
use rayon::prelude::*;

use super::columns::{self, Choice, Convention, Field, Kind};
use super::input::Input;
use super::{Decoder, Opened, ReadOptions};
use crate::error::{Attempt, Fault, contain};
use crate::{Place, Points};
use leaf::{Batch, Leaf};
use shared_file::SharedFile;
pub(super) use time::Time;

/// The most values to decode at a time, over all columns, which count as four pieces.
const BATCH_VALUES: usize = 1 << 19;

/// Rows to search for a list that is not null, which gives the length of all.
const PROBE_ROWS: usize = 4096;

type File = SerializedFileReader<SharedFile>;

pub(super) fn open(input: Input, options: &ReadOptions) -> Attempt<Opened> {
    let file = SharedFile::new(input.into_file()?)?;
    contain(|| {
        let file = File::new(file)?;
        let (fields, origins) = describe(&file)?;
        let mut choice = columns::choose(&fields, Convention::Table, options)?;
        let schema = file.metadata().file_metadata().schema_descr();
        choice.time = choice.key.and_then(|key| Time::of(&schema.column(origins[key].0.leaf)));
        let mut sources: Vec<Source> = Vec::new();
        let mut pick = |column: usize| {
            let (source, element) = origins[column];
            let known = sources.iter().position(|other| other.leaf == source.leaf);
            let index = known.unwrap_or_else(|| {
                sources.push(source);
                sources.len() - 1
            });
            (index, element)
        };
        let axes = choice.axes.iter().map(|&axis| pick(axis)).collect();
        let key = choice.key.map(pick);
        let declared_rows = u64::try_from(file.metadata().file_metadata().num_rows()).ok();
        let decoder = ParquetDecoder {
            file,
            choice: choice.clone(),
            sources,
            axes,
            key,
            leaves: Vec::new(),
            group: 0,
            left: 0,
            done: 0,
        };
        Ok(Opened::new(choice, declared_rows, decoder))
    })
}

/// A column of the file, and how many values it has in a row.
#[derive(Clone, Copy)]
struct Source {
    leaf: usize,
    width: usize,
}

/// A source, and one of the values in each of its rows.
type Origin = (Source, usize);

/// The columns that can be chosen, and where each comes from.
fn describe(file: &File) -> Attempt<(Vec<Field>, Vec<Origin>)> {
    let (mut fields, mut origins) = (Vec::new(), Vec::new());
    let schema = file.metadata().file_metadata().schema_descr();
    for (leaf, column) in schema.columns().iter().enumerate() {
        let path = column.path().parts();
        let kind = if column.max_rep_level() > 1 { Kind::Other } else { leaf::kind(column) };
        let is_list = column.max_rep_level() == 1;
        let length = if is_list && kind != Kind::Other { list_length(file, leaf)? } else { None };
        let wrapper = |part: &&String| {
            is_list && ["list", "element", "item", "array", "bag"].contains(&part.as_str())
        };
        let parts = path.iter().take(1).chain(path.iter().skip(1).filter(|part| !wrapper(part)));
        let name = parts.cloned().collect::<Vec<_>>().join(".");
        let source = Source { leaf, width: length.unwrap_or(1) };
        columns::check_name(&name)?;
        columns::check_width(fields.len() + source.width)?;
        for element in 0..source.width {
            fields.push(match length {
                Some(_) => Field::named(format!("{name}[{element}]"), kind),
                None => Field::named(&name, if is_list { Kind::Other } else { kind }),
            });
            origins.push((source, element));
        }
    }
    Ok((fields, origins))
}

fn list_length(file: &File, leaf: usize) -> Attempt<Option<usize>> {
    let mut left = PROBE_ROWS;
    for group in 0..file.num_row_groups() {
        let mut reader = Leaf::open(&*file.get_row_group(group)?, leaf)?;
        while left > 0 {
            left -= 1;
            match reader.next_length()? {
                Some(0) => {}
                Some(length) => return Ok(Some(length)),
                None => break,
            }
        }
    }
    Ok(None)
}

struct ParquetDecoder {
    file: File,
    choice: Choice,
    sources: Vec<Source>,
    /// For each coordinate and for the key, the index of its source and its element in it.
    axes: Vec<(usize, usize)>,
    key: Option<(usize, usize)>,
    /// The open sources of the current row group, and the rows left in it.
    leaves: Vec<Leaf>,
    left: usize,
    group: usize,
    done: u64,
}

impl Decoder for ParquetDecoder {
    fn next_chunks(&mut self, pieces: usize) -> Attempt<Vec<Points>> {
        let first = Place::Record(self.done + 1);
        contain(|| self.decode(BATCH_VALUES / 4 * pieces.min(4))).map_err(|fault| fault.at(first))
    }
}

impl ParquetDecoder {
    fn decode(&mut self, values: usize) -> Attempt<Vec<Points>> {
        while self.left == 0 {
            if self.group == self.file.num_row_groups() {
                return Ok(Vec::new());
            }
            let group = self.file.get_row_group(self.group)?;
            self.left = usize::try_from(group.metadata().num_rows())
                .map_err(|_| Fault::data("a row count is negative"))?;
            self.leaves = self
                .sources
                .iter()
                .map(|source| Leaf::open(&*group, source.leaf))
                .collect::<Attempt<_>>()?;
            self.group += 1;
        }
        let width: usize = self.sources.iter().map(|source| source.width).sum();
        let (count, done) = (self.left.min(values.div_ceil(width)), self.done);
        let read = |(leaf, source): (&mut Leaf, &Source)| leaf.read(done, count, source.width);
        let batches: Vec<_> = self.leaves.par_iter_mut().zip(&self.sources).map(read).collect();
        let batches: Vec<Batch> = batches.into_iter().collect::<Attempt<_>>()?;

        let mut rows = self.choice.rows(count);
        for row in 0..count {
            let here = |fault: Fault| fault.at(Place::Record(done + row as u64 + 1));
            for (&(source, element), name) in self.axes.iter().zip(&self.choice.names) {
                rows.values.push(
                    batches[source]
                        .number(row, element)
                        .map_err(|fault| here(fault.in_column(name)))?,
                );
            }
            if let (Some(keys), Some((source, element))) = (&mut rows.keys, self.key) {
                keys.push(&batches[source].text(row, element).map_err(here)?);
            }
        }
        self.left -= count;
        self.done += count as u64;
        Ok(vec![self.choice.finish(rows)])
    }
}
