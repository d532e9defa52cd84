//! The ways through a tree, each written once. What they keep of the points is up to their callers.

pub(super) mod bound;
pub(super) mod by_centers;
pub(super) mod depth_first;
pub(super) mod dual;
pub(super) mod f32_bounds;
pub(super) mod leaf_boxes;
pub(super) mod leaf_list;
mod leaf_order;
pub(super) mod path;
pub(super) mod range;
