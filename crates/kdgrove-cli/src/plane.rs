//! Points as a map has them: two coordinates, with the longitude first, and their CRS.

use kdgrove::Points;
use kdgrove_io::{Crs, Frame};

use crate::console::warn;
use crate::failure::Result;
use crate::input::Input;
use crate::options::Source;
use crate::plot::{Place, Projection};

pub(crate) struct Plane<'a> {
    /// By position in the input.
    pub(crate) places: Vec<Place>,
    crs: Option<&'a Crs>,
    /// Whether `--scale` has changed the places.
    is_scaled: bool,
    pub(crate) projection: Projection,
    pub(crate) is_geographic: bool,
}

impl<'a> Plane<'a> {
    /// The first two coordinates of an `input` that has at least two.
    pub(crate) fn new(input: &Input, source: &'a Source) -> Result<Self> {
        let columns = &input.columns()[..2];
        let projection = Projection::new(columns, Frame::of(columns));
        Ok(Self {
            places: projection.apply(&input.points()?),
            crs: source.points.crs(),
            is_scaled: source.reading.is_plane_scaled(),
            projection,
            is_geographic: input.is_geographic(source),
        })
    }

    /// The CRS for a result that is made of the places, with a warning if it is lost.
    pub(crate) fn crs(&self) -> Option<&'a Crs> {
        if let Some(crs) = self.crs.filter(|_| self.is_scaled) {
            warn(format_args!("--scale changes x and y, so the result is not in the CRS {crs}"));
        }
        self.crs.filter(|_| !self.is_scaled)
    }

    /// The places with the third coordinate of `points` as their heights, or else at height 0.
    pub(crate) fn lift(&self, points: &Points) -> Vec<[f64; 3]> {
        let values = points.to_f64();
        let heights = values.chunks(points.dim()).map(|point| point.get(2).copied().unwrap_or(0.0));
        self.projection
            .apply(points)
            .into_iter()
            .zip(heights)
            .map(|([x, y], z)| [x, y, z])
            .collect()
    }
}
