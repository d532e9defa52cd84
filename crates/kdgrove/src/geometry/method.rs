//! The choices of algorithm, and their names.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};

/// Declares an enum of methods that display as, and parse from, their names.
macro_rules! methods {
    ($(#[$doc:meta])* $kind:ident { $($(#[$about:meta])* $method:ident = $name:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $kind {
            $($(#[$about])* $method,)*
        }

        impl $kind {
            /// Every method.
            pub const ALL: &[Self] = &[$(Self::$method),*];

            /// The name that it displays as, and parses from.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$method => $name,)*
                }
            }
        }

        impl fmt::Display for $kind {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.name())
            }
        }

        impl FromStr for $kind {
            type Err = Error;

            fn from_str(name: &str) -> Result<Self> {
                Self::ALL.iter().copied().find(|method| method.name() == name).ok_or_else(|| {
                    let names = [$($name),*].join(", ");
                    Error::argument("method", format!("must be one of {names}, not {name:?}"))
                })
            }
        }
    };
}

methods! {
    /// How to find a convex hull. All but the first are those of Wang et al., "ParGeo" (2022).
    HullMethod {
        /// The fastest: one pass discards most inner points, and the rest go to a monotone chain in
        /// 2D, or in spatial order to quickhull in 3D.
        #[default]
        Auto = "auto",
        /// Adds the farthest point above each facet: by recursion in 2D, by reservations in 3D.
        Quickhull = "quickhull",
        /// Adds the points in random order, in parallel by reservations.
        Incremental = "incremental",
        /// Finds the hulls of parts of the input, a few to a thread, and then the hull of those.
        Divide = "divide",
        /// Discards the points inside a polytope that grows on each facet independently, and gives
        /// the rest to quickhull.
        Pseudohull = "pseudohull",
    }
}

methods! {
    /// How to find a smallest enclosing ball. All but the first are those of Wang et al., "ParGeo"
    /// (2022).
    BallMethod {
        /// The fastest: one pass keeps the outer shell of a sample's ball, which mostly settles it.
        #[default]
        Auto = "auto",
        /// Grows a ball on samples until one has no outlier, and goes on with orthant scans.
        Sampling = "sampling",
        /// Grows the ball to the farthest outlier of each orthant, pass after pass.
        Orthant = "orthant",
        /// Welzl's algorithm on doubling prefixes, with move-to-front and pivoting, in
        /// up to 24 dimensions.
        Welzl = "welzl",
    }
}

methods! {
    /// How a cell of a grid gets its value from the points.
    Interpolation {
        /// From the plane through the corners of the Delaunay triangle. There is none outside the hull.
        #[default]
        Linear = "linear",
        /// From the nearest point.
        Nearest = "nearest",
        /// The mean of the 12 nearest points, weighted by the inverse square of their distances.
        InverseDistance = "idw",
    }
}
