//! A balanced tree over partitions: which one a point belongs to, and which ones a query must ask.

use std::borrow::Cow;
use std::ops::Range;

use foldhash::HashMap;

use crate::error::{Error, Result};
use crate::kernel::Scalar;
use crate::memory::{self, CheckedCollect, CheckedVec, copied};
use crate::metric::kernels::{DistanceKernel, with_kernel};
use crate::metric::{Metric, RuntimeMetric, Space};
use crate::points::{Points, typed};
use crate::rows::{AnyRows, Ids, Rows};
use crate::search::{Radius, Search};

/// What lies in some partitions. The box is tight, in projected coordinates, and has no axes if
/// there are no points.
#[derive(Clone, Debug, Default)]
pub struct PartitionExtent {
    /// The number of points.
    pub count: u64,
    /// Their smallest id.
    pub min_id: u64,
    /// The lower corner of their box.
    pub lo: Vec<f64>,
    /// The upper corner.
    pub hi: Vec<f64>,
}

impl PartitionExtent {
    fn union(&self, other: &Self) -> Self {
        let ends = |a: &[f64], b: &[f64], pick: fn(f64, f64) -> f64| {
            a.iter().zip(b).map(|(&a, &b)| pick(a, b)).collect()
        };
        match (self.count, other.count) {
            (0, _) => other.clone(),
            (_, 0) => self.clone(),
            _ => Self {
                count: self.count + other.count,
                min_id: self.min_id.min(other.min_id),
                lo: ends(&self.lo, &other.lo, f64::min),
                hi: ends(&self.hi, &other.hi, f64::max),
            },
        }
    }

    /// A key and an id that no point here comes before, in the order of the neighbors of `query`.
    #[inline]
    fn least(&self, kernel: impl DistanceKernel, query: &[f64]) -> (f64, u64) {
        match self.count {
            0 => (f64::INFINITY, u64::MAX),
            _ => (kernel.nearest(query, &self.lo, &self.hi), self.min_id),
        }
    }
}

/// An axis, a value and an id. A point goes below if its projected coordinate, and then its id, is
/// less. So copies of one point can be spread over any number of partitions.
pub type PartitionSplit = (usize, f64, u64);

/// Pairs of a query and a partition that it must ask, in the order of the queries.
#[derive(Debug, Default)]
pub struct Visits {
    /// The row of each query.
    pub rows: Vec<u64>,
    /// The number of each partition.
    pub partitions: Vec<u64>,
}

impl Visits {
    fn push(&mut self, row: usize, partition: usize) {
        self.rows.checked_push(row as u64);
        self.partitions.checked_push(partition as u64);
    }
}

/// A node stands for a range of partitions, and its children for the halves of that.
struct PartitionNode {
    partitions: Range<usize>,
    extent: PartitionExtent,
}

/// The space of a partitioned index, and where its partitions are in it.
///
/// Its methods fail on points and options that a tree would refuse.
pub struct Canopy {
    space: Space,
    /// In preorder.
    nodes: Vec<PartitionNode>,
}

impl Canopy {
    /// The canopy over partitions with these `extents`, of which there are none before a build.
    pub fn new(
        dim: usize,
        metric: Metric,
        period: Option<&[f64]>,
        extents: &[PartitionExtent],
    ) -> Result<Self> {
        let mut canopy = Self { space: Space::new(dim, metric, period)?, nodes: Vec::new() };
        let extents = if extents.is_empty() { &[PartitionExtent::default()] } else { extents };
        canopy.grow(extents, 0..extents.len());
        Ok(canopy)
    }

    fn grow(&mut self, extents: &[PartitionExtent], partitions: Range<usize>) {
        let (at, Range { start, end }) = (self.nodes.len(), partitions.clone());
        self.nodes.push(PartitionNode { partitions, extent: extents[start].clone() });
        if let Some([left, right]) = self.children(at) {
            self.grow(extents, start..start.midpoint(end));
            self.grow(extents, start.midpoint(end)..end);
            self.nodes[at].extent = self.nodes[left].extent.union(&self.nodes[right].extent);
        }
    }

    #[inline]
    fn children(&self, node: usize) -> Option<[usize; 2]> {
        let len = self.nodes[node].partitions.len();
        (len > 1).then_some([node + 1, node + 2 * (len / 2)])
    }

    /// Visits the nodes that hold points, and goes below those that `enter` accepts. Calls `reach`
    /// with each partition that it accepts.
    #[inline]
    fn walk(&self, mut enter: impl FnMut(&PartitionExtent) -> bool, mut reach: impl FnMut(usize)) {
        let mut at = 0;
        while let Some(PartitionNode { partitions, extent }) = self.nodes.get(at) {
            let entered = extent.count > 0 && enter(extent);
            if entered && partitions.len() == 1 {
                reach(partitions.start);
            }
            at += if entered { 1 } else { 2 * partitions.len() - 1 };
        }
    }

    fn runtime_metric(&self) -> Result<RuntimeMetric<'_>> {
        self.space.runtime_metric(self.space.metric)
    }

    fn admit<'p>(&self, argument: &'static str, points: Points<'p>) -> Result<Rows<'p, f64>> {
        Rows::admit_projected(argument, points, &self.space, false)
    }

    /// Refuses `points` if a tree would.
    pub fn check(&self, points: Points<'_>) -> Result<()> {
        memory::catch(|| {
            AnyRows::admit("points", points, Ids::Counting(0), &self.space, false).map(drop)
        })
    }

    /// The coordinates that `points` are split by: wrapped into the period, or as unit vectors.
    pub fn project(&self, points: Points<'_>) -> Result<Points<'static>> {
        memory::catch(|| {
            let rows = self.admit("points", points)?;
            Ok(Points::new(Cow::Owned(copied(&rows.values)), rows.width))
        })
    }

    /// The partition of each of `points`, whose ids count from `first`. The halves of the canopy
    /// that meet between partitions `i` and `i + 1` are divided by `splits[i]`.
    pub fn sieve(
        &self,
        points: Points<'_>,
        first: u64,
        splits: &[PartitionSplit],
    ) -> Result<Vec<u64>> {
        memory::catch(|| {
            let rows = self.admit("points", points)?;
            let descend = |(point, id): (&[f64], u64)| {
                let (mut start, mut end) = (0, splits.len() + 1);
                while end - start > 1 {
                    let middle = start.midpoint(end);
                    let (axis, value, split_id) = splits[middle - 1];
                    let below = (point[axis] < value) | (point[axis] == value) & (id < split_id);
                    (start, end) =
                        std::hint::select_unpredictable(below, (start, middle), (middle, end));
                }
                start as u64
            };
            Ok(rows.values.chunks_exact(rows.width).zip(first..).map(descend).checked_collect())
        })
    }

    /// The extent of the partition that `search` is on, which must be in this space.
    pub fn extent(&self, search: &Search<'_>) -> Result<PartitionExtent> {
        if search.grove.space != self.space {
            return Err(Error::argument("partition", "has another dimension, metric or period"));
        }
        if search.grove.len() == 0 {
            return Ok(PartitionExtent::default());
        }
        Ok(typed!(&search.grove.tree, tree => {
            let (root, (lo, hi)) = (&tree.canopy[0], tree.canopy.corners(0));
            let [lo, hi] = [lo, hi].map(|end| end[..tree.shape.axes].iter().map(|v| v.wide()).collect());
            PartitionExtent { count: root.count() as u64, min_id: root.min_id(), lo, hi }
        }))
    }

    /// The partition that each query asks first: any would be right, and a near one is cheap.
    pub fn homes(&self, queries: Points<'_>) -> Result<Vec<u64>> {
        memory::catch(|| {
            let rows = self.admit("queries", queries)?;
            let queries = rows.values.chunks_exact(rows.width);
            Ok(with_kernel!(self.runtime_metric()?, rows.width, kernel => queries.map(|query| {
            let mut node = 0;
            while let Some(children) = self.children(node) {
                let [left, right] = children.map(|child| self.nodes[child].extent.least(kernel, query));
                node = children[usize::from(right < left)];
            }
            self.nodes[node].partitions.start as u64
        }).checked_collect()))
        })
    }

    /// The second round of `queries` that have asked `home`: the other partitions that may hold a
    /// point within `max_distance` that comes before the query's `bound`, a key and an id.
    ///
    /// Also returns each query's twin: an equal one of its `group` that asks in its place, or
    /// itself. Copies of a point in many partitions would otherwise all ask each other's.
    pub fn beyond(
        &self,
        home: usize,
        queries: Points<'_>,
        groups: &[u64],
        bounds: (&[f64], &[u64]),
        max_distance: f64,
    ) -> Result<(Visits, Vec<u64>)> {
        memory::catch(|| {
            let (rows, metric) = (self.admit("queries", queries)?, self.runtime_metric()?);
            let limit = (metric.key_within(max_distance), u64::MAX);
            let (mut visits, mut askers) = (Visits::default(), HashMap::default());
            let twins = with_kernel!(metric, rows.width, kernel => (0..rows.len()).map(|row| {
            let (query, before) = (rows.row(row), visits.rows.len());
            let identity = (groups[row], bytemuck::cast_slice::<f64, u64>(query));
            if let Some(&twin) = askers.get(&identity) {
                return twin;
            }
            let bound = (bounds.0[row], bounds.1[row]);
            let bound = if bound < limit { bound } else { limit };
            self.walk(
                |extent| extent.least(kernel, query) < bound,
                |partition| if partition != home { visits.push(row, partition) },
            );
            if visits.rows.len() > before {
                if askers.len() == askers.capacity() {
                    memory::allocate(64 * askers.len(), || askers.try_reserve(1).is_ok());
                }
                askers.insert(identity, row as u64);
            }
            row as u64
        }).checked_collect());
            Ok((visits, twins))
        })
    }

    /// The partitions that the edge of each query's ball may cut, and the number of points in
    /// those that lie wholly inside it.
    pub fn cover(&self, queries: Points<'_>, radius: Radius<'_>) -> Result<(Visits, Vec<u64>)> {
        memory::catch(|| {
            let metric = self.runtime_metric()?;
            let key = radius.keys(metric, queries.len())?;
            let (rows, mut visits) = (self.admit("queries", queries)?, Visits::default());
            let count = |row: usize| {
                let (query, key, mut inside) = (rows.row(row), key(row as u64), 0);
                let is_cut = |extent: &PartitionExtent| {
                    let (near, far) = metric.between(
                        query.len(),
                        |axis| (query[axis], query[axis]),
                        |axis| (extent.lo[axis], extent.hi[axis]),
                    );
                    inside += if far <= key { extent.count } else { 0 };
                    near <= key && key < far
                };
                self.walk(is_cut, |partition| visits.push(row, partition));
                inside
            };
            let inside = (0..rows.len()).map(count).checked_collect();
            Ok((visits, inside))
        })
    }

    /// Turns `keys` into distances. The infinity that pads a row stays.
    pub fn to_distances(&self, keys: &mut [f64]) -> Result<()> {
        let metric = self.runtime_metric()?;
        keys.iter_mut().filter(|key| key.is_finite()).for_each(|key| *key = metric.distance(*key));
        Ok(())
    }
}
