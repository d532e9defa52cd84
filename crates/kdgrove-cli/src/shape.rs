//! What the commands for geometry and thinning share: their files, their tables and their meshes.

use std::ops::RangeInclusive;

use kdgrove::Points;
use kdgrove::geometry::Options;
use kdgrove_io::{Column, ColumnType, Mesh};

use crate::console::{Console, listed};
use crate::failure::{Failure, Result};
use crate::input::Input;
use crate::options::{Distance, Source};
use crate::output::{BATCH, Destination, PointTable, Shape, Table, integers, ranges};
use crate::{cloud, index};

/// Points that are ready for their shape to be found. The library names them by position.
pub(crate) struct ShapeContext<'a> {
    pub(crate) input: Input,
    source: &'a Source,
    destination: &'a Destination,
    console: &'a Console,
}

/// A table that is written, and takes the place of its file when it is finished.
pub(crate) type Written<'a> = PointTable<'a>;

impl<'a> ShapeContext<'a> {
    pub(crate) fn load(
        source: &'a Source,
        distance: Option<&Distance>,
        (destination, shape): (&'a Destination, Shape),
        console: &'a Console,
    ) -> Result<Self> {
        destination.prepare(shape, &[source.input()])?;
        Ok(Self { input: Input::load(source, distance, console)?, source, destination, console })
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
    pub(crate) fn write_points(&self, positions: &[u64]) -> Result<Written<'a>> {
        let ids: Vec<_> = positions.iter().map(|&position| self.input.id(position)).collect();
        let named = (self.input.names(), &ids[..]);
        if let Some(table) =
            PointTable::from_files(self.destination, self.source, named, self.console)?
        {
            return Ok(table);
        }
        let rows = positions.iter().map(|&position| position as usize);
        let (points, names) = (cloud::select(&self.input.points()?, rows)?, self.input.names());
        let (columns, id) = (self.input.columns(), Some(names.column_type()));
        let mut table = PointTable::create(self.destination, &columns, points.precision(), id)?;
        table.write(&points, names, &ids, &self.destination.stage("writing", self.console))?;
        Ok(table)
    }

    /// The points as they stand in the files, whatever `--scale` says.
    pub(crate) fn unscaled_points(&self) -> Result<Points<'_>> {
        let (points, files) = (self.input.points()?, &self.source.points);
        if !self.source.reading.is_scaled() || index::open(files)?.is_some() {
            return Ok(points);
        }
        let all = files.reopen(None, |options| options)?.read_all()?;
        let rows = (0..points.len() as u64).map(|position| self.input.id(position) as usize);
        cloud::select(&cloud::view(&all, 0..all.len())?, rows)
    }

    /// Writes `triangles` of `vertices`, which go by position, as PLY or OBJ.
    pub(crate) fn write_mesh(&self, vertices: &[[f64; 3]], triangles: &[[u64; 3]]) -> Result {
        let (path, crs) = (self.destination.path(), self.source.points.crs());
        if self.input.columns().len() == 2 {
            self.console.note("the points have two coordinates, so the mesh lies at z = 0");
        }
        if let Some(crs) = crs {
            self.console.note(format_args!("a mesh has its CRS, {crs}, only as a comment"));
        }
        let (mesh, _stage) = (Mesh::new(vertices, triangles, crs), self.console.stage("writing"));
        Ok(if self.destination.has_extension(&["obj"]) {
            mesh.write_obj(path)
        } else {
            mesh.write_ply(path)
        }?)
    }

    /// Writes edges, triangles or tetrahedra as their `size` corners, and then their `neighbors` if
    /// given, with -1 for none.
    pub(crate) fn write_facets<C: Copy + Into<u64>, N: Copy + Into<i64>>(
        &self,
        corners: &[C],
        size: usize,
        neighbors: Option<&[N]>,
    ) -> Result<Written<'a>> {
        let (names, count) = (self.input.names(), corners.len() / size);
        let named =
            ["a", "b", "c", "d"].map(|corner| (corner, names.column_type(), &self.source.points));
        let opposite = ["opposite_a", "opposite_b", "opposite_c", "opposite_d"]
            .map(|name| (name, ColumnType::I64));
        let opposite = if neighbors.is_some() { &opposite[..size] } else { &[] };
        let mut table = Table::create(self.destination, &named[..size], opposite)?;
        let stage = self.destination.stage("writing", self.console);
        for rows in ranges(0..count, BATCH / size) {
            stage.reach(rows.start as f64 / count as f64);
            let columns = |value: &dyn Fn(usize) -> u64| -> Vec<Vec<u64>> {
                let column = |k| rows.clone().map(|row| value(row * size + k)).collect();
                (0..size).map(column).collect()
            };
            let ids = columns(&|at| self.input.id(corners[at].into()));
            let numbers = neighbors
                .map_or_else(Vec::new, |all| columns(&|at| all[at].into().cast_unsigned()));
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
    ) -> Result<Written<'a>> {
        let mut table = Table::create(self.destination, &[], schema)?;
        table.write(&[], values)?;
        Ok(Written::Named(table))
    }
}
