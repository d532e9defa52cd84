//! How distance is measured.

use clap::ValueEnum;
use kdgrove::Metric;

use super::value::{self, Numbers};
use crate::failure::{Failure, Result};

#[derive(clap::Args)]
#[command(next_help_heading = "Distance")]
pub(crate) struct Distance {
    /// How to measure distance [default: euclidean, or that of an index file]
    #[arg(long, value_name = "NAME", ignore_case = true)]
    metric: Option<Name>,

    /// The exponent of --metric minkowski, 1 or more
    #[arg(short, value_parser = value::exponent, allow_negative_numbers = true)]
    p: Option<f64>,

    /// Wrap space around: one length for all axes, or one for each, with 0 for an open axis
    #[arg(long, value_name = "L,...", value_parser = value::numbers, allow_hyphen_values = true)]
    period: Option<Numbers>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Name {
    /// Along a straight line
    Euclidean,
    /// The sum of the differences
    Manhattan,
    /// The largest difference
    Chebyshev,
    /// The norm with exponent -p
    Minkowski,
    /// Metres on the globe, between latitudes and longitudes in degrees
    Earth,
    /// Degrees on the sky, between right ascensions and declinations in degrees
    Sky,
}

impl Distance {
    pub(crate) fn metric(&self) -> Result<Option<Metric>> {
        Ok(Some(match (self.metric, self.p) {
            (Some(Name::Minkowski), Some(p)) => Metric::Minkowski(p),
            (Some(Name::Minkowski), None) | (_, Some(_)) => {
                return Err(Failure::Call("--metric minkowski and -p go together".into()));
            }
            (None, None) => return Ok(None),
            (Some(Name::Euclidean), None) => Metric::Euclidean,
            (Some(Name::Manhattan), None) => Metric::Manhattan,
            (Some(Name::Chebyshev), None) => Metric::Chebyshev,
            (Some(Name::Earth), None) => Metric::Earth,
            (Some(Name::Sky), None) => Metric::Sky,
        }))
    }

    /// The length of each of `dim` axes.
    pub(crate) fn period(&self, dim: usize) -> Option<Vec<f64>> {
        self.period.as_ref().map(|Numbers(lengths)| match lengths[..] {
            [length] => vec![length; dim],
            _ => lengths.clone(),
        })
    }
}

/// What `--metric` calls a metric.
pub(crate) fn metric_name(metric: Metric) -> String {
    match metric {
        Metric::Minkowski(_) => "minkowski".into(),
        plain => format!("{plain:?}").to_lowercase(),
    }
}
