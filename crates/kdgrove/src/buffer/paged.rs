//! Jobs that need their neighbors' coordinates, or all points within a radius, under a budget.
//!
//! Queries come in the order of the tree, so a batch of them reads only a few cells. It runs as it
//! would in memory, on a tree whose cells are read when they are first touched. When those fill their
//! share of the budget, they are dropped and the batch starts again; and if it fills them alone, it is
//! halved.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::error::{Error, Result};
use crate::kernel::Scalar;
use crate::memory::{self, CheckedVec, filled, map_pages};
use crate::neighborhood::{Job, JobQueries};
use crate::points::Typed;
use crate::progress::Meter;
use crate::rows::Rows;
use crate::search::Search;
use crate::store::Filed;
use crate::tree::{Archive, Cell, CellSource, Grove, Tree};

/// The queries of a batch: enough for all threads, and about those of a few cells.
const BATCH: usize = 1 << 15;

/// Takes the tag of a query and its row of results.
pub(super) type TakeRow<'a> = dyn FnMut(u64, &[f64]) -> Result<()> + 'a;

pub(super) struct PagedSearch<'a> {
    pub(super) search: &'a Search<'a>,
    pub(super) job: &'a Job,
    /// The file, and the bytes that its cells may take.
    pub(super) file: Option<(&'a Arc<Filed>, usize)>,
    /// Whether the queries are the tree's own points.
    pub(super) own: bool,
    pub(super) meter: &'a Meter<'a>,
}

impl PagedSearch<'_> {
    /// Answers the projected queries that `feed` gives, each with its tag.
    pub(super) fn run(
        &self,
        feed: impl FnOnce(&mut TakeRow<'_>) -> Result<()>,
        deliver: &mut TakeRow<'_>,
    ) -> Result<()> {
        let (mut tags, mut values, mut cells) = (Vec::new(), Vec::new(), None);
        feed(&mut |tag, query| {
            tags.checked_push(tag);
            values.checked_extend_from_slice(query);
            if tags.len() == BATCH || values.len() >= 4 * BATCH {
                self.answer(&tags, &values, &mut cells, deliver)?;
                tags.clear();
                values.clear();
            }
            Ok(())
        })?;
        self.answer(&tags, &values, &mut cells, deliver)
    }

    /// `cells` has those that earlier batches have read.
    fn answer(
        &self,
        tags: &[u64],
        values: &[f64],
        cells: &mut Option<Grove>,
        deliver: &mut TakeRow<'_>,
    ) -> Result<()> {
        let (is_fresh, axes) = (cells.is_none(), self.search.grove.shape().axes);
        let search = self
            .search
            .on(cells.get_or_insert_with(|| self.unread()))
            .progress(|_| self.meter.flow());
        let batch = JobQueries::of_rows(Rows::counted(values, axes), self.own);
        let outcome = memory::catch(|| self.job.run(&search, batch));
        drop(search);
        match outcome {
            Ok(table) => {
                let width = self.job.width();
                tags.iter()
                    .enumerate()
                    .try_for_each(|(row, &tag)| deliver(tag, &table[row * width..][..width]))?;
                self.meter.advance(tags.len())
            }
            Err(Error::Budget { .. }) if !is_fresh || tags.len() > 1 => {
                *cells = None;
                let size = if is_fresh { tags.len().div_ceil(2) } else { tags.len() };
                let mut parts = tags.chunks(size).zip(values.chunks(size * axes));
                parts.try_for_each(|(tags, values)| self.answer(tags, values, cells, deliver))
            }
            // How many more cells this one query reaches is not known.
            Err(Error::Budget { .. }) => {
                let given = self.search.resources.file.map_or(0, |(_, given)| given);
                Err(Error::Budget { given, minimum: given + 1 })
            }
            Err(other) => Err(other),
        }
    }

    /// The tree, with none of its file's cells read.
    fn unread(&self) -> Grove {
        fn paged<T: Scalar>(bare: &Tree<T>, (file, room): (&Arc<Filed>, usize)) -> Tree<T> {
            let (count, used) = (bare.cells_under(0).count(), AtomicUsize::new(0));
            let source = FiledCells { file: file.clone(), bare: bare.clone(), room, used };
            let archive = Some(Arc::new(Archive::new(count, bare.shape.width, source)));
            Tree { cells: filled(count, None), archive, ..bare.clone() }
        }
        let tree = match (&self.search.grove.tree, self.file) {
            (Typed::F32(bare), Some(file)) => Typed::F32(paged(bare, file)),
            (Typed::F64(bare), Some(file)) => Typed::F64(paged(bare, file)),
            (held, None) => held.clone(),
        };
        Grove { space: self.search.grove.space.clone(), tree }
    }
}

/// Reads cells until they take `room` bytes.
struct FiledCells<T> {
    file: Arc<Filed>,
    bare: Tree<T>,
    room: usize,
    used: AtomicUsize,
}

impl<T: Scalar> CellSource<T> for FiledCells<T> {
    fn load(&self, number: usize) -> Result<Cell<T>> {
        let bytes = self.file.point_bytes(number);
        // A search keeps a copy of the boxes of the leaves.
        let all = bytes + 2 * self.file.node_bytes(number);
        let minimum = self.used.fetch_add(all, Relaxed) + all;
        if minimum > self.room {
            memory::raise(Error::Budget { given: self.room, minimum });
        }
        let mut pages = map_pages(bytes as u128)?;
        self.file.read(&[number], &mut pages)?;
        let pages =
            pages.make_read_only().map_err(|_| Error::OutOfMemory { bytes: bytes as u128 })?;
        self.file.cell(&self.bare, number, &Arc::new(pages), 0)
    }

    /// Sorting the results shows an id that occurs twice.
    fn check_ids(&self, _: &[&[u64]]) -> Result<()> {
        Ok(())
    }
}
