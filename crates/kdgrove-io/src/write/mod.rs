//! Writing: tables, arrays and points, each to a file that appears whole or not at all.

mod axes;
mod cells;
mod cloud;
mod cloud_columns;
mod cloud_table;
mod column;
mod csv;
mod geojson;
mod las;
mod mesh;
mod npy;
mod npz;
mod number;
mod output;
mod parquet;
mod pcd;
mod ply;
mod points;
mod raster;
mod records;
mod table;
mod text;
mod zip;

pub use cloud::CloudWriter;
pub use column::{Column, ColumnType};
pub use geojson::PolygonWriter;
pub use mesh::Mesh;
pub use npz::NpzWriter;
pub use output::{OutputFormat, abandon_outputs, write_file};
pub use points::PointWriter;
pub use raster::Grid;
pub use table::TableWriter;

use crate::Result;
use crate::error::{Attempt, Fault};

/// A writer's state. An error discards it, so that a file with a gap can never be finished.
struct Writing<T> {
    name: String,
    state: Option<T>,
}

impl<T> Writing<T> {
    fn start(name: String, open: impl FnOnce() -> Attempt<T>) -> Result<Self> {
        let state = open().map_err(|fault| fault.in_file(&name))?;
        Ok(Self { name, state: Some(state) })
    }

    fn adjust(&mut self, change: impl FnOnce(&mut T)) {
        if let Some(state) = &mut self.state {
            change(state);
        }
    }

    fn run(&mut self, step: impl FnOnce(&mut T) -> Attempt<()>) -> Result<()> {
        let mut state = self.take()?;
        step(&mut state).map_err(|fault| fault.in_file(&self.name))?;
        self.state = Some(state);
        Ok(())
    }

    fn end<R>(mut self, finish: impl FnOnce(T) -> Attempt<R>) -> Result<R> {
        finish(self.take()?).map_err(|fault| fault.in_file(&self.name))
    }

    fn take(&mut self) -> Result<T> {
        self.state
            .take()
            .ok_or_else(|| Fault::call("an earlier write has failed").in_file(&self.name))
    }
}

// A step that panics takes the state with it.
impl<T> std::panic::UnwindSafe for Writing<T> {}
impl<T> std::panic::RefUnwindSafe for Writing<T> {}

impl<T> std::fmt::Debug for Writing<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.name.fmt(f)
    }
}
