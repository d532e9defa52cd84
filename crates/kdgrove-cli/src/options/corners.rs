//! A box, from `--min` and `--max`.

use kdgrove::Points;

use super::value::{self, Numbers};
use crate::console::{Console, counted, listed};
use crate::failure::{Failure, Result};

#[derive(clap::Args)]
pub(crate) struct Corners {
    /// The low corner of the box; -inf leaves a side open
    #[arg(long, value_name = "X,Y,...", value_parser = value::numbers, allow_hyphen_values = true)]
    min: Numbers,

    /// The high corner of the box; inf leaves a side open
    #[arg(long, value_name = "X,Y,...", value_parser = value::numbers, allow_hyphen_values = true)]
    max: Numbers,
}

impl Corners {
    /// The low and the high corner, for points with these columns.
    pub(crate) fn points(&self, columns: &[String], console: &Console) -> Result<[Points<'_>; 2]> {
        let (min, max, dim) = (&self.min.0, &self.max.0, columns.len());
        for (flag, corner) in [("--min", min), ("--max", max)] {
            if corner.len() != dim {
                let (given, needed) = (counted(corner.len(), "number"), counted(dim, "coordinate"));
                let columns = listed(columns);
                return Err(Failure::Call(format!(
                    "{flag} has {given}, but the points have {needed} ({columns})"
                )));
            }
        }
        if let Some(axis) = (0..dim).find(|&axis| min[axis] > max[axis]) {
            console.note(format_args!(
                "the box is empty, since --min is above --max in column {}",
                columns[axis]
            ));
        }
        Ok([Points::from_flat(min, dim)?, Points::from_flat(max, dim)?])
    }
}
