//! The binary, run as users run it.

mod calls;
#[cfg(unix)]
mod endings;
mod geometry;
mod graphs;
mod index_files;
mod pictures;
mod points;
mod real_data;
mod searches;
mod support;
