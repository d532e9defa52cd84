//! Geometry against validators in exact arithmetic, on random, degenerate and published input.

mod ball;
mod calls;
mod closest;
mod delaunay;
mod hull;
mod inputs;
mod integers;
mod locate;
mod raster;
mod tetrahedra;
