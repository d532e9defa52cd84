//! Building an index file of more points than fit in memory.
//!
//! This is the sieve of the ordinary build with files for buckets: splits come from a sample, one
//! pass deals the points out, and a pile that fits is built in memory and written cell by cell. Only
//! the canopy stays. Equal points are divided by id, so no input makes a pile that cannot shrink.

use std::path::Path;

use super::pile::Pile;
use crate::build::Sapling;
use crate::build::balance::is_balanced;
use crate::build::skeleton::Skeleton;
use crate::error::{Error, Result};
use crate::kernel::Scalar;
use crate::kernel::block::Arena;
use crate::parallel;
use crate::progress::Meter;
use crate::store::{BLOCK, Writer};
use crate::tree::{Node, Nodes, Shape};

/// Each pile is an open file, of which a process may have as few as 256.
const MAX_PILES: usize = 64;

/// Sampled points for each pile, which make it vary by about 6%.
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
        let bench = (shape.width + 2) * size_of::<T>() * shape.cell * 8;
        // Cells are at least a third full on average. Their two nodes and their entry are held three
        // times as the file is finished.
        let node = size_of::<Node>() + 2 * shape.width * size_of::<T>();
        let canopy = 3 * count / shape.cell * 3 * (2 * node + 56);
        let fixed = canopy + MAX_PILES * BLOCK;
        let minimum = fixed + bench + 2 * shape.cell * point;
        if given < minimum {
            return Err(Error::Budget { given, minimum });
        }
        let threads = (1 + (given - minimum) / 4 / bench).min(parallel::threads());
        Ok(Self { points: (given - fixed - threads * bench) / point, threads })
    }
}

pub(super) struct Grower<'a, 'w, T> {
    pub(super) shape: Shape,
    pub(super) room: Room,
    pub(super) scratch: &'a Path,
    pub(super) meter: &'a Meter<'a>,
    pub(super) canopy: Nodes<T>,
    pub(super) writer: Writer<'w>,
}

impl<T: Scalar> Grower<'_, '_, T> {
    /// Puts a subtree of the points of `pile` in place of the leaf `node` of the canopy.
    pub(super) fn grow(&mut self, pile: Pile, node: usize) -> Result<()> {
        if pile.len() > self.room.points {
            let (skeleton, piles) = self.deal(pile)?;
            return self.branch(&skeleton, 1, &mut piles.into_iter(), node);
        }
        let (shape, meter) = (self.shape, self.meter);
        // Slabs go back to the system with their cells, whatever their number.
        let sapling = pile.with_all(meter, |rows| {
            let grow = || Sapling::grow(rows, shape, &Arena::new(usize::MAX), meter);
            parallel::with_threads(self.room.threads, grow)
        })?;
        self.write(&sapling, node)
    }

    /// Deals `pile` out to smaller ones. A sample that fails to balance them, which chance alone
    /// does less than once in a million, is drawn again.
    fn deal(&self, pile: Pile) -> Result<(Skeleton, Vec<Pile>)> {
        let most = 1 << (self.room.points / OVERSAMPLING).clamp(2, MAX_PILES).ilog2();
        let wanted = (pile.len() + pile.len() / 4).div_ceil(self.room.points);
        let buckets = wanted.next_power_of_two().min(most);
        let mut random = fastrand::Rng::with_seed(pile.len() as u64);
        loop {
            let sample = pile.sample((buckets * OVERSAMPLING).min(pile.len()), &mut random)?;
            let skeleton = Skeleton::new(&sample, self.shape.axes, buckets, sample.len());
            let mut piles: Vec<_> =
                (0..buckets).map(|_| Pile::new(pile.width, self.scratch, true)).collect();
            let mut labels = Vec::new();
            pile.for_each(self.meter, &mut |rows| {
                labels.resize(rows.len(), 0);
                skeleton.label(&rows, &mut labels);
                let mut labels = labels.iter().enumerate();
                labels.try_for_each(|(row, &label)| {
                    piles[label as usize].push(rows.ids.get(row), rows.row(row))
                })
            })?;
            if balanced_total(&piles).is_some() {
                piles.iter_mut().try_for_each(Pile::park)?;
                return Ok((skeleton, piles));
            }
        }
    }

    /// Puts the subtree `fork` of `skeleton` in place of `node`.
    fn branch(
        &mut self,
        skeleton: &Skeleton,
        fork: usize,
        piles: &mut std::vec::IntoIter<Pile>,
        node: usize,
    ) -> Result<()> {
        if fork >= skeleton.buckets() {
            return self.grow(piles.next().expect("there is a pile for each bucket"), node);
        }
        for (side, child) in self.canopy.divide(node, skeleton.split(fork)).into_iter().enumerate()
        {
            self.branch(skeleton, 2 * fork + side, piles, child)?;
        }
        self.canopy.refit(node);
        Ok(())
    }

    fn write(&mut self, sapling: &Sapling<T>, node: usize) -> Result<()> {
        match sapling {
            Sapling::Cell(cell) => {
                self.canopy[node] = Node::leaf(self.writer.cell(cell)?, 0, 0);
                self.canopy.adopt(node, &cell.nodes, 0);
            }
            Sapling::Fork(split, sides) => {
                for (side, child) in sides.iter().zip(self.canopy.divide(node, *split)) {
                    self.write(side, child)?;
                }
                self.canopy.refit(node);
            }
        }
        Ok(())
    }
}

/// The points of `piles`, if every split between them is balanced.
fn balanced_total(piles: &[Pile]) -> Option<usize> {
    if let [pile] = piles {
        return Some(pile.len());
    }
    let (left, right) = piles.split_at(piles.len() / 2);
    let (left, right) = (balanced_total(left)?, balanced_total(right)?);
    is_balanced(left, right).then_some(left + right)
}
