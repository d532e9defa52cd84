//! What the commands for hulls, balls and triangulations share: their files, and their tables.

use std::ops::RangeInclusive;

use kdgrove::Points;
use kdgrove::geometry::Options;
use kdgrove_io::{Column, ColumnType};

use crate::cloud;
use crate::console::{Console, listed};
use crate::failure::{Failure, Result};
use crate::input::Input;
use crate::options::Source;
use crate::output::{BATCH, Destination, PointTable, Table, integers, ranges};

/// Points that are ready for their shape to be found. The library names them by position.
pub(crate) struct ShapeContext<'a> {
    pub(crate) input: Input,
    destination: &'a Destination,
    console: &'a Console,
}

/// A table that is written, and takes the place of its file when it is finished.
pub(crate) type Written = PointTable;

impl<'a> ShapeContext<'a> {
    /// The result is a `table`, or else points.
    pub(crate) fn load(
        source: &Source,
        destination: &'a Destination,
        table: bool,
        console: &'a Console,
    ) -> Result<Self> {
        destination.check([&source.path])?;
        if table {
            destination.check_takes_table()?;
        }
        Ok(Self { input: Input::load(source, None, console)?, destination, console })
    }

    /// Refuses points whose dimension is not among those that `shape` is found in.
    pub(crate) fn check_dim(&self, shape: &str, dims: RangeInclusive<usize>) -> Result {
        let columns = self.input.columns();
        if dims.contains(&columns.len()) {
            return Ok(());
        }
        let dims = dims.map(|dim| dim.to_string()).collect::<Vec<_>>().join(" or ");
        Err(Failure::Call(format!(
            "{shape} needs {dims} coordinates a point, and the points have {} ({}); choose with --columns",
            columns.len(),
            listed(&columns)
        )))
    }

    /// Runs `work` under a progress bar.
    pub(crate) fn find<T>(
        &self,
        work: impl FnOnce(Options, Points) -> kdgrove::Result<T>,
    ) -> Result<T> {
        let options = Options::new().progress(self.console.stage("finding").hook());
        Ok(work(options, self.input.points()?)?)
    }

    /// Writes the points at `positions`, with their ids.
    pub(crate) fn write_points(&self, positions: &[u64]) -> Result<Written> {
        let rows = positions.iter().map(|&position| position as usize);
        let (points, names) = (cloud::select(&self.input.points()?, rows)?, self.input.names());
        let (columns, id) = (self.input.columns(), Some(names.column_type()));
        let mut table = PointTable::create(self.destination, &columns, points.precision(), id)?;
        let ids: Vec<_> = positions.iter().map(|&position| self.input.id(position)).collect();
        table.write(&points, names, &ids, &self.destination.stage("writing", self.console))?;
        Ok(table)
    }

    /// Writes edges or triangles as their `size` corners, and then their `neighbors` if given.
    pub(crate) fn write_facets(
        &self,
        corners: &[u64],
        size: usize,
        neighbors: Option<&[u64]>,
    ) -> Result<Written> {
        let (names, count) = (self.input.names(), corners.len() / size);
        let mut schema =
            ["a", "b", "c"].map(|corner| (corner, names.column_type()))[..size].to_vec();
        if neighbors.is_some() {
            schema.extend(
                ["opposite_a", "opposite_b", "opposite_c"].map(|name| (name, ColumnType::I64)),
            );
        }
        let mut table = Table::create(self.destination, &schema)?;
        let stage = self.destination.stage("writing", self.console);
        for rows in ranges(0..count, BATCH / size) {
            stage.reach(rows.start as f64 / count as f64);
            let columns = |values: &[u64], convert: &dyn Fn(u64) -> u64| -> Vec<Vec<u64>> {
                let column = |k| rows.clone().map(|row| convert(values[row * size + k])).collect();
                (0..size).map(column).collect()
            };
            let ids = columns(corners, &|position| self.input.id(position));
            let numbers = neighbors.map_or_else(Vec::new, |all| columns(all, &|number| number));
            table.write(
                &Vec::from_iter(ids.iter().map(|ids| (names, &ids[..]))),
                &Vec::from_iter(numbers.iter().map(|numbers| integers(numbers))),
            )?;
        }
        Ok(Written::Named(table))
    }

    /// Writes a table of one row.
    pub(crate) fn write_row(
        &self,
        schema: &[(&str, ColumnType)],
        values: &[Column],
    ) -> Result<Written> {
        let mut table = Table::create(self.destination, schema)?;
        table.write(&[], values)?;
        Ok(Written::Named(table))
    }
}
