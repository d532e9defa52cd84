//! The coordinates of a point geometry as columns: x, y, and perhaps z and m.

use super::ReadOptions;
use super::columns::{ColumnKind, Convention, Field, Frame};
use super::warnings::Warnings;
use super::wkb::WkbPoint;

/// A missing or empty point.
pub(super) const NOWHERE: WkbPoint =
    WkbPoint { x: f64::NAN, y: f64::NAN, z: None, m: None, srid: None };

pub(super) struct Ordinates {
    /// The column of x.
    first: usize,
    names: Vec<&'static str>,
    /// How many of them are coordinates, unless the user chooses.
    dim: usize,
    /// Whether the user has said which coordinates are wanted.
    chosen: bool,
}

impl Ordinates {
    /// For a file that begins with the points `sample`. There are three coordinates if all have z.
    pub(super) fn new(
        sample: &[WkbPoint],
        first: usize,
        wants_z: bool,
        options: &ReadOptions,
    ) -> Self {
        let points = || sample.iter().filter(|point| !point.x.is_nan());
        let with_z = points().filter(|point| point.z.is_some()).count();
        let mut names = vec!["x", "y"];
        names.extend((with_z > 0 || wants_z).then_some("z"));
        names.extend(points().any(|point| point.m.is_some()).then_some("m"));
        let dim = if with_z > 0 && with_z == points().count() { 3 } else { 2 };
        let on_sphere = options.frame.is_some_and(|frame| frame != Frame::Cartesian);
        Self { first, names, dim, chosen: options.columns.is_some() || on_sphere }
    }

    pub(super) fn fields(&self) -> impl Iterator<Item = Field> {
        self.names.iter().map(|&name| Field::named(name, ColumnKind::Double))
    }

    pub(super) fn columns(&self) -> std::ops::Range<usize> {
        self.first..self.first + self.names.len()
    }

    pub(super) fn convention(&self) -> Convention {
        Convention::Geometry { x: self.first, dim: self.dim }
    }

    /// The value of a point in a column, unless that is none of these. A missing one is NaN.
    pub(super) fn value(&self, point: &WkbPoint, column: usize) -> Option<f64> {
        Some(match *self.names.get(column.checked_sub(self.first)?)? {
            "x" => point.x,
            "y" => point.y,
            "z" => point.z.unwrap_or(f64::NAN),
            _ => point.m.unwrap_or(f64::NAN),
        })
    }

    /// Warns if a point's height is left out without the user's word.
    pub(super) fn check(&self, point: &WkbPoint, warnings: &Warnings) {
        if self.dim == 2 && !self.chosen && point.z.is_some_and(|z| !z.is_nan()) {
            warnings.add(
                "only some points have a z, so it is left out; settle it with --columns x,y or --columns x,y,z",
            );
        }
    }
}

/// Whether the user has chosen a column of this name.
pub(super) fn is_chosen(name: &str, options: &ReadOptions) -> bool {
    options.columns.iter().flatten().any(|chosen| chosen.trim().eq_ignore_ascii_case(name))
}
