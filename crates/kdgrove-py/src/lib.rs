//! `kdgrove._native`: the private half of the Python package.
//!
//! The code in `python/kdgrove` checks and converts arguments, and shapes results. This module
//! takes tidy arrays, runs the library on them without the GIL, and hands back its vectors.
//! `python/kdgrove/_native.pyi` lists what Python sees of it.

mod arrays;
mod buffer;
mod by_id;
mod cluster;
mod distributed;
mod error;
mod geometry;
mod graph;
mod join;
mod keys;
mod learn;
mod mesh;
mod metric;
mod neighbor_list;
mod neighborhood;
mod pool;
mod raster;
mod read;
mod run;
mod shapes;
mod sources;
mod table;
mod tree;

/// So that the command, run through Python, ends as its binary does when memory runs out.
#[global_allocator]
static ALLOCATOR: kdgrove_cli::Allocator = kdgrove_cli::Allocator;

// Nothing here needs the GIL. Every class is frozen but `Tree`, whose updates `_shared.py` runs
// under a lock, and `pool` says why its own lock is safe in a fork.
#[pyo3::pymodule(gil_used = false)]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::buffer::Buffered;
    #[pymodule_export]
    use crate::cluster::{Clustering, dbscan};
    #[pymodule_export]
    use crate::distributed::{Canopy, keyed_knn, merge};
    #[pymodule_export]
    use crate::geometry::{
        closest_pair, convex_hull, enclosing_ball, hull_contains, hull_equations,
    };
    #[pymodule_export]
    use crate::graph::{Decomposition, beta_skeleton, delaunay_graph, emst, knn_graph, spanner};
    #[pymodule_export]
    use crate::mesh::{barycentric_weights, blend, delaunay, delaunay_3d, interpolate, locate};

    #[pymodule_export]
    use crate::join::join;
    #[pymodule_export]
    use crate::learn::{regress, vote, vote_shares};
    #[pymodule_export]
    use crate::metric::units;
    #[pymodule_export]
    use crate::neighbor_list::{neighbor_list, separations};
    #[pymodule_export]
    use crate::neighborhood::{
        cloud_distance, features, holds_classes, m3c2, outliers, shape_features, thin,
        thin_by_voxel, transfer,
    };
    #[pymodule_export]
    use crate::raster::{rasterize, write_raster};
    #[pymodule_export]
    use crate::read::{read, read_table};
    #[pymodule_export]
    use crate::run::show_progress;
    #[pymodule_export]
    use crate::shapes::{alpha_shape, alpha_shape_3d, voronoi};
    #[pymodule_export]
    use crate::sources::{generate, latitude_column, usual_columns};
    #[pymodule_export]
    use crate::table::{
        Column, Memory, Metadata, schema_capsule, stream_capsule, take, write_table,
    };
    #[pymodule_export]
    use crate::tree::{Tree, morton_order};

    /// Runs the `kdgrove` command, which acts as the process's main function meanwhile.
    #[pyfunction]
    fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| kdgrove_cli::run(arguments))
    }

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("VERSION", env!("CARGO_PKG_VERSION"))
    }
}
