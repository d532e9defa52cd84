//! Units of distance on the earth and on the sky.

use std::fmt;
use std::str::FromStr;

use super::Metric;
use crate::error::{Error, Result};

/// A unit of distance under [`Metric::Earth`], whose own is the metre, or under [`Metric::Sky`],
/// whose own is the degree.
///
/// It displays as, and parses from, `m`, `km`, `mi`, `ft`, `deg`, `arcmin`, `arcsec`, `mas` or `rad`.
///
/// ```
/// use kdgrove::{Metric, Unit};
///
/// assert_eq!("km".parse::<Unit>()?.size(Metric::Earth)?, 1000.0);
/// assert!(Unit::Kilometre.size(Metric::Sky).is_err());
/// # Ok::<(), kdgrove::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Unit {
    /// The metre.
    Metre,
    /// 1,000 m.
    Kilometre,
    /// The international mile, 1,609.344 m.
    Mile,
    /// The international foot, 0.3048 m.
    Foot,
    /// The degree.
    Degree,
    /// A sixtieth of a degree.
    Arcminute,
    /// A sixtieth of an arcminute.
    Arcsecond,
    /// A thousandth of an arcsecond.
    Milliarcsecond,
    /// The radian.
    Radian,
}

impl Unit {
    /// Every unit.
    pub const ALL: &[Self] = &[
        Self::Metre,
        Self::Kilometre,
        Self::Mile,
        Self::Foot,
        Self::Degree,
        Self::Arcminute,
        Self::Arcsecond,
        Self::Milliarcsecond,
        Self::Radian,
    ];

    fn definition(self) -> (&'static str, Metric, f64) {
        match self {
            Self::Metre => ("m", Metric::Earth, 1.0),
            Self::Kilometre => ("km", Metric::Earth, 1000.0),
            Self::Mile => ("mi", Metric::Earth, 1609.344),
            Self::Foot => ("ft", Metric::Earth, 0.3048),
            Self::Degree => ("deg", Metric::Sky, 1.0),
            Self::Arcminute => ("arcmin", Metric::Sky, 1.0 / 60.0),
            Self::Arcsecond => ("arcsec", Metric::Sky, 1.0 / 3600.0),
            Self::Milliarcsecond => ("mas", Metric::Sky, 1.0 / 3_600_000.0),
            Self::Radian => ("rad", Metric::Sky, 180.0 / std::f64::consts::PI),
        }
    }

    /// The name that it displays as.
    pub fn name(self) -> &'static str {
        self.definition().0
    }

    /// Its size in the unit that `metric` measures in.
    ///
    /// # Errors
    /// If it is no unit of that metric.
    pub fn size(self, metric: Metric) -> Result<f64> {
        let (name, own, size) = self.definition();
        if own == metric {
            return Ok(size);
        }
        let own = if own == Metric::Earth { "earth" } else { "sky" };
        Err(Error::argument("unit", format!("{name} needs the metric {own}")))
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Unit {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::ALL.iter().copied().find(|unit| unit.name() == name).ok_or_else(|| {
            let names = Vec::from_iter(Self::ALL.iter().map(|unit| unit.name())).join(", ");
            Error::argument("unit", format!("must be one of {names}, not {name:?}"))
        })
    }
}
