//! `kdgrove thin`.

use clap::ArgGroup;
use kdgrove::neighborhood::{self, Thinning};
use kdgrove::prelude::*;

use crate::console::{Console, counted};
use crate::failure::Result;
use crate::input::Input;
use crate::options::{Distance, Length, Source, value};
use crate::output::{Destination, Shape};
use crate::plot::{Paint, Plot};
use crate::shape::ShapeContext;

#[derive(clap::Args)]
#[command(group = ArgGroup::new("how").required(true).args(["spacing", "voxel", "count"]))]
#[command(
    after_help = "Writes the id and the coordinates of each point that is kept, or a cloud with all their fields.

Examples:
  kdgrove thin scan.laz --spacing 0.05 -o thinned.laz
  kdgrove thin track.gpx --metric earth --spacing 25m
  kdgrove thin statue.ply --count 2048 -o sample.npy"
)]
pub(super) struct Args {
    /// Keep, in the order of the rows, each point unless a kept one is closer than this
    #[arg(long, value_name = "D", value_parser = value::distance, allow_negative_numbers = true)]
    spacing: Option<Length>,

    /// Keep the point nearest to the center of each cube of this size
    #[arg(long, value_name = "D", value_parser = value::length, allow_negative_numbers = true)]
    #[arg(conflicts_with_all = ["metric", "p", "period"])]
    voxel: Option<f64>,

    /// Keep so many: the first, and then each time the one farthest from those so far
    #[arg(long, value_name = "N", value_parser = value::count, allow_negative_numbers = true)]
    count: Option<usize>,

    #[command(flatten)]
    distance: Distance,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    source: Source,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result {
        let destination = &self.destination;
        let context = ShapeContext::load(
            &self.source,
            Some(&self.distance),
            (destination, Shape::Points),
            console,
        )?;
        let mut kept = self.choose(&context.input, console)?;
        // A cloud is copied in one pass.
        if destination.is_cloud() || destination.is_per_file() {
            kept.sort_unstable();
        }
        let (written, all) = (context.write_points(&kept)?, context.input.points()?.len());
        let size =
            format!("{} of {}", indicatif::HumanCount(kept.len() as u64), counted(all, "point"));
        destination.plot.draw(console, || {
            let mut marks = vec![false; all];
            kept.iter().for_each(|&position| marks[position as usize] = true);
            let plot = Plot::new(format!("Thinned to {size}"), context.input.projection());
            Ok(plot.dots(context.input.places()?, Paint::Marked(marks, ["left out", "kept"])))
        })?;
        written.finish()?;
        console.summary(format_args!("kept {size}"));
        Ok(())
    }

    /// The positions of the points to keep.
    fn choose(&self, input: &Input, console: &Console) -> Result<Vec<u64>> {
        let (stage, points) = (console.stage("thinning"), input.points()?);
        let thinning = match (self.voxel, self.spacing) {
            (Some(size), _) if input.metric == Metric::Euclidean && input.period.is_none() => {
                return Ok(neighborhood::thin(points, Thinning::Voxel(size))?);
            }
            (Some(size), _) => Thinning::Voxel(size),
            (None, Some(spacing)) => Thinning::Spacing(spacing.under(input.metric, "--spacing")?),
            (None, None) => Thinning::Count(self.count.unwrap_or(0)),
        };
        let builder = KdTree::builder().metric(input.metric);
        let tree = input
            .period
            .iter()
            .fold(builder, |builder, period| builder.period(period))
            .build(points)?;
        Ok(tree.search().progress(stage.hook()).thin(thinning)?)
    }
}
