//! ParGeo: its table of operations on one thread and on all, and its hull and ball methods.

use anyhow::{Result, ensure};
use kdgrove::generate::Distribution::{InSphere, OnCube, OnSphere, Uniform};
use kdgrove::geometry::{self, BallMethod, HullMethod, Options};
use kdgrove::graph;
use kdgrove::prelude::*;

use super::{Entrant, Scale};

pub(super) const PAPER: &str = "pargeo";

pub(super) fn run(scale: Scale) -> Result<()> {
    operations(scale)?;
    let hulls = scale.panel(PAPER, "Convex hull by method", ["", "seconds"]);
    let balls = scale.panel(PAPER, "Smallest enclosing ball by method", ["", "seconds"]);
    for (name, distribution, dim, n) in [
        ("square", Uniform, 2, scale.n),
        ("disc", InSphere, 2, scale.n),
        ("cube", Uniform, 3, scale.n),
        ("ball", InSphere, 3, scale.n),
        ("on a cube", OnCube, 3, scale.n / 20),
        ("on a sphere", OnSphere, 3, scale.n / 20),
    ] {
        let points = distribution.generate(n, dim, 1)?;
        let (hull, ball) = (geometry::convex_hull(&points)?, geometry::enclosing_ball(&points)?);
        for &method in HullMethod::ALL {
            let found = hulls
                .time(method, name, || Options::new().hull_method(method).convex_hull(&points))?;
            ensure!(found == hull, "{name}: the hull by {method} differs");
        }
        for &method in BallMethod::ALL {
            let found = balls.time(method, name, || {
                Options::new().ball_method(method).enclosing_ball(&points)
            })?;
            ensure!(
                (found.radius - ball.radius).abs() < 1e-11,
                "{name}: the ball by {method} differs"
            );
        }
    }
    Ok(())
}

/// Each operation returns the size of its result, which must not depend on the threads.
fn operations(scale: Scale) -> Result<()> {
    let panel = scale.panel(PAPER, "Operations on uniform points", ["", "seconds"]);
    let n = scale.n / 8;
    let (plane, space) = (&Uniform.generate(n, 2, 1)?, &Uniform.generate(n, 3, 1)?);
    let (tree, more) = (KdTree::build(plane)?, Uniform.generate(n / 10, 2, 2)?);
    let operations: [Entrant<'_, usize>; 14] = [
        ("build", &|| Ok(KdTree::build(plane)?.len())),
        ("insert 10%", &|| Ok(tree.snapshot().insert(&more)?.count())),
        ("kNN graph", &|| Ok(tree.knn_graph(10)?.ids.len())),
        ("radius", &|| Ok(tree.within(plane, 2.0 / (n as f64).sqrt())?.ids.len())),
        ("WSPD", &|| Ok(graph::wspd(plane, 2.0)?.len())),
        ("EMST", &|| Ok(graph::emst(plane)?.edges.len())),
        ("hull", &|| Ok(geometry::convex_hull(plane)?.vertices.len())),
        ("hull, 3D", &|| Ok(geometry::convex_hull(space)?.vertices.len())),
        ("ball, 3D", &|| Ok(geometry::enclosing_ball(space)?.support.len())),
        ("closest pair", &|| {
            Ok(geometry::closest_pair(plane)?.map_or(0, |pair| pair.ids[0] as usize))
        }),
        ("Delaunay", &|| Ok(graph::delaunay_graph(plane)?.edges.len())),
        ("Gabriel", &|| Ok(graph::gabriel_graph(plane)?.edges.len())),
        ("2-skeleton", &|| Ok(graph::beta_skeleton(plane, 2.0)?.edges.len())),
        ("3-spanner", &|| Ok(graph::spanner(plane, 3.0)?.edges.len())),
    ];
    let (one, all) = (
        rayon::ThreadPoolBuilder::new().num_threads(1).build()?,
        format!("{} threads", rayon::current_num_threads()),
    );
    operations.into_iter().try_for_each(|(name, work)| {
        panel.race(name, &[("one thread", &|| one.install(work)), (&all, work)])
    })
}
