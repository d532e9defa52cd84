//! The batch driver: puts queries in the order of the tree and hands them out in tasks.
//!
//! Queries that follow each other then read the same leaves and take the same branches, which is
//! several times faster than input order, the ordering included. A forest has no one order, so
//! there the queries get a tree of their own.

use std::ops::Range;

use crate::build::build;
use crate::error::Result;
use crate::kernel::Scalar;
use crate::memory::CheckedVec;
use crate::parallel::{self, ranges};
use crate::points::{Typed, typed};
use crate::progress::{Hook, Meter, Pacer};
use crate::rows::{Rows, narrow};
use crate::tree::sieve::{ABREAST, Grouped, route};
use crate::tree::{AnyTree, Cell, Grove, Node, Shape, Tree};

/// The most queries in a task: long enough to learn from, short enough to share out evenly.
const MAX_TASK: usize = 4096;

/// The fewest coordinates of queries that are worth waking a thread for.
const MIN_TASK_VALUES: usize = 128;

/// A subtree with no more queries than this makes one group, which fits in a packet.
const GROUP: usize = 64;

/// The points to search around, each with a tag that says where its answer goes.
pub(crate) enum Queries<'a> {
    /// Projected points, tagged with their rows.
    Given(Rows<'a, f64>),
    /// The points of a tree, tagged with their ids.
    Stored(&'a Grove),
}

/// A few dozen queries from one subtree.
pub(crate) struct QueryGroup<'a> {
    pub(super) points: Vec<f64>,
    pub(super) tags: Vec<u64>,
    pub(super) width: usize,
    /// That subtree, if it is one of the tree that is searched.
    pub(super) home: Option<Home>,
    /// How many points that subtree has for each query.
    pub(super) spacing: usize,
    /// Set by a search that fetches its leaves itself, so that later cells are not streamed in.
    pub(super) fetches: bool,
    pub(super) pacer: Pacer<'a>,
}

/// A subtree of a cell.
#[derive(Clone, Copy)]
pub(crate) struct Home {
    pub(super) cell: usize,
    pub(super) node: usize,
}

impl QueryGroup<'_> {
    /// Calls `answer` with the point and the tag of each query.
    #[inline]
    pub(super) fn for_each(
        &mut self,
        mut answer: impl FnMut(&[f64], u64) -> Result<()>,
    ) -> Result<()> {
        for (point, &tag) in self.points.chunks_exact(self.width).zip(&self.tags) {
            answer(point, tag)?;
            self.pacer.step()?;
        }
        Ok(())
    }

    pub(super) fn len(&self) -> usize {
        self.tags.len()
    }

    /// Whether all queries are copies of one.
    pub(super) fn is_one_point(&self) -> bool {
        self.points.chunks_exact(self.width).all(|query| self.points.starts_with(query))
    }

    fn clear(&mut self) {
        self.points.clear();
        self.tags.clear();
    }
}

type Work<'a> = dyn Fn(&Task<'_>) -> Result<()> + Sync + 'a;
type VisitGroup<'a> = dyn FnMut(&mut QueryGroup<'_>) -> Result<()> + 'a;

/// Queries for one thread.
pub(crate) struct Task<'a> {
    /// Fills a group and visits it, again and again.
    feed: &'a dyn Fn(&mut QueryGroup<'_>, &mut VisitGroup<'_>) -> Result<()>,
    width: usize,
    meter: &'a Meter<'a>,
}

impl Task<'_> {
    pub(super) fn for_each_group(&self, visit: &mut VisitGroup<'_>) -> Result<()> {
        let (points, tags, pacer) = (Vec::new(), Vec::new(), Pacer::new(self.meter));
        let mut group = QueryGroup {
            points,
            tags,
            width: self.width,
            home: None,
            spacing: 0,
            fetches: false,
            pacer,
        };
        (self.feed)(&mut group, visit)?;
        group.pacer.report()
    }

    /// Calls `answer` with the point and the tag of each query.
    pub(crate) fn for_each(&self, mut answer: impl FnMut(&[f64], u64) -> Result<()>) -> Result<()> {
        self.for_each_group(&mut |group| group.for_each(&mut answer))
    }
}

impl Queries<'_> {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Given(rows) => rows.len(),
            Self::Stored(grove) => grove.len(),
        }
    }

    /// Runs `work` on every task of the queries into `grove`, in parallel if there are several. A
    /// task has at `least` so many queries.
    pub(crate) fn run(
        self,
        grove: &Grove,
        least: usize,
        hook: Option<&Hook<'_>>,
        work: &Work<'_>,
    ) -> Result<()> {
        let needs_order = match &self {
            // Boxes have more values than there are axes, and share no work.
            Self::Given(rows) => {
                grove.is_forest() && rows.len() > 1 && rows.width == grove.shape().axes
            }
            Self::Stored(source) => source.is_forest(),
        };
        let outcome = match self {
            queries if needs_order => {
                let tree = queries.into_tree(grove, usize::MAX, hook)?;
                let spacing = grove.len() / tree.len().max(1);
                run_stored(&Typed::F64(tree), spacing, hook, work)
            }
            Self::Given(rows) => {
                let (meter, width) = (&Meter::new(hook, rows.len()), rows.width);
                let size = task_size(rows.len(), width).max(least);
                let grouped = Grouped::new(typed!(&grove.tree, tree => &tree.canopy), rows, meter)?;
                parallel::try_for_each(&cut(&grouped.groups, size), |range| {
                    work(&Task {
                        feed: &|group, visit| feed_given(grove, &grouped, range, group, visit),
                        width,
                        meter,
                    })
                })
            }
            Self::Stored(source) => {
                source.load_all()?;
                run_stored(&source.tree, 1, hook, work)
            }
        };
        grove.intact().and(outcome)
    }

    /// A tree of the queries into `grove`, with their tags for ids, in cells of about `cell` at
    /// most.
    pub(super) fn into_tree(
        self,
        grove: &Grove,
        cell: usize,
        hook: Option<&Hook<'_>>,
    ) -> Result<Tree<f64>> {
        let Shape { axes, leaf, isa, .. } = *grove.shape();
        let rows = match self {
            Self::Given(rows) => rows,
            Self::Stored(source) => {
                source.load_all()?;
                source.projected_rows(&(0..=u64::MAX))
            }
        };
        let shape = Shape::new::<f64>(axes, axes, isa);
        let shape = Shape { leaf, cell: cell.clamp(4 * leaf, shape.cell), ..shape };
        build(&rows, shape, &Meter::uncounted(hook, rows.len()))
    }
}

/// Runs `work` on the points of `tree`, for each of which the searched index has `spacing`.
fn run_stored(
    tree: &AnyTree,
    spacing: usize,
    hook: Option<&Hook<'_>>,
    work: &Work<'_>,
) -> Result<()> {
    let (count, width) = typed!(tree, tree => (tree.len(), tree.shape.axes));
    let (meter, size) = (&Meter::new(hook, count), task_size(count, width).max(GROUP));
    let mut tasks = Vec::new();
    typed!(tree, tree => for cell in tree.cells_under(0) {
        let slots = tree.cell(cell).slots.len();
        tasks.checked_extend(ranges(slots, size + size / 2).map(|slots| (cell, slots)));
    });
    parallel::try_for_each(&tasks, |(cell, slots)| {
        let feed = |group: &mut QueryGroup<'_>, visit: &mut VisitGroup<'_>| {
            group.spacing = spacing;
            typed!(tree, tree => feed_stored(tree.cell(*cell), slots, group, visit))
        };
        work(&Task { feed: &feed, width, meter })
    })
}

fn task_size(queries: usize, width: usize) -> usize {
    let least = MIN_TASK_VALUES.div_ceil(width);
    if queries <= least {
        least
    } else {
        (queries / (8 * parallel::threads())).clamp(least, MAX_TASK)
    }
}

/// Tasks of about `size` rows. Queries that are parted no longer share their cell's leaves, so only
/// a group that is larger than that is cut.
fn cut(groups: &[(usize, Range<usize>)], size: usize) -> Vec<Range<usize>> {
    let mut tasks: Vec<Range<usize>> = Vec::new();
    for (_, rows) in groups {
        match tasks.last_mut() {
            Some(last) if rows.end - last.start <= size => last.end = rows.end,
            _ => {
                let parts = ranges(rows.len(), rows.len().div_ceil(rows.len().div_ceil(size)));
                tasks.checked_extend(
                    parts.map(|part| rows.start + part.start..rows.start + part.end),
                );
            }
        }
    }
    tasks
}

/// Feeds the rows `range` of `grouped`, cell by cell, and in each cell in the order of its leaves.
fn feed_given(
    grove: &Grove,
    grouped: &Grouped<'_, f64>,
    range: &Range<usize>,
    group: &mut QueryGroup<'_>,
    visit: &mut VisitGroup<'_>,
) -> Result<()> {
    let first = grouped.groups.partition_point(|(_, rows)| rows.end <= range.start);
    let groups = &grouped.groups[first..];
    let (groups, mut order) =
        (&groups[..groups.partition_point(|(_, rows)| rows.start < range.end)], Vec::new());
    // Boxes have more values than there are axes.
    let is_sparse = range.len() <= 4 * groups.len() && grouped.rows.width == grove.shape().axes;
    for (at, (leaf, rows)) in groups.iter().enumerate() {
        if is_sparse && at % ABREAST == 0 && range.len() > 1 {
            let next = groups[at..].iter().take(ABREAST);
            let next = next
                .flat_map(|(leaf, rows)| rows.clone().map(|row| (*leaf, grouped.rows.row(row))));
            typed!(&grove.tree, tree => tree.warm_all(next));
        }
        let rows = grouped.rows.slice(rows.start.max(range.start)..rows.end.min(range.end));
        order.resize(rows.len(), 0);
        let cell = typed!(&grove.tree, tree => tree.canopy[*leaf].link());
        let nodes = typed!(&grove.tree, tree => arrange(tree.cell(cell), &rows, &mut order, !group.fetches));
        feed_subtree(nodes, Home { cell, node: 0 }, &rows, &order, group, visit)?;
    }
    Ok(())
}

/// Sorts `rows` by leaf. Each entry of `order` is `leaf_start << 16 | row`.
fn arrange<'a, T: Scalar>(
    cell: &'a Cell<T>,
    rows: &Rows<'_, f64>,
    order: &mut [u32],
    warm: bool,
) -> &'a [Node] {
    if warm {
        cell.warm(rows.len());
    } else {
        cell.warm_nodes(rows.len());
    }
    let nodes = &cell.nodes;
    let entry = |leaf: u32, row: u32| (nodes[leaf as usize].start() as u32) << 16 | row;
    route(nodes, rows, order);
    if 2 * rows.len() < nodes.len() {
        order.iter_mut().zip(0..).for_each(|(leaf, row)| *leaf = entry(*leaf, row));
        order.sort_unstable();
        return nodes;
    }
    let (leaves, mut places, mut end) = (order.to_vec(), vec![0; nodes.len()], 0);
    leaves.iter().for_each(|&leaf| places[leaf as usize] += 1);
    for leaf in nodes.leaves(0) {
        (places[leaf], end) = (end, end + places[leaf]);
    }
    for (&leaf, row) in leaves.iter().zip(0..) {
        order[places[leaf as usize]] = entry(leaf, row);
        places[leaf as usize] += 1;
    }
    nodes
}

/// Feeds the rows `order`, which lead to the subtree `home` of `nodes`.
fn feed_subtree(
    nodes: &[Node],
    home: Home,
    rows: &Rows<'_, f64>,
    order: &[u32],
    group: &mut QueryGroup<'_>,
    visit: &mut VisitGroup<'_>,
) -> Result<()> {
    // In many dimensions a query reads so many leaves that a wider group adds few.
    let most = if rows.width > 3 { 3 * GROUP } else { GROUP };
    if order.len() > most && !nodes[home.node].is_leaf() {
        let [left, right] = nodes[home.node].children();
        let (lefts, rights) = order
            .split_at(order.partition_point(|&entry| entry >> 16 < nodes[right].start() as u32));
        feed_subtree(nodes, Home { node: left, ..home }, rows, lefts, group, visit)?;
        return feed_subtree(nodes, Home { node: right, ..home }, rows, rights, group, visit);
    }
    order.chunks(2 * most).try_for_each(|order| {
        let members = || order.iter().map(|&entry| usize::from(entry as u16));
        group.clear();
        narrow!(rows.width, width => for row in members() {
            group.points.extend_from_slice(&rows.values[row * width..][..width]);
        });
        group.tags.extend(members().map(|row| rows.ids.get(row)));
        (group.home, group.spacing) = (Some(home), nodes[home.node].count() / order.len());
        visit(group)
    })
}

/// Feeds the leaves of `cell` that start in `slots`.
fn feed_stored<T: Scalar>(
    cell: &Cell<T>,
    slots: &Range<usize>,
    group: &mut QueryGroup<'_>,
    visit: &mut VisitGroup<'_>,
) -> Result<()> {
    cell.runs(0).filter(|run| slots.contains(&run.start)).try_for_each(|run| {
        group.clear();
        group.tags.extend(&cell.slots.ids()[run.clone()]);
        group.points.resize(run.len() * group.width, 0.0);
        for axis in 0..group.width {
            let points = group.points.chunks_exact_mut(group.width);
            points
                .zip(&cell.slots.column(axis)[run.clone()])
                .for_each(|(point, value)| point[axis] = value.wide());
        }

        visit(group)
    })
}
