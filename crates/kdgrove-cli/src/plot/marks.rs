//! From layers to marks in pixels. A large layer becomes a grid of tiles, so that the work of
//! drawing, the size of an SVG and the legibility do not depend on the number of points.

use std::collections::HashSet;

use plotters::coord::Shift;
use plotters::prelude::{
    Circle, Color as _, DrawingArea, DrawingBackend, PathElement, RGBColor, Rectangle,
};

use super::image::Drawn;
use super::shades::{self, Shades};
use super::view::{Pixel, View};
use super::{Color, Layer, Paint, Place, Plot};

/// More dots than this overlap too much to be told apart.
pub(super) const MAX_DOTS: usize = 20_000;

/// The side of a tile in pixels. A single pixel is too faint to show an outlier.
const TILE: i32 = 2;

enum Mark {
    Dot(Pixel, i32),
    Tile(Pixel),
    Line([Pixel; 2]),
    Speck(Pixel),
}

pub(super) struct Marks {
    marks: Vec<(Mark, RGBColor)>,
    /// The scale of the last layer that has one.
    pub(super) legend: Option<Shades>,
    is_linear: bool,
}

impl Marks {
    pub(super) fn new(plot: &Plot, view: &View) -> Self {
        let mut all = Self { marks: Vec::new(), legend: None, is_linear: plot.is_linear };
        for layer in &plot.layers {
            match layer {
                Layer::Dots(places, paint) if places.len() <= MAX_DOTS => {
                    all.add_dots(places, paint, view)
                }
                Layer::Dots(places, paint) => all.add_tiles(places, paint, view),
                Layer::Lines(lines, color) if lines.len() > MAX_DOTS => {
                    all.add_web(lines, *color, view)
                }
                Layer::Lines(lines, color) => {
                    let visible = lines.iter().filter_map(|&ends| view.clip(ends));
                    all.marks.extend(visible.map(|ends| (Mark::Line(ends), color.rgb())));
                }
            }
        }
        all
    }

    pub(super) fn len(&self) -> usize {
        self.marks.len()
    }

    fn add_dots(&mut self, places: &[Place], paint: &Paint, view: &View) {
        let radius = radius(places, view);
        let dots = places.iter().map(|&place| Some(Mark::Dot(view.pixel(place)?, radius)));
        match paint {
            Paint::Solid(color) => self.add_solid(dots.flatten(), *color),
            Paint::Density => self.add_solid(dots.flatten(), Color::Subject),
            Paint::Classes(..) | Paint::Marked(..) => unreachable!("a plot takes these apart"),
            Paint::Values(name, values) => self.add_shaded(dots, name, values),
            Paint::Labels(labels) => {
                let dots = dots.zip(labels).filter_map(|(dot, &label)| Some((dot?, label)));
                let (noise, grouped): (Vec<_>, Vec<_>) = dots.partition(|&(_, label)| label < 0);
                self.add_labelled(noise.into_iter().chain(grouped));
            }
        }
    }

    fn add_tiles(&mut self, places: &[Place], paint: &Paint, view: &View) {
        let [across, down] = view.axes.map(|axis| axis.pixels / TILE);
        let mut tallies = vec![TileTally::default(); (across * down) as usize];
        let values = if let Paint::Values(_, values) = paint { &values[..] } else { &[] };
        let labels = if let Paint::Labels(labels) = paint { &labels[..] } else { &[] };
        for (row, &place) in places.iter().enumerate() {
            if let Some((x, y)) = view.pixel(place) {
                let tally = &mut tallies[(y / TILE * across + x / TILE) as usize];
                tally.add(values.get(row).copied());
                labels.get(row).into_iter().for_each(|&label| tally.vote(label));
            }
        }
        let filled = || (0..).zip(&tallies).filter(|(_, tally)| tally.points > 0.0);
        let tiles = filled().map(|(at, _)| Mark::Tile((at % across * TILE, at / across * TILE)));
        let each = |value: fn(&TileTally) -> f64| {
            filled().map(|(_, tally)| value(tally)).collect::<Vec<_>>()
        };
        match paint {
            Paint::Solid(color) => self.add_solid(tiles, *color),
            Paint::Classes(..) | Paint::Marked(..) => unreachable!("a plot takes these apart"),
            Paint::Density => {
                self.add_shaded(tiles.map(Some), "points in a dot", &each(|tally| tally.points))
            }
            Paint::Values(name, _) => {
                self.add_shaded(tiles.map(Some), name, &each(|tally| tally.sum / tally.values))
            }
            Paint::Labels(_) => {
                self.add_labelled(tiles.zip(filled().map(|(_, tally)| tally.label)))
            }
        }
    }

    /// Shades each pixel by the number of lines that cross it.
    fn add_web(&mut self, lines: &[[Place; 2]], color: Color, view: &View) {
        let [across, down] = view.axes.map(|axis| axis.pixels);
        let mut crossings = vec![0_u32; (across * down) as usize];
        for [from, to] in lines.iter().filter_map(|&ends| view.clip(ends)) {
            let steps = (to.0 - from.0).abs().max((to.1 - from.1).abs()).max(1);
            for step in 0..steps {
                let along = |from, to| (from * (steps - step) + to * step + steps / 2) / steps;
                crossings[(along(from.1, to.1) * across + along(from.0, to.0)) as usize] += 1;
            }
        }
        let crossed = (0..).zip(crossings).filter(|&(_, lines)| lines > 0);
        self.marks.extend(crossed.map(|(at, lines)| {
            (Mark::Speck((at % across, at / across)), shades::of_crossings(color, lines))
        }));
    }

    fn add_labelled(&mut self, marks: impl Iterator<Item = (Mark, i64)>) {
        self.marks.extend(marks.map(|(mark, label)| (mark, shades::of_label(label))));
    }

    fn add_solid(&mut self, marks: impl Iterator<Item = Mark>, color: Color) {
        self.marks.extend(marks.map(|mark| (mark, color.rgb())));
    }

    fn add_shaded(
        &mut self,
        marks: impl Iterator<Item = Option<Mark>>,
        name: &str,
        values: &[f64],
    ) {
        let Some(shades) = Shades::fit(name, values, self.is_linear) else {
            return self.add_solid(marks.flatten(), Color::Background);
        };
        let shaded =
            marks.zip(values).filter_map(|(mark, &value)| Some((mark?, shades.color(value))));
        self.marks.extend(shaded);
        self.legend = Some(shades);
    }

    pub(super) fn draw<B: DrawingBackend<ErrorType: 'static>>(
        &self,
        area: &DrawingArea<B, Shift>,
    ) -> Drawn {
        for (mark, color) in &self.marks {
            match *mark {
                Mark::Dot(center, radius) => {
                    area.draw(&Circle::new(center, radius, color.filled()))
                }
                Mark::Tile((x, y)) => {
                    area.draw(&Rectangle::new([(x, y), (x + TILE, y + TILE)], color.filled()))
                }
                Mark::Line(ends) => area.draw(&PathElement::new(ends, color)),
                Mark::Speck(pixel) => area.draw_pixel(pixel, color),
            }?;
        }
        Ok(())
    }
}

/// The largest radius at which most of the dots stand apart.
fn radius(places: &[Place], view: &View) -> i32 {
    let patches = |radius: i32| {
        let pixels = places.iter().filter_map(|&place| view.pixel(place));
        let side = 4 * radius;
        pixels.map(|(x, y)| (x / side, y / side)).collect::<HashSet<_>>().len()
    };
    (2..=4).rev().find(|&radius| 2 * patches(radius) >= places.len()).unwrap_or(1)
}

/// What has fallen on a tile.
#[derive(Clone, Default)]
struct TileTally {
    points: f64,
    /// The number of those points that have a value, and the sum of their values.
    values: f64,
    sum: f64,
    /// The label of the majority of the points, if there is one, and its lead over the others.
    label: i64,
    lead: u32,
}

impl TileTally {
    /// The majority vote of Boyer and Moore.
    fn vote(&mut self, label: i64) {
        if self.lead == 0 {
            self.label = label;
        }
        self.lead = if self.label == label { self.lead + 1 } else { self.lead - 1 };
    }
    fn add(&mut self, value: Option<f64>) {
        self.points += 1.0;
        if let Some(value) = value.filter(|value| value.is_finite()) {
            self.values += 1.0;
            self.sum += value;
        }
    }
}
