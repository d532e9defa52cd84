//! How distance is measured.

use clap::ValueEnum;
use kdgrove::Metric;
use kdgrove_io::Frame;

use super::value::{self, Numbers};
use crate::failure::{Failure, Result};

#[derive(clap::Args, Default)]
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

/// A warning where the names of the columns and the metric do not go together.
pub(crate) fn doubt(columns: &[String], frame: Frame, metric: Option<Metric>) -> Option<String> {
    let [first, second] = columns else {
        return None;
    };
    let flat = |angles, remedy| {
        format!("the points are {angles}, but distances are Euclidean, in degrees; {remedy}")
    };
    let taken = |one, other| format!("took column {first} as {one} and {second} as {other}");
    Some(match (frame, metric) {
        (Frame::Earth, None) => {
            flat("latitudes and longitudes", "--metric earth gives metres on the globe")
        }
        (Frame::Sky, None) => {
            flat("right ascensions and declinations", "--metric sky gives angles on the sky")
        }
        (Frame::Earth, Some(Metric::Earth)) | (Frame::Sky, Some(Metric::Sky)) => return None,
        (_, Some(Metric::Earth)) => taken("latitude", "longitude"),
        (_, Some(Metric::Sky)) => taken("right ascension", "declination"),
        _ => return None,
    })
}
