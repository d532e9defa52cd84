//! `kdgrove ball`.

use std::f64::consts::TAU;
use std::slice;

use kdgrove::Points;
use kdgrove::geometry::{Ball, BallMethod};
use kdgrove_io::{Column, ColumnType};

use crate::console::{Console, counted};
use crate::failure::{Failure, Result};
use crate::input::Input;
use crate::options::{Source, value};
use crate::output::{Destination, Shape, axis_name};
use crate::plot::{Color, Paint, Plot};
use crate::shape::ShapeContext;

/// The sides of a polygon that looks round.
const SIDES: u32 = 180;

#[derive(clap::Args)]
#[command(mut_arg("output", crate::output::table_flag))]
#[command(after_help = "Writes one row: the coordinates of the center, then the radius.

Examples:
  kdgrove ball scan.laz
  kdgrove ball features.npy --support --plot ball.svg")]
pub(super) struct Args {
    /// Write the points on the boundary that determine the ball, with their ids
    #[arg(long)]
    support: bool,

    /// The algorithm
    #[arg(long, value_name = "NAME", default_value_t, ignore_case = true)]
    #[arg(value_parser = value::one_of(BallMethod::ALL, BallMethod::name))]
    method: BallMethod,

    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    source: Source,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result {
        let shape = if self.support { Shape::Vertices } else { Shape::Summary };
        let context = ShapeContext::load(&self.source, None, (&self.destination, shape), console)?;
        let count = context.input.points()?.len();
        if count == 0 {
            let name = &self.source.points;
            return Err(Failure::Data(format!("{name}: there are no points to enclose")));
        }
        let ball = context
            .find(|options, points| options.ball_method(self.method).enclosing_ball(points))?;
        let written = if self.support {
            context.write_points(&ball.support)?
        } else {
            let mut names: Vec<_> = context
                .input
                .columns()
                .iter()
                .map(|column| format!("center_{}", axis_name(column)))
                .collect();
            names.push("radius".into());
            let values = ball.center.iter().chain([&ball.radius]).map(slice::from_ref);
            context.write_row(
                &Vec::from_iter(names.iter().map(|name| (name.as_str(), ColumnType::F64))),
                &Vec::from_iter(values.map(Column::F64)),
            )?
        };
        let points = counted(count, "point");
        self.destination.plot.draw(console, || {
            plot(&ball, &context.input, format!("smallest ball around {points}"))
        })?;
        written.finish()?;
        console.summary(format_args!("found a ball of radius {:?} around {points}", ball.radius));
        Ok(())
    }
}

fn plot(ball: &Ball, input: &Input, title: String) -> Result<Plot> {
    let (places, projection) = (input.places()?, input.projection());
    let center = projection.apply(&Points::from_flat(&ball.center, ball.center.len())?)[0];
    let corner = |k: u32| {
        let (sin, cos) = (TAU * f64::from(k) / f64::from(SIDES)).sin_cos();
        [center[0] + ball.radius * cos, center[1] + ball.radius * sin]
    };
    let support = ball.support.iter().map(|&position| places[position as usize]).collect();
    Ok(Plot::new(title, projection)
        .dots(places, Paint::Solid(Color::Background))
        .outline((0..SIDES).map(|k| [corner(k), corner(k + 1)]).collect(), Color::Accent)
        .dots(vec![center], Paint::Solid(Color::Accent))
        .dots(support, Paint::Solid(Color::Subject)))
}
