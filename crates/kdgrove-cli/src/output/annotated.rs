//! A copy of a cloud with results as further fields, which are missing for rows that took no part.

use std::path::PathBuf;

use arrow_array::{ArrayRef, UInt32Array, new_empty_array};
use arrow_buffer::BooleanBuffer;
use arrow_schema::{DataType, Field, Schema};
use kdgrove_io::CloudWriter;
use kdgrove_io::value::{self, Value};

use super::Destination;
use super::copy::{cloud_writer, pass_warnings};
use super::second_pass::SecondPass;
use crate::dataset::{Dataset, Part};
use crate::failure::{Failure, Result};

/// The field of classes, and what LAS calls a point that has been given none.
const CLASS: &str = "classification";
const UNCLASSIFIED: i128 = 1;

/// What happens to the rows that have results.
#[derive(Clone, Copy)]
pub(crate) enum Edit {
    /// They get them as fields.
    Annotate,
    Drop,
    Reclassify(u8),
}

pub(super) struct AnnotatedCloud<'a> {
    edit: Edit,
    /// For [`Edit::Reclassify`]: the field of classes, and its position if the source has decoded it.
    class: Option<(Field, Option<usize>)>,
    path: PathBuf,
    writer: CloudWriter,
    source: SecondPass<'a>,
    /// The rows of the source's chunk that have results so far.
    rows: Vec<usize>,
    /// For each added field an empty array, and then the pieces of those results.
    results: Vec<Vec<ArrayRef>>,
}

impl<'a> AnnotatedCloud<'a> {
    pub(super) fn create(
        destination: &'a Destination,
        (dataset, part): (&'a Dataset, Part),
        added: &Schema,
        edit: Edit,
    ) -> Result<Self> {
        let (path, source) = (
            destination.path_to_write(dataset, part)?,
            SecondPass::open(dataset, part, destination)?,
        );
        let class = matches!(edit, Edit::Reclassify(_)).then(|| {
            let fields = source.header().fields.fields();
            let is_class = |name: &str| name.to_lowercase().trim_start_matches("scalar_") == CLASS;
            let at = fields
                .iter()
                .position(|field| is_class(field.name()) && field.data_type().is_numeric());
            (
                at.map_or_else(
                    || Field::new(CLASS, DataType::UInt8, true),
                    |at| (*fields[at]).clone(),
                ),
                at,
            )
        });
        let replaced = class.as_ref().map(|(field, _)| Schema::new(vec![field.clone()]));
        let writer =
            cloud_writer(destination, &path, source.header(), replaced.as_ref().unwrap_or(added))?;
        let results = added.fields().iter().map(|field| vec![new_empty_array(field.data_type())]);
        Ok(Self { edit, class, path, writer, source, rows: Vec::new(), results: results.collect() })
    }

    /// Takes the `values` of some `ids`, which ascend from call to call too.
    pub(super) fn write(&mut self, ids: &[u64], values: &[ArrayRef]) -> Result {
        let mut done = 0;
        loop {
            let (end, start) =
                (ids.partition_point(|&id| id < self.source.ids.end), self.source.ids.start);
            self.rows.extend(ids[done..end].iter().map(|id| (id - start) as usize));
            for (pieces, values) in self.results.iter_mut().zip(values) {
                pieces.push(values.slice(done, end - done));
            }
            done = end;
            if done == ids.len() {
                return Ok(());
            }
            self.write_chunk()?;
            self.source.advance()?;
        }
    }

    fn write_chunk(&mut self) -> Result {
        let chunk = &self.source.chunk;
        let mut has_result = vec![false; chunk.len()];
        self.rows.iter().for_each(|&row| has_result[row] = true);
        let (kept, added) = match (self.edit, &self.class) {
            (Edit::Drop, _) => (
                Some(
                    chunk.filter(&BooleanBuffer::collect_bool(chunk.len(), |row| !has_result[row])),
                ),
                Vec::new(),
            ),
            (Edit::Reclassify(class), Some((field, at))) => {
                let old = at.map(|at| value::getter(&chunk.fields()[at]));
                // A LAS record keeps its class where the new one is missing.
                let other = if self.source.header().metadata.las.is_some() {
                    Value::Missing
                } else {
                    Value::Integer(UNCLASSIFIED)
                };
                let mut classes = has_result.iter().enumerate().map(|(row, &is_new)| match &old {
                    _ if is_new => Value::Integer(class.into()),
                    Some(old) => old(row),
                    None => other,
                });
                (None, vec![value::array(field.data_type(), &mut classes)])
            }
            _ => (None, self.spread()?),
        };
        self.rows.clear();
        let chunk = kept.as_ref().unwrap_or(&self.source.chunk);
        if chunk.is_empty() { Ok(()) } else { Ok(self.writer.write(chunk, &added)?) }
    }

    /// The results so far, with a value or none for every row of the chunk.
    fn spread(&mut self) -> Result<Vec<ArrayRef>> {
        let chunk = &self.source.chunk;
        let places = (self.rows.len() < chunk.len()).then(|| {
            let mut places = vec![None; chunk.len()];
            self.rows.iter().zip(0..).for_each(|(&row, place)| places[row] = Some(place));
            UInt32Array::from(places)
        });
        let spread = |pieces: &mut Vec<ArrayRef>| {
            let all =
                arrow_select::concat::concat(&Vec::from_iter(pieces.iter().map(|piece| &**piece)));
            pieces.truncate(1);
            match &places {
                Some(places) => arrow_select::take::take(&all?, places, None),
                None => all,
            }
        };
        let added = self.results.iter_mut().map(spread).collect::<std::result::Result<_, _>>();
        added.map_err(|error| Failure::Data(format!("{}: {error}", self.path.display())))
    }

    pub(super) fn finish(mut self) -> Result {
        self.write_chunk()?;
        while !self.source.is_last() {
            self.source.advance()?;
            self.write_chunk()?;
        }
        pass_warnings(&self.path, self.writer.finish()?);
        Ok(())
    }
}
