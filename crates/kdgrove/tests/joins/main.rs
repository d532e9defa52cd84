//! Joins and neighbor lists against their definitions.

mod join;
mod neighbor_list;
