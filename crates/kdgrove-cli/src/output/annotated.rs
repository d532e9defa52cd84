//! A copy of a cloud with results as further fields, which are missing for rows that took no part.

use std::path::PathBuf;

use arrow_array::{ArrayRef, UInt32Array, new_empty_array};
use arrow_schema::Schema;
use kdgrove_io::CloudWriter;

use super::Destination;
use super::copy::{cloud_writer, pass_warnings};
use super::second_pass::SecondPass;
use crate::dataset::{Dataset, Part};
use crate::failure::{Failure, Result};

pub(super) struct AnnotatedCloud<'a> {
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
    ) -> Result<Self> {
        let (path, source) =
            (destination.path_of(dataset, part)?, SecondPass::open(dataset, part, destination)?);
        let writer = cloud_writer(destination, &path, source.header(), added)?;
        let results = added.fields().iter().map(|field| vec![new_empty_array(field.data_type())]);
        Ok(Self { path, writer, source, rows: Vec::new(), results: results.collect() })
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
        let added = self.results.iter_mut().map(spread).collect::<std::result::Result<Vec<_>, _>>();
        let added =
            added.map_err(|error| Failure::Data(format!("{}: {error}", self.path.display())))?;
        self.rows.clear();
        if chunk.is_empty() { Ok(()) } else { Ok(self.writer.write(chunk, &added)?) }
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
