//! The groups of flags that several commands share.

mod corners;
mod distance;
mod indexing;
mod length;
mod reading;
mod resources;
pub(crate) mod value;
mod weights;

pub(crate) use corners::Corners;
pub(crate) use distance::{Distance, doubt, metric_name};
pub(crate) use indexing::Indexing;
pub(crate) use length::{Length, unit_size};
pub(crate) use reading::{Reading, Source, is_position};
pub(crate) use resources::{Budget, Resources};
pub(crate) use weights::WeightsName;
