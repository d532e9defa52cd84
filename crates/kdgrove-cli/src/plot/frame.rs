//! What surrounds the marks: the title, the axes and the legend.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::Plot;
use super::image::{Drawn, FONT};
use super::shades::Shades;
use super::view::{Pixel, View};
use crate::console::counted;

const INK: RGBColor = RGBColor(50, 55, 62);
const TEXT_SIZE: i32 = 17;
const TITLE_SIZE: i32 = 22;

/// The width of a digit at [`TEXT_SIZE`], rounded up.
const DIGIT: i32 = 10;
const TICK: i32 = 5;

/// The room above and below the marks, and to their right with a legend and without.
const ABOVE: i32 = 56;
const BELOW: i32 = 64;
const LEGEND: i32 = 190;
const NO_LEGEND: i32 = 60;

pub(super) struct Frame<'a> {
    plot: &'a Plot,
    legend: Option<&'a Shades>,
    ticks: [Vec<(i32, String)>; 2],
    /// The number of points that are out of view.
    hidden: usize,
    /// The top left and the bottom right of the marks.
    pub(super) corners: [Pixel; 2],
}

impl<'a> Frame<'a> {
    pub(super) fn new(plot: &'a Plot, view: &View, legend: Option<&'a Shades>) -> Self {
        let [across, up] = view.axes;
        let widest = |ticks: &[(i32, String)]| {
            DIGIT * ticks.iter().map(|(_, label)| label.len() as i32).max().unwrap_or(0)
        };
        let gap = (widest(&across.ticks(80.0)) + 2 * DIGIT).max(80);
        let ticks = [across.ticks(gap.into()), up.ticks(60.0)];
        let left = widest(&ticks[1]) + 56;
        let hidden = plot.places().filter(|&place| view.pixel(place).is_none()).count();
        let corners = [(left, ABOVE), (left + across.pixels, ABOVE + up.pixels)];
        Self { plot, legend, ticks, hidden, corners }
    }

    /// The size of the whole picture, which is wide enough for a title of ordinary length.
    pub(super) fn size(&self) -> (u32, u32) {
        let (right, bottom) = self.corners[1];
        let width = right
            + if self.legend.is_some() || !self.plot.key.is_empty() { LEGEND } else { NO_LEGEND };
        (width.max(760) as u32, (bottom + BELOW) as u32)
    }

    pub(super) fn draw<B: DrawingBackend<ErrorType: 'static>>(
        &self,
        area: &DrawingArea<B, Shift>,
    ) -> Drawn {
        let [(left, top), (right, bottom)] = self.corners;
        area.draw(&Rectangle::new([(left - 1, top - 1), (right, bottom)], INK))?;
        area.draw_text(&self.title(), &style(TITLE_SIZE, HPos::Left), (left, top / 2))?;
        for (pixel, label) in &self.ticks[0] {
            let x = left + pixel;
            area.draw(&PathElement::new([(x, bottom), (x, bottom + TICK)], INK))?;
            area.draw_text(label, &style(TEXT_SIZE, HPos::Center), (x, bottom + 18))?;
        }
        for (pixel, label) in &self.ticks[1] {
            let y = bottom - 1 - pixel;
            area.draw(&PathElement::new([(left - 1 - TICK, y), (left - 1, y)], INK))?;
            area.draw_text(label, &style(TEXT_SIZE, HPos::Right), (left - 2 * TICK, y))?;
        }
        let [across, up] = self.plot.axes.each_ref().map(|name| printable(name));
        area.draw_text(
            &across,
            &style(TEXT_SIZE, HPos::Center),
            (left.midpoint(right), bottom + 44),
        )?;
        area.draw_text(&up, &upright(), (20, top.midpoint(bottom)))?;
        self.legend.map_or_else(|| self.draw_key(area), |shades| self.draw_legend(shades, area))
    }

    fn title(&self) -> String {
        match self.hidden {
            0 => printable(&self.plot.title),
            hidden => format!(
                "{} ({} out of view)",
                printable(&self.plot.title),
                counted(hidden, "far point")
            ),
        }
    }

    /// Lists the classes, as far as there is room.
    fn draw_key<B: DrawingBackend<ErrorType: 'static>>(
        &self,
        area: &DrawingArea<B, Shift>,
    ) -> Drawn {
        const LINE: i32 = 24;
        /// The characters of a name that fit beside its color.
        const NAME: usize = 14;
        let ([(_, top), (right, bottom)], key) = (self.corners, &self.plot.key);
        let room = ((bottom + BELOW - top) / LINE).max(2) as usize;
        let shown = if key.len() > room { room - 1 } else { key.len() };
        let at = |line: usize| top + LINE / 2 + line as i32 * LINE;
        for (line, (color, name)) in key[..shown].iter().enumerate() {
            area.draw(&Rectangle::new(
                [(right + 16, at(line) - 7), (right + 30, at(line) + 7)],
                color.filled(),
            ))?;
            let cut = name.char_indices().nth(NAME).map(|(end, _)| format!("{}…", &name[..end]));
            area.draw_text(
                &printable(cut.as_ref().unwrap_or(name)),
                &style(TEXT_SIZE, HPos::Left),
                (right + 38, at(line)),
            )?;
        }
        let rest = (shown < key.len()).then(|| format!("and {} more", key.len() - shown));
        Ok(rest.map_or(Ok(()), |rest| {
            area.draw_text(&rest, &style(TEXT_SIZE, HPos::Left), (right + 16, at(shown)))
        })?)
    }

    fn draw_legend<B: DrawingBackend<ErrorType: 'static>>(
        &self,
        shades: &Shades,
        area: &DrawingArea<B, Shift>,
    ) -> Drawn {
        const BANDS: i32 = 64;
        const BAND: i32 = 5;
        let [(_, top), (right, _)] = self.corners;
        let (left, right, bottom) = (right + 48, right + 66, top + BANDS * BAND);
        for band in 0..BANDS {
            let (y, color) =
                (bottom - band * BAND, shades.at(f64::from(band) / f64::from(BANDS - 1)));
            area.draw(&Rectangle::new([(left, y - BAND), (right, y)], color.filled()))?;
        }
        for (share, label) in shades.ticks() {
            let y = bottom - (share * f64::from(BANDS * BAND)) as i32;
            area.draw_text(&label, &style(TEXT_SIZE, HPos::Left), (right + 8, y))?;
        }
        Ok(area.draw_text(
            &printable(&shades.name),
            &upright(),
            (left - 16, top.midpoint(bottom)),
        )?)
    }
}

fn style(size: i32, anchor: HPos) -> TextStyle<'static> {
    (FONT, size).into_font().color(&INK).pos(Pos::new(anchor, VPos::Center))
}

fn upright() -> TextStyle<'static> {
    style(TEXT_SIZE, HPos::Center).transform(FontTransform::Rotate270)
}

/// XML has no place for control characters, which file names may hold.
fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}
