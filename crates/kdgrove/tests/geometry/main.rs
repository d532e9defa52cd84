//! Geometry against validators in exact arithmetic, on random, degenerate and published input.

mod alpha;
mod ball;
mod calls;
mod closest;
mod contains;
mod delaunay;
mod hull;
mod inputs;
mod integers;
mod locate;
mod raster;
mod tetrahedra;
mod voronoi;
