//! Normals, and the features of shape that come from the same covariance (Hackel et al., "Contour
//! Detection in Unstructured 3D Point Clouds", 2016).

use std::fmt;
use std::str::FromStr;

use super::covariance::Spread;
use super::job::{Extent, Job, JobQueries};
use crate::error::{Error, Result};
use crate::points::{MAX_COORDINATE, Points};
use crate::search::Search;
use crate::search::sink::Neighborhood;
use crate::vector::{Vector, dot, minus};
use crate::{KdTree, SpatialIndex};

/// A number that describes a neighborhood. The eigenvalues of its covariance are l1 >= l2 >= l3.
///
/// A ratio is NaN where all its points are one, and the normal where they span no plane.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Feature {
    /// (l1 - l2) / l1.
    Linearity,
    /// (l2 - l3) / l1.
    Planarity,
    /// l3 / l1.
    Sphericity,
    /// (l1 - l3) / l1.
    Anisotropy,
    /// l3 / (l1 + l2 + l3).
    Curvature,
    /// The cube root of l1 l2 l3.
    Omnivariance,
    /// 1 less the size of the normal's z.
    Verticality,
    /// The number of points.
    Neighbors,
    /// The x of the normal, which is the eigenvector of l3.
    NormalX,
    /// Its y.
    NormalY,
    /// Its z.
    NormalZ,
}

const NAMES: [(Feature, &str); 11] = [
    (Feature::Linearity, "linearity"),
    (Feature::Planarity, "planarity"),
    (Feature::Sphericity, "sphericity"),
    (Feature::Anisotropy, "anisotropy"),
    (Feature::Curvature, "curvature"),
    (Feature::Omnivariance, "omnivariance"),
    (Feature::Verticality, "verticality"),
    (Feature::Neighbors, "neighbors"),
    (Feature::NormalX, "normal_x"),
    (Feature::NormalY, "normal_y"),
    (Feature::NormalZ, "normal_z"),
];

impl Feature {
    /// All but the normal.
    pub const SHAPE: &[Self] = &[
        Self::Linearity,
        Self::Planarity,
        Self::Sphericity,
        Self::Anisotropy,
        Self::Curvature,
        Self::Omnivariance,
        Self::Verticality,
        Self::Neighbors,
    ];

    /// The three parts of the normal.
    pub const NORMAL: &[Self] = &[Self::NormalX, Self::NormalY, Self::NormalZ];

    #[inline]
    fn of(self, spread: &Spread, count: usize) -> f64 {
        let &Spread { total, shares: [l1, l2, l3], normal } = spread;
        match self {
            Self::Linearity => (l1 - l2) / l1,
            Self::Planarity => (l2 - l3) / l1,
            Self::Sphericity => l3 / l1,
            Self::Anisotropy => (l1 - l3) / l1,
            Self::Curvature => l3,
            Self::Omnivariance if total == 0.0 => 0.0,
            Self::Omnivariance => total * libm::cbrt(l1 * l2 * l3),
            Self::Verticality if normal[2].is_nan() => f64::NAN,
            Self::Verticality => (1.0 - normal[2].abs()).max(0.0),
            Self::Neighbors => count as f64,
            Self::NormalX => normal[0],
            Self::NormalY => normal[1],
            Self::NormalZ => normal[2],
        }
    }
}

impl fmt::Display for Feature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(NAMES[*self as usize].1)
    }
}

impl FromStr for Feature {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let known = NAMES.iter().find(|(_, name)| name.eq_ignore_ascii_case(text));
        known.map(|&(feature, _)| feature).ok_or_else(|| {
            let names = NAMES.map(|(_, name)| name).join(", ");
            Error::argument("names", format!("{text:?} is not one of {names}"))
        })
    }
}

/// Which of its two directions a normal takes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Orientation {
    /// The one with a positive z; if that is 0, with a positive y; and then x.
    #[default]
    Up,
    /// The one that faces this viewpoint, such as the place of the scanner.
    Toward([f64; 3]),
    /// That of its neighbors, starting upward from the highest point. On a closed surface, outward.
    Consistent,
}

/// The normal of the neighborhood of each of `points`, which are in 3D.
///
/// # Errors
/// If a point or an argument is invalid.
pub fn normals<'p>(
    points: impl Into<Points<'p>>,
    extent: Extent,
    orientation: Orientation,
) -> Result<Vec<[f64; 3]>> {
    KdTree::build(points)?.search().normals(extent, orientation)
}

/// The `wanted` features of the neighborhood of each of `points`, row after row. Normals point up.
///
/// # Errors
/// If a point or an argument is invalid.
pub fn features<'p>(
    points: impl Into<Points<'p>>,
    extent: Extent,
    wanted: &[Feature],
) -> Result<Vec<f64>> {
    KdTree::build(points)?.search().features(extent, wanted)
}

impl Search<'_> {
    /// The [`normals`] of the points, by ascending id.
    ///
    /// # Errors
    /// If the space is not Euclidean and in 3D, an argument is invalid, or the hook cancels.
    pub fn normals(&self, extent: Extent, orientation: Orientation) -> Result<Vec<[f64; 3]>> {
        let mut values =
            self.run_job(&Job::Features(extent, Feature::NORMAL.into(), orientation), None)?;
        values.shrink_to_fit();
        Ok(bytemuck::cast_vec(values))
    }

    /// The [`features`] of the points, by ascending id.
    ///
    /// # Errors
    /// As for [`normals`](Self::normals).
    pub fn features(&self, extent: Extent, wanted: &[Feature]) -> Result<Vec<f64>> {
        self.run_job(&Job::Features(extent, wanted.into(), Orientation::Up), None)
    }

    pub(super) fn features_of(
        &self,
        batch: JobQueries<'_>,
        extent: Extent,
        wanted: &[Feature],
        orientation: Orientation,
    ) -> Result<Vec<f64>> {
        self.check_is_3d("normals and features")?;
        match orientation {
            Orientation::Toward(place)
                if !place.iter().all(|value| value.abs() <= MAX_COORDINATE) =>
            {
                return Err(Error::argument("orient", format!("{place:?} is not a valid point")));
            }
            Orientation::Consistent if batch.ranks.is_none() => {
                return Err(Error::argument(
                    "orient",
                    "consistent normals need all points in memory",
                ));
            }
            Orientation::Consistent => return self.consistent_features(batch, extent, wanted),
            _ => {}
        }
        let summarize = |found: Neighborhood<'_>, row: &mut [f64]| {
            let points = found.points.as_chunks().0;
            let mut spread = Spread::of(points);
            spread.normal = upward(spread.normal);
            // The nearest point is the query itself.
            if let (Orientation::Toward(place), Some(&point)) = (orientation, points.first())
                && dot(spread.normal, minus(place, point)) < 0.0
            {
                spread.normal = flipped(spread.normal);
            }
            row.iter_mut()
                .zip(wanted)
                .for_each(|(value, feature)| *value = feature.of(&spread, points.len()));
        };
        batch.tabulate(wanted.len(), true, &summarize, |queries, sink| {
            self.run_extent(queries, extent, sink)
        })
    }

    /// The upward normal around each query.
    pub(super) fn normals_at(&self, batch: JobQueries<'_>, extent: Extent) -> Result<Vec<f64>> {
        self.features_of(batch, extent, Feature::NORMAL, Orientation::Up)
    }
}

#[inline]
fn upward(normal @ [x, y, z]: Vector) -> Vector {
    let leading = if z != 0.0 {
        z
    } else if y != 0.0 {
        y
    } else {
        x
    };
    // Adding zero turns -0 into 0.
    normal.map(|value| value * if leading < 0.0 { -1.0 } else { 1.0 } + 0.0)
}

#[inline]
pub(super) fn flipped(normal: Vector) -> Vector {
    normal.map(|value| 0.0 - value)
}
