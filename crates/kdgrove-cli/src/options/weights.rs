//! How much each neighbor counts.

use kdgrove::learn::Weights;

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum WeightsName {
    /// All alike
    Uniform,
    /// By the inverse of its distance
    Distance,
}

impl From<WeightsName> for Weights {
    fn from(name: WeightsName) -> Self {
        match name {
            WeightsName::Uniform => Self::Uniform,
            WeightsName::Distance => Self::Distance,
        }
    }
}
