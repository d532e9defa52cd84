//! Proximity graphs in the plane: Delaunay, and the Gabriel graph and beta-skeletons inside it.
//!
//! An edge whose closed diametral disc is empty is in every Delaunay triangulation, and only the
//! two corners across from it can be in that disc. A wider lune can hold any point, so the edges
//! that those corners leave are then checked against a tree.

use super::edge::IdPair;
use super::flat_tree::{FlatTree, NearMasks};
use super::lune::Lune;
use super::{Graph, Options};
use crate::error::{Error, Result};
use crate::geometry::delaunay::DelaunayGraph;
use crate::memory::{self, CheckedCollect, CheckedVec};
use crate::parallel;
use crate::points::Points;
use crate::progress::Meter;

/// The edges that one thread checks between two reports.
const GRAIN: usize = 1024;

impl Options<'_> {
    /// The edges of the [Delaunay triangulation](crate::geometry::Options::delaunay), sorted by
    /// their ids. Points that are all on a line make a chain.
    ///
    /// A copy of a point has one edge, of length zero, to the first of its equals.
    ///
    /// # Errors
    /// If a point is invalid, space is not the open Euclidean plane, or the hook cancels.
    pub fn delaunay_graph<'p>(&self, points: impl Into<Points<'p>>) -> Result<Graph> {
        memory::catch(|| self.planar(&points.into(), None))
    }

    /// The edges that are diameters of closed discs with no third point: the
    /// [`beta_skeleton`](Self::beta_skeleton) for 1.
    ///
    /// # Errors
    /// As for [`delaunay_graph`](Self::delaunay_graph).
    pub fn gabriel_graph<'p>(&self, points: impl Into<Points<'p>>) -> Result<Graph> {
        memory::catch(|| self.planar(&points.into(), Some(1.0)))
    }

    /// The edges whose closed lune holds no third point, decided exactly.
    ///
    /// The lune is the overlap of two discs, each with `beta` times the edge for a diameter, which
    /// starts at one end and runs through the other. Order and copies are as in the
    /// [`delaunay_graph`](Self::delaunay_graph).
    ///
    /// # Errors
    /// As for `delaunay_graph`, or if `beta` is not finite and at least 1.
    pub fn beta_skeleton<'p>(&self, points: impl Into<Points<'p>>, beta: f64) -> Result<Graph> {
        memory::catch(|| self.planar(&points.into(), Some(beta)))
    }

    fn planar(&self, points: &Points<'_>, beta: Option<f64>) -> Result<Graph> {
        if let Some(beta) = beta.filter(|beta| !(1.0..f64::INFINITY).contains(beta)) {
            return Err(Error::argument(
                "beta",
                format!("must be finite and at least 1, not {beta}"),
            ));
        }
        let space = self.euclidean_space(points, "a graph in the plane")?;
        if space.dim != 2 {
            return Err(Error::Dimension { argument: "points", expected: 2, found: space.dim });
        }
        let rows = Self::rows(points, &space)?;
        let coordinates: &[[f64; 2]] = rows.as_chunks().0;
        let lune = |ends: [u32; 2], beta| Lune::new(ends.map(|id| coordinates[id as usize]), beta);

        let mesh = DelaunayGraph::new(coordinates, Some(&self.stage(0..70)))?;
        let mut pairs = mesh.edges(|edge| {
            let mut apexes = edge.apexes.iter().flatten().map(|&id| coordinates[id as usize]);
            let is_empty = |beta| !apexes.any(|apex| lune(edge.ends, beta).holds(apex));
            beta.is_none_or(is_empty).then(|| IdPair::new(edge.ends[0], edge.ends[1]))
        });
        let copies = mesh.copies();
        drop(mesh);

        if let Some(beta) = beta.filter(|&beta| beta > 1.0) {
            let flat = FlatTree::new(&self.tree(points, 70..75)?, &space)?;
            let (places, hook) = (flat.places()?, self.stage(75..95));
            let meter = Meter::new(Some(&hook), pairs.len());
            let keep_empty = |pairs: &[IdPair]| -> Result<Vec<IdPair>> {
                let mut masks = NearMasks::new(&flat);
                let is_empty = |pair: &IdPair| {
                    let start = places[pair.ids()[0] as usize];
                    lune(pair.ids(), beta).is_empty(&flat, start, &mut masks)
                };
                meter.advance(pairs.len())?;
                Ok(pairs.iter().copied().filter(is_empty).checked_collect())
            };
            pairs = parallel::concat(parallel::try_map(pairs.chunks(GRAIN), keep_empty)?);
        }
        pairs.checked_extend(copies.into_iter().map(|[first, copy]| IdPair::new(first, copy)));
        Graph::of_pairs(&rows, 2, pairs)
    }
}
