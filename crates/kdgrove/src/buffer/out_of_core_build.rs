//! Building an index file of more points than fit in memory.
//!
//! This is the sieve of the ordinary build with files for buckets: splits come from a sample, one
//! pass deals the points out, and a bucket that fits is built in memory and written cell by cell.
//! Only the canopy stays. Equal points are divided by id, so no input makes a bucket that cannot
//! shrink.

use std::path::Path;

use super::spilled_points::SpilledPoints;
use crate::build::DetachedSubtree;
use crate::build::balance::is_balanced;
use crate::build::skeleton::Skeleton;
use crate::error::{Error, Result};
use crate::kernel::Scalar;
use crate::kernel::block::Arena;
use crate::parallel;
use crate::progress::Meter;
use crate::store::{BLOCK, TreeWriter};
use crate::tree::{Node, Nodes, Shape};

/// Each bucket is an open file, of which a process may have as few as 256.
const MAX_BUCKETS: usize = 64;

/// Sampled points for each bucket, which make it vary by about 6%.
const OVERSAMPLING: usize = 256;

/// How a build shares out its memory.
#[derive(Clone, Copy)]
pub(super) struct Room {
    /// The most points that are built in memory.
    pub(super) points: usize,
    pub(super) threads: usize,
}

impl Room {
    /// For `count` points that are built to `shape`.
    pub(super) fn within<T>(given: usize, shape: &Shape, count: usize) -> Result<Self> {
        // A point is held as a row and in its cell, with its share of vacant slots and nodes.
        let point = Shape::row_bytes::<T>(shape.width) * 5 / 2 + 8;
        let builder = (shape.width + 2) * size_of::<T>() * shape.cell * 8;
        // Cells are at least a third full on average. Their two nodes and their entry are held
        // three times as the file is finished.
        let node = size_of::<Node>() + 2 * shape.width * size_of::<T>();
        let canopy = 3 * count / shape.cell * 3 * (2 * node + 56);
        let fixed = canopy + MAX_BUCKETS * BLOCK;
        let minimum = fixed + builder + 2 * shape.cell * point;
        if given < minimum {
            return Err(Error::Budget { given, minimum });
        }
        let threads = (1 + (given - minimum) / 4 / builder).min(parallel::threads());
        Ok(Self { points: (given - fixed - threads * builder) / point, threads })
    }
}

pub(super) struct SubtreeBuilder<'a, 'w, T> {
    pub(super) shape: Shape,
    pub(super) room: Room,
    pub(super) scratch: &'a Path,
    pub(super) meter: &'a Meter<'a>,
    pub(super) canopy: Nodes<T>,
    pub(super) writer: TreeWriter<'w>,
}

impl<T: Scalar> SubtreeBuilder<'_, '_, T> {
    /// Puts a subtree of the points of `bucket` in place of the leaf `node` of the canopy.
    pub(super) fn grow(&mut self, bucket: SpilledPoints, node: usize) -> Result<()> {
        if bucket.len() > self.room.points {
            let (skeleton, buckets) = self.deal(bucket)?;
            return self.branch(&skeleton, 1, &mut buckets.into_iter(), node);
        }
        let (shape, meter) = (self.shape, self.meter);
        // Slabs go back to the system with their cells, whatever their number.
        let subtree = bucket.with_all(meter, |rows| {
            let grow = || DetachedSubtree::grow(rows, shape, &Arena::new(usize::MAX), meter);
            parallel::with_threads(self.room.threads, grow)
        })?;
        self.write(&subtree, node)
    }

    /// Deals `bucket` out to smaller ones. A sample that fails to balance them, which chance alone
    /// does less than once in a million, is drawn again.
    fn deal(&self, bucket: SpilledPoints) -> Result<(Skeleton, Vec<SpilledPoints>)> {
        let most = 1 << (self.room.points / OVERSAMPLING).clamp(2, MAX_BUCKETS).ilog2();
        let wanted = (bucket.len() + bucket.len() / 4).div_ceil(self.room.points);
        let buckets = wanted.next_power_of_two().min(most);
        let mut random = fastrand::Rng::with_seed(bucket.len() as u64);
        loop {
            let sample = bucket.sample((buckets * OVERSAMPLING).min(bucket.len()), &mut random)?;
            let skeleton = Skeleton::new(&sample, self.shape.axes, buckets, sample.len());
            let mut buckets: Vec<_> = (0..buckets)
                .map(|_| SpilledPoints::new(bucket.width, self.scratch, true))
                .collect();
            let mut labels = Vec::new();
            bucket.for_each(self.meter, &mut |rows| {
                labels.resize(rows.len(), 0);
                skeleton.label(&rows, &mut labels);
                let mut labels = labels.iter().enumerate();
                labels.try_for_each(|(row, &label)| {
                    buckets[label as usize].push(rows.ids.get(row), rows.row(row))
                })
            })?;
            if balanced_total(&buckets).is_some() {
                buckets.iter_mut().try_for_each(SpilledPoints::park)?;
                return Ok((skeleton, buckets));
            }
        }
    }

    /// Puts the subtree `fork` of `skeleton` in place of `node`.
    fn branch(
        &mut self,
        skeleton: &Skeleton,
        fork: usize,
        buckets: &mut std::vec::IntoIter<SpilledPoints>,
        node: usize,
    ) -> Result<()> {
        if fork >= skeleton.buckets() {
            return self.grow(buckets.next().expect("there is a bucket for each bucket"), node);
        }
        for (side, child) in self.canopy.divide(node, skeleton.split(fork)).into_iter().enumerate()
        {
            self.branch(skeleton, 2 * fork + side, buckets, child)?;
        }
        self.canopy.refit(node);
        Ok(())
    }

    fn write(&mut self, subtree: &DetachedSubtree<T>, node: usize) -> Result<()> {
        match subtree {
            DetachedSubtree::Cell(cell) => {
                self.canopy[node] = Node::leaf(self.writer.cell(cell)?, 0, 0);
                self.canopy.adopt(node, &cell.nodes, 0);
            }
            DetachedSubtree::Fork(split, sides) => {
                for (side, child) in sides.iter().zip(self.canopy.divide(node, *split)) {
                    self.write(side, child)?;
                }
                self.canopy.refit(node);
            }
        }
        Ok(())
    }
}

/// The points of `buckets`, if every split between them is balanced.
fn balanced_total(buckets: &[SpilledPoints]) -> Option<usize> {
    if let [bucket] = buckets {
        return Some(bucket.len());
    }
    let (left, right) = buckets.split_at(buckets.len() / 2);
    let (left, right) = (balanced_total(left)?, balanced_total(right)?);
    is_balanced(left, right).then_some(left + right)
}
