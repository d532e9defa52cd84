//! A distance as it was typed. Its value waits for the metric, which an index file may bring.

use std::fmt;

use kdgrove::{Metric, Unit};

use super::metric_name;
use crate::failure::{Failure, Result};

#[derive(Clone, Copy)]
pub(crate) struct Length {
    pub(super) number: f64,
    pub(super) unit: Option<Unit>,
}

impl Length {
    /// The value of `flag` as `metric` measures.
    pub(crate) fn under(self, metric: Metric, flag: &str) -> Result<f64> {
        self.in_unit(None, metric, flag)
    }

    /// The value of `flag` in the `wanted` unit, which a plain number is in already.
    pub(crate) fn in_unit(self, wanted: Option<Unit>, metric: Metric, flag: &str) -> Result<f64> {
        let Some(own) = self.unit else { return Ok(self.number) };
        let size = unit_size(own, metric, flag)?;
        Ok(match wanted {
            None => self.number * size,
            // There and back could change the last digit, and lose a pair at exactly this distance.
            Some(wanted) if wanted == own => self.number,
            Some(wanted) => self.number * size / unit_size(wanted, metric, "--unit")?,
        })
    }
}

impl fmt::Display for Length {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.number)?;
        self.unit.map_or(Ok(()), |unit| write!(f, " {unit}"))
    }
}

/// The size of the `unit` of `flag`, as `metric` measures.
pub(crate) fn unit_size(unit: Unit, metric: Metric, flag: &str) -> Result<f64> {
    unit.size(metric).map_err(|_| {
        let needed = if unit.size(Metric::Earth).is_ok() { "earth" } else { "sky" };
        let fitting = Unit::ALL.iter().filter(|other| other.size(metric).is_ok());
        let fitting = Vec::from_iter(fitting.map(|other| other.name())).join(", ");
        let otherwise = match fitting.as_str() {
            "" => "has the unit of the coordinates; leave the unit out".into(),
            names => format!("takes {names}"),
        };
        Failure::Call(format!(
            "{flag}: {unit} needs --metric {needed}, or an index built with it; the metric here is {}, which {otherwise}",
            metric_name(metric)
        ))
    })
}
