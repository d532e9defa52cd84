//! The BDL-tree's second baseline: a k-d tree that keeps the splits of its first batch for ever.

use rayon::prelude::*;

type Point = [f64; 3];

const LEAF: usize = 16;

/// Smaller batches stay on one thread.
const GRAIN: usize = 1024;

pub(crate) enum NeverRebuilt {
    /// Any number of points.
    Leaf(Vec<Point>),
    /// Points up to the value on the axis lie left.
    Fork(usize, f64, Box<(Self, Self)>),
}

impl Default for NeverRebuilt {
    fn default() -> Self {
        Self::Leaf(Vec::new())
    }
}

impl NeverRebuilt {
    pub(crate) fn insert(&mut self, batch: &[Point]) {
        let batch = &mut batch.to_vec();
        if matches!(self, Self::Leaf(_)) {
            *self = Self::splits(batch, 0);
        }
        self.update(batch, &|leaf, batch| leaf.extend_from_slice(batch));
    }

    pub(crate) fn remove(&mut self, batch: &[Point]) {
        self.update(&mut batch.to_vec(), &|leaf, batch| {
            for point in batch {
                leaf.iter().position(|other| other == point).map(|at| leaf.swap_remove(at));
            }
        });
    }

    fn splits(points: &mut [Point], axis: usize) -> Self {
        if points.len() <= LEAF {
            return Self::default();
        }
        let middle = points.len() / 2;
        let value =
            points.select_nth_unstable_by(middle, |a, b| a[axis].total_cmp(&b[axis])).1[axis];
        let ((left, right), next) = (points.split_at_mut(middle), (axis + 1) % 3);
        Self::Fork(
            axis,
            value,
            Box::new(rayon::join(|| Self::splits(left, next), || Self::splits(right, next))),
        )
    }

    fn update(
        &mut self,
        batch: &mut [Point],
        change: &(impl Fn(&mut Vec<Point>, &[Point]) + Sync),
    ) {
        let (axis, value, sides) = match self {
            Self::Fork(axis, value, sides) if !batch.is_empty() => (*axis, *value, sides),
            Self::Fork(..) => return,
            Self::Leaf(points) => return change(points, batch),
        };
        let (parallel, mut lefts) = (batch.len() > GRAIN, 0);
        for at in 0..batch.len() {
            batch.swap(at, lefts);
            lefts += usize::from(batch[lefts][axis] <= value);
        }
        let (lefts, rights) = batch.split_at_mut(lefts);
        let (left, right) = &mut **sides;
        if parallel {
            rayon::join(|| left.update(lefts, change), || right.update(rights, change));
        } else {
            left.update(lefts, change);
            right.update(rights, change);
        }
    }

    /// The distances to the `K` nearest points of each query. They are asked in Morton order.
    pub(crate) fn knn<const K: usize>(&self, queries: &[Point]) -> kdgrove::Result<Vec<[f64; K]>> {
        let order = kdgrove::morton_order(queries)?;
        let answer = |&row: &u64| {
            let mut best = [f64::INFINITY; K];
            self.search(&queries[row as usize], &mut best);
            best.map(f64::sqrt)
        };
        let (found, mut rows) =
            (order.par_iter().map(answer).collect::<Vec<_>>(), vec![[0.0; K]; queries.len()]);
        order.iter().zip(found).for_each(|(&row, found)| rows[row as usize] = found);
        Ok(rows)
    }

    fn search<const K: usize>(&self, query: &Point, best: &mut [f64; K]) {
        match self {
            Self::Leaf(points) => {
                for point in points {
                    let mut key: f64 =
                        point.iter().zip(query).map(|(a, b)| (a - b) * (a - b)).sum();
                    if key < best[K - 1] {
                        best.iter_mut()
                            .for_each(|best| (*best, key) = (best.min(key), best.max(key)));
                    }
                }
            }
            Self::Fork(axis, value, sides) => {
                let gap = query[*axis] - value;
                let (near, far) =
                    if gap <= 0.0 { (&sides.0, &sides.1) } else { (&sides.1, &sides.0) };
                near.search(query, best);
                if gap * gap < best[K - 1] {
                    far.search(query, best);
                }
            }
        }
    }
}
