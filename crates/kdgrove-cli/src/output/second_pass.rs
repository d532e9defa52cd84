//! Finding the rows of ids by reading their files again, a chunk at a time.

use std::ops::Range;

use kdgrove_io::{Header, Points, Reader};

use super::Destination;
use crate::dataset::{Dataset, Part};
use crate::failure::{Failure, Result};

pub(super) struct SecondPass<'a> {
    origin: (&'a Dataset, Part, &'a Destination),
    reader: Reader,
    pub(super) chunk: Points,
    /// The ids of the chunk's rows.
    pub(super) ids: Range<u64>,
}

impl<'a> SecondPass<'a> {
    /// Stands at an empty chunk before the first. The rows have the fields that `destination` takes.
    pub(super) fn open(
        dataset: &'a Dataset,
        part: Part,
        destination: &'a Destination,
    ) -> Result<Self> {
        let names = dataset.carried.get().map(Vec::as_slice);
        let reader = dataset.reopen(part, |options| destination.with_fields(options, names))?;
        let (chunk, start) = (reader.join([])?, dataset.ids(part).start);
        Ok(Self { origin: (dataset, part, destination), reader, chunk, ids: start..start })
    }

    pub(super) fn header(&self) -> &Header {
        self.reader.header()
    }

    /// Whether this is the last chunk.
    pub(super) fn is_last(&self) -> bool {
        let (dataset, part, _) = self.origin;
        self.ids.end >= dataset.ids(part).end
    }

    /// Moves to the next chunk, which the first pass has shown to exist.
    pub(super) fn advance(&mut self) -> Result {
        self.chunk = self.reader.next().transpose()?.ok_or_else(|| {
            Failure::Data(format!("{}: the file has changed since it was read", self.reader.name()))
        })?;
        self.ids = self.ids.end..self.ids.end + self.chunk.len() as u64;
        Ok(())
    }

    /// Visits the rows of the ascending `ids` in pieces, each with its span of the `ids`.
    pub(super) fn visit(
        &mut self,
        ids: &[u64],
        mut visit: impl FnMut(Range<usize>, Points) -> Result,
    ) -> Result {
        if ids.first().is_some_and(|&id| id < self.ids.start) {
            let (dataset, part, destination) = self.origin;
            *self = Self::open(dataset, part, destination)?;
        }
        let mut done = 0;
        while done < ids.len() {
            let span = done..ids.partition_point(|&id| id < self.ids.end);
            if span.is_empty() {
                self.advance()?;
                continue;
            }
            let rows = ids[span.clone()].iter().map(|id| (id - self.ids.start) as usize);
            done = span.end;
            visit(span, self.chunk.take(&Vec::from_iter(rows)))?;
        }
        Ok(())
    }

    /// The rows of `ids`. It takes another pass unless they all come after those of the last call.
    pub(super) fn gather(&mut self, ids: &[u64]) -> Result<Points> {
        let mut distinct = ids.to_vec();
        distinct.sort_unstable();
        distinct.dedup();
        let mut pieces = Vec::new();
        self.visit(&distinct, |_, piece| {
            pieces.push(piece);
            Ok(())
        })?;
        let rows = self.reader.join(pieces)?;
        if distinct == ids {
            return Ok(rows);
        }
        Ok(rows.take(&Vec::from_iter(
            ids.iter().map(|id| distinct.partition_point(|other| other < id)),
        )))
    }

    /// All rows, for ids that come in no order.
    pub(super) fn read_all(self) -> Result<Points> {
        Ok(self.reader.read_all()?)
    }
}
