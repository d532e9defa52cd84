//! Giving normals one side of a surface (Hoppe et al., "Surface Reconstruction from Unorganized
//! Points", 1992).
//!
//! Each point is linked to its neighborhood, and along the Euclidean minimum spanning tree so that
//! the graph is connected. An edge weighs 1 - |n·m| for the normals at its ends. The side is passed on
//! along the minimum spanning tree of that graph, which crosses sharp edges last.
//!
//! The graph is never stored. An edge that is the heaviest on some cycle is not in the tree, so each
//! task keeps only the spanning forest of its own edges: little more than one edge a point.

use std::sync::Mutex;

use foldhash::HashMap;

use super::features::{Feature, Orientation, flipped};
use super::job::{Extent, JobQueries};
use crate::error::Result;
use crate::graph::Options;
use crate::graph::edge::{Edge, sorted};
use crate::memory::{CheckedCollect, CheckedVec, filled, zeroed};
use crate::parallel::UnionFind;
use crate::parallel::{self, into_inner, lock};
use crate::points::Points;
use crate::progress::Meter;
use crate::search::sink::{Neighborhood, Receiver, Sink};
use crate::search::{Queries, Search};
use crate::tree::Ranks;
use crate::vector::{Vector, dot};

/// A task reduces its edges whenever it has this many, which fit in the cache.
const HELD_EDGES: usize = 1 << 15;

impl Search<'_> {
    /// The `wanted` features of the points of the tree, with consistent normals.
    pub(super) fn consistent_features(
        &self,
        batch: JobQueries<'_>,
        extent: Extent,
        wanted: &[Feature],
    ) -> Result<Vec<f64>> {
        let columns = [Feature::NORMAL, wanted].concat();
        let table = self.features_of(batch, extent, &columns, Orientation::Up)?;
        let rows = || table.chunks_exact(columns.len());
        let mut normals = rows().map(|row| [row[0], row[1], row[2]]).checked_collect();
        self.orient(&mut normals, extent)?;
        let row = |(row, normal): (&[f64], Vector)| {
            let value = move |(feature, &value): (&Feature, &f64)| {
                Feature::NORMAL
                    .iter()
                    .position(|part| part == feature)
                    .map_or(value, |axis| normal[axis])
            };
            wanted.iter().zip(&row[3..]).map(value).collect::<smallvec::SmallVec<[f64; 11]>>()
        };
        Ok(rows().zip(normals).flat_map(row).checked_collect())
    }

    fn orient(&self, normals: &mut [Vector], extent: Extent) -> Result<()> {
        let (ranks, points) = (Ranks::new(self.grove)?, self.grove.rows_by_id()?);
        let meter = Meter::finished(self.hook.as_ref(), normals.len());
        let options = Options::new().progress(|_| meter.flow());
        let spanning = options.emst(Points::from_flat(&points.values[..], 3)?)?;
        let forests = Forests { normals, ranks: &ranks, edges: Mutex::default() };
        self.run_extent(Queries::Stored(self.grove), extent, &forests)?;
        let mut edges = into_inner(forests.edges);
        edges.push(
            spanning
                .edges
                .iter()
                .map(|&[a, b]| weigh(normals, a as u32, b as u32))
                .checked_collect(),
        );
        let (mut tree, sets) = (sorted(parallel::concat(edges)), UnionFind::new(normals.len()));
        meter.advance(0)?;
        tree.retain(|edge| {
            let [a, b] = edge.pair.ids();
            sets.join(a, b)
        });
        let height = |row: &usize| points.row(*row)[2];
        let candidates = (0..normals.len()).rev().filter(|&row| !normals[row][0].is_nan());
        if let Some(top) = candidates.max_by(|a, b| height(a).total_cmp(&height(b))) {
            propagate(normals, &tree, top as u32);
        }
        Ok(())
    }
}

/// An edge to a point without a normal is heavier than any other.
fn weigh(normals: &[Vector], a: u32, b: u32) -> Edge {
    let cosine = dot(normals[a as usize], normals[b as usize]).abs();
    Edge::new(if cosine.is_nan() { 2.0 } else { (1.0 - cosine).max(0.0) }, a, b)
}

/// Turns each normal to the side of the last one on its way from `root`.
fn propagate(normals: &mut [Vector], tree: &[Edge], root: u32) {
    let mut starts: Vec<usize> = zeroed(normals.len() + 1);
    tree.iter().flat_map(|edge| edge.pair.ids()).for_each(|end| starts[end as usize] += 1);
    (1..starts.len()).for_each(|row| starts[row] += starts[row - 1]);
    let mut adjacent = filled(2 * tree.len(), 0);
    for [a, b] in tree.iter().map(|edge| edge.pair.ids()) {
        for (from, to) in [(a as usize, b), (b as usize, a)] {
            starts[from] -= 1;
            adjacent[starts[from]] = to;
        }
    }
    let mut pending = vec![(root, root, normals[root as usize])];
    while let Some((point, parent, last)) = pending.pop() {
        let normal = &mut normals[point as usize];
        if dot(*normal, last) < 0.0 {
            *normal = flipped(*normal);
        }
        let last = if normal[0].is_nan() { last } else { *normal };
        let children = adjacent[starts[point as usize]..starts[point as usize + 1]].iter();
        pending.checked_extend(
            children.filter(|&&other| other != parent).map(|&child| (child, point, last)),
        );
    }
}

/// The sink that keeps a spanning forest of each task's edges.
struct Forests<'a> {
    normals: &'a [Vector],
    ranks: &'a Ranks,
    edges: Mutex<Vec<Vec<Edge>>>,
}

impl Sink for Forests<'_> {
    fn open(&self) -> Box<dyn Receiver + '_> {
        Box::new(LocalForest { all: self, edges: Vec::new(), numbers: HashMap::default() })
    }
}

struct LocalForest<'a> {
    all: &'a Forests<'a>,
    edges: Vec<Edge>,
    /// A small number for each point that the edges touch.
    numbers: HashMap<u32, u32>,
}

impl Receiver for LocalForest<'_> {
    fn accept(&mut self, found: Neighborhood<'_>) -> Result<()> {
        let Forests { normals, ranks, .. } = self.all;
        let own = ranks.of(found.tag) as u32;
        for piece in found.neighbors.chunks(HELD_EDGES) {
            self.edges
                .extend(piece.iter().map(|other| weigh(normals, own, ranks.of(other.id) as u32)));
            if self.edges.len() >= HELD_EDGES {
                self.close();
            }
        }
        Ok(())
    }

    /// Kruskal's algorithm.
    fn close(&mut self) {
        let (mut edges, numbers) = (sorted(std::mem::take(&mut self.edges)), &mut self.numbers);
        edges.dedup();
        let sets = UnionFind::new(2 * edges.len());
        let joins = |edge: &&Edge| {
            let [a, b] = edge.pair.ids().map(|end| {
                let unused = numbers.len() as u32;
                *numbers.entry(end).or_insert(unused)
            });
            sets.join(a, b)
        };
        let forest = edges.iter().filter(joins).copied().checked_collect();
        lock(&self.all.edges).checked_push(forest);
        self.numbers.clear();
    }
}
