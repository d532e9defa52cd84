//! Pictures of points and lines, as PNG or SVG.
//!
//! A command stacks layers on a [`Plot`] in the coordinates of its data, and gives it to
//! [`PlotOption::draw`]. Scale, axes, legend and the thinning of large layers are settled here.

mod frame;
mod image;
mod marks;
mod search;
mod shades;
mod view;

use std::fmt::Display;
use std::path::PathBuf;

use clap::builder::{PathBufValueParser, TypedValueParser};
use kdgrove::Points;
use kdgrove_io::Frame;
use plotters::style::RGBColor;

pub(crate) use search::{MAX_LINKS, SearchPlot, stays_in_front};

use crate::console::{Console, counted};
use crate::failure::{Failure, Result};
use crate::output::{axis_name, check_target};
use image::Format;

/// A place in the plane of the picture, in the units of the data.
pub(crate) type Place = [f64; 2];

/// The edges of a closed ring.
pub(crate) fn ring_edges(ring: &[Place]) -> impl Iterator<Item = [Place; 2]> {
    ring.iter().zip(ring.iter().cycle().skip(1)).map(|(&from, &to)| [from, to])
}

#[derive(clap::Args)]
pub(crate) struct PlotOption {
    /// Also draw a picture, to a .png or .svg file
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(with_format))]
    plot: Option<(PathBuf, Format)>,
}

fn with_format(path: PathBuf) -> std::result::Result<(PathBuf, Format), &'static str> {
    let format = Format::of(&path).ok_or("the name of a picture ends in .png or .svg")?;
    Ok((path, format))
}

impl PlotOption {
    pub(crate) fn is_wanted(&self) -> bool {
        self.plot.is_some()
    }

    pub(crate) fn check<'a>(&self, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result {
        self.plot.as_ref().map_or(Ok(()), |(path, _)| check_target(path, inputs))
    }

    /// Makes the plot and writes its picture, if one is wanted.
    pub(crate) fn draw(&self, console: &Console, plot: impl FnOnce() -> Result<Plot>) -> Result {
        let Some((path, format)) = &self.plot else {
            return Ok(());
        };
        let _stage = console.stage("drawing");
        let bytes = format
            .render(&plot()?)
            .map_err(|error| Failure::Data(format!("{}: {error}", path.display())))?;
        Ok(kdgrove_io::write_file(path, &bytes)?)
    }
}

/// Which two coordinates a picture shows: the first two, with longitude across.
#[derive(Clone)]
pub(crate) struct Projection {
    axes: [usize; 2],
    names: [String; 2],
}

impl Projection {
    pub(crate) fn new(columns: &[String], frame: Frame) -> Self {
        let axes = if frame == Frame::Earth { [1, 0] } else { [0, 1] };
        let names =
            axes.map(|axis| columns.get(axis).map_or_else(String::new, |name| axis_name(name)));
        Self { axes, names }
    }

    /// The names of the horizontal and the vertical axis.
    pub(crate) fn names(&self) -> [&str; 2] {
        self.names.each_ref().map(String::as_str)
    }

    /// Points with a single coordinate lie along the horizontal axis.
    pub(crate) fn apply(&self, points: &Points) -> Vec<Place> {
        let place = |point: &[f64]| self.axes.map(|axis| point.get(axis).copied().unwrap_or(0.0));
        points.to_f64().chunks(points.dim()).map(place).collect()
    }
}

/// A color by its part in the picture.
#[derive(Clone, Copy)]
pub(crate) enum Color {
    /// What the result is seen against.
    Background,
    /// Lines that are many.
    Link,
    /// The result.
    Subject,
    /// Lines that are few.
    Accent,
}

pub(crate) enum Paint {
    Solid(Color),
    /// By how many points crowd together, if they are too many to tell apart.
    Density,
    /// By a value for each point, with a legend of this name. NaN is the background color.
    Values(String, Vec<f64>),
    /// By the group of each point. A negative one is the background color.
    Labels(Vec<i64>),
    /// The same, with a legend that has the name of each group.
    Classes(Vec<i64>, Vec<String>),
    /// The marked points over the others, with a legend of what the others and these are called.
    Marked(Vec<bool>, [&'static str; 2]),
}

enum Layer {
    Dots(Vec<Place>, Paint),
    Lines(Vec<[Place; 2]>, Color),
}

/// Layers, drawn from first to last. The view is fitted to the dots, and lines are cut at its edge.
pub(crate) struct Plot {
    title: String,
    axes: [String; 2],
    layers: Vec<Layer>,
    /// Places that are in view, however far they are from the bulk of the dots.
    landmarks: Vec<Place>,
    /// What the colors stand for, unless they are a scale.
    key: Vec<(RGBColor, String)>,
    /// Whether the zero of the values is arbitrary, as that of heights is.
    is_linear: bool,
}

impl Plot {
    pub(crate) fn new(title: String, projection: Projection) -> Self {
        Self {
            title,
            axes: projection.names,
            layers: Vec::new(),
            landmarks: Vec::new(),
            key: Vec::new(),
            is_linear: false,
        }
    }

    /// A picture of nothing but the points of `source`.
    pub(crate) fn of_points(
        source: impl Display,
        places: Vec<Place>,
        projection: Projection,
    ) -> Self {
        Self::new(format!("{source}: {}", counted(places.len(), "point")), projection)
            .dots(places, Paint::Density)
    }

    /// Colors values on a linear scale that does not single out zero.
    pub(crate) fn linear(self) -> Self {
        Self { is_linear: true, ..self }
    }

    /// Places that are not finite are left out.
    pub(crate) fn dots(mut self, places: Vec<Place>, paint: Paint) -> Self {
        match paint {
            Paint::Marked(marks, names) => {
                for (color, is_marked) in [(Color::Background, false), (Color::Accent, true)] {
                    let own = places.iter().zip(&marks).filter(|&(_, &mark)| mark == is_marked);
                    self.layers.push(Layer::Dots(
                        own.map(|(&place, _)| place).collect(),
                        Paint::Solid(color),
                    ));
                    self.key.push((color.rgb(), names[usize::from(is_marked)].into()));
                }
            }
            Paint::Classes(labels, names) => {
                self.key.extend((0..).map(shades::of_label).zip(names));
                self.key
                    .extend(labels.contains(&-1).then(|| (shades::of_label(-1), "none".into())));
                self.layers.push(Layer::Dots(places, Paint::Labels(labels)));
            }
            paint => self.layers.push(Layer::Dots(places, paint)),
        }
        self
    }

    /// An end may be infinite, along an axis.
    pub(crate) fn lines(mut self, ends: Vec<[Place; 2]>, color: Color) -> Self {
        self.layers.push(Layer::Lines(ends, color));
        self
    }

    /// Points and the edges between them. Many points go underneath, or they would hide the edges.
    pub(crate) fn graph(self, places: Vec<Place>, edges: Vec<[Place; 2]>) -> Self {
        if places.len() <= marks::MAX_DOTS / 4 {
            self.lines(edges, Color::Link).dots(places, Paint::Solid(Color::Subject))
        } else {
            self.dots(places, Paint::Solid(Color::Background)).lines(edges, Color::Subject)
        }
    }

    /// Like [`lines`](Self::lines), but the view is widened to show all of them.
    pub(crate) fn outline(mut self, ends: Vec<[Place; 2]>, color: Color) -> Self {
        self.landmarks.extend(ends.as_flattened());
        self.lines(ends, color)
    }

    fn places(&self) -> impl Iterator<Item = Place> + Clone {
        let dots = self.layers.iter().flat_map(|layer| match layer {
            Layer::Dots(places, _) => &places[..],
            Layer::Lines(..) => &[],
        });
        dots.copied()
            .filter(|place| place.iter().all(|value| value.abs() <= kdgrove::MAX_COORDINATE))
    }
}
