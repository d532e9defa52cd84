//! Graphs and clusters against their definitions, worked out by brute force.

mod calls;
mod dbscan;
mod hdbscan;
mod pairs;
mod proximity;
mod samples;
mod spanning;
