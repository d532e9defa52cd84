//! The binary, run as users run it.

mod budgets;
mod calls;
mod devices;
#[cfg(unix)]
mod endings;
mod geometry;
mod graphs;
mod index_files;
mod learning;
#[cfg(target_os = "linux")]
mod out_of_memory;
mod pictures;
mod points;
mod real_data;
mod searches;
mod support;
