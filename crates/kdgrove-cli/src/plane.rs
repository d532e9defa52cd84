//! Points as a map has them: two coordinates, with the longitude first, and their CRS.

use kdgrove::Points;
use kdgrove_io::{Crs, Frame};

use crate::console::{Console, warn};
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
    pub(crate) fn new(input: &Input, source: &'a Source, console: &Console) -> Result<Self> {
        let columns = &input.columns()[..2];
        let (frame, crs) = (Frame::of(columns), source.points.crs());
        let is_geographic = frame == Frame::Earth
            || Frame::of(&[columns[1].clone(), columns[0].clone()]) == Frame::Earth
            || crs.is_some_and(|crs| crs.horizontal_unit.as_deref() == Some("degree"));
        let is_scaled = source
            .reading
            .scale
            .iter()
            .flat_map(|scale| &scale.0)
            .take(2)
            .any(|&factor| factor != 1.0);
        if is_geographic && !is_scaled {
            console.note(
                "longitude and latitude are taken as a plane, so lengths and areas are in degrees",
            );
        }
        let projection = Projection::new(columns, frame);
        Ok(Self {
            places: projection.apply(&input.points()?),
            crs,
            is_scaled,
            projection,
            is_geographic,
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
