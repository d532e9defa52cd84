//! Jobs on point clouds whose cost is finding neighbors: normals and features, outliers, thinning,
//! distances between clouds, M3C2, and carrying values from one cloud to another.
//!
//! Each function here builds a tree and drops it. [`Search`](crate::Search) has the same jobs for an
//! index that exists, with its options; their rows then go by ascending id. No job stores the lists
//! of neighbors, and results are the same bits for any number of threads.
//!
//! ```
//! use kdgrove::neighborhood::{self, Extent, Orientation, OutlierRule, Thinning};
//!
//! let mut floor: Vec<_> = (0..100).map(|i| [f64::from(i / 10), f64::from(i % 10), 0.0]).collect();
//! let normals = neighborhood::normals(&floor, Extent::Nearest(9), Orientation::Up)?;
//! assert_eq!(normals[0], [0.0, 0.0, 1.0]);
//! assert_eq!(neighborhood::thin(&floor, Thinning::Count(3))?, [0, 99, 9]);
//!
//! floor.push([5.0, 5.0, 30.0]);
//! let outliers = neighborhood::outliers(&floor, OutlierRule::Statistical { k: 4, sigma: 2.0 })?;
//! assert_eq!(outliers.mask.iter().position(|&is_outlier| is_outlier), Some(100));
//! # Ok::<(), kdgrove::Error>(())
//! ```

mod covariance;
mod distance;
mod features;
mod job;
mod m3c2;
mod orientation;
mod outliers;
mod thin;
mod transfer;

pub use distance::{Distances, cloud_distance};
pub use features::{Feature, Orientation, features, normals};
pub use job::Extent;
#[doc(hidden)]
pub use job::Job;
pub(crate) use job::JobQueries;
pub use m3c2::{Changes, Cylinder, m3c2};
#[doc(hidden)]
pub use outliers::Moments;
pub use outliers::{OutlierRule, Outliers, outliers};
pub use thin::{Thinning, thin};
pub use transfer::{Blend, transfer};
