//! The binary, run as users run it.

mod budgets;
mod calls;
mod clouds;
mod devices;
mod endings;
mod fields;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod file_systems;
mod geometry;
mod graphs;
mod index_files;
mod joins;
mod learning;
#[cfg(unix)]
mod links;
mod maps;
#[cfg(target_os = "linux")]
mod out_of_memory;
mod pictures;
mod platforms;
mod points;
mod real_data;
mod searches;
mod support;
mod tiles;
mod units;
