//! Geometry against validators in exact arithmetic, on random, degenerate and published input.

mod delaunay;
mod inputs;
mod integers;
